"""An image's layers of superpixels, and which of them is in use."""

from collections.abc import Callable
from typing import NamedTuple

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from napari_flic._napari.layers.helpers import users_layers
from napari_flic._napari.layers.identity import holds_superpixels
from napari_flic._napari.outlines import style_labels
from napari_flic._replay.timeline import Timeline

from .inspection import FILLED, Inspection, Look
from .ownership import OwnedLayers
from .result import ResultLayer


class Recorded(NamedTuple):
    """A run that step mode shows."""

    result: ResultLayer
    timeline: Timeline


class Superpixels:
    """`layer` is what the annotation tools work with. `segmenting.py` makes the results."""

    def __init__(
        self,
        viewer: ViewerModel,
        image: Image | None,
        owned: OwnedLayers,
        inspection: Inspection,
        on_change: Callable[[], None],
    ) -> None:
        self._viewer = viewer
        self._image = image
        self._owned = owned
        self._inspection = inspection
        self._on_change = on_change
        self.layer: Labels | None = None
        self.results: list[ResultLayer] = []  # Those made in this session.
        self.result: ResultLayer | None = None  # The latest.
        self.merge_count: int | None = None  # How many superpixels that is to be merged to.
        self.run_layers: tuple[Image, ...] = ()  # Those that the task "run" needs.
        self.recorded: Recorded | None = None  # While step mode is open.

    @property
    def layers(self) -> list[Labels]:
        """The layers of superpixels that we made for this image, topmost first."""
        layers = users_layers(self._viewer, Labels)
        return [layer for layer in layers if layer in self._owned and holds_superpixels(layer)]

    def result_for(self, layer: Labels | None) -> ResultLayer | None:
        """Return what is known of a layer of superpixels, if it was made in this session."""
        return next((each for each in self.results if each.layer is layer and each.is_intact), None)

    def use(self, layer: Labels | None) -> None:
        """Give the annotation tools this layer, which the image then owns."""
        if layer is not self.layer:
            self.layer = layer
            if layer is not None:
                self._owned.take(layer)
            self._on_change()

    def show_only(self, layer: Labels) -> None:
        """Work with these superpixels from now on, and hide the older ones."""
        for each in self.layers:
            self._owned.keep_hidden(each)
            if each.visible != (each is layer):
                each.visible = each is layer
        self.use(layer)
        self.style(layer)

    def style(self, layer: Labels) -> None:
        """Show a layer as outlines or filled, as the user has chosen."""
        look = self._inspection.look
        style_labels(self._viewer, layer, look.style != FILLED, self._image, look.colour)

    def set_look(self, look: Look) -> None:
        if look != self._inspection.look:
            self._inspection.look = look
            for layer in self.layers:
                self.style(layer)
            self._inspection.redraw()

    def forget(self, layer: Layer) -> None:
        """Let go of a layer that was removed from the viewer."""
        if layer in self.run_layers:
            self.run_layers = ()
        for result in list(self.results):
            if layer is result.layer or layer is self._image:
                result.close()
                self.results.remove(result)
        if self.result not in self.results:
            self.result = None
        if layer is self.layer:
            self.layer = next(iter(self.layers), None)
