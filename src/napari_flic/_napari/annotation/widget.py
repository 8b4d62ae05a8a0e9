"""The widget "Superpixel annotation"."""

import contextlib

from magicgui.widgets import CheckBox, Container, PushButton, RadioButtons, SpinBox, Widget
from napari import Viewer
from napari.layers import Image, Labels
from qtpy.QtWidgets import QRadioButton

from napari_flic._napari.layers.bindings import Bindings
from napari_flic._napari.model.session import Session
from napari_flic._napari.model.strokes import MERGE, PAINT, PAN, SPLIT, Tools
from napari_flic._napari.qt.dock import DockWatcher, Subscriptions
from napari_flic._napari.qt.layer_choice import LayerChoice
from napari_flic._napari.qt.parts import group, make_scrollable, paragraph
from napari_flic._napari.qt.polling import keep_polling
from napari_flic._napari.qt.shared_rows import RecoveryOffer, ask_to_save, reporting

from .mouse import CanvasTools

_HINTS = {
    PAINT: "Click or drag to fill superpixels. Hold Shift to erase.",
    MERGE: "Drag across neighbouring superpixels to make them one.",
    SPLIT: "Click a superpixel to divide it along the image's edges.",
    PAN: "The mouse works as it usually does in napari.",
}
_ALWAYS = "Hold Space to pan, scroll to zoom, and press Ctrl+Z to undo a stroke."
_NO_SUPERPIXELS = (
    "There are no superpixels yet. Make some with Layers > Segment > FLIC superpixels."
)


class AnnotationWidget(Container[Widget]):
    """Paints whole superpixels into a Labels layer, and merges and splits them.

    It only shows the viewer's `Session` and calls it, so closing it loses nothing.
    """

    def __init__(self, napari_viewer: Viewer) -> None:
        self._session = session = Session.of(napari_viewer)
        keep_polling(session.scheduler)
        viewer, tools = session.viewer, session.tools
        self._canvas, self._class_binding = CanvasTools(session), Bindings(viewer)
        self.recovery = RecoveryOffer(session, self._set_status)
        self.image = LayerChoice(
            viewer,
            Image,
            session.choose_image,
            name="image",
            label="Image",
            tooltip="The image that you annotate. It follows the active layer.",
        )
        self.superpixels = LayerChoice(
            viewer,
            Labels,
            session.choose_superpixels,
            name="superpixels",
            label="Superpixels",
            tooltip="The regions to work with: any Labels layer.",
        )
        self.target = LayerChoice(
            viewer,
            Labels,
            session.choose_annotation,
            "new layer",
            name="target",
            label="Annotation",
            tooltip="The Labels layer that you paint into. Each image has its own.",
        )
        self.tool = RadioButtons(
            name="tool",
            choices=list(_HINTS),
            orientation="horizontal",
            tooltip="What the left mouse button does.",
        )
        self.tool.value = tools.tool
        for button in self.tool.native.findChildren(QRadioButton):
            button.setToolTip(_HINTS[button.text()])
        self.paint_class = SpinBox(
            name="paint_class",
            label="Class",
            value=tools.paint_class,
            min=1,
            max=65535,
            tooltip="The label that you paint with.",
        )
        self.parts = SpinBox(
            name="parts",
            label="Split into",
            value=tools.parts,
            min=2,
            max=1000,
            tooltip="How many parts a split makes.",
        )
        self.through = CheckBox(
            name="through",
            text="Through all slices",
            value=tools.through,
            tooltip="Act on whole supervoxels. Untick to change only the slice on screen.",
        )
        self.save_button = PushButton(
            name="save_button",
            text="Save annotation…",
            tooltip="Save it as OME-TIFF or OME-Zarr, with its pixel size and position.",
        )
        self._hint, self.status = paragraph(), paragraph(name="status")
        form = group([self.image, self.superpixels, self.target, self.paint_class, self.parts])
        parts = [self.recovery.widget, self.tool, form, self.through, self._hint]
        super().__init__(labels=False, widgets=[*parts, self.save_button, self.status])
        make_scrollable(self)
        for control in (self.tool, self.paint_class, self.parts, self.through):
            control.changed.connect(self._on_tools)
        self.save_button.changed.connect(self._save)
        self._subscriptions = Subscriptions(self.native)
        self._watcher = DockWatcher(self.native, self._attach, self._detach, self._detach)
        self._attach()

    @property
    def busy(self) -> bool:
        """Whether any work is under way."""
        return self._session.scheduler.busy

    def _attach(self) -> None:
        if not self._subscriptions:
            self._subscriptions.add(self._session.changed, self._show_model)
            self._subscriptions.add(self._session.tool_reported, self._set_status)
            self._canvas.attach()
            self._show_model()

    def _detach(self) -> None:
        self._subscriptions.release()
        self._class_binding.release()
        self._canvas.detach()

    def _set_status(self, text: str) -> None:
        self.status.value = text

    def _on_tools(self) -> None:
        self._session.tools = Tools(
            self.tool.value, self.paint_class.value, self.parts.value, self.through.value
        )
        self._show_model()

    def _show_model(self) -> None:
        model, tool = self._session.current, self._session.tools.tool
        superpixels = model.superpixels if model else None
        annotation = model.annotation.layer if model and model.annotation else None
        self.recovery.show_model(model)
        self.image.show_layer(model.layer if model else None)
        self.superpixels.show_layer(superpixels)
        self.target.show_layer(annotation)
        self.target.visible = self.paint_class.visible = tool == PAINT
        self.parts.visible = tool == SPLIT
        self.through.visible = superpixels is not None and superpixels.ndim > 2 and tool != PAN
        self.save_button.enabled = annotation is not None
        hint = _HINTS[tool] + f" {_ALWAYS}" * (tool != PAN)
        self._hint.value = _NO_SUPERPIXELS if superpixels is None else hint
        self._class_binding.release()
        if annotation is not None:
            with contextlib.suppress(ValueError):  # Too wide for the layer: a stroke will say so.
                annotation.selected_label = self.paint_class.value
            self._class_binding.event(annotation.events.selected_label, self._on_selected_label)

    def _on_selected_label(self) -> None:
        layer, control = self.target.layer, self.paint_class
        if layer is not None and control.min <= layer.selected_label <= control.max:
            control.value = layer.selected_label

    def _save(self) -> None:
        if (model := self._session.current) and model.annotation:
            with reporting(self._set_status):
                ask_to_save(self.native, model, model.annotation.layer)
