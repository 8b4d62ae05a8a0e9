"""An image's layers of objects: made from a class or painted one by one, and measured."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage

from napari_flic._annotate.objects import Objects, make_objects, measure_window
from napari_flic._annotate.sparse import SparseLabels
from napari_flic._base.arrays import Region, whole
from napari_flic._base.errors import InputError
from napari_flic._base.progress import Progress
from napari_flic._io.calibration import unit_symbol
from napari_flic._napari.layers.helpers import remove
from napari_flic._napari.layers.identity import ANNOTATION
from napari_flic._napari.layers.placement import Placement, placement_of
from napari_flic._napari.messages import counted
from napari_flic._napari.model.annotation import Annotation, empty_labels
from napari_flic._napari.model.image import ImageModel
from napari_flic._napari.model.strokes import OBJECTS, holds_objects

from .classes import marks_of
from .prediction import Prediction
from .view import ImageView, bounding, overlap

UNEDITED = "flic_unedited"  # In a layer's metadata: the class of objects that may be replaced.


def objects_of(model: ImageModel) -> Annotation | None:
    """Return the objects that are being painted, or else the newest."""
    candidates = (model.annotations.current, *reversed(model.annotations.by_layer.values()))
    return next(filter(holds_objects, candidates), None)


def _add(model: ImageModel, labels: Any, name: str, placement: Placement) -> Annotation:
    # They count as saved, since only what the user paints into them needs a recovery copy.
    metadata = {ANNOTATION: {OBJECTS: True}}
    name = " ".join(filter(None, (model.layer.name, name, "objects")))
    return model.annotations.add(labels, name, placement, metadata, True)


def paint_objects(model: ImageModel, wanted: bool) -> None:
    """Turn the strokes to a layer of objects, or back to the classes."""
    if not wanted:
        model.annotations.current = marks_of(model)
    else:
        shape, objects = ImageView(model, level=0).shape, objects_of(model)
        if objects and objects.labels.shape == shape:
            model.annotations.use(objects.layer)
        else:
            _add(model, empty_labels(shape, np.int32), "", model.inputs.full_grid)
    model.changed.emit()


def _painted_boxes(labels: Any) -> list[Region]:
    """Return boxes that hold every label, each around chunks that touch."""
    if not isinstance(labels, SparseLabels):
        return [whole(labels.shape)]
    chunks = labels.chunks
    used = np.zeros([-(-n // c) for n, c in zip(labels.shape, chunks, strict=True)], bool)
    for region in labels.regions():
        used[tuple(side.start // c for side, c in zip(region, chunks, strict=True))] = True
    boxes = ndimage.find_objects(ndimage.label(used, np.ones((3,) * used.ndim))[0])
    return [
        tuple(
            slice(side.start * c, min(side.stop * c, n))
            for side, c, n in zip(box, chunks, labels.shape, strict=True)
        )
        for box in boxes
    ] or [whole((1,) * used.ndim)]


def measure(model: ImageModel, objects: Annotation) -> None:
    """Bring the table of a layer of objects up to date, in the background."""
    placement, factors = placement_of(objects.layer), model.layer.downsample_factors
    steps = placement.step if placement else np.nan
    levels = [n for n, each in enumerate(factors) if np.allclose(each[: model.layer.ndim], steps)]
    if not levels:
        raise InputError(
            f"'{objects.layer.name}' is not on the image's pixels, so is not measured."
        )
    labels, source = objects.labels.copy(), model.inputs.read_whole(levels[0]).source
    view = ImageView(model, levels[0])
    origin = view.region_of(placement, labels.shape)

    def work(_: Progress) -> pd.DataFrame:
        tables = []
        for box in _painted_boxes(labels):
            pairs = zip(box, origin, strict=True)
            window = tuple(slice(o.start + b.start, o.start + b.stop) for b, o in pairs)
            tables.append(
                measure_window(labels[box], source.image, source.layout, source.spacing, window)
            )
        # Where boxes overlap, the largest row of an object is the whole of it.
        same = ["label", *source.layout.frame_axes.lower()]
        table = pd.concat(tables).sort_values("num_pixels").drop_duplicates(same, keep="last")
        return table.sort_values(same, ignore_index=True)

    def show(table: pd.DataFrame) -> None:
        objects.settings["size"] = _size_heading(view.unit, table)
        objects.layer.features = table.assign(index=table["label"])
        model.changed.emit()

    model.tasks.start(f"measure {objects.layer.unique_id}", work, show)


def table_of(objects: Annotation | None) -> pd.DataFrame | None:
    if objects is None or "area" not in objects.layer.features:
        return None
    return pd.DataFrame(objects.layer.features.drop(columns="index"))


def _size_heading(unit: str | None, table: pd.DataFrame) -> list[str]:
    """Return what a table's `area` is, such as ["area", "µm²"]."""
    is_volume = "centroid-2" in table
    is_pixels = unit is None and np.allclose(table["area"], table["num_pixels"])
    symbol = unit_symbol(unit) if unit else "px" if is_pixels else "unit"
    return ["volume", f"{symbol}³"] if is_volume else ["area", f"{symbol}²"]


def start_making(
    model: ImageModel, prediction: Prediction | None, value: int, name: str, split: bool
) -> None:
    """Make objects of a class: as it is marked, and elsewhere as it is predicted."""
    annotation, view = marks_of(model), prediction.view if prediction else ImageView(model)
    if not (annotation or prediction):
        raise InputError("There is nothing to make objects of. Paint a class, or press Predict.")
    region = view.on_screen()
    if prediction and (shown := [each for each in prediction.regions if overlap(each, region)]):
        region = bounding(shown)
    predicted = np.array(prediction.classes[region]) if prediction else 0
    marks = view.seen(annotation.layer) if annotation else None
    source = model.inputs.read_whole(view.level).source

    def work(progress: Progress) -> Objects:
        marked = 0 if marks is None else marks[region]
        classes, image = np.where(marked, marked, predicted), source.crop(region)
        return make_objects(
            classes, value, image, source.axes, source.spacing, split=split, progress=progress
        )

    def show(found: Objects) -> None:
        if not model.is_open:
            return
        if found.table.empty:
            model.tool_reported.emit(f"There is no {name} here. Choose a class in the list.")
            return
        painting = marks_of(model)
        for layer in [
            each for each in model.annotations.by_layer if each.metadata.get(UNEDITED) == value
        ]:
            remove(model.viewer, layer)
        mended = [
            layer
            for layer, each in model.annotations.by_layer.items()
            if each.settings.get("class") == value and layer.visible
        ]
        for layer in mended:
            layer.visible = False
        objects = _add(model, found.labels, name, view.placement_at(region))
        objects.layer.metadata[UNEDITED] = value
        objects.settings.update({"class": value, "class_name": name})
        model.annotations.current = painting
        model.changed.emit()
        is_all = math.prod(found.labels.shape) == math.prod(view.shape)
        message = f"Made {counted(len(found.table), 'object')} of {name}"
        message += "." if is_all else " in the part on screen. Process folder does it all."
        if mended:
            message += f" They lack your mends, which stay in '{mended[-1].name}', now hidden."
        if found.specks:
            message += f" Left out {counted(found.specks, 'speck')}."
        model.tool_reported.emit(message)

    model.tasks.start("objects", work, show, "Making objects…")
