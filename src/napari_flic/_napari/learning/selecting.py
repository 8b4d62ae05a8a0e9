"""The object that is picked out, both on the image and in the table."""

import numpy as np

from napari_flic._measure.outlines import boxes_of
from napari_flic._napari import compat
from napari_flic._napari.layers.coordinates import shown_axes, to_world, visible_box
from napari_flic._napari.model.annotation import Annotation
from napari_flic._napari.model.image import ImageModel
from napari_flic._napari.outlines import highlight

from .objects import level_of, objects_of, table_of
from .view import ImageView
from .workflow import Workflow


def _go_to(model: ImageModel, objects: Annotation, label: int) -> None:
    """Go to an object's slice and frame, and move it to the middle if it is out of view."""
    table = table_of(objects)
    if table is None or not (table["label"] == label).any():
        return
    view = ImageView(model, level=level_of(model, objects))
    starts, stops = boxes_of(table[table["label"] == label], view.image.as_counted().layout)
    viewer = model.viewer
    own = [axis for axis, letter in enumerate(model.inputs.axes) if letter != "C"]
    pixel = np.zeros(model.layer.ndim)
    middle = (starts[0] + stops[0] - 1) // 2
    pixel[own] = view.placement.start[own] + view.placement.step[own] * middle
    world = to_world(viewer, model.layer, pixel)
    first = viewer.dims.ndim - model.layer.ndim
    for axis in own:
        if first + axis not in viewer.dims.displayed:
            viewer.dims.set_point(first + axis, float(world[axis]))
    low, high = visible_box(viewer, model.layer)
    shown = shown_axes(viewer, model.layer)
    is_in_view = all(low[axis] <= pixel[axis] < high[axis] for axis in shown)
    if not is_in_view and min(viewer.dims.displayed) >= first:
        compat.camera(viewer).center = tuple(world[axis - first] for axis in viewer.dims.displayed)


def select_object(workflow: Workflow, label: int, goes_to_it: bool = False) -> None:
    """Pick out one of the current image's objects, or with 0 none."""
    model = workflow.session.current
    objects = objects_of(model) if model else None
    if model is None or objects is None:
        return
    if goes_to_it:
        _go_to(model, objects, label)
    highlight(model.viewer, objects.layer, label)
    workflow.change(selected_object=label)
