"""A control that offers the viewer's layers."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import ComboBox
from napari.components import ViewerModel
from napari.layers import Layer

from napari_flic._napari.layers.helpers import users_layers

from .parts import Offered, narrow


def _shortened(names: list[str]) -> list[str]:
    """Drop the middle of long names, whose ends tell them apart, unless two would then be equal."""
    short = [name if len(name) <= 23 else f"{name[:11]}…{name[-11:]}" for name in names]
    return [s if short.count(s) == 1 else name for s, name in zip(short, names, strict=True)]


class LayerChoice(ComboBox):
    """A list of the viewer's layers of some kinds. It shows a choice that the model holds.

    `on_chosen` is called when the user, or `choose`, picks a layer, and never when the list
    merely changes. `nothing` names an entry for no layer.
    """

    def __init__(
        self,
        viewer: ViewerModel,
        kinds: type[Layer] | tuple[type[Layer], ...],
        on_chosen: Callable[[Any], object],
        nothing: str | None = None,
        **settings: Any,
    ) -> None:
        self._viewer = viewer
        self._kinds = kinds
        self._nothing = nothing
        self._offered = Offered()
        super().__init__(choices=self._offered, **settings)
        narrow(self)
        self.changed.connect(lambda: on_chosen(self.layer))

    @property
    def layer(self) -> Any:
        """The chosen layer, which is of one of this list's kinds, or None."""
        found = (each for each in self._viewer.layers if str(each.unique_id) == self.value)
        return next(found, None)

    def show_layer(self, layer: Layer | None) -> None:
        """List the viewer's present layers, and show this one as chosen."""
        layers = users_layers(self._viewer, self._kinds)
        chosen = str(layer.unique_id) if layer is not None and layer in layers else ""
        names = _shortened([each.name for each in layers])
        entries = [(name, str(each.unique_id)) for name, each in zip(names, layers, strict=True)]
        if self._nothing or not chosen:
            entries.insert(0, (self._nothing or "none", ""))
        self._offered.show(self, entries, chosen)

    def choose(self, layer: Layer | None) -> None:
        self.show_layer(self.layer)
        self.value = "" if layer is None else str(layer.unique_id)
