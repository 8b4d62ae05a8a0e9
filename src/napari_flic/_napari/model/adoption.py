"""Finding the image and the role of labels that were opened or recovered, not made just now."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer

from napari_flic._base.arrays import whole
from napari_flic._base.lazy import along_channels
from napari_flic._io.lazy_array import sliceable
from napari_flic._io.reading import is_our_labels
from napari_flic._napari.layers.coordinates import matrix_between
from napari_flic._napari.layers.helpers import is_helper, keeping_selection, remove
from napari_flic._napari.layers.identity import (
    ANNOTATION,
    FILE,
    GRID,
    OPTIONS,
    holds_superpixels,
    placement_on,
    shape_of,
)
from napari_flic._napari.layers.placement import Placement, finest, world_matrix
from napari_flic._napari.messages import Problem
from napari_flic._napari.reader import labels_layer_data

from .annotation import empty_labels, is_writable, labels_of
from .image import ImageModel
from .saving import FILLED_REGIONS

_ROWS_AT_ONCE = 1024  # Of labels that are too large to read whole.


def reread(viewer: ViewerModel, layer: Layer) -> Layer:
    """Restore what napari's own reader leaves out of a file of ours. Returns the layer to use."""
    is_read_by_us = FILE in layer.metadata or GRID in layer.metadata
    if is_read_by_us or not layer.source.path or finest(layer).dtype.kind not in "bui":
        return layer
    path = Path(layer.source.path)
    if not is_our_labels(path):
        return layer
    data, keywords = labels_layer_data(path)
    if isinstance(layer, Labels) and isinstance(data, np.ndarray) and not layer.multiscale:
        data = np.asarray(layer.data).reshape(data.shape)  # It may have been painted since.
    proper = Labels(data, **keywords)
    if isinstance(layer, Labels) and shape_of(layer) == shape_of(proper):
        layer.metadata.update(proper.metadata)
        Placement.of(proper).apply(layer)
        return layer
    was_active = layer is viewer.layers.selection.active
    remove(viewer, layer)
    with keeping_selection(viewer):
        viewer.add_layer(proper)
    if was_active:
        viewer.layers.selection.active = proper
    return proper


def _stored(layer: Labels) -> dict[str, Any]:
    """Return the options in the file that our reader made a layer from."""
    return dict(layer.metadata.get(FILE, {}).get("options") or {})


def restore_metadata(layer: Labels) -> None:
    """Give a layer from a file the metadata that tells superpixels from an annotation."""
    stored = _stored(layer)
    if "compactness" in stored:  # The command line stores its options as they are.
        layer.metadata.setdefault(OPTIONS, stored)
    for key in (OPTIONS, ANNOTATION):
        if key in stored:
            layer.metadata.setdefault(key, stored[key])


def is_ours(layer: Labels) -> bool:
    """Say whether we made a layer, or a file or layer that it came from. No other is adopted."""
    return GRID in layer.metadata or bool(_stored(layer))


def _is_unplaced(layer: Layer) -> bool:
    """Say whether a layer has no scale, shift or other transform."""
    return np.array_equal(world_matrix(layer, layer.ndim), np.eye(layer.ndim + 1))


def _skipped_axes(model: ImageModel, layer: Labels) -> int | None:
    """Count the image's leading axes that labels lack, or return None if they cannot be its own."""
    if layer.ndim == model.layer.ndim:
        return 0
    if layer.ndim == model.layer.ndim - 1 and model.inputs.axes.startswith("C"):
        return 1
    return None


def grid_by_shape(model: ImageModel, layer: Labels) -> Placement | None:
    """Return the level of an image that has a layer's shape, if there is one."""
    image = model.layer
    skip = _skipped_axes(model, layer)
    if skip is None:
        return None
    for shape, factors in zip(image.level_shapes, image.downsample_factors, strict=True):
        if list(shape[skip : image.ndim]) == shape_of(layer):
            step = np.asarray(factors[: image.ndim], float)
            return Placement.of(image, (step - 1) / 2, step, skip)
    return None


def grid_by_position(model: ImageModel, layer: Labels) -> Placement | None:
    """Return the grid on which a layer lies now, if that runs along an image's own axes."""
    skip = _skipped_axes(model, layer)
    if skip is None:
        return None
    matrix = matrix_between(model.viewer, layer, model.layer)[skip:-1]
    step = np.diag(matrix[:, :-1])
    start = matrix[:, -1]
    if (step <= 0).any() or not np.allclose(matrix[:, :-1], np.diag(step)):
        return None
    end = start + step * shape_of(layer)
    if (end <= 0).any() or (start >= shape_of(model.layer)[skip:]).any():
        return None
    return Placement.of(model.layer, [0] * skip + [*start], [1] * skip + [*step], skip)


def line_up(model: ImageModel, layer: Labels) -> None:
    """Give a layer to an image, which it then follows. It moves only if it has lost its place."""
    if layer is model.layer:
        return
    has_lost_place = _is_unplaced(layer) or (FILE in layer.metadata and _is_unplaced(model.layer))
    placement = grid_by_shape(model, layer) if has_lost_place else None
    model.owned.take(layer)
    if placement is None:
        placement = grid_by_position(model, layer)
    if placement is None:
        return
    placement.attach(layer)
    axes = model.inputs.axes
    if len(axes) == model.layer.ndim and "C" not in axes[placement.skip :]:
        layer.metadata.update(model.inputs.grid_metadata(placement))


def _in_axes(data: Any, axes: str, wanted: str) -> Any:
    """Rearrange labels from a file, which drops axes of length 1 and has an order of its own."""
    # An axis that the file calls something else takes the next of the letters that are missing.
    unused = iter(a for a in wanted if a not in axes)
    axes = "".join(a if a in wanted else next(unused) for a in axes)
    if axes == wanted:
        return data
    data = sliceable(data, axes).transpose([axes.index(a) for a in wanted if a in axes])
    return data[tuple(slice(None) if a in axes else None for a in wanted)]


def _loaded(labels: Any, filled: Sequence[Sequence[Sequence[int]]] | None) -> Any:
    """Copy lazy labels into ones that can be painted, reading only the `filled` regions."""
    shape = tuple(labels.shape)
    loaded = empty_labels(shape, labels.dtype)
    if filled is None and not isinstance(loaded, np.ndarray):
        filled = [
            [*((i, i + 1) for i in plane), (row, row + _ROWS_AT_ONCE), (0, shape[-1])]
            for plane in np.ndindex(shape[:-2])
            for row in range(0, shape[-2], _ROWS_AT_ONCE)
        ]
    regions = [whole(shape)]
    if filled is not None:
        regions = [tuple(slice(*side) for side in region) for region in filled]
    for region in regions:
        loaded[region] = np.asarray(labels[region])
    return loaded


def _image_of(grid: dict[str, Any], models: Sequence[ImageModel]) -> ImageModel | None:
    """Return the open image that a saved grid describes. Among equal ones, its name decides."""
    image = grid["image"]
    fitting = [model for model in models if shape_of(model.layer) == image["shape"]]
    same = [model for model in fitting if image["key"] in model.inputs.keys]
    named = [model for model in same if model.layer.name == image["name"]]
    return next(iter(named or same), None)


def _take_axes(model: ImageModel, grid: dict[str, Any]) -> Placement:
    """Read an image by the axes that a saved grid was made with, and return that grid."""
    placement = placement_on(model.layer, grid)
    axes = "C" + grid["axes"] if placement.skip else grid["axes"]
    if model.inputs.axes != axes:
        model.inputs.change(typed_axes=axes)
    return placement


def _put_back(model: ImageModel, layer: Labels, grid: dict[str, Any]) -> Labels:
    """Put a layer on its saved grid. It is replaced if its data must be loaded or rearranged."""
    placement = _take_axes(model, grid)
    axes = grid["axes"]
    present = layer.metadata.get(GRID) or layer.metadata[FILE]
    is_annotation = ANNOTATION in layer.metadata
    is_files_pyramid = FILE in layer.metadata and layer.multiscale
    is_paintable = is_writable(labels_of(layer)) and not is_files_pyramid
    must_be_loaded = is_annotation and not is_paintable and GRID not in layer.metadata
    if present["axes"] == axes and not must_be_loaded:
        layer.metadata[GRID] = grid
        placement.attach(layer)
        return layer
    metadata = {key: value for key, value in layer.metadata.items() if key != FILE} | {GRID: grid}
    levels = list(layer.data) if layer.multiscale else [layer.data]
    levels = [_in_axes(level, present["axes"], axes.replace("C", "")) for level in levels]
    filled = _stored(layer).get(FILLED_REGIONS)
    name = layer.name
    painted = _loaded(levels[0], filled) if is_annotation else None
    remove(model.viewer, layer)
    if is_annotation:
        return model.annotations.add(painted, name, placement, metadata, is_saved=True).layer
    channels = shape_of(model.layer)[model.inputs.axes.find("C")]
    levels = [along_channels(level, axes, channels) for level in levels]
    return model.owned.add_labels(
        levels if len(levels) > 1 else levels[0], name, placement, metadata=metadata
    )


def adopt(layer: Labels, models: Sequence[ImageModel]) -> ImageModel | None:
    """Give a layer of ours to the image that it was made from, if that is among `models`."""
    restore_metadata(layer)
    if grid := layer.metadata.get(GRID) or _stored(layer).get(GRID):
        if model := _image_of(grid, models):
            selection = model.viewer.layers.selection
            was_active = layer is selection.active
            placed = _put_back(model, layer, grid)
            _give_role(model, placed)
            if was_active:
                selection.active = placed
            return model
        models = [each for each in models if shape_of(each.layer) != grid["image"]["shape"]]
    # The command line stores no grid, and the image may be open in another form, such as split
    # into channels. Then only the shape tells which image it is.
    for model in models:
        if grid_by_shape(model, layer):
            line_up(model, layer)
            _give_role(model, layer)
            return model
    return None


def _give_role(model: ImageModel, layer: Labels) -> None:
    """Own a layer, and paint into it or with it if the image has no other for that."""
    model.owned.take(layer)
    if ANNOTATION in layer.metadata:
        if model.annotations.current is None and is_writable(labels_of(layer)):
            model.annotations.use(layer, is_saved=FILE in layer.metadata)
    elif holds_superpixels(layer):
        model.superpixels.style(layer)
        if model.superpixels.layer is None:
            model.superpixels.use(layer)


def hand_over(old: ImageModel, model: ImageModel) -> None:
    """Move the layers of labels from a model that is about to close to another."""
    layers = [each for each in old.owned.layers if isinstance(each, Labels) and not is_helper(each)]
    old.owned.release_all()
    for layer in layers:
        if layer not in model.owned:
            line_up(model, layer)
    if model.superpixels.layer is None:
        model.superpixels.use(old.superpixels.layer)
    model.annotations.take_over(old.annotations)


def recover(model: ImageModel) -> None:
    """Open the newest recovery copy as a new annotation layer.

    The old copy is deleted only if all of it was read, and is safe in the new layer's own copy.
    """
    found = model.annotations.recoverable[0]
    ndim = len(model.inputs.axes.replace("C", ""))
    labels, settings, grid, unread = found.read(shape_of(model.layer), ndim)
    placement = _take_axes(model, grid) if grid else model.inputs.full_grid
    metadata = {ANNOTATION: settings}
    annotation = model.annotations.add(labels, found.name, placement, metadata, is_saved=False)
    model.viewer.layers.selection.active = annotation.layer
    annotation.recovery.flush()
    message = f"Recovered '{annotation.layer.name}'. Save it to keep it."
    if unread:
        message = Problem(
            f"{message} {unread} of its tiles could not be read, and are empty. "
            "You can try again, since the copy stays until you discard it."
        )
    else:
        model.annotations.recoverable.remove(found)
        if annotation.recovery.error is None:
            found.discard()
    model.changed.emit()
    model.report_in_both_docks(message)


def discard_copy(model: ImageModel) -> None:
    """Delete the newest recovery copy."""
    model.annotations.recoverable.pop(0).discard()
    model.changed.emit()
