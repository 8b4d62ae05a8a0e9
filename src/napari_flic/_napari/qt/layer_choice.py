"""A control that offers the viewer's layers."""

from typing import Any

from magicgui.widgets import ComboBox

from napari_flic._napari.layers.helpers import users_layers

from .parts import narrow


class LayerChoice(ComboBox):
    """A list of the viewer's layers of some kinds, perhaps after an entry for none."""

    def __init__(
        self, viewer: Any, kinds: Any, nothing: str | None = None, **settings: Any
    ) -> None:
        self._viewer, self._kinds = viewer, kinds
        first = [(nothing, "")] if nothing else []
        # Entries hold ids, because the viewer hands out a new proxy for a layer each time.
        super().__init__(
            choices=lambda _: (
                first
                + [(layer.name, str(layer.unique_id)) for layer in users_layers(viewer, kinds)]
            ),
            **settings,
        )
        narrow(self)

    @property
    def layer(self) -> Any:
        found = (each for each in self._viewer.layers if str(each.unique_id) == self.value)
        return next(found, None)

    def choose(self, layer: Any) -> None:
        self.reset_choices()
        self.value = "" if layer is None else str(layer.unique_id)
