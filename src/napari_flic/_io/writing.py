"""Write labels so that they keep their place, and are either whole on disk or absent."""

import contextlib
import json
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from napari_flic._base.arrays import Region
from napari_flic._base.atomic import atomically
from napari_flic._base.axes import read_layout
from napari_flic._base.errors import InputError
from napari_flic._base.progress import Progress

from .calibration import Calibration
from .formats.geotiff import tags_for_labels
from .formats.ngff_attach import list_in_image, write_beside_levels
from .formats.ngff_labels import is_our_zarr, write_zarr
from .formats.nifti import is_nifti, write_nifti
from .formats.tiff_labels import write_tiff
from .series import Series
from .tiles import LabelTiles


@contextlib.contextmanager
def replacing_labels_folder(path: Path) -> Iterator[Path]:
    """Yield a hidden folder's name, which replaces `path` if all goes well."""
    if path.exists() and not is_our_zarr(path) and (path.is_file() or any(path.iterdir())):
        raise FileExistsError(f"{path} exists and is not FLIC's output. Choose another path.")
    new = path.with_name(f".{uuid.uuid4().hex}.part")
    old = path.with_name(f".{uuid.uuid4().hex}.old")
    try:
        yield new
        if path.exists():
            path.rename(old)
        new.rename(path)
    finally:
        if old.exists() and not path.exists():
            old.rename(path)
        for folder in (new, old):
            shutil.rmtree(folder, ignore_errors=True)


def _as_json(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return options in JSON's own types, as they will come back from a file."""

    def plain(value: Any) -> Any:
        return value.tolist() if hasattr(value, "tolist") else str(value)

    return dict(json.loads(json.dumps(dict(options), default=plain)))


def write_labels(
    path: Path,
    labels: Any,
    axes: str,
    calibration: Calibration,
    options: Mapping[str, Any] | None = None,
    *,
    filled: Iterable[Region] | None = None,
    progress: Progress | None = None,
    image: Series | None = None,
) -> None:
    """Write labels as OME-TIFF or OME-Zarr, tile by tile, or as NIfTI.

    Parameters
    ----------
    path : Path
        Ends in .tif, .tiff, .zarr, .nii or .nii.gz. A file there is replaced; a folder only if
        it is our labels.
    labels : array
        Integers: anything with a shape and a dtype that takes a tuple of slices.
    axes : str
        A letter for each axis, in any order. They are stored as frames, Z, Y, X.
    calibration : Calibration
        The steps, units and origin.
    options : mapping, optional
        Whatever JSON can hold. It comes back as `Series.options`.
    filled : iterable of tuples of slices, optional
        The only regions that may hold anything but 0. The rest is never read.
    progress : callable, optional
        Called with the fraction done. Raise in it to stop, which leaves `path` as it was.
    image : Series, optional
        The image of the labels. They keep its GeoTIFF tags or its NIfTI affine.
    """
    layout = read_layout(tuple(labels.shape), axes, "auto")
    if labels.dtype.kind not in "bui" or layout.label_axes != layout.axes:
        raise InputError(
            f"Labels are integers with no channel axis, but these are {labels.dtype} with the "
            f"axes {layout.axes}."
        )
    tiles = LabelTiles(labels, layout.axes, filled, progress)
    stored = _as_json(options or {})
    if path.suffix.lower() == ".zarr":
        with replacing_labels_folder(path) as temporary:
            write_zarr(temporary, tiles, calibration, stored)
    elif path.suffix.lower() in (".tif", ".tiff"):
        tags = tags_for_labels(image, layout) if image else []
        with atomically(path) as temporary:
            write_tiff(temporary, tiles, calibration, stored, tags)
    elif is_nifti(path):
        with atomically(path) as temporary:
            header = image.nifti_header if image else None
            write_nifti(temporary, np.asarray(labels), layout.axes, calibration, stored, header)
    else:
        raise InputError(f"Cannot tell the format of {path.name}. End it in .ome.tif or .ome.zarr.")


def attached_path(image: Series, name: str) -> Path:
    """Return where `attach_labels` would write."""
    if image.zarr_group is None:
        raise InputError("only an OME-Zarr image can hold its own labels; use -o alone")
    return image.zarr_group / "labels" / name


def attach_labels(
    image: Series, level: int, name: str, labels: Any, options: Mapping[str, Any]
) -> None:
    """Put the labels of one level into an OME-Zarr image. Only our own are ever replaced."""
    path = attached_path(image, name)
    path.parent.mkdir(exist_ok=True)
    with replacing_labels_folder(path) as temporary:
        write_beside_levels(temporary, labels, image, level, _as_json(options))
    list_in_image(path.parents[1], name)
