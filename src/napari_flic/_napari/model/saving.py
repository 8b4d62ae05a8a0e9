"""Saving labels with their place on the image."""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Labels

from napari_flic._annotate.sparse import SparseLabels
from napari_flic._base.lazy import without_channels
from napari_flic._base.progress import Progress
from napari_flic._io.writing import write_labels
from napari_flic._napari.layers.axes import axes_from_names
from napari_flic._napari.layers.identity import ANNOTATION, FILE, GRID, OPTIONS
from napari_flic._napari.layers.pixel_size import PixelSize, matrix_of
from napari_flic._napari.messages import short_name

from .annotation import annotation_with, is_writable
from .files import start_saving
from .image import ImageModel
from .recovery import Checksums, checksums

FILLED_REGIONS = "flic_filled"  # Among a file's options: the regions that are not all 0.
_STORED = (OPTIONS, GRID, ANNOTATION)  # The keys of a layer's metadata that go into its file.


def _axes_of(keywords: Mapping[str, Any], shape: tuple[int, ...]) -> str:
    """Return a layer's axes: those that we stored, or else a guess from its axis labels."""
    metadata = keywords.get("metadata", {})
    for key in (GRID, FILE):
        if len(axes := metadata.get(key, {}).get("axes", "")) == len(shape):
            return str(axes)
    # The channels of other labels differ, so they are kept as frames.
    return axes_from_names(keywords["axis_labels"], shape).axes.replace("C", "N")


def _take(data: Any, keywords: Mapping[str, Any]) -> tuple[Any, str]:
    """Return a layer's full-size labels without a channel axis, and the layer's axes."""
    data = data[0] if keywords.get("multiscale") else data
    axes = _axes_of(keywords, tuple(data.shape))
    return without_channels(data, axes), axes


def _write(
    path: Path, labels: Any, axes: str, keywords: Mapping[str, Any], progress: Progress | None
) -> None:
    """Write labels with their calibration, and with what puts them back on their image."""
    metadata = keywords.get("metadata", {})
    size = PixelSize.of_keywords(keywords, axes)
    options = {key: metadata[key] for key in _STORED if key in metadata}
    options["layer"] = {"name": keywords["name"]}
    # A file's calibration has no place for a rotation, a flip or a shear, so they go into an
    # affine. That suits only a layer whose axes come back in the same order.
    if axes[-2:] == "YX" and "C" not in axes and "Z" not in axes[:-3]:
        calibrated = np.diag([*size.steps, 1])
        calibrated[:-1, -1] = size.origin
        rest = matrix_of(keywords) @ np.linalg.inv(calibrated)
        if not np.allclose(rest, np.eye(len(rest))):
            options["layer"]["affine"] = rest
    filled = labels.regions() if isinstance(labels, SparseLabels) else None
    if filled is not None:
        options[FILLED_REGIONS] = [[(side.start, side.stop) for side in each] for each in filled]
    calibration = size.calibration
    own_axes = axes.replace("C", "")
    write_labels(path, labels, own_axes, calibration, options, filled=filled, progress=progress)


def write_layer_data(path: Path, data: Any, keywords: Mapping[str, Any]) -> None:
    """Write a Labels layer, as `as_layer_data_tuple` gives it, to OME-TIFF or OME-Zarr."""
    labels, axes = _take(data, keywords)
    _write(path, labels, axes, keywords, None)
    if (annotation := annotation_with(keywords.get("metadata"))) and is_writable(labels):
        annotation.mark_saved(checksums(labels))


def save(model: ImageModel, layer: Labels, path: Path) -> None:
    """Save a layer as it is now, in a task of its own. Painting can go on meanwhile."""
    data, keywords, _ = layer.as_layer_data_tuple()
    ours = {key: layer.metadata[key] for key in (*_STORED, FILE) if key in layer.metadata}
    keywords["metadata"] = copy.deepcopy(ours)
    labels, axes = _take(data, keywords)
    annotation = None
    if is_writable(labels):
        labels = labels.copy()
        annotation = model.annotations.by_layer.get(layer)

    def write(draft: Path, progress: Progress) -> Checksums:
        _write(draft, labels, axes, keywords, progress)
        return checksums(labels) if annotation else {}

    def done(saved: Checksums) -> str:
        if annotation:
            annotation.mark_saved(saved)
        return f"Saved {short_name(path)}."

    start_saving(model.saves, path, write, done)
