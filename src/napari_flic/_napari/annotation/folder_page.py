"""Stage 4: what a folder's images will get, how that went, and the model's file."""

from pathlib import Path

from magicgui.widgets import Widget
from qtpy.QtCore import QUrl
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QFileDialog, QMessageBox

from napari_flic._annotate.model_file import SUFFIX
from napari_flic._annotate.recipe import Recipe
from napari_flic._base.errors import AdviceError, InputError
from napari_flic._io.calibration import lengths_text, size_symbol
from napari_flic._io.channels import ChannelChoice
from napari_flic._napari.learning.objects import is_mended, objects_of
from napari_flic._napari.learning.workflow import Workflow
from napari_flic._napari.qt.parts import group, paragraph
from napari_flic._napari.qt.shared_rows import ask_for_path

from .controls import button, start_folder

_MOST_NOTES = 6  # The report has all of them.


def _recipe_lines(recipe: Recipe, names: dict[int, str], is_volume: bool) -> list[str]:
    """Word what will be done with each image."""
    reading = recipe.reading
    counting = recipe.counting
    lines = ["Each class's area is measured."]
    if counting is None:
        lines.append("No objects are counted. To count some, visit Count first.")
    else:
        how = "parted where they touch" if counting.split else "left whole"
        if counting.walls is not None:
            how = f"between walls of {names.get(counting.walls)}"
        edge = "" if counting.border else ", without those at the edge"
        lines.append(f"Objects of {names.get(counting.of)} are counted, {how}{edge}.")
        if counting.smallest is not None:
            unit = "in each file's own unit"
            if counting.smallest_unit is not None:
                unit = size_symbol(counting.smallest_unit, is_volume)
            lines.append(f"Those under {counting.smallest:g} {unit} are left out.")
    channels = reading.channels
    if isinstance(channels, ChannelChoice) and len(channels.names) > 1:
        used = [channels.names[number] or f"number {number}" for number in channels.numbers]
        lines.append(f"Channels: {', '.join(used)}.")
    if size := reading.pixel_size:
        lines.append(f"Pixel size, as typed: {lengths_text(size.steps, reading.unit)}")
    else:
        lines.append("The pixel size is each file's own.")
    if reading.axes_were_typed:
        lines.append(f"Axes, as typed: {reading.taught_axes}.")
    if reading.level:
        lines.append(f"Level {reading.level} of each pyramid is used.")
    if reading.by_slice:
        lines.append("Each slice is counted by itself.")
    return lines


class FolderPage:
    def __init__(self, workflow: Workflow) -> None:
        self._workflow = workflow
        session = workflow.session
        self._session = session
        self.plan = paragraph()
        self.process = button(
            session,
            "Process folder…",
            "Classify and count every image in a folder, into a subfolder named 'classified'. A "
            "batch that was stopped goes on where it was.",
            self._process,
        )
        self.process.native.setStyleSheet("font-weight: bold")
        self.result = paragraph()
        self.result.native.setStyleSheet("font-weight: bold")
        self.notes = paragraph()
        self.open_report = button(
            session,
            "Open report",
            "Show every image with its outlines and count.",
            self.show_report,
        )
        self.save_model = button(
            session,
            "Save model…",
            "Save what has been learned and how it counts, for other days, scripts or clusters.",
            self._save_model,
        )
        rows: list[Widget] = [
            self.plan,
            self.process,
            self.save_model,
            self.result,
            self.open_report,
            self.notes,
        ]
        self.widget = group(rows, labels=False)

    def _can_learn(self) -> bool:
        model = self._session.current
        teaching = self._workflow.teaching
        return teaching.can_learn(model) if model and model.is_image else bool(teaching.loaded)

    @property
    def hint(self) -> str:
        if not self._can_learn():
            return "There is no model yet. Mark two classes, or load a model."
        return "Give every image in a folder the same treatment:"

    def _left_behind(self) -> list[str]:
        """List what shapes the count on screen, but belongs to this image alone."""
        model = self._session.current
        found = []
        if model and model.inputs.mask is not None:
            found.append(
                f"The mask '{model.inputs.mask.name}' belongs to this image, so is not used."
            )
        if model and self._workflow.classes.choices.counts_marks:
            found.append("A folder has no marks, so its objects are predicted.")
        if model and is_mended(objects_of(model)):
            found.append("Your mends are not used: this image too is counted afresh.")
        return found

    def _counts_volumes(self) -> bool:
        teaching = self._workflow.teaching
        if teaching.loaded and not self._session.images:
            return len(teaching.loaded.settings.spacing) == 3
        return teaching.view_of(self._session.require_image()).image.size_name == "volume"

    def _plan(self) -> str:
        workflow = self._workflow
        if not self._can_learn():
            return ""
        loaded = workflow.teaching.loaded
        names = workflow.classes.names if self._session.images or not loaded else loaded.names
        try:
            lines = _recipe_lines(workflow.recipe(), names, self._counts_volumes())
        except AdviceError as error:
            return str(error)
        return "\n".join(f"• {line}" for line in lines + self._left_behind())

    def show_model(self) -> None:
        self.plan.value = self._plan()
        self.process.enabled = self._can_learn()
        self.save_model.enabled = self._can_learn() and bool(self._session.images)
        result = self._workflow.folder_result
        for control in (self.result, self.open_report, self.notes):
            control.visible = result is not None
        if result:
            self.result.value = f"Last run: {result.summary}"
            notes = result.notes[:_MOST_NOTES]
            if len(result.notes) > _MOST_NOTES:
                notes.append(f"The report has {len(result.notes) - _MOST_NOTES:,} more notes.")
            self.notes.value = "\n".join(f"• {note}" for note in notes) or "There were no notes."

    def show_report(self) -> None:
        """Open the latest report in the user's browser."""
        result = self._workflow.folder_result
        if result and not QDesktopServices.openUrl(QUrl.fromLocalFile(str(result.report))):
            raise InputError(f"No browser could be started. Open {result.report} yourself.")

    def _process(self) -> None:
        model = self._session.current
        parent = self.widget.native
        if model and model.inputs.mask is not None:
            question = f"{self._left_behind()[0]} Process the folder's images whole?"
            if (
                QMessageBox.question(parent, "Process folder", question)
                != QMessageBox.StandardButton.Yes
            ):
                return
        title = "Choose the folder of images"
        if path := QFileDialog.getExistingDirectory(parent, title, start_folder(self._session)):
            self._workflow.process_folder(Path(path))

    def _save_model(self) -> None:
        model = self._session.require_image()
        formats = {"Classifier": (SUFFIX,)}
        if path := ask_for_path(self.widget.native, "Save model", model, "classifier", formats):
            self._workflow.save_model(path)
