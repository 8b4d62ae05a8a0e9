"""The classes and the painting tools, which the stages Mark and Check share."""

import contextlib
import dataclasses

from magicgui.widgets import CheckBox, Label, SpinBox
from napari.layers import Labels

from napari_flic._base.wording import number_text
from napari_flic._napari.layers.bindings import Bindings
from napari_flic._napari.learning.objects import paint_objects
from napari_flic._napari.learning.overlays import Stage
from napari_flic._napari.learning.workflow import Workflow
from napari_flic._napari.model.brush import tracked_axes
from napari_flic._napari.model.image import ImageModel
from napari_flic._napari.model.strokes import MERGE, PAINT, PAN, SPLIT, Tools, holds_objects
from napari_flic._napari.qt.parts import group, row, set_quietly

from .class_table import ClassTable
from .controls import Choice, acting, button

TOOL_HINTS = {
    PAINT: "Click or drag to paint. Shift erases, and Ctrl+Z undoes.",
    MERGE: "Drag across neighbouring superpixels to make them one.",
    SPLIT: "Click a superpixel to divide it along the image's edges.",
    PAN: "The mouse works as it usually does in napari.",
}
_TOOL_SETTINGS = [field.name for field in dataclasses.fields(Tools)]  # Each has a control.
_NUMBER_WIDTH = 96


class ToolRows:
    def __init__(self, workflow: Workflow) -> None:
        self._workflow = workflow
        session = workflow.session
        self._session = session
        tools = session.tools
        self._class_binding = Bindings(session.viewer)
        self.classes = ClassTable(workflow.classes)
        self.add_class = button(
            session, "Add", "Add a class, and paint with it.", workflow.classes.add_next
        )
        self.remove_class = button(
            session, "Remove", "Remove the chosen class, if it is unused.", workflow.classes.remove
        )
        self.paint_class = SpinBox(
            value=tools.paint_class,
            min=1,
            max=65535,
            tooltip="The class that you paint with. Keys 1 to 9 choose it too.",
        )
        self.tool = Choice(TOOL_HINTS, tools.tool)
        self.parts = SpinBox(
            value=tools.parts, min=2, max=1000, tooltip="How many parts a split makes."
        )
        self.radius = SpinBox(
            value=tools.radius,
            max=200,
            tooltip="Also fill every superpixel within this many pixels of the mouse.",
        )
        self.object_mode = CheckBox(
            text="Object mode",
            tooltip="Paint single objects in place of classes. A stroke that starts on an object "
            "joins those that it crosses, and with Shift it erases them whole.",
        )
        self.through = CheckBox(
            text="Through all slices",
            value=tools.through,
            tooltip="Act on whole supervoxels. Untick to change only the slice on screen.",
        )
        self.through_time = CheckBox(
            text="Through time",
            value=tools.through_time,
            tooltip="Act on a tracked superpixel in every frame, not only in this one.",
        )
        self._arrange()
        for name in _TOOL_SETTINGS:
            getattr(self, name).changed.connect(self._on_tools)
        self.object_mode.changed.connect(acting(session, self._on_object_mode))

    def _arrange(self) -> None:
        choice = row(self.add_class, self.remove_class, Label(value="Class"), self.paint_class)
        self._brush = row(self.object_mode, Label(value="Radius"), self.radius)
        self._parts = row(Label(value="Split into"), self.parts)
        for line in (choice, self._brush, self._parts):
            line[-1].native.setFixedWidth(_NUMBER_WIDTH)
            line.native.layout().insertStretch(len(line) - 2, 1)
        reach = row(self.through, self.through_time)
        self.widget = group([choice, self.tool, self._brush, self._parts, reach], labels=False)
        self.widget.native.layout().insertWidget(0, self.classes)

    def release(self) -> None:
        self._class_binding.release()

    def _on_tools(self) -> None:
        self._session.tools = Tools(**{name: getattr(self, name).value for name in _TOOL_SETTINGS})
        self._session.changed.emit()

    def _on_object_mode(self, wanted: bool) -> None:
        paint_objects(self._session.require_image(), wanted)

    def _on_selected_label(self, layer: Labels) -> None:
        control = self.paint_class
        label = layer.selected_label
        if label != control.value and control.min <= label <= control.max:
            self._workflow.classes.choose(label)

    def _show_tools(self) -> None:
        # A number box takes the focus when it is set, and would then swallow the next key.
        window = self.widget.native.window()
        focused = window.focusWidget()
        for name in _TOOL_SETTINGS:
            set_quietly(getattr(self, name), getattr(self._session.tools, name))
        if focused is not None and focused is not window.focusWidget():
            focused.setFocus()

    def _sizes(self, model: ImageModel | None) -> dict[int, tuple[str, str]]:
        """Return each class's predicted area and share, or dots while they are worked out."""
        workflow = self._workflow
        prediction = workflow.prediction
        if model is None or prediction is None or workflow.stage is not Stage.CHECK:
            return {}
        areas = workflow.predicting.areas(model)
        if areas is None:
            return dict.fromkeys(workflow.classes.names, ("…", ""))
        unit = prediction.view.image.size_unit
        rows = zip(areas["value"], areas["area"], areas["share"], strict=True)
        return {v: (f"{number_text(area)} {unit}", f"{share:.1%}") for v, area, share in rows}

    def _follow_annotation(self, model: ImageModel | None) -> None:
        """Keep the class and napari's selected label the same."""
        self._class_binding.release()
        annotation = model.annotations.current if model else None
        if annotation is None or holds_objects(annotation):
            return
        layer = annotation.layer
        with contextlib.suppress(ValueError):  # Too wide for the layer: a stroke will say so.
            layer.selected_label = self.paint_class.value
        self._class_binding.event(
            layer.events.selected_label, lambda _: self._on_selected_label(layer)
        )

    def show_model(self) -> None:
        workflow = self._workflow
        model = self._session.current
        tools = self._session.tools
        is_marking = workflow.stage is Stage.MARK
        self._show_tools()
        colours = workflow.classes.colours_for(model)
        self.classes.show_classes(tools.paint_class, colours, self._sizes(model))
        set_quietly(self.object_mode, bool(model and holds_objects(model.annotations.current)))
        self.tool.visible = is_marking
        self.object_mode.visible = is_marking
        self._brush.visible = tools.tool == PAINT
        self._parts.visible = tools.tool == SPLIT
        superpixels = model.superpixels.layer if model else None
        tracked = len(tracked_axes(superpixels)) if superpixels else 0
        has_slices = superpixels is not None and superpixels.ndim - tracked > 2
        self.through.visible = has_slices and tools.tool != PAN
        self.through_time.visible = tracked > 0 and tools.tool in (PAINT, MERGE)
        self._follow_annotation(model)
