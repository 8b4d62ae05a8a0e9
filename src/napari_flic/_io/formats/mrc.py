"""MRC files of electron microscopy, through mrcfile."""

import functools
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from napari_flic._base.arrays import Array, Region
from napari_flic._base.errors import InputError
from napari_flic._io.calibration import Calibration
from napari_flic._io.lazy_array import LazyArray
from napari_flic._io.series import Series

from .optional import library


def _read(path: Path, like: tuple[Any, int, tuple[int, ...]], region: Region) -> Array:
    dtype, offset, shape = like
    return np.array(np.memmap(path, dtype, "r", offset, shape)[region])


def read_mrc(path: Path) -> list[Series]:
    mrcfile, is_packed = library("mrcfile"), path.suffix.lower() in (".gz", ".bz2")
    # Acquisition programs often bend the standard, and mrcfile warns of each way they do.
    with warnings.catch_warnings(action="ignore"):
        file = (mrcfile.open if is_packed else mrcfile.mmap)(path, permissive=True)
    with file, np.errstate(all="ignore"):
        data, header, sizes = file.data, file.header, file.voxel_size
        if data is None:
            raise InputError("the file is cut short, or is not MRC")
        if is_packed:
            data = data.astype(data.dtype.newbyteorder("="))
        else:
            read = functools.partial(_read, path, (data.dtype, data.offset, data.shape))
            data = LazyArray(read, data.shape, data.dtype)
        order = [int(header[key]) for key in ("maps", "mapr", "mapc")]
        is_stack = file.is_image_stack()
    axes = "".join("XYZ"[n - 1] for n in order) if sorted(order) == [1, 2, 3] else "ZYX"
    # Through `str`, a 32-bit 1.1 becomes 1.1 and not 1.10000002.
    steps = {a: float(str(sizes[a.lower()])) for a in axes}
    starts = dict(zip(axes, (header.nzstart, header.nystart, header.nxstart), strict=True))
    origin = {a: float(header.origin[a.lower()]) or float(starts[a] * steps[a]) for a in axes}
    calibration = Calibration.of(steps, dict.fromkeys(axes, "angstrom"), origin)
    notes: tuple[str, ...] = ()
    if data.ndim == 2:
        axes = "YX"
    elif data.ndim == 4:
        axes = "T" + axes
    elif path.suffix.lower() in (".mrcs", ".st", ".ali"):  # Particles, or a tilt series.
        axes = "TYX"
    elif is_stack:
        notes = (
            "its header says a stack of images, which is read as a volume; or give --axes TYX",
        )
    return [Series([data], axes, [calibration], in_parts=not is_packed, notes=notes)]
