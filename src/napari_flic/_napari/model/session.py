"""The images of one viewer, and which of them the docks act on."""

import weakref
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer
from psygnal import Signal

from napari_flic._base.errors import InputError, explain
from napari_flic._napari import compat
from napari_flic._napari.layers.channels import is_next_channel
from napari_flic._napari.layers.helpers import (
    is_helper,
    is_present,
    is_selection_passing,
    users_layers,
)
from napari_flic._napari.layers.identity import OPTIONS
from napari_flic._napari.messages import Problem
from napari_flic._napari.tasks import Scheduler, Tasks

from . import adoption
from .calibration import look_in_file
from .image import ImageModel
from .inputs import NO_IMAGE
from .inspection import Look
from .strokes import Tools

_SESSIONS: "weakref.WeakValueDictionary[int, Session]" = weakref.WeakValueDictionary()


class Session:
    """What both docks share. It lives as long as the viewer, whether or not a dock is open."""

    changed = Signal()  # Anything that a dock shows.
    inputs_changed = Signal()  # What a run on the current image would segment.
    reported = Signal(str)  # How a job went.
    tool_reported = Signal(str)  # How a stroke or an undo went.
    steps_changed = Signal()  # A recording for step mode came or went.
    edited = Signal(object, object)  # An image's model, and the layer that a step has changed.

    @classmethod
    def of(cls, viewer: ViewerModel) -> "Session":
        viewer = compat.unwrapped(viewer)
        if (session := _SESSIONS.get(id(viewer))) is None:
            session = _SESSIONS[id(viewer)] = cls(viewer)
        return session

    def __init__(self, viewer: ViewerModel) -> None:
        self.viewer = viewer
        self.scheduler = Scheduler.of(viewer)
        self.tasks = Tasks(self.scheduler, self.reported.emit)
        self.models: list[ImageModel] = []  # The current one first, then the most recent.
        self.look, self.tools = Look(), Tools()
        self.controls: dict[str, Any] = {}  # The options as last set in the dock.
        self.count: int | None = None  # The number of superpixels, once the user has typed one.
        self._selected: set[Layer] = set()
        self._examined: weakref.WeakSet[Layer] = weakref.WeakSet()
        self._has_new_image = False
        self._announced: ImageModel | None = None
        # napari holds a function strongly, which is what keeps the session alive.
        viewer.layers.events.inserted.connect(lambda e: self._on_inserted(e.value), position="last")
        # The user's own removal of one of our layers would crash napari just as ours would.
        viewer.layers.events.removing.connect(self._on_removing)
        viewer.layers.events.removed.connect(self._on_removed, position="last")
        viewer.layers.selection.events.changed.connect(self._follow_selection, position="last")
        viewer.dims.events.axis_labels.connect(self._announce)
        for layer in list(viewer.layers):
            self._on_inserted(layer)
        self._follow_selection()
        self._take_in_labels()

    @property
    def current(self) -> ImageModel | None:
        return self.models[0] if self.models else None

    @property
    def images(self) -> list[ImageModel]:
        """The models of the open images. A layer that is a channel of another has none."""
        images = [model for model in self.models if model.is_image]
        return [model for model in images if self.owner_of(model.layer) is model]

    def require_image(self) -> ImageModel:
        if self.current is None or not self.current.is_image:
            raise InputError(NO_IMAGE)
        return self.current

    def _announce(self) -> None:
        if (model := self.current) is not self._announced:
            before, self._announced = self._announced, model
            if model and (
                model.status or "compile" not in self.tasks or (before and before.status)
            ):
                self.reported.emit(model.status)
        self.changed.emit()

    def model_of(self, layer: Image | Labels) -> ImageModel:
        """Return the model of a layer or of its file, and make it if need be."""
        for model in self.models:
            if model.layer is layer or layer in model.inputs.file_channels:
                return model
        model = ImageModel(self.viewer, layer, self.look)

        def report(text: str) -> None:
            model.status = text
            if model is not self.current and model.is_open:
                text = type(text)(f"{layer.name}: {text}")  # A problem stays one.
            self.reported.emit(text)

        def on_inputs() -> None:
            if model is self.current:
                self.inputs_changed.emit()

        model.changed.connect(self._announce)
        model.inputs_changed.connect(on_inputs)
        model.steps_changed.connect(lambda: self.scheduler.later(self.steps_changed.emit))
        model.reported.connect(report)
        model.tool_reported.connect(lambda text: self.tool_reported.emit(text))
        model.history.changed.connect(lambda edited: self.edited.emit(model, edited))
        self.models.append(model)
        look_in_file(model)
        self.scheduler.later(model.annotations.look_for_copies)
        return model

    def owner_of(self, layer: Layer) -> ImageModel | None:
        """Return the model of the image that a layer belongs to, if that is known."""
        owners = [model for model in self.models if layer in model.owned]
        return min(
            owners,
            key=lambda model: layer is model.layer or layer in model.inputs.file_channels,
            default=None,
        )

    def _make_current(self, model: ImageModel) -> None:
        if (before := self.current) and model is not before:
            self.models.remove(model)
            self.models.insert(0, model)
            self._announce()
            before.end_steps("Step mode ended, because another image was chosen.")
        self._announce()

    def _turn_to(self, model: ImageModel) -> None:
        """Act on an image that the user chose in a dock, and select it so that the tools work."""
        self._make_current(model)
        if not model.owned.is_selected:
            self.viewer.layers.selection.active = model.layer

    def choose_image(self, layer: Image | None) -> None:
        """Act on this image from now on, even if it was a channel of another."""
        if layer is None:
            return
        chosen = self.model_of(layer)
        for model in self.models:
            model.inputs.selected_channels = None
            if model is not chosen:
                for channel in set(chosen.inputs.file_channels) & set(model.inputs.channels):
                    model.inputs.drop(channel)
        self._turn_to(chosen)

    def choose_superpixels(self, layer: Labels | None) -> None:
        """Give the annotation tools a layer of superpixels, and turn to its image."""
        if layer is None:
            if self.current:
                self.current.superpixels.use(None)
            return
        model = self.owner_of(layer)
        if model is None:
            fitting = (
                each
                for find in (adoption.grid_by_shape, adoption.grid_by_position)
                for each in self.images
                if find(each, layer)
            )
            model = next(fitting, None) or self.model_of(layer)
            adoption.line_up(model, layer)
        model.superpixels.use(layer)
        self._turn_to(model)

    def choose_annotation(self, layer: Labels | None) -> None:
        """Paint into this layer, or into a new one. Another image's annotation stays its own."""
        owners = (model for model in self.models if layer in model.annotations.by_layer)
        model = next(owners, None) or (layer is not None and self.owner_of(layer)) or self.current
        if not model:
            return
        if layer is None:
            model.annotations.current = None
        elif layer is model.superpixels.layer or OPTIONS in layer.metadata:
            self.tool_reported.emit(
                Problem(
                    f"'{layer.name}' holds superpixels. Paint into another layer, or a new one."
                )
            )
        else:
            if layer not in model.owned:
                adoption.line_up(model, layer)
            model.annotations.use(layer, is_saved=bool(layer.source.path))
        self._turn_to(model)

    def undo(self) -> None:
        if self.current:
            self.current.history.undo()

    def redo(self) -> None:
        if self.current:
            self.current.history.redo()

    def set_look(self, look: Look) -> None:
        """Show the current image's result in this way, and those of images opened later."""
        self.look = look
        if self.current:
            self.current.superpixels.set_look(look)

    def _follow_selection(self) -> None:
        selection = self.viewer.layers.selection
        selected = [layer for layer in self.viewer.layers if layer in selection]
        # Adding a layer passes the selection through states that the user never chose.
        is_passing = not selected or is_selection_passing() or any(map(is_helper, selected))
        if is_passing or set(selected) == self._selected:
            return
        self._selected = set(selected)
        if len(selected) > 1:
            images = [layer for layer in selected if isinstance(layer, Image)]
            if images == selected:
                self._join(images)
            return
        (layer,) = selected
        if isinstance(layer, Image):
            self.model_of(layer)
            for each in self.models:
                each.inputs.selected_channels = None
        if model := self.owner_of(layer):
            if isinstance(layer, Labels) and layer.visible and layer in model.superpixels.layers:
                model.superpixels.use(layer)
            self._make_current(model)

    def _join(self, images: list[Image]) -> None:
        """Take selected images as the channels of one: that which has work already, if any."""
        models = list(map(self.model_of, images))
        with_work = (each for each in models if each.superpixels.layer or each.annotations.current)
        model = next(with_work, models[0])
        for each in self.models:
            each.inputs.selected_channels = None
        self._make_current(model)
        model.inputs.select_channels(images)

    def _on_inserted(self, layer: Layer) -> None:
        if is_helper(layer):
            return
        layer.events.name.connect(self._announce)
        if isinstance(layer, Image):
            self._take_in_image(layer)
        if isinstance(layer, Image) or self.owner_of(layer) is None:
            self.scheduler.later(self._take_in_labels)
        else:
            self._examined.add(layer)
        self._announce()

    def _take_in_image(self, layer: Image) -> None:
        """Give a new layer to the image whose next channel it is, or else a model of its own."""
        self._has_new_image = True
        layers = self.viewer.layers
        if any(layer in model.inputs.file_channels for model in self.models):
            return
        below = [each for each in layers[: layers.index(layer)] if isinstance(each, Image)]
        for model in self.models:
            channels = model.inputs.file_channels
            if below and below[-1] in channels and is_next_channel(layer, channels):
                model.inputs.add_file_channel(layer)
                return
        self.model_of(layer)

    def _on_removing(self) -> None:
        compat.make_canvas_current(self.viewer)

    def _on_removed(self, event: Any) -> None:
        layer = event.value
        if is_helper(layer):
            for model in self.models:
                model.owned.release(layer)
            return
        for model in list(self.models):
            if model.layer is layer and len(model.inputs.file_channels) > 1:
                self._go_on_without_first_channel(model)
            model.forget(layer)
            if model.layer is layer:
                self.models.remove(model)
        self._selected.discard(layer)
        self._announced = self.current  # What the removal has ended stays on the status line.
        self._announce()

    def _take_in_labels(self) -> None:
        """Find the image of each new layer of labels, and of older ones when an image opens."""
        retry, self._has_new_image = self._has_new_image, False
        layer: Layer
        for layer in users_layers(self.viewer, (Image, Labels))[::-1]:
            is_new = layer not in self._examined
            self._examined.add(layer)
            try:
                if is_new and adoption.is_candidate(layer):
                    self._examined.add(layer := adoption.reread(self.viewer, layer))
                if isinstance(layer, Labels) and (is_new or retry):
                    self._take_in(layer)
            except Exception as error:
                for signal in (self.reported, self.tool_reported):
                    signal.emit(
                        Problem(f"'{layer.name}' could not be put in place. {explain(error)}")
                    )
        self._announce()

    def _take_in(self, layer: Labels) -> None:
        owner = self.owner_of(layer)
        if (owner and owner.is_image) or not is_present(self.viewer, layer):
            return
        if not adoption.is_ours(layer):
            # The user gave us these superpixels while there was no image for them.
            if owner and owner.layer is layer:
                fitting = [each for each in self.images if adoption.grid_by_shape(each, layer)]
                if fitting:
                    self._give_image(owner, fitting[0])
            return
        is_active = layer is self.viewer.layers.selection.active
        before, model = self.current, adoption.adopt(layer, self.images)
        if model and is_active and model is not before and not owner:
            self._make_current(model)
            covers = [each.name for each in model.owned.covering_images() if each.visible]
            covered = f" That is under '{covers[-1]}': hide this to see it." if covers else ""
            model.report_in_both_docks(f"These labels belong to '{model.layer.name}'.{covered}")
        if model and owner and owner.layer is layer:
            self._give_image(owner, model)
        elif not (model or owner or self.images) and adoption.holds_superpixels(layer):
            self.choose_superpixels(layer)

    def _give_image(self, bare: ImageModel, model: ImageModel) -> None:
        """Move the work on superpixels that had no image to the image that has been opened."""
        self.models.remove(bare)
        adoption.hand_over(bare, model)

    def _go_on_without_first_channel(self, old: ImageModel) -> None:
        """Let the next channel of a file stand for its image, and take over the work on it."""
        first, *others = [each for each in old.inputs.file_channels if each is not old.layer]
        old.inputs.file_channels = ()
        model = self.model_of(first)
        self.models.remove(model)
        self.models.insert(self.models.index(old), model)
        for channel in others:
            model.inputs.add_file_channel(channel)
        picked = [each for each in old.inputs.channels if each is not old.layer]
        model.inputs.pick_channels(picked or [first])
        model.inputs.take_choices(old.inputs)
        adoption.hand_over(old, model)
