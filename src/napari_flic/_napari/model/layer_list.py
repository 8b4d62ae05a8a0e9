"""Keeping the models true to napari's layer list, as layers are added, selected and removed."""

import weakref
from typing import Any

from napari.layers import Image, Labels, Layer

from napari_flic._base.errors import explain
from napari_flic._napari import compat
from napari_flic._napari.layers.channels import is_next_channel
from napari_flic._napari.layers.helpers import (
    is_helper,
    is_present,
    is_selection_passing,
    users_layers,
)
from napari_flic._napari.layers.identity import holds_superpixels
from napari_flic._napari.messages import Problem

from . import adoption
from .image import ImageModel
from .open_images import OpenImages


class LayerListWatcher:
    """Listens to the viewer for as long as that lives. It changes no layer that is not ours."""

    def __init__(self, images: OpenImages) -> None:
        self._images = images
        self._viewer = images.viewer
        self._selected: set[Layer] = set()
        self._examined: weakref.WeakSet[Layer] = weakref.WeakSet()
        self._has_new_image = False
        self._is_deleting_helper = False
        layers = self._viewer.layers
        # napari holds a function strongly, which is what keeps this and the models alive.
        layers.events.inserted.connect(lambda e: self._on_inserted(e.value), position="last")
        layers.events.removing.connect(self._on_removing)
        layers.events.removed.connect(self._on_removed, position="last")
        layers.selection.events.changed.connect(self._follow_selection, position="last")
        self._viewer.dims.events.axis_labels.connect(images.announce)
        for layer in list(layers):
            self._on_inserted(layer)
        self._follow_selection()
        self._take_in_labels()

    def _follow_selection(self) -> None:
        """Turn to the image of the selected layer, or join selected images as channels."""
        layers = self._viewer.layers
        selected = [layer for layer in layers if layer in layers.selection]
        # Adding a layer passes the selection through states that the user never chose.
        is_passing = not selected or is_selection_passing() or any(map(is_helper, selected))
        if is_passing or self._is_deleting_helper or set(selected) == self._selected:
            return
        self._selected = set(selected)
        images = [layer for layer in selected if isinstance(layer, Image)]
        if images == selected:
            for model in self._images.models:
                model.inputs.selected_channels = None
        if len(selected) == 1:
            self._turn_to_owner(selected[0])
        elif images == selected:
            self._join(images)

    def _turn_to_owner(self, layer: Layer) -> None:
        if isinstance(layer, Image):
            self._take_in_image(layer)  # napari may select a new layer before we hear of it.
        if model := self._images.owner_of(layer):
            if isinstance(layer, Labels) and layer.visible and layer in model.superpixels.layers:
                model.superpixels.use(layer)
            self._images.make_current(model)

    def _join(self, images: list[Image]) -> None:
        """Take selected images as the channels of one: that which has work already, if any."""
        models = [self._images.model_of(layer) for layer in images]
        with_work = [each for each in models if each.superpixels.layer or each.annotations.current]
        model = (with_work or models)[0]
        self._images.make_current(model)
        model.inputs.select_channels(images)

    def _on_inserted(self, layer: Layer) -> None:
        if is_helper(layer):
            return
        layer.events.name.connect(self._images.announce)
        if isinstance(layer, Image):
            self._take_in_image(layer)
            self._has_new_image = True
        if isinstance(layer, Image) or self._images.owner_of(layer) is None:
            self._images.scheduler.later(self._take_in_labels)
        else:
            self._examined.add(layer)
        self._images.announce()

    def _take_in_image(self, layer: Image) -> None:
        """Give a new layer to the image whose next channel it is, or else a model of its own."""
        models = self._images.models
        if any(model.stands_for(layer) for model in models):
            return
        layers = list(self._viewer.layers)
        below = [each for each in layers[: layers.index(layer)] if isinstance(each, Image)]
        for model in models:
            channels = model.inputs.file_channels
            if below and below[-1] in channels and is_next_channel(layer, channels):
                model.inputs.add_file_channel(layer)
                return
        self._images.model_of(layer)

    def _take_in_labels(self) -> None:
        """Find the image of each new layer of our labels, and of older ones when an image opens."""
        has_new_image = self._has_new_image
        self._has_new_image = False
        layer: Layer
        for layer in reversed(users_layers(self._viewer, (Image, Labels))):
            is_new = layer not in self._examined
            self._examined.add(layer)
            try:
                if is_new:
                    layer = adoption.reread(self._viewer, layer)
                    self._examined.add(layer)
                if isinstance(layer, Labels) and (is_new or has_new_image):
                    self._find_image(layer)
            except Exception as error:
                message = Problem(f"'{layer.name}' could not be put in place. {explain(error)}")
                self._images.reported.emit(message)
                self._images.tool_reported.emit(message)
        self._images.announce()

    def _find_image(self, layer: Labels) -> None:
        """Give labels to an open image, if they are ours or were handed to us without one."""
        images = self._images
        owner = images.owner_of(layer)
        if not is_present(self._viewer, layer):
            return
        if owner is None and adoption.is_ours(layer):
            self._adopt(layer)
        elif owner is not None and owner.layer is layer:
            # These superpixels have been worked with while there was no image for them.
            if adoption.is_ours(layer):
                model = adoption.adopt(layer, images.images)
            else:
                model = next((m for m in images.images if adoption.grid_by_shape(m, layer)), None)
            if model:
                if owner in images.models:
                    images.models.remove(owner)
                adoption.hand_over(owner, model)

    def _adopt(self, layer: Labels) -> None:
        """Give labels of ours to their image, and turn to it if they have just been opened."""
        images = self._images
        is_active = layer is self._viewer.layers.selection.active
        before = images.current
        model = adoption.adopt(layer, images.images)
        if model is None:
            if not images.images and holds_superpixels(layer):
                model = images.model_of(layer)
                model.superpixels.use(layer)
                images.make_current(model)
        elif is_active and model is not before:
            images.make_current(model)
            message = f"These labels belong to '{model.layer.name}'."
            if cover := model.owned.covered_by():
                message += f" That is under '{cover}': hide this to see it."
            model.report_in_both_docks(message)

    def _on_removing(self, event: Any) -> None:
        # The user's own removal of one of our layers would crash napari just as ours would.
        compat.make_canvas_current(self._viewer)
        layers = self._viewer.layers
        layer = layers[event.index]
        if is_helper(layer) and layer is layers.selection.active:
            self._is_deleting_helper = True
            self._images.scheduler.later(self._stay_with_image)

    def _stay_with_image(self) -> None:
        """After a deletion napari selects the layer below, which may be another image's."""
        self._is_deleting_helper = False
        current = self._images.current
        if current and not current.owned.is_selected:
            self._viewer.layers.selection.active = current.layer
        self._follow_selection()

    def _on_removed(self, event: Any) -> None:
        """Have each model let go of a layer, and drop the model that it stood for."""
        layer = event.value
        models = self._images.models
        if is_helper(layer):
            for model in models:
                model.owned.release(layer)
            return
        for model in list(models):
            if model.layer is layer and len(model.inputs.file_channels) > 1:
                self._go_on_without_first_channel(model)
            model.forget(layer)
            if model.layer is layer:
                models.remove(model)
        self._selected.discard(layer)
        self._images.announce()

    def _go_on_without_first_channel(self, old: ImageModel) -> None:
        """Let the next channel of a file stand for its image, and take over the work on it."""
        first, *others = [each for each in old.inputs.file_channels if each is not old.layer]
        old.inputs.file_channels = ()
        model = self._images.model_of(first)
        models = self._images.models
        models.remove(model)
        models.insert(models.index(old), model)
        for channel in others:
            model.inputs.add_file_channel(channel)
        picked = [each for each in old.inputs.channels if each is not old.layer]
        model.inputs.pick_channels(picked or [first])
        model.inputs.take_choices(old.inputs)
        adoption.hand_over(old, model)
