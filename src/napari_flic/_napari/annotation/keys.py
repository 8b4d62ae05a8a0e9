"""The keys on the canvas, which are ours only while one of the image's own layers is selected."""

import contextlib
from collections.abc import Hashable, Iterator

from napari.layers import Image, Labels

from napari_flic._napari.layers.bindings import Bindings
from napari_flic._napari.learning.overlays import bare_image
from napari_flic._napari.learning.workflow import Workflow
from napari_flic._napari.model.history import REDO_KEY, UNDO_KEY

BARE_KEY = "H"


class CanvasKeys:
    """Binds Space, undo, redo, the bare image's key and the classes' numbers."""

    def __init__(self, workflow: Workflow) -> None:
        self._session = workflow.session
        self._viewer = workflow.session.viewer
        self._choose_class = workflow.classes.choose
        self._bound: list[Bindings] = []
        self._bound_for: Hashable = None
        self.is_panning = False  # Whether Space is held.

    def hold(self) -> None:
        """Bind the keys for the layer that is active now."""
        layer = self._viewer.layers.selection.active
        layer_id = None if layer is None else layer.unique_id
        if self._bound and layer_id == self._bound_for:
            return
        self.release()
        self._bound_for = layer_id
        on_viewer = Bindings(self._viewer)
        # napari calls a generator function again when its key is let go.
        on_viewer.key("Space", lambda _: (yield from self._pan_while_held()))
        on_viewer.key(UNDO_KEY, lambda _: self._session.undo())
        on_viewer.key(REDO_KEY, lambda _: self._session.redo())
        self._bound.append(on_viewer)
        # The active layer's own number keys would come before the viewer's.
        if isinstance(layer, Image | Labels):
            self._bound.append(Bindings(layer))
        for bindings in self._bound:
            bindings.key(BARE_KEY, lambda _: (yield from self._bare_while_held()))
            for number in range(1, 10):
                bindings.key(str(number), lambda _, value=number: self._choose_class(value))

    def release(self) -> None:
        """Give the keys back to napari."""
        while self._bound:
            self._bound.pop().release()

    def _bare_while_held(self) -> Iterator[None]:
        model = self._session.current
        with bare_image(model) if model else contextlib.nullcontext():
            yield

    def _pan_while_held(self) -> Iterator[None]:
        # This hides napari's own use of the key, so it does that job as well.
        layer = self._viewer.layers.selection.active
        mode = "" if layer is None else layer.mode
        self.is_panning = True
        if layer is not None:
            layer.mode = "pan_zoom"
        yield
        self.is_panning = False
        if layer is not None:
            layer.mode = mode
