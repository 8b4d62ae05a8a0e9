"""The decorators that compile kernels, and the functions inside them."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from napari_flic._base.arrays import Array

from .numba_internals import (
    KERNEL_OPTIONS,
    HelperCompiler,
    cache_on_disk,
    compile_once_for_all_constants,
)

_Function = TypeVar("_Function", bound=Callable[..., Any])

# NumPy's error model does not test each division for zero. Fast maths stays off: it would let
# the labels differ between processors.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", **KERNEL_OPTIONS}


def _cache_key() -> str:
    """Digest what a kernel depends on, of which numba itself checks only the kernel's own file."""
    digest = hashlib.sha256(str(numba.config.BOUNDSCHECK).encode())
    for file in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(file.read_bytes())
    return digest.hexdigest()[:12]


_CACHE_KEY = _cache_key()


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls: cached on disk, with the GIL released.

    It cannot make arrays. Its caller passes in those that it fills, and any scratch space.
    """
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        cache_on_disk(compiled, _CACHE_KEY)
    return cast("_Function", compiled)


def inlined(function: _Function) -> _Function:
    """Compile a function that only kernels call. Calling it from Python would crash."""
    compiled = numba.njit(
        forceinline=True, no_cpython_wrapper=True, pipeline_class=HelperCompiler, **_OPTIONS
    )(function)
    if not numba.config.DISABLE_JIT:
        compile_once_for_all_constants(compiled)
    return cast("_Function", compiled)


def read_only(array: Array) -> Array:
    """Return a contiguous view or copy, so that all such input shares one compiled kernel."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
