"""Write labels so that they keep their place, and are either whole on disk or absent."""

import contextlib
import json
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from napari_flic._base.arrays import Region
from napari_flic._base.atomic import atomically
from napari_flic._base.axes import read_layout
from napari_flic._base.progress import Progress

from .calibration import Calibration
from .formats.ngff_labels import is_our_zarr, write_zarr
from .formats.tiff_labels import write_tiff
from .tiles import LabelTiles


@contextlib.contextmanager
def replacing_labels_folder(path: Path) -> Iterator[Path]:
    """Yield a hidden folder's name, which replaces `path` if all goes well."""
    if path.exists() and not is_our_zarr(path) and (path.is_file() or any(path.iterdir())):
        raise FileExistsError(f"{path} exists and is not FLIC's output. Choose another path.")
    new, old = (path.with_name(f".{uuid.uuid4().hex}.{end}") for end in ("part", "old"))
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


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def write_labels(
    path: Path,
    labels: Any,
    axes: str,
    calibration: Calibration,
    options: Mapping[str, Any] | None = None,
    *,
    filled: Iterable[Region] | None = None,
    progress: Progress | None = None,
    tiff_tags: Sequence[Any] = (),
) -> None:
    """Write labels as OME-TIFF or OME-Zarr, tile by tile.

    Parameters
    ----------
    path : Path
        Ends in .tif, .tiff or .zarr. A file there is replaced; a folder only if it is our labels.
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
    tiff_tags : sequence, optional
        Further tags for a TIFF, in the form of tifffile's `extratags`.
    """
    layout = read_layout(tuple(labels.shape), axes, "auto")
    if labels.dtype.kind not in "bui" or layout.label_axes != layout.axes:
        raise ValueError(
            f"Labels are integers with no channel axis, but these are {labels.dtype} with the "
            f"axes {layout.axes}."
        )
    tiles = LabelTiles(labels, layout.axes, filled, progress)
    stored = json.loads(json.dumps(dict(options or {}), default=_plain))
    if path.suffix.lower() == ".zarr":
        with replacing_labels_folder(path) as temporary:
            write_zarr(temporary, tiles, calibration, stored)
    elif path.suffix.lower() in (".tif", ".tiff"):
        with atomically(path) as temporary:
            write_tiff(temporary, tiles, calibration, stored, tiff_tags)
    else:
        raise ValueError(f"Cannot tell the format of {path.name}. End it in .ome.tif or .ome.zarr.")
