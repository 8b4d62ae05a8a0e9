"""What lies over the image in each stage: one overlay at a time, or none while a key is held."""

import contextlib
import enum
import weakref
from collections.abc import Hashable, Iterator, MutableMapping

from napari.layers import Labels, Layer

from napari_flic._napari.layers.helpers import is_helper
from napari_flic._napari.model.image import ImageModel
from napari_flic._napari.model.strokes import holds_objects
from napari_flic._napari.outlines import style_labels
from napari_flic._render.colours import OUTLINE

from .classes import marks_of
from .objects import WALLS, objects_of
from .prediction import Prediction


class Stage(enum.IntEnum):
    """The steps of a job, in order."""

    MARK = 0
    CHECK = 1
    COUNT = 2
    FOLDER = 3


def _set_visible(layer: Layer | None, visible: bool) -> None:
    if layer is not None and layer.visible != visible:
        layer.visible = visible


def show_stage(
    model: ImageModel, stage: Stage, prediction: Prediction | None, with_unsure: bool
) -> None:
    """Show the layers that belong to a stage, and hide the image's others."""
    marks = marks_of(model)
    objects = objects_of(model)
    if stage is Stage.MARK:
        shows_objects = holds_objects(model.annotations.current)
    else:
        shows_objects = stage > Stage.CHECK and objects is not None
    # In the 3D view, superpixels are a solid block that hides all else.
    is_hiding_work = model.viewer.dims.ndisplay == 3 and shows_objects
    _set_visible(model.superpixels.layer, stage is Stage.MARK and not is_hiding_work)
    _set_visible(marks.layer if marks else None, not shows_objects)
    if prediction:
        prediction.set_visible(stage > Stage.MARK and not shows_objects, with_unsure)
    for older in model.annotations.by_layer.values():
        if holds_objects(older) and older is not objects:
            _set_visible(older.layer, False)
    if objects:
        _set_visible(objects.layer, shows_objects)
        # Among the superpixels' own outlines, only filled objects can be told apart.
        image = model.inputs.image if model.is_image else None
        # Outlines that run along walls lie on something dark, however pale the image is.
        colour = OUTLINE if objects.settings.get(WALLS) else None
        style_labels(model.viewer, objects.layer, stage is not Stage.MARK, image, colour)
    # napari's own Save and its controls should act on what is in view.
    shown = objects if shows_objects else marks
    selection = model.viewer.layers.selection
    is_hidden = isinstance(selection.active, Labels) and not selection.active.visible
    if shown and is_hidden and model.owned.is_selected:
        selection.active = shown.layer


def _show_picked_channels(model: ImageModel) -> None:
    """Show just the channels that the classifier sees, of those that a file was split into."""
    for layer in model.inputs.channels:
        _set_visible(layer, True)
    for layer in model.inputs.file_channels:
        _set_visible(layer, layer in model.inputs.channels)


class Overlays:
    """Arranges the layers only when there is a reason, since the user may show others meanwhile."""

    def __init__(self) -> None:
        self._arranged_for: Hashable = None
        self._unpicked: MutableMapping[ImageModel, set[Hashable]] = weakref.WeakKeyDictionary()

    def arrange_again(self) -> None:
        """Have the next `update` arrange the layers, even if nothing has changed."""
        self._arranged_for = None

    def update(
        self, model: ImageModel, stage: Stage, prediction: Prediction | None, with_unsure: bool
    ) -> None:
        """Arrange the layers if the stage or its layers have changed."""
        self._follow_picked_channels(model)
        objects = objects_of(model)
        state: list[Hashable] = [model.layer.unique_id, stage, with_unsure]
        state.append(holds_objects(model.annotations.current))
        if prediction:
            state.append(prediction.layer.unique_id)
        if objects:
            walls = objects.settings.get(WALLS)
            state += [objects.layer.unique_id, walls, model.viewer.dims.ndisplay]
        # Until there is something of ours to make room for, the layers are as the user left them.
        has_overlays = stage is not Stage.MARK or prediction or objects
        if self._arranged_for is None or (has_overlays and tuple(state) != self._arranged_for):
            show_stage(model, stage, prediction, with_unsure)
        self._arranged_for = tuple(state)

    def _follow_picked_channels(self, model: ImageModel) -> None:
        """Hide the channels that have just been unticked."""
        inputs = model.inputs
        unpicked = {each.unique_id for each in inputs.file_channels if each not in inputs.channels}
        if unpicked != self._unpicked.get(model, set()):
            self._unpicked[model] = unpicked
            _show_picked_channels(model)


@contextlib.contextmanager
def bare_image(model: ImageModel) -> Iterator[None]:
    """Make all that lies over an image transparent for a while."""
    overlays = [each for each in model.owned.layers if isinstance(each, Labels) or is_helper(each)]
    # napari 0.6.6 fails to change the opacity of hidden labels in the 3D view.
    overlays = [each for each in overlays if each.visible]
    opacities = [layer.opacity for layer in overlays]
    for layer in overlays:
        layer.opacity = 0
    try:
        yield
    finally:
        for layer, opacity in zip(overlays, opacities, strict=True):
            layer.opacity = opacity
