"""Each change to numba's compiler and cache still takes effect. A new numba may undo one."""

import importlib.util
import subprocess
import sys
import tempfile

import numba
import numpy as np
import pytest
from numba.core import codegen

from napari_flic import flic
from napari_flic._engine.jit import inlined, kernel
from napari_flic._engine.numba_internals import is_compiled
from napari_flic._engine.simd import at
from napari_flic._segment.warm_up import must_compile

SOURCE = """
from napari_flic._engine.jit import kernel

@kernel
def double(number):
    return 2 * number
"""


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """Return a function that imports a module of one kernel afresh, as a new process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "made.py").write_text(SOURCE)

    def load():
        spec = importlib.util.spec_from_file_location("made", tmp_path / "site" / "made.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "made", module)
        spec.loader.exec_module(module)
        return module.double

    return load


def forbid_writing(monkeypatch, folder):
    """Fail numba's test for a writable folder. Permissions alone would not stop root."""
    original = tempfile.TemporaryFile

    def refuse(*args, dir=None, **keywords):
        if str(dir).startswith(str(folder)):
            raise PermissionError(dir)
        return original(*args, dir=dir, **keywords)

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)


def test_a_kernel_knows_whether_it_was_compiled_before(installed):
    assert not is_compiled(installed())
    assert installed()(2) == 4
    again = installed()
    assert is_compiled(again)
    assert again(3) == 6
    assert again.stats.cache_hits


@pytest.mark.parametrize("unwritable", ["site", ""], ids=["the installation", "everything"])
def test_a_read_only_installation_uses_its_kernels(installed, tmp_path, monkeypatch, unwritable):
    installed()(2)
    stored = sorted((tmp_path / "site").rglob("*.nbc"))
    forbid_writing(monkeypatch, tmp_path / unwritable)
    double = installed()
    assert is_compiled(double)
    assert double(3) == 6
    assert not double.stats.cache_misses
    assert double(0.25) == 0.5  # Other types still compile, and are kept elsewhere.
    assert sorted((tmp_path / "site").rglob("*.nbc")) == stored


def test_nothing_is_left_to_compile_after_a_call():
    flic(np.eye(8), 2, refine=True)
    assert not must_compile()
    assert not must_compile(refine=True)


def test_a_helper_is_compiled_once_and_only_as_part_of_its_kernel(installed, monkeypatch):
    @inlined
    def add(array, number):
        return array[0] + number

    @kernel
    def caller(array):
        return add(array, 1) * add(array, 2)

    optimised = []
    steps = ("_optimize_functions", "_optimize_final_module")
    for name in steps:
        original = getattr(codegen.JITCodeLibrary, name)

        def spy(library, *args, original=original):
            optimised.append((original.__name__, library.name))
            return original(library, *args)

        monkeypatch.setattr(codegen.JITCodeLibrary, name, spy)
    monkeypatch.setattr(caller._cache, "_readable", [], raising=False)
    monkeypatch.setattr(caller._cache, "_writable", None, raising=False)

    assert caller(np.array([2])) == 12
    ours = {(step, name) for step, name in optimised if "<locals>." in name and "test_" in name}
    assert ours == {(step, caller.py_func.__qualname__) for step in steps}
    (helper,) = add.overloads.values()
    assert helper.fndesc.mangled_name not in helper.library.get_asm_str()
    assert "NRT_incref" not in caller.inspect_llvm(caller.signatures[0])


@pytest.mark.parametrize("index", [-1, 3])
def test_flat_access_obeys_numba_s_bounds_checking(index):
    """Otherwise the engine's tests with NUMBA_BOUNDSCHECK could not fail."""

    @numba.njit(boundscheck=True)
    def read(array, index):
        return at(array, index)

    assert read(np.arange(3), 2) == 2
    with pytest.raises(IndexError):
        read(np.arange(3), index)


@pytest.mark.slow
def test_loading_compiled_kernels_does_not_import_the_compiler():
    flic(np.eye(8), 2)
    code = "import sys, numpy, napari_flic; napari_flic.flic(numpy.eye(8), 2); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "numba" in done.stdout.split()
    assert "numba.np.linalg" not in done.stdout.split()
