"""What both docks share, and the choices that the user makes in them."""

import weakref
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image, Labels

from napari_flic._napari import compat
from napari_flic._napari.layers.identity import OPTIONS
from napari_flic._napari.messages import Problem
from napari_flic._napari.tasks import Tasks

from . import adoption
from .image import ImageModel
from .inspection import Look
from .layer_list import LayerListWatcher
from .open_images import OpenImages
from .strokes import Tools

_SESSIONS: "weakref.WeakValueDictionary[int, Session]" = weakref.WeakValueDictionary()


class Session(OpenImages):
    """It lives as long as the viewer, whether or not a dock is open.

    The methods that begin with `choose` are how the user hands a layer to us.
    """

    @classmethod
    def of(cls, viewer: ViewerModel) -> "Session":
        """Return a viewer's session, and make it if need be."""
        viewer = compat.unwrapped(viewer)
        session = _SESSIONS.get(id(viewer))
        if session is None:
            session = cls(viewer)
            _SESSIONS[id(viewer)] = session
        return session

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self.tasks = Tasks(self.scheduler, self.reported.emit)  # Those of no one image.
        self.tools = Tools()
        self.controls: dict[str, Any] = {}  # The options as last set in the dock.
        self.count: int | None = None  # The number of superpixels, once the user has typed one.
        self._watcher = LayerListWatcher(self)

    def _turn_to(self, model: ImageModel) -> None:
        """Act on an image that the user chose in a dock, and select it so that the tools work."""
        self.make_current(model)
        if not model.owned.is_selected:
            self.viewer.layers.selection.active = model.layer

    def choose_image(self, layer: Image | None) -> None:
        """Act on this layer's image from now on, even if it had been joined to another."""
        if layer is None:
            return
        chosen = self.model_of(layer)
        for model in self.models:
            model.inputs.selected_channels = None
            if model is not chosen:
                for channel in set(chosen.inputs.file_channels) & set(model.inputs.channels):
                    model.inputs.drop(channel)
        self._turn_to(chosen)

    def _image_under(self, layer: Labels) -> ImageModel | None:
        """Return the latest image that has a layer's shape, or else one that it lies on."""
        for find_grid in (adoption.grid_by_shape, adoption.grid_by_position):
            for model in self.images:
                if find_grid(model, layer):
                    return model
        return None

    def choose_superpixels(self, layer: Labels | None) -> None:
        """Give the annotation tools a layer of superpixels, and turn to its image."""
        if layer is None:
            if self.current:
                self.current.superpixels.use(None)
            return
        model = self.owner_of(layer)
        if model is None:
            model = self._image_under(layer) or self.model_of(layer)
            adoption.line_up(model, layer)
        model.superpixels.use(layer)
        self._turn_to(model)

    def choose_annotation(self, layer: Labels | None) -> None:
        """Paint into this layer, or into a new one. Another image's annotation stays its own."""
        owner = None if layer is None else self.owner_of(layer)
        model = owner or self.current
        if model is None:
            return
        if layer is None:
            model.annotations.current = None
        elif layer is model.superpixels.layer or OPTIONS in layer.metadata:
            advice = f"'{layer.name}' holds superpixels. Paint into another layer, or a new one."
            self.tool_reported.emit(Problem(advice))
        else:
            if owner is None:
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
