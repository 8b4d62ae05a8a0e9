"""numpy's own files, which name no axes."""

import functools
from pathlib import Path

import numpy as np

from napari_flic._base.arrays import Array, Region
from napari_flic._base.npy_lock import NPY_LOCK
from napari_flic._io.calibration import Calibration
from napari_flic._io.lazy_array import LazyArray
from napari_flic._io.series import Series


def _memory_map(path: Path) -> Array:
    with NPY_LOCK:
        stored: Array = np.load(path, mmap_mode="r", allow_pickle=False)
    return stored


def _read(path: Path, region: Region) -> Array:
    return np.array(_memory_map(path)[region])


def read_npy(path: Path) -> list[Series]:
    """Return the array, whose last two axes are taken for Y and X."""
    stored = _memory_map(path)
    level = LazyArray(functools.partial(_read, path), stored.shape, stored.dtype)
    return [Series([level], "Q" * (stored.ndim - 2) + "YX", [Calibration()], in_parts=True)]
