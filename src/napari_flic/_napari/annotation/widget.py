"""The widget "Superpixel annotation"."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, Container, RadioButtons, SpinBox, Widget
from napari.layers import Image, Labels
from qtpy.QtWidgets import QRadioButton

from napari_flic._annotate.editing import superpixel_at
from napari_flic._base.memory import memory_limit
from napari_flic._napari.layers.bindings import Bindings
from napari_flic._napari.layers.helpers import is_present, users_layers
from napari_flic._napari.layers.inputs import InputSelection, guess_axes, read
from napari_flic._napari.layers.placement import Placement, finest, world_matrix
from napari_flic._napari.layers.results import result_of
from napari_flic._napari.qt.background import explain
from napari_flic._napari.qt.layer_choice import LayerChoice
from napari_flic._napari.qt.parts import DockWatcher, group, make_scrollable, paragraph
from napari_flic._segment.source import ImageSource

from .pointer import Highlight, label_at, limits_at, pixels_between, position_of, shown_axes
from .strokes import Merge, Paint, Split, Stroke

PAINT, MERGE, SPLIT, PAN = "Paint", "Merge", "Split", "Pan"
_HINTS = {
    PAINT: "Click or drag to fill superpixels. Hold Shift to erase.",
    MERGE: "Drag across neighbouring superpixels to make them one.",
    SPLIT: "Click a superpixel to divide it along the image's edges.",
    PAN: "The mouse works as it usually does in napari.",
}
_ALWAYS = "Hold Space to pan, scroll to zoom, and press Ctrl+Z to undo a stroke."
_ERASERS = {"Shift", "Alt", "Control"}


class AnnotationWidget(Container[Widget]):
    """Paints whole superpixels into a Labels layer, and merges and splits them."""

    def __init__(self, napari_viewer: Any) -> None:
        self._viewer = viewer = napari_viewer
        self._bindings, self._class_binding = Bindings(viewer), Bindings(viewer)
        self._highlight = Highlight(viewer)
        self._panning = False
        self.superpixels = LayerChoice(
            viewer,
            Labels,
            name="superpixels",
            label="Superpixels",
            tooltip="The regions to work with: any Labels layer.",
        )
        self.target = LayerChoice(
            viewer,
            Labels,
            "new layer",
            name="target",
            label="Annotation",
            tooltip="The Labels layer that you paint into.",
        )
        self.image = LayerChoice(
            viewer,
            Image,
            name="image",
            label="Image",
            tooltip="The image whose edges a split follows.",
        )
        self.tool = RadioButtons(
            name="tool",
            choices=list(_HINTS),
            orientation="horizontal",
            tooltip="What the left mouse button does.",
        )
        self.tool.value = PAINT
        for button in self.tool.native.findChildren(QRadioButton):
            button.setToolTip(_HINTS[button.text()])
        self.paint_class = SpinBox(
            name="paint_class",
            label="Class",
            value=1,
            min=1,
            max=65535,
            tooltip="The label that you paint with.",
        )
        self.parts = SpinBox(
            name="parts",
            label="Split into",
            value=4,
            min=2,
            max=1000,
            tooltip="How many parts a split makes.",
        )
        self.through = CheckBox(
            name="through",
            text="Through all slices",
            value=True,
            tooltip="Act on whole supervoxels. Untick to change only the slice on screen.",
        )
        self._hint, self.status = paragraph(), paragraph(name="status")
        form = group([self.superpixels, self.target, self.paint_class, self.image, self.parts])
        super().__init__(
            labels=False, widgets=[self.tool, form, self.through, self._hint, self.status]
        )
        make_scrollable(self)
        for control in (self.tool, self.superpixels):
            control.changed.connect(self._refresh)
        self.target.changed.connect(self._on_annotation)
        self.paint_class.changed.connect(self._on_class)
        self._watcher = DockWatcher(self.native, self._attach, self._detach, self._detach)
        self._attach()

    def _attach(self) -> None:
        if self._bindings:
            return
        viewer = self._viewer
        self._bindings.mouse(viewer.mouse_drag_callbacks, self._on_drag)
        self._bindings.mouse(viewer.mouse_move_callbacks, self._on_hover)
        self._bindings.key("Space", lambda _: (yield from self._pan_while_held()))
        self._bindings.event(viewer.layers.events.inserted, self._on_layers)
        self._bindings.event(viewer.layers.events.removed, self._on_layers)
        self._bindings.event(viewer.layers.selection.events.active, self._on_active)
        self._bindings.event(viewer.dims.events.point, self._highlight.clear)
        self._on_layers()
        ours = [layer for layer in users_layers(viewer, Labels) if "flic" in layer.metadata]
        if ours and self.superpixels.layer not in ours and self.target.layer is None:
            self.superpixels.choose(ours[0])
        self._on_annotation()

    def _detach(self) -> None:
        self._bindings.release()
        self._class_binding.release()
        self._highlight.remove()

    def _on_layers(self) -> None:
        self.reset_choices()
        self._refresh()

    def _on_active(self) -> None:
        """Follow a new result of the other widget."""
        layer = self._viewer.layers.selection.active
        if (
            isinstance(layer, Labels)
            and "flic" in layer.metadata
            and is_present(self._viewer, layer)
        ):
            self.superpixels.choose(layer)

    def _refresh(self) -> None:
        tool, layer = self.tool.value, self.superpixels.layer
        self.target.visible = self.paint_class.visible = tool == PAINT
        self.parts.visible = tool == SPLIT
        self.image.visible = tool == SPLIT and result_of(layer) is None
        self.through.visible = layer is not None and layer.ndim > 2 and tool != PAN
        self._hint.value = _HINTS[tool] + f" {_ALWAYS}" * (tool != PAN)
        if layer is None:
            self._hint.value = (
                "There are no superpixels yet. Make some with Layers > Segment > FLIC superpixels."
            )

    def _on_annotation(self) -> None:
        self._class_binding.release()
        if (layer := self.target.layer) is not None:
            self._align(layer)
            self._on_class()
            self._class_binding.event(layer.events.selected_label, self._on_selected_label)

    def _align(self, layer: Any) -> None:
        """Put a reopened annotation back in place: napari saves labels without their scale."""
        superpixels = self.superpixels.layer
        is_unplaced = np.array_equal(world_matrix(layer, layer.ndim), np.eye(layer.ndim + 1))
        if (
            is_unplaced
            and superpixels is not None
            and finest(layer).shape == finest(superpixels).shape
        ):
            Placement.of(superpixels).apply(layer)

    def _on_class(self) -> None:
        layer = self.target.layer
        if layer is not None and layer != self.superpixels.layer:
            with contextlib.suppress(ValueError):  # Too wide for the layer: a stroke will say so.
                layer.selected_label = self.paint_class.value

    def _on_selected_label(self) -> None:
        layer = self.target.layer
        if (
            layer is not None
            and self.paint_class.min <= layer.selected_label <= self.paint_class.max
        ):
            self.paint_class.value = layer.selected_label

    def _pan_while_held(self) -> Iterator[None]:
        # This hides napari's own use of the key, so it does that job as well.
        layer = self._viewer.layers.selection.active
        mode = None if layer is None else layer.mode
        self._panning = True
        if mode:
            layer.mode = "pan_zoom"
        yield
        self._panning = False
        if mode:
            layer.mode = mode

    def _is_in_charge(self) -> bool:
        """Say whether the mouse is ours. It is not while one of napari's own tools is in use."""
        active = self._viewer.layers.selection.active
        is_free = active is None or active.mode == "pan_zoom"
        return (
            is_free
            and self.tool.value != PAN
            and not self._panning
            and self.superpixels.layer is not None
        )

    def _new_annotation(self, superpixels: Any) -> Any:
        """Add a layer over the whole image, so that it outlasts any choice of slice or level."""
        result = result_of(superpixels)
        shape, placement, source = finest(superpixels).shape, Placement.of(superpixels), None
        if result and is_present(self._viewer, image := result.reading.layers[0]):
            axes = result.reading.source.axes[: image.ndim]
            everything = read(self._viewer, InputSelection((image,), axes))
            layout = everything.source.layout
            if 2 * layout.length(layout.label_axes) < memory_limit() // 4:
                source, placement = everything.source, everything.placement
                shape = layout.shape_of(layout.label_axes)
        if 2 * math.prod(shape) > memory_limit() // 4:
            raise ValueError(
                "An annotation of this size would not fit in memory. Annotate a preview of a "
                "region, or a coarser level."
            )
        data = np.zeros(shape, np.uint16)
        return self._viewer.add_labels(
            source.for_layer(data) if source else data,
            name="annotation",
            opacity=0.55,
            **placement.keywords,
        )

    def _annotation_for(self, superpixels: Any) -> Any:
        layer = self.target.layer
        if layer is None:
            self.target.choose(layer := self._new_annotation(superpixels))
        elif layer == superpixels:
            raise ValueError(
                "The annotation must be another layer than the superpixels. Choose 'new layer'."
            )
        return layer

    def _source_for(self, superpixels: Any) -> ImageSource:
        if result := result_of(superpixels):
            return result.reading.source
        image = self.image.layer
        if image is not None:
            axes = guess_axes(self._viewer, image)[0]
            for level in range(len(image.level_shapes)):
                source = read(self._viewer, InputSelection((image,), axes, level=level)).source
                if source.layout.shape_of(source.layer_axes) == superpixels.data.shape:
                    return source
        raise ValueError(
            "A split follows an image's edges. Choose an image of the superpixels' shape."
        )

    def _begin(self, superpixels: Any, erases: bool) -> Stroke:
        if self.tool.value == MERGE:
            return Merge(superpixels)
        if self.tool.value == SPLIT:
            return Split(superpixels, self._source_for(superpixels), self.parts.value)
        return Paint(
            self._viewer,
            superpixels,
            self._annotation_for(superpixels),
            0 if erases else self.paint_class.value,
        )

    def _on_hover(self, _: Any, event: Any) -> None:
        layer = self.superpixels.layer
        position = position_of(self._viewer, layer, event) if self._is_in_charge() else None
        pixels = [] if position is None else pixels_between(layer, position, position)
        with contextlib.suppress(ValueError):  # A region too large to outline.
            self._highlight.show(layer, pixels[0] if pixels else None)

    def _on_drag(self, _: Any, event: Any) -> Iterator[None]:
        if event.button != 1 or not self._is_in_charge():
            return
        viewer, layer = self._viewer, self.superpixels.layer
        last = position_of(viewer, layer, event)
        if last is None or not pixels_between(layer, last, last):
            return  # A drag that begins beside the image pans.
        event.handled = True
        try:
            stroke = self._begin(layer, any(key.name in _ERASERS for key in event.modifiers))
        except Exception as error:
            self.status.value = explain(error)
            return
        viewer.layers.selection.active = stroke.layer  # Undo acts on the active layer.
        open_axes = list(range(layer.ndim)) if self.through.value else shown_axes(viewer, layer)
        crossed = {0}
        with stroke.layer.block_history(), contextlib.suppress(GeneratorExit):
            while event.type != "mouse_release" and self._bindings:
                event.handled = True
                position = position_of(viewer, layer, event)
                try:
                    for pixel in [] if position is None else pixels_between(layer, last, position):
                        if (label := label_at(layer, pixel)) not in crossed:
                            crossed.add(label)
                            patch = superpixel_at(
                                finest(layer), pixel, limits_at(layer, pixel, open_axes)
                            )
                            self.status.value = stroke.cross(label, patch)
                except Exception as error:
                    self.status.value = explain(error)
                    break
                last = last if position is None else position
                yield
        if stroke.layer == layer:
            self._highlight.clear()
