"""The widget "Superpixel annotation"."""

import contextlib
import dataclasses

from magicgui.widgets import CheckBox, Container, Label, PushButton, RadioButtons, SpinBox, Widget
from napari import Viewer
from napari.layers import Image, Labels
from qtpy.QtWidgets import QRadioButton

from napari_flic._napari.layers.bindings import Bindings
from napari_flic._napari.learning import counting
from napari_flic._napari.learning.learner import Learner
from napari_flic._napari.learning.superpixels import make_superpixels, needs_superpixels
from napari_flic._napari.messages import reporting
from napari_flic._napari.model import calibration
from napari_flic._napari.model.brush import tracked_axes
from napari_flic._napari.model.session import Session
from napari_flic._napari.model.strokes import MERGE, PAINT, PAN, SPLIT, Tools, holds_objects
from napari_flic._napari.qt.dock import DockWatcher, Subscriptions
from napari_flic._napari.qt.layer_choice import LayerChoice
from napari_flic._napari.qt.parts import group, make_scrollable, paragraph, row, set_quietly
from napari_flic._napari.qt.polling import keep_polling
from napari_flic._napari.qt.shared_rows import RecoveryOffer, ask_to_save
from napari_flic._napari.qt.status import StatusLine
from napari_flic._napari.qt.task_rows import TaskRows

from .class_table import ClassTable
from .mouse import CanvasTools
from .objects_panel import ObjectsPanel
from .predict_panel import PredictPanel, button
from .stacking import bring_into_view

_HINTS = {
    PAINT: "Click or drag to paint. Hold Shift to erase.",
    MERGE: "Drag across neighbouring superpixels to make them one.",
    SPLIT: "Click a superpixel to divide it along the image's edges.",
    PAN: "The mouse works as it usually does in napari.",
}
_ALWAYS = "Hold Space to pan. Ctrl+Z undoes."
_TOOL_SETTINGS = [field.name for field in dataclasses.fields(Tools)]  # Each has a control.
_NUMBER_WIDTH = 96
_NO_SUPERPIXELS = "There are no superpixels yet. Make some, or choose a layer."


class AnnotationWidget(Container[Widget]):
    """Paints whole superpixels into a Labels layer, merges, splits and classifies them.

    It only shows the viewer's `Session` and calls it, so closing it loses nothing.
    """

    def __init__(self, napari_viewer: Viewer) -> None:
        self._session = session = Session.of(napari_viewer)
        keep_polling(session.scheduler)
        viewer, tools, learner = session.viewer, session.tools, Learner.of(session)
        self._canvas = CanvasTools(session, learner.classes.choose)
        self._class_binding = Bindings(viewer)
        self.recovery = RecoveryOffer(session, self._set_status)
        self.image = LayerChoice(
            viewer,
            Image,
            self._on_image,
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
        for choice in self.tool.native.findChildren(QRadioButton):
            choice.setToolTip(_HINTS[choice.text()])
        self.paint_class = SpinBox(
            name="paint_class",
            value=tools.paint_class,
            min=1,
            max=65535,
            tooltip="The class that you paint with. Keys 1 to 9 choose it too.",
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
        self.through_time = CheckBox(
            name="through_time",
            text="Through time",
            value=tools.through_time,
            tooltip="Act on a tracked superpixel in every frame, not only in this one.",
        )
        self.radius = SpinBox(
            name="radius",
            value=tools.radius,
            max=200,
            tooltip="Also fill every superpixel within this many pixels of the mouse.",
        )
        self.object_mode = CheckBox(
            name="object_mode",
            text="Object mode",
            tooltip="Paint into a layer of objects, where each stroke gets a new number.",
        )
        self.classes = ClassTable(learner.classes)
        self.add_class = button(
            session, "Add", "Add a class, and paint with it.", learner.classes.add_next
        )
        self.remove_class = button(
            session, "Remove", "Remove the chosen class, if it is unused.", learner.classes.remove
        )
        self.make_superpixels = button(
            session,
            "Make superpixels",
            "Make small superpixels to paint with. Of a very large image, the part on screen gets "
            "them. Layers > Segment > FLIC superpixels has all the options.",
            self._make_superpixels,
        )
        self.use_file = button(
            session,
            "Use it",
            "Take the axes and pixel size from the file, so that sizes are in its units.",
            lambda: calibration.use_file_calibration(session.require_image()),
        )
        self._file_note = paragraph()
        self._file_offer = row(self._file_note, self.use_file)
        self._file_offer.native.layout().setStretch(0, 1)
        self.prediction = PredictPanel(session, learner)
        self.objects = ObjectsPanel(session, learner)
        self._tasks = TaskRows(session.scheduler)
        self._hint, self.status = paragraph(), StatusLine()
        super().__init__(labels=False, widgets=self._arranged())
        make_scrollable(self)
        for always_in_view in (self._tasks.widget, self.status):
            self.native.layout().addWidget(always_in_view.native)
        self.native.layout().setContentsMargins(0, 0, 4, 2)
        for name in _TOOL_SETTINGS:
            getattr(self, name).changed.connect(self._on_tools)
        self.object_mode.changed.connect(self._on_object_mode)
        self.save_button.changed.connect(self._save)
        self._subscriptions = Subscriptions(self.native)
        self._watcher = DockWatcher(self.native, self._attach, self._detach, self._detach)
        self._attach()

    def _arranged(self) -> list[Widget]:
        layers = group([self.image, self.superpixels, self.target, self.parts])
        layers.native.setStyleSheet("QLabel { min-width: 85px }")  # Lines the lists up.
        self._brush = row(self.object_mode, Label(value="Radius"), self.radius)
        choice = row(self.add_class, self.remove_class, Label(value="Class"), self.paint_class)
        self._painting = group([choice], labels=False)
        self._painting.native.layout().insertWidget(0, self.classes)
        for line in (choice, self._brush):
            line[-1].native.setFixedWidth(_NUMBER_WIDTH)
            line.native.layout().insertStretch(len(line) - 2, 1)
        return [
            self.recovery.widget,
            layers,
            self._file_offer,
            self.make_superpixels,
            self.tool,
            self._painting,
            self._brush,
            row(self.through, self.through_time),
            self._hint,
            self.prediction.widget,
            self.objects.widget,
            self.prediction.files,
            row(self.save_button, self.prediction.folder),
        ]

    @property
    def busy(self) -> bool:
        """Whether any work is under way."""
        return self._session.scheduler.busy

    def _attach(self) -> None:
        if not self._subscriptions:
            self._subscriptions.add(self._session.changed, self._show_model)
            self._subscriptions.add(self._session.tool_reported, self._set_status)
            self._subscriptions.add(self._session.scheduler.changed, self._show_tasks)
            self._subscriptions.add(self._session.reported, self._show_report)
            self._canvas.attach()
            self._show_model()

    def _detach(self) -> None:
        self._subscriptions.release()
        self._class_binding.release()
        self._canvas.detach()

    def _set_status(self, text: str) -> None:
        self.status.say(text)

    def _show_report(self, text: str) -> None:
        self._set_status(self._canvas.with_reminder(text))

    def _on_image(self, layer: Image | None) -> None:
        if layer is not None:
            self._session.choose_image(layer)
            bring_into_view(self._session.require_image())

    def _on_tools(self) -> None:
        self._session.tools = Tools(**{name: getattr(self, name).value for name in _TOOL_SETTINGS})
        self._show_model()

    def _on_object_mode(self, wanted: bool) -> None:
        with reporting(self._set_status):
            counting.paint_objects(self._session.require_image(), wanted)
        self._show_model()

    def _make_superpixels(self) -> None:
        make_superpixels(self._session.require_image())

    def _show_tasks(self) -> None:
        self._tasks.refresh(None)

    def _show_tools(self) -> None:
        # A number box takes the focus when it is set, and would then swallow the next key.
        window = self.native.window()
        focused = window.focusWidget()
        for name in _TOOL_SETTINGS:
            set_quietly(getattr(self, name), getattr(self._session.tools, name))
        if focused is not None and focused is not window.focusWidget():
            focused.setFocus()

    def _show_model(self) -> None:
        model, tool = self._session.current, self._session.tools.tool
        superpixels = model.superpixels.layer if model else None
        annotation = (
            model.annotations.current.layer if model and model.annotations.current else None
        )
        self.recovery.show_model(model)
        self.image.show_layer(model.layer if model else None)
        self.superpixels.show_layer(superpixels)
        self.target.show_layer(annotation)
        self._show_tools()
        self.classes.show_classes(self._session.tools.paint_class)
        is_objects = bool(model and holds_objects(model.annotations.current))
        set_quietly(self.object_mode, is_objects)
        self._file_note.value = calibration.file_offer(model) if model else ""
        self._file_offer.visible = bool(self._file_note.value)
        self.make_superpixels.visible = bool(model and needs_superpixels(model))
        self.target.visible = self._brush.visible = tool == PAINT
        self._painting.visible = tool in (PAINT, PAN)
        self.parts.visible = tool == SPLIT
        tracked = len(tracked_axes(superpixels)) if superpixels else 0
        has_slices = superpixels is not None and superpixels.ndim - tracked > 2
        self.through.visible = has_slices and tool != PAN
        self.through_time.visible = tracked > 0 and tool in (PAINT, MERGE)
        self.prediction.show_model()
        self.objects.show_model()
        self._show_tasks()
        self.save_button.enabled = annotation is not None
        hint = _HINTS[tool] + f" {_ALWAYS}" * (tool != PAN)
        self._hint.value = _NO_SUPERPIXELS if superpixels is None else hint
        # The table needs its room, and whoever has made objects knows how to paint.
        self._hint.visible = not (
            tool == PAINT and self.objects.found.native.isVisibleTo(self.native)
        )
        self._class_binding.release()
        if annotation is not None and not is_objects:
            with contextlib.suppress(ValueError):  # Too wide for the layer: a stroke will say so.
                annotation.selected_label = self.paint_class.value
            self._class_binding.event(annotation.events.selected_label, self._on_selected_label)

    def _on_selected_label(self) -> None:
        layer, control = self.target.layer, self.paint_class
        if layer is None or layer.selected_label == control.value:
            return
        if control.min <= layer.selected_label <= control.max:
            self._session.tools.paint_class = layer.selected_label
            self._show_model()

    def _save(self) -> None:
        if (model := self._session.current) and model.annotations.current:
            with reporting(self._set_status):
                ask_to_save(self.native, model, model.annotations.current.layer)
