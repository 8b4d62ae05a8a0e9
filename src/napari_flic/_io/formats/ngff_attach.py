"""Labels inside an OME-Zarr image's own `labels` group, where viewers look for them."""

import contextlib
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import zarr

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
    for axis, (n, m) in enumerate(zip(labels.shape, shape, strict=True)):
        if n != m:
            labels = labels[(slice(None),) * axis + (np.arange(m) * n // m,)]
    return labels


def write_beside_levels(
    path: Path, labels: Any, image: Series, level: int, options: dict[str, Any]
) -> None:
    """Write labels of one `level` with the image's own version, axes, levels and transforms."""
    import dask.array as da

    source = zarr.open_group(image.zarr_group, mode="r")
    version, multiscale = source.metadata.zarr_format, ome_metadata(source)["multiscales"][0]
    group = zarr.open_group(path, mode="w", zarr_format=version)
    encoding: dict[str, Any] = {"dimension_names": [a["name"] for a in described_axes(multiscale)]}
    if version == 2:
        encoding = {"chunk_key_encoding": {"name": "v2", "separator": "/"}}
    finer = labels[tuple(None if a in "CS" else slice(None) for a in image.axes)]
    datasets = []
    for number, dataset in enumerate(multiscale["datasets"][level:]):
        sides = list(zip(image.axes, image.levels[level + number].shape, strict=True))
        shape = tuple(1 if a in "CS" else n for a, n in sides)
        chunks = tuple(min(n, TILE) if a in "YX" else 1 for a, n in sides)
        array: Any = group.create_array(
            str(number), shape=shape, chunks=chunks, dtype=labels.dtype, fill_value=0, **encoding
        )
        da.store(da.asarray(_sampled(finer, shape)).rechunk(chunks), array, lock=False)
        finer = sliceable(array, image.axes)
        datasets.append(dataset | {"path": str(number)})
    kept = {k: v for k, v in multiscale.items() if k not in ("type", "metadata")}
    label = {"version": kept.get("version", "0.5"), "source": {"image": "../../"}}
    ours = kept | {"name": "superpixels", "datasets": datasets}
    _set_metadata(group, {"multiscales": [ours], "image-label": label})
    group.attrs[ATTRIBUTE] = options


def list_in_image(image: Path, name: str) -> None:
    """Add a name to an image's list of labels, and keep all that is there."""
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
