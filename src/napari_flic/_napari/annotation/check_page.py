"""Stage 2: the prediction, which follows each stroke."""

from magicgui.widgets import CheckBox, ComboBox, Label

from napari_flic._base.errors import InputError
from napari_flic._io.exports import write_table
from napari_flic._napari.learning.overlays import Stage
from napari_flic._napari.learning.workflow import Workflow
from napari_flic._napari.qt.parts import group, row, set_quietly
from napari_flic._napari.qt.shared_rows import ask_for_path

from .controls import button, next_button

_WIDTHS = (3, 4, 6, 8, 12, 16, 24, 32)


class CheckPage:
    def __init__(self, workflow: Workflow) -> None:
        self._workflow = workflow
        session = workflow.session
        self._session = session
        self.unsure = CheckBox(
            text="Show unsure",
            tooltip="Whiten the places where two classes are about as likely. Mark those next.",
        )
        self.unsure.changed.connect(lambda value: workflow.change(shows_unsure=value))
        self.detail = ComboBox(
            choices=[("auto", 0), *((f"{width} px", width) for width in _WIDTHS)],
            tooltip="The width of the small superpixels that are classified. Lower it for objects "
            "under 10 pixels wide, and raise it for regions of tissue.",
        )
        self.detail.changed.connect(lambda width: workflow.choose(width=width))
        self.save_areas = button(
            session, "Save areas…", "Save each class's area and share as CSV.", self._save_areas
        )
        self.accept = button(
            session,
            "Accept as marks",
            "Copy the prediction into the annotation wherever that is unmarked, to edit or save "
            "it. Counting does not need this.",
            workflow.accept,
        )
        self.stop = button(
            session,
            "Stop predicting",
            "Take the prediction away, free its memory, and go back to marking.",
            workflow.stop_predicting,
        )
        self.next = next_button(session, "Next: count objects", lambda: workflow.go_to(Stage.COUNT))
        options = row(self.unsure, Label(value="Detail"), self.detail)
        options.native.layout().insertStretch(1, 1)
        rows = [options, row(self.accept, self.stop), self.save_areas, self.next]
        self.widget = group(rows, labels=False)

    @property
    def hint(self) -> str:
        model = self._session.current
        prediction = self._workflow.prediction
        if not (model and model.is_image and self._workflow.teaching.can_learn(model)):
            return "There is nothing to learn from yet. Mark two classes, or load a model."
        hint = "Where the colour is wrong, paint the right class. The prediction follows."
        if prediction and not prediction.view.is_small:
            hint += " The areas are of the parts predicted so far."
        return hint

    def show_model(self) -> None:
        workflow = self._workflow
        has_prediction = workflow.prediction is not None
        set_quietly(self.unsure, workflow.shows_unsure)
        if workflow.classes.choices.width in self.detail.choices:
            set_quietly(self.detail, workflow.classes.choices.width)
        self.detail.enabled = workflow.teaching.loaded is None
        for control in (self.accept, self.save_areas, self.next):
            control.enabled = has_prediction

    def _save_areas(self) -> None:
        model = self._session.require_image()
        areas = self._workflow.predicting.areas(model)
        prediction = self._workflow.prediction
        if areas is None or prediction is None:
            raise InputError("The prediction is not finished. Wait for its areas to show.")
        name = f"{model.layer.name} class areas"
        if path := ask_for_path(self.widget.native, "Save areas", model, name, {"CSV": (".csv",)}):
            write_table(path, areas.assign(area_unit=prediction.view.image.size_unit))
            self._session.tool_reported.emit(f"Saved {path.name}.")
