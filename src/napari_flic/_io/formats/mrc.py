"""MRC files of electron microscopy, through mrcfile."""

import functools
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_flic._base.arrays import Array, Region
from napari_flic._base.errors import InputError
from napari_flic._io.calibration import Calibration
from napari_flic._io.lazy_array import LazyArray
from napari_flic._io.series import Series

from .optional import library

_IMOD_STAMP = 1146047817
_IMOD_STAMP_OFFSET = 152  # In the header. IMOD's flags follow it.
_FRAME_SUFFIXES = (".mrcs", ".st", ".ali")  # Particles, or a tilt series.


def _read(path: Path, dtype: Any, offset: int, shape: tuple[int, ...], region: Region) -> Array:
    return np.array(np.memmap(path, dtype, "r", offset, shape)[region])


def _dtype(file: Any) -> Any:
    """Return the pixels' type. Bytes are signed, except in IMOD's files unless a flag says so."""
    integer = file.header.mode.dtype  # It has the file's byte order.
    stamp, flags = np.frombuffer(file.header.tobytes(), integer, 2, _IMOD_STAMP_OFFSET)
    is_unsigned = file.header.mode == 0 and stamp == _IMOD_STAMP and not flags & 1
    return np.dtype(np.uint8) if is_unsigned else file.data.dtype


def _spatial_axes(header: Any) -> str:
    """Return the axes of the sections, rows and columns, which the header numbers from 1."""
    numbers = [int(header[key]) for key in ("maps", "mapr", "mapc")]
    return "".join("XYZ"[n - 1] for n in numbers) if sorted(numbers) == [1, 2, 3] else "ZYX"


def _calibration(file: Any, axes: str) -> Calibration:
    """Return the voxel size, and the origin from whichever of two fields states it."""
    header = file.header
    # Through `str`, a 32-bit 1.1 becomes 1.1 and not 1.10000002.
    steps = {a: float(str(file.voxel_size[a.lower()])) for a in axes}
    starts = dict(zip(axes, (header.nzstart, header.nystart, header.nxstart), strict=True))
    origin = {a: float(header.origin[a.lower()]) or float(starts[a] * steps[a]) for a in axes}
    return Calibration.of(steps, dict.fromkeys(axes, "angstrom"), origin)


def read_mrc(path: Path) -> list[Series]:
    """Return the image, volume or frames of a file, which may be compressed."""
    mrcfile = library("mrcfile")
    is_packed = path.suffix.lower() in (".gz", ".bz2")
    # Acquisition programs often bend the standard, and mrcfile warns of each way they do.
    with warnings.catch_warnings(action="ignore"):
        file = (mrcfile.open if is_packed else mrcfile.mmap)(path, permissive=True)
    with file, np.errstate(all="ignore"):
        if file.data is None:
            raise InputError("the file is cut short, or is not MRC")
        dtype = _dtype(file)
        if is_packed:
            level = file.data.view(dtype).astype(dtype.newbyteorder("="))
        else:
            read = functools.partial(_read, path, dtype, file.data.offset, file.data.shape)
            level = LazyArray(read, file.data.shape, dtype)
        axes = _spatial_axes(file.header)
        series = Series([level], axes, [_calibration(file, axes)], in_parts=not is_packed)
        is_stack = file.is_image_stack()
    if level.ndim == 2:
        series = replace(series, axes="YX")
    elif level.ndim == 4:
        series = replace(series, axes="T" + axes)
    elif path.suffix.lower() in _FRAME_SUFFIXES:
        series = replace(series, axes="TYX")
    elif is_stack:
        series = series.noted(
            "its header says a stack of images, which is read as a volume; or give --axes TYX"
        )
    return [series]
