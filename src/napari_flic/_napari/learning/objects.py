"""An image's layers of objects: made from a class or painted one by one, and measured."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage

from napari_flic._annotate.objects import measure_window
from napari_flic._annotate.sparse import SparseLabels
from napari_flic._base.arrays import Region, whole
from napari_flic._base.errors import InputError
from napari_flic._base.progress import Progress
from napari_flic._napari.layers.identity import ANNOTATION
from napari_flic._napari.layers.placement import Placement, placement_of
from napari_flic._napari.model.annotation import Annotation, empty_labels, layer_data
from napari_flic._napari.model.image import ImageModel
from napari_flic._napari.model.recovery import checksums
from napari_flic._napari.model.strokes import OBJECTS, holds_objects

from .classes import marks_of
from .view import ImageView

# Keys of the settings of a layer of objects.
CLASS = "class"  # The class that they were made of. Objects painted one by one have none.
CLASS_NAME = "class_name"
SIZE = "size"  # What the table's `area` is, such as ["area", "µm²"].
CHANNELS = "channels"  # The name of each channel in the table.
WALLS = "walls"  # The class that lies between them, if any.
SCOPE = "scope"  # What was counted, if not the prediction of the whole image.
ON_SCREEN = "in the part on screen"  # Within a scope: the image was too large to count whole.
UNEDITED = "flic_unedited"  # In a layer's metadata: nothing is lost if its objects are replaced.


def objects_of(model: ImageModel) -> Annotation | None:
    """Return the objects that are being painted, or else the newest."""
    annotations = model.annotations
    candidates = (annotations.current, *reversed(annotations.by_layer.values()))
    return next(filter(holds_objects, candidates), None)


def is_mended(objects: Annotation | None) -> bool:
    """Say whether objects hold work of the user's, which counting again would not bring back."""
    return objects is not None and UNEDITED not in objects.layer.metadata


def is_partial(objects: Annotation) -> bool:
    """Say whether objects were only painted one by one, or counted in only a part of the image."""
    return CLASS not in objects.settings or ON_SCREEN in objects.settings.get(SCOPE, "")


def _add(model: ImageModel, labels: Any, placement: Placement) -> Annotation:
    # They count as saved, since only what the user paints into them needs a recovery copy.
    metadata = {ANNOTATION: {OBJECTS: True}, UNEDITED: True}
    name = f"{model.layer.name} objects"
    objects = model.annotations.add(labels, name, placement, metadata, is_saved=True)
    objects.layer.preserve_labels = True  # A new object takes nothing from its neighbours.
    return objects


def put_objects(view: ImageView, labels: Any, region: Region) -> Annotation:
    """Show counted objects: in the present layer if it is unedited and fits, else in a new one."""
    model = view.model
    painting = model.annotations.current
    placement = view.placement_at(region)
    objects = objects_of(model)
    if objects and not is_mended(objects) and isinstance(objects.labels, np.ndarray):
        channels = view.source.layout.length("C")
        objects.layer.data = layer_data(labels, view.source.layer_axes, channels)
        objects.layer.metadata.update(model.inputs.grid_metadata(placement))
        placement.attach(objects.layer)
        objects.mark_saved(checksums(labels))
        return objects
    if objects:
        objects.layer.visible = False
    objects = _add(model, labels, placement)
    if not holds_objects(painting):
        model.annotations.current = painting
    return objects


def paint_objects(model: ImageModel, wanted: bool) -> None:
    """Turn the strokes to a layer of objects, or back to the classes."""
    objects = objects_of(model)
    if not wanted:
        model.annotations.current = marks_of(model)
    elif objects is not None and not _is_part_of_slide(model, objects):
        model.annotations.use(objects.layer)
    else:
        _add(model, empty_labels(ImageView(model, level=0).shape, np.int32), model.inputs.full_grid)
    model.changed.emit()


def _is_part_of_slide(model: ImageModel, objects: Annotation) -> bool:
    """Say whether objects cover only a part, so that the rest could not be painted."""
    return bool(objects.labels.shape != ImageView(model, level=level_of(model, objects)).shape)


def _painted_boxes(labels: Any) -> list[Region]:
    """Return boxes that hold every label, each around chunks that touch."""
    if not isinstance(labels, SparseLabels):
        return [whole(labels.shape)]
    chunks = labels.chunks
    used = np.zeros([math.ceil(n / c) for n, c in zip(labels.shape, chunks, strict=True)], bool)
    for region in labels.regions():
        used[tuple(side.start // c for side, c in zip(region, chunks, strict=True))] = True
    boxes = []
    for box in ndimage.find_objects(ndimage.label(used, np.ones((3,) * used.ndim))[0]):
        sides = zip(box, chunks, labels.shape, strict=True)
        boxes.append(tuple(slice(side.start * c, min(side.stop * c, n)) for side, c, n in sides))
    return boxes or [whole((1,) * used.ndim)]


def level_of(model: ImageModel, objects: Annotation) -> int:
    """Return the level of the image on whose pixels a layer of objects lies."""
    placement = placement_of(objects.layer)
    for level, factors in enumerate(model.layer.downsample_factors):
        if placement and np.allclose(factors[: model.layer.ndim], placement.step):
            return level
    raise InputError(f"'{objects.layer.name}' is not on the image's pixels, so is not measured.")


def measuring(view: ImageView, objects: Annotation) -> Callable[[Progress], pd.DataFrame]:
    """Return work for a thread that measures objects as they are now, and returns their table."""
    labels = objects.labels.copy()
    image = view.image.as_counted()
    origin = view.region_of(placement_of(objects.layer), labels.shape)

    def work(_: Progress) -> pd.DataFrame:
        tables = []
        for box in _painted_boxes(labels):
            pairs = zip(box, origin, strict=True)
            window = tuple(slice(o.start + b.start, o.start + b.stop) for b, o in pairs)
            tables.append(
                measure_window(labels[box], image.pixels, image.layout, image.spacing, window)
            )
        # Where boxes overlap, the largest row of an object is the whole of it.
        same = ["label", *image.layout.frame_axes.lower()]
        table = pd.concat(tables).sort_values("num_pixels").drop_duplicates(same, keep="last")
        return table.sort_values(same, ignore_index=True)

    return work


def set_table(objects: Annotation, table: pd.DataFrame, view: ImageView) -> None:
    objects.settings[SIZE] = [view.image.size_name, view.image.size_unit]
    objects.settings[CHANNELS] = view.channel_names
    objects.layer.features = table.assign(index=table["label"])


def table_of(objects: Annotation | None) -> pd.DataFrame | None:
    if objects is None or "area" not in objects.layer.features:
        return None
    return pd.DataFrame(objects.layer.features.drop(columns="index"))
