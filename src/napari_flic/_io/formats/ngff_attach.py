"""Labels inside an OME-Zarr image's own `labels` group, where viewers look for them."""

import contextlib
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from napari_flic._io.lazy_array import sliceable
from napari_flic._io.series import Series
from napari_flic._io.tiles import TILE

from .ngff import described_axes, ome_metadata
from .ngff_labels import ATTRIBUTE


def _set_metadata(group: Any, entries: dict[str, Any]) -> None:
    """Add to a group's OME metadata. Version 0.5, on Zarr 3, keeps it under one key."""
    if group.metadata.zarr_format == 3:
        entries = {"ome": {"version": "0.5"} | dict(group.attrs.get("ome", {})) | entries}
    group.attrs.update(entries)


def _sampled(labels: Any, shape: tuple[int, ...]) -> Any:
    """Bring labels to a smaller or larger shape that covers the same field."""
    for axis, (old, new) in enumerate(zip(labels.shape, shape, strict=True)):
        if old != new:
            labels = labels[(slice(None),) * axis + (np.arange(new) * old // new,)]
    return labels


def _write_level(group: Any, number: int, labels: Any, image: Series, axis_names: list[str]) -> Any:
    """Store labels in the shape of one of the image's levels, and return them as stored."""
    import dask.array as da  # Slow to import, and most files do not need it.

    sides = list(zip(image.axes, image.levels[number].shape, strict=True))
    shape = tuple(1 if axis in "CS" else length for axis, length in sides)
    chunks = tuple(min(length, TILE) if axis in "YX" else 1 for axis, length in sides)
    encoding: dict[str, Any] = {"dimension_names": axis_names}
    if group.metadata.zarr_format == 2:
        encoding = {"chunk_key_encoding": {"name": "v2", "separator": "/"}}
    array = group.create_array(
        str(number), shape=shape, chunks=chunks, dtype=labels.dtype, fill_value=0, **encoding
    )
    da.store(da.asarray(_sampled(labels, shape)).rechunk(chunks), array, lock=False)
    return sliceable(array, image.axes)


def write_beside_levels(
    path: Path, labels: Any, image: Series, level: int, options: dict[str, Any]
) -> None:
    """Write labels of one `level` with the image's own version, axes, levels and transforms.

    OME-Zarr demands as many levels as the image has, so the labels are enlarged for finer ones.
    """
    import zarr  # Slow to import.

    source = zarr.open_group(image.zarr_group, mode="r")
    multiscale = ome_metadata(source)["multiscales"][0]
    axis_names = [axis["name"] for axis in described_axes(multiscale)]
    group = zarr.open_group(path, mode="w", zarr_format=source.metadata.zarr_format)
    given = labels[tuple(None if axis in "CS" else slice(None) for axis in image.axes)]
    stored = _write_level(group, level, given, image, axis_names)
    for number in range(level):  # `stored` is lazy, so the enlarged labels are never all in memory.
        _write_level(group, number, stored, image, axis_names)
    for number in range(level + 1, len(image.levels)):
        stored = _write_level(group, number, stored, image, axis_names)
    datasets = [each | {"path": str(n)} for n, each in enumerate(multiscale["datasets"])]
    # These two say how the image's levels were averaged, which is not how ours were made.
    kept = {key: value for key, value in multiscale.items() if key not in ("type", "metadata")}
    label = {"version": kept.get("version", "0.5"), "source": {"image": "../../"}}
    ours = kept | {"name": "superpixels", "datasets": datasets}
    _set_metadata(group, {"multiscales": [ours], "image-label": label})
    group.attrs[ATTRIBUTE] = options


def list_in_image(image: Path, name: str) -> None:
    """Add a name to an image's list of labels, and keep all that is there."""
    import zarr  # Slow to import.

    source = zarr.open_group(image, mode="r")
    version = source.metadata.zarr_format
    group = zarr.open_group(image / "labels", mode="a", zarr_format=version, use_consolidated=False)
    listed = list(ome_metadata(group).get("labels", []))
    if name not in listed:
        _set_metadata(group, {"labels": [*listed, name]})
    # A summary of the metadata, in the image or in its well or plate, would hide the new group.
    for folder in (image / "labels", image, *image.parents[:3]):
        with contextlib.suppress(OSError, ValueError), warnings.catch_warnings(action="ignore"):
            if zarr.open_group(folder, mode="r").metadata.consolidated_metadata is not None:
                zarr.consolidate_metadata(folder, zarr_format=version)
