"""Controls for what to segment: the image, its axes, its level, more channels and a mask."""

from typing import Any

from magicgui.widgets import ComboBox, LineEdit, Select
from napari.layers import Image, Labels, Shapes
from psygnal import Signal

from napari_flic._napari.layers.helpers import is_helper, users_layers
from napari_flic._napari.layers.inputs import (
    CURRENT_SLICE,
    CURRENT_VOLUME,
    EACH_SLICE,
    VOLUME,
    InputSelection,
    guess_axes,
    pixel_sizes,
)
from napari_flic._napari.qt.layer_choice import LayerChoice
from napari_flic._napari.qt.parts import group, narrow, paragraph

_MEANINGS = {"T": "time", "Z": "depth", "C": "channels"}


class ImageControls:
    changed = Signal()

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._adopted: tuple[Any, ...] = ()
        self._corrected: dict[str, str] = {}  # The axes that the user typed, by layer.
        self._guessed = ""
        self._selected: list[str] = []
        self._offered_scopes: list[str] = []
        self.image = LayerChoice(
            viewer,
            Image,
            name="image",
            label="Image",
            tooltip="The image to segment. It follows the active layer.",
        )
        self.axes = LineEdit(
            name="axes",
            label="Axes",
            tooltip="A letter for each dimension: Z, Y and X are space, C is channels, and T or "
            "any other letter counts separate frames. Correct it if it is wrong.",
        )
        self.scope = narrow(
            ComboBox(
                name="scope",
                label="Segment",
                choices=self._scopes,
                tooltip="Only the slice on screen, every slice by itself, or supervoxels "
                "through the depth.",
            )
        )
        self.level = narrow(
            ComboBox(
                name="level",
                label="Level",
                choices=self._levels,
                tooltip="The resolution to work at. Coarser is quicker.",
            )
        )
        self.note = paragraph()
        self.channels = Select(
            name="channels",
            label="Also use",
            choices=self._other_images,
            tooltip="Layers that are further channels of this image. Selecting several layers in "
            "napari's list does the same.",
        )
        self.channels.max_height = 70
        self.channels.native.setMinimumWidth(80)
        self.mask = LayerChoice(
            viewer,
            (Labels, Shapes),
            "none",
            name="mask",
            label="Mask",
            tooltip="Segment only inside these labels or shapes.",
        )
        self.main = [self.image, self.axes, self.scope, self.level]
        self.more = group([self.channels, self.mask])
        self.image.changed.connect(self.refresh)
        self.axes.native.textEdited.connect(self._on_typed)
        self.axes.changed.connect(self._on_axes)
        for control in (self.scope, self.level, self.channels, self.mask):
            control.changed.connect(self._announce)

    def _other_images(self, _: Any = None) -> list[tuple[str, str]]:
        others = [layer for layer in users_layers(self._viewer, Image) if layer != self.image.layer]
        return [(layer.name, str(layer.unique_id)) for layer in others]

    def _scopes(self, _: Any = None) -> list[str]:
        letters = set(self.axes.value.upper())
        if not letters >= set("ZYX"):
            return [EACH_SLICE, CURRENT_SLICE]
        return [VOLUME, *[CURRENT_VOLUME] * bool(letters - set("ZYXC")), EACH_SLICE, CURRENT_SLICE]

    def _levels(self, _: Any = None) -> list[tuple[str, int]]:
        layer = self.image.layer
        shapes = [] if layer is None else [shape[: layer.ndim] for shape in layer.level_shapes]
        return [(f"{n}: {' × '.join(map(str, shape))}", n) for n, shape in enumerate(shapes)] or [
            ("0", 0)
        ]

    def follow_selection(self) -> None:
        """Take the selected image layers, if there are any."""
        selected = [
            layer for layer in self._viewer.layers if layer in self._viewer.layers.selection
        ]
        ids = [str(layer.unique_id) for layer in selected]
        # Adding a layer passes the selection through states that the user never chose.
        if not ids or ids == self._selected or any(map(is_helper, selected)):
            return
        if all(isinstance(layer, Image) for layer in selected):
            self.image.choose(selected[0])
            if len(ids) > 1 or len(self._selected) > 1:
                self.channels.value = ids[1:]
        self._selected = ids

    def refresh(self) -> None:
        """Read the image layer again."""
        layer = self.image.layer
        has_depth = layer is not None and layer.ndim > 2
        self.axes.visible = self.scope.visible = has_depth
        self.level.visible = layer is not None and layer.multiscale
        self.level.reset_choices()
        self.channels.reset_choices()
        if layer is not None:
            axes, self._guessed = guess_axes(self._viewer, layer)
            if self._adopted != (self.image.value, axes):
                if self._adopted[:1] != (self.image.value,):
                    self.channels.value = []
                self._adopted = self.image.value, axes
                self.axes.value = self._corrected.get(self.image.value, axes)
        self._announce()

    def _on_typed(self, text: str) -> None:
        self._corrected[self.image.value] = text
        self._announce()

    def _on_axes(self) -> None:
        if self._scopes() != self._offered_scopes:
            self._offered_scopes = self._scopes()
            self.scope.reset_choices()
            self.scope.value = self._offered_scopes[0]
        self._announce()

    def choices(self) -> InputSelection:
        layer = self.image.layer
        if layer is None:
            raise ValueError("There is no image. Open one, or select an Image layer.")
        others = [
            each
            for each in self._viewer.layers
            if str(each.unique_id) in self.channels.value and each != layer
        ]
        return InputSelection(
            (layer, *others),
            self.axes.value.strip().upper(),
            self.scope.value,
            self.level.value,
            self.mask.layer,
        )

    def _describe(self) -> str:
        if self.image.layer is None:
            return ""
        choices = self.choices()
        layer, axes = choices.layers[0], choices.axes
        notes = [f"{len(choices.layers)} layers are its channels."] if choices.layers[1:] else []
        if len(axes) != layer.ndim:
            return f"Axes needs {layer.ndim} letters, one for each dimension."
        if layer.ndim > 2:
            sizes, unit = pixel_sizes(layer, axes)
            named = [
                f"{a} is {_MEANINGS.get(a, 'frames')} ({n})"
                for a, n in zip(axes, choices.shape, strict=True)
                if a not in "YX"
            ]
            steps = " × ".join(
                f"{size:.3g}"
                for size, a in zip(sizes * choices.factors, axes, strict=True)
                if a in "ZYX"
            )
            notes.append(f"{', '.join(named)}. Spacing: {steps} {unit}.")
            if "Z" in self._guessed and self._adopted == (self.image.value, axes):
                notes.append("Depth is a guess: if that axis is time, change Z to T.")
        return " ".join(notes)

    def _announce(self) -> None:
        self.note.value = self._describe()
        self.note.visible = bool(self.note.value)
        self.changed.emit()
