"""Every change that we make to numba's compiler and cache, neither of which is a public interface.

They save time, and never change a result. tests/engine/test_numba_internals.py fails if a release
of numba undoes one. `simd` and `atomics` change nothing, and only add operations, through numba's
interface for extensions.
"""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core import caching, codegen, compiler
from numba.core.runtime import rtsys

# Kernels only fill arrays that they are given, so they need no reference counting (`_nrt`),
# whose atomic operations would otherwise land in the inner loops. C never calls them.
KERNEL_OPTIONS: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True}


class _HelperLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """The code of a function that only kernels call, and that they always inline.

    numba would optimise it and make machine code of it, and do both again in each caller up to
    the kernel, which lengthens the first call by about an eighth.
    """

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        # Tidying up is quick, and leaves each caller far less code to copy.
        passes = llvm.create_new_module_pass_manager()
        passes.add_always_inliner_pass()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(self._final_module, self._codegen._pass_builder())

        # Callers link to the shared module. Machine code is made of the final one, but not of
        # functions that are said to be available elsewhere.
        self._shared_module = self._final_module.clone()
        for function in self._shared_module.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = "linkonce_odr"
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"


class HelperCompiler(compiler.Compiler):  # type: ignore[misc]
    """numba's own compiler, writing into a `_HelperLibrary`."""

    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _HelperLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        return super().define_pipelines()


def compile_once_for_all_constants(helper: Any) -> None:
    """Keep numba from compiling a helper again for each constant, such as 0, that it is passed."""
    resolve = helper.get_call_template

    def resolve_without_constants(arguments: Any, keywords: Any) -> Any:
        return resolve([types.unliteral(argument) for argument in arguments], keywords)

    helper.get_call_template = resolve_without_constants


class _InstalledLocator(caching.InTreeCacheLocator):  # type: ignore[misc]
    """The `__pycache__` beside the source, which numba ignores unless it can write there."""

    def ensure_cache_path(self) -> None:
        pass


class _InstalledStore(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_InstalledLocator,)


class _InstalledCache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _InstalledStore


class _KernelCache(caching.NullCache):  # type: ignore[misc]
    """Reads the kernels of a read-only installation too, and touches no disk until it is used."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @functools.cached_property
    def _writable(self) -> Any:
        try:
            return caching.FunctionCache(self._function)
        except RuntimeError:  # No folder is writable, as in some containers.
            return None

    @functools.cached_property
    def _readable(self) -> list[Any]:
        caches = []
        source = self._function.__code__.co_filename
        is_read_only = caching.InTreeCacheLocator.from_function(self._function, source) is None
        if is_read_only and Path(source).is_file():
            caches.append(_InstalledCache(self._function))
        if self._writable is not None:
            caches.append(self._writable)
        return caches

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba's `load_overload` first imports all that it would need to compile, SciPy's linear
        # algebra included. That is a third of a warm start, and kernels need only its runtime.
        rtsys.initialize(context)
        for cache in self._readable:
            try:
                kernel = cache._load_overload(signature, context)
            except OSError:  # Someone else's file, or one that another process is replacing.
                continue
            if kernel is not None:
                return kernel
        return None

    def save_overload(self, signature: Any, kernel: Any) -> None:
        if self._writable is not None:
            self._writable.save_overload(signature, kernel)

    def has_any(self, processor: Any) -> bool:
        """Say whether the kernel is stored for this processor, with any types of arguments."""
        for cache in self._readable:
            try:
                index = cache._cache_file._load_index()
            except OSError:
                continue
            if any(made_for == processor for _, made_for, _ in index):
                return True
        return False


def cache_on_disk(kernel: Any, key: str) -> None:
    """Keep a kernel's machine code between sessions, for as long as `key` stays the same."""
    kernel.py_func.__qualname__ += f"_{key}"  # numba names the cache's files after the function.
    kernel._cache = _KernelCache(kernel.py_func)


def is_compiled(kernel: Any) -> bool:
    """Say whether a kernel has been compiled, in this process or in an earlier one."""
    if kernel.signatures:
        return True
    return bool(kernel._cache.has_any(kernel.targetctx.codegen().magic_tuple()))
