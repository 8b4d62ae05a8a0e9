"""NIfTI in and out, through nibabel. Its axes i, j and k are called X, Y and Z."""

import contextlib
import functools
import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from napari_flic._base.arrays import Array, Region
from napari_flic._base.axes import AxisLayout
from napari_flic._base.errors import InputError
from napari_flic._io.calibration import Calibration, convert
from napari_flic._io.lazy_array import LazyArray
from napari_flic._io.series import Series

from .optional import library
from .tiff_labels import MARK

# nibabel's names for the units that NIfTI can store.
_LENGTHS = {"meter": "meter", "millimeter": "mm", "micrometer": "micron"}
_TIMES = {"second": "sec", "millisecond": "msec", "microsecond": "usec"}
_LONGEST_NIFTI1_AXIS = 2**15 - 1


def is_nifti(path: Path) -> bool:
    return path.name.lower().endswith((".nii", ".nii.gz"))


def _read(path: Path, region: Region) -> Array:
    return np.array(library("nibabel").load(path).dataobj[region])


def _calibration(header: Any) -> Calibration:
    """Return the voxel size and time step, and the first voxel's place in the scanner."""
    length, time = header.get_xyzt_units()
    # Through `str`, a 32-bit 1.1 becomes 1.1 and not 1.10000002.
    steps = {a: float(str(zoom)) for a, zoom in zip("XYZT", header.get_zooms(), strict=False)}
    origin = dict(zip("XYZ", header.get_best_affine()[:3, 3], strict=True))
    units = dict.fromkeys("XYZ", length) | {"T": time if time in _TIMES.values() else None}
    return Calibration.of(steps, units, origin | {"T": float(header["toffset"])})


def _states_affine(header: Any) -> bool:
    """Say whether either of NIfTI's two fields for the place in the scanner is in use."""
    return bool(header["sform_code"] or header["qform_code"])


def _directions(header: Any) -> dict[str, Array]:
    """Return the direction of each spatial axis in the scanner, if the file states them."""
    matrix = header.get_best_affine()[:3, :3]
    if (
        not _states_affine(header)
        or not np.isfinite(matrix).all()
        or np.linalg.matrix_rank(matrix) < 3
    ):
        return {}
    return dict(zip("XYZ", (matrix / np.linalg.norm(matrix, axis=0)).T, strict=True))


def read_nifti(path: Path) -> list[Series]:
    """Return the image, with its values scaled as the header says."""
    image = library("nibabel").load(path)
    header = image.header
    shape = image.shape
    is_packed = path.suffix.lower() == ".gz"
    axes = "XYZTCUV"[: len(shape)]
    level: Any
    if image.get_data_dtype().names:
        level = structured_to_unstructured(np.asarray(image.dataobj))
        axes = axes + "S"
    elif is_packed:  # Each read would have to unpack the file from its start.
        level = np.asarray(image.dataobj)
        level = level.astype(level.dtype.newbyteorder("="), copy=False)
    else:
        # The last pixel has the dtype after scaling, and is missing from a file that is cut short.
        last = image.dataobj[tuple(slice(n - 1, n) for n in shape)]
        level = LazyArray(functools.partial(_read, path), shape, last.dtype)
    is_ours = header["descrip"].item() == MARK.encode()
    options = {}
    for extension in header.extensions if is_ours else ():
        with contextlib.suppress(ValueError, TypeError):
            options = dict(json.loads(extension.get_content()))
    return [
        Series(
            [level],
            axes,
            [_calibration(header)],
            in_parts=not is_packed,
            is_labels=is_ours or header.get_intent()[0] == "label",
            options=options,
            nifti_header=header,
            directions=_directions(header),
        )
    ]


def _place(header: Any, calibration: Calibration) -> None:
    """Give a header the calibration's steps and origin. Its axes keep their directions."""
    unit = calibration.unit("X")
    time = calibration.unit("T")
    if unit and unit not in _LENGTHS:
        unit = "micrometer"
        calibration = calibration.in_unit(unit)
    stored_time = time if time is None or time in _TIMES else "second"
    affine = header.get_best_affine() if _states_affine(header) else np.eye(4)
    steps = [calibration.step(a) for a in "XYZ"]
    affine[:3, :3] *= steps / np.linalg.norm(affine[:3, :3], axis=0)
    affine[:3, 3] = [calibration.origin.get(a, 0.0) for a in "XYZ"]
    header.set_sform(affine)
    header.set_qform(affine)
    header["pixdim"][4] = convert(calibration.step("T"), time, stored_time)
    header["toffset"] = convert(calibration.origin.get("T", 0.0), time, stored_time)
    header.set_xyzt_units(_LENGTHS.get(unit or ""), _TIMES.get(stored_time or ""))


def write_nifti(
    path: Path,
    labels: Array,
    axes: str,
    calibration: Calibration,
    options: dict[str, Any],
    like: Any = None,
) -> None:
    """Write labels. `like` is the header of their image, whose affine they then keep."""
    if like is not None and labels.shape == like.get_data_shape()[: min(labels.ndim, 4)]:
        # Whatever the user has called the axes, the affine belongs to them in this order.
        stored = "XYZT"[: len(axes)]
        calibration = calibration.renamed(axes, stored)
        axes = stored
    nibabel = library("nibabel")
    layout = AxisLayout(axes, labels.shape)
    if len(layout.frame_axes) > 1:
        raise InputError(f"NIfTI holds one frame axis, but the labels have the axes {axes}.")
    order = "XYZ" + layout.frame_axes if set(axes) - set("XY") else "XY"
    labels = labels.transpose([axes.index(a) for a in order if a in axes])
    labels = labels.reshape(layout.shape_of(order))
    is_wide = max(labels.shape) > _LONGEST_NIFTI1_AXIS or isinstance(like, nibabel.Nifti2Header)
    kind = nibabel.Nifti2Image if is_wide else nibabel.Nifti1Image
    header = kind.header_class() if like is None else kind.header_class.from_header(like)
    header.set_data_shape(labels.shape)
    steps = {a: step for a, step in calibration.steps.items() if a in axes}
    if like is None or any(_calibration(like).step(a) != step for a, step in steps.items()):
        _place(header, calibration)
    header.set_data_dtype(np.uint8 if labels.dtype == bool else labels.dtype)
    header.set_intent("label")
    header["descrip"] = MARK
    header["cal_min"] = 0
    header["cal_max"] = 0
    header.extensions.clear()
    header.extensions.append(
        nibabel.nifti1.Nifti1Extension("comment", json.dumps(options).encode())
    )
    # A temporary name may lack the ".nii" by which nibabel would choose the format.
    with nibabel.openers.Opener(str(path), "wb") as file:
        kind(labels, None, header).to_stream(file.fobj)
