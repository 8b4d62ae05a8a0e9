"""The compiler settings that all kernels share."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from napari_flic._base.arrays import Array

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Kernels only fill arrays that they are given, so they need no reference counting (`_nrt`),
# whose atomic operations would otherwise land in the inner loops. Fast maths stays off: it
# would let the labels differ between processors.
_SETTINGS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def _cache_key() -> str:
    """Digest what a kernel depends on, of which numba itself checks only the kernel's own file."""
    digest = hashlib.sha256(str(numba.config.BOUNDSCHECK).encode())
    for file in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(file.read_bytes())
    return digest.hexdigest()[:12]


_CACHE_KEY = _cache_key()


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls: cached on disk, with the GIL released."""
    # numba names the cache's files after the function.
    function.__qualname__ += f"_{_CACHE_KEY}"
    try:
        compiled = numba.njit(cache=True, nogil=True, **_SETTINGS)(function)
    except RuntimeError:  # No folder is writable, as in some containers: compile each time.
        compiled = numba.njit(nogil=True, **_SETTINGS)(function)
    return cast("_Function", compiled)


def inlined(function: _Function) -> _Function:
    """Compile a function that only kernels call."""
    compiled = numba.njit(forceinline=True, no_cpython_wrapper=True, **_SETTINGS)(function)
    return cast("_Function", compiled)


def read_only(array: Array) -> Array:
    """Return a contiguous view or copy, so that all such input shares one compiled kernel."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
