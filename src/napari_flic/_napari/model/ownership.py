"""The layers that belong to one image. We change no other layer, and take no other's keys."""

from typing import Any

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from napari_flic._napari.layers.helpers import (
    is_helper,
    is_present,
    keeping_selection,
    users_layers,
)
from napari_flic._napari.layers.placement import Placement, detach

from .history import History
from .inputs import Inputs

_OPACITY = 0.55  # The image shows through a filled label.


class OwnedLayers:
    """The image's own layers, and each layer that was given to `add_labels` or to `take`.

    A layer is taken only if we made it, if it was opened from a file that we wrote, or if the user
    picked it in a dock. Ask with `layer in owned`.
    """

    def __init__(self, viewer: ViewerModel, inputs: Inputs, history: History) -> None:
        self._viewer = viewer
        self._inputs = inputs
        self._history = history
        self._taken: set[Layer] = set()
        self._hidden_with_image: list[Layer] = []

    def __contains__(self, layer: object) -> bool:
        inputs = self._inputs
        return layer is inputs.layer or layer in inputs.image_layers or layer in self._taken

    @property
    def layers(self) -> list[Layer]:
        """Those that are in the viewer, lowest first."""
        return [layer for layer in self._viewer.layers if layer in self]

    def take(self, layer: Layer) -> None:
        """Own a layer from now on. The edits of a Labels layer join the image's history."""
        if layer not in self._taken:
            self._taken.add(layer)
            if isinstance(layer, Labels):
                self._history.track(layer)

    def release(self, layer: Layer) -> None:
        """Stop owning a layer, and give its keys back."""
        if layer in self._taken:
            self._taken.remove(layer)
            detach(layer)
        self._history.release(layer)
        self.keep_hidden(layer)

    def release_all(self) -> None:
        for layer in list(self._taken):
            self.release(layer)

    def add_labels(
        self, data: Any, name: str, placement: Placement, stays_under: bool = False, **settings: Any
    ) -> Labels:
        """Add a Labels layer that belongs to this image and follows it. It is not selected.

        It goes on top, unless the user has turned to another image. With `stays_under`, it never
        goes above an image that covers this one.
        """
        metadata = self._inputs.grid_metadata(placement) | settings.pop("metadata", {})
        settings = {"opacity": _OPACITY, "multiscale": isinstance(data, list)} | settings
        layer = Labels(data, name=name, metadata=metadata, **placement.keywords, **settings)
        placement.attach(layer)
        self.take(layer)
        with keeping_selection(self._viewer):
            self._viewer.layers.insert(self._place_in_list(stays_under), layer)
        return layer

    def _place_in_list(self, stays_under: bool) -> int:
        layers = self._viewer.layers
        if is_present(self._viewer, self._inputs.layer) and (stays_under or not self.is_selected):
            covering = self.covering_images()
            if covering:
                return int(layers.index(covering[0]))
        return len(layers)

    @property
    def is_selected(self) -> bool:
        """Whether some layer is selected, and each selected one is this image's or a helper."""
        selection = self._viewer.layers.selection
        return bool(selection) and all(each in self or is_helper(each) for each in selection)

    def covering_images(self) -> list[Image]:
        """List the other images that hide this one when they are visible, lowest first."""
        image = self._inputs.layer
        layers = list(self._viewer.layers)
        return [
            each
            for each in layers[layers.index(image) + 1 :]
            if isinstance(each, Image) and not is_helper(each) and each not in self
            if each.blending != "additive" and each.opacity == 1 and _overlap(each, image)
        ]

    def covered_by(self) -> str | None:
        """Name the topmost visible image that hides this one, if there is one."""
        names = [each.name for each in self.covering_images() if each.visible]
        return names[-1] if names else None

    def follow_visibility(self) -> None:
        """Hide our layers with the image, if they would otherwise lie over another image."""
        if any(each.visible for each in self._inputs.image_layers):
            while self._hidden_with_image:
                self._hidden_with_image.pop().visible = True
            return
        opaque = [each for each in users_layers(self._viewer, Image) if each.blending != "additive"]
        if self._inputs.layer in opaque and any(each not in self for each in opaque):
            for each in self.layers:
                if each.visible:
                    self._hidden_with_image.append(each)
                    each.visible = False

    def keep_hidden(self, layer: Layer) -> None:
        """Do not show a layer again when the image is shown."""
        if layer in self._hidden_with_image:
            self._hidden_with_image.remove(layer)


def _overlap(first: Layer, second: Layer) -> bool:
    first_low, first_high = first.extent.world[:, -2:]
    second_low, second_high = second.extent.world[:, -2:]
    return bool((first_low < second_high).all() and (first_high > second_low).all())
