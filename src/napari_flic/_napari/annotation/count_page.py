"""Stage 3: how objects are made, their count and table, and the tools that mend them."""

import contextlib
from typing import Any

import pandas as pd
from magicgui.widgets import CheckBox, ComboBox, Label, LineEdit, Widget

from napari_flic._annotate.recipe import Counting
from napari_flic._base.errors import AdviceError, InputError
from napari_flic._base.wording import counted, number_text
from napari_flic._io.calibration import PIXEL, size_symbol
from napari_flic._io.exports import write_table
from napari_flic._io.input_image import InputImage
from napari_flic._napari.learning import objects as layers
from napari_flic._napari.learning.mending import ADD, ERASE, JOIN, SELECT, SPLIT
from napari_flic._napari.learning.overlays import Stage
from napari_flic._napari.learning.selecting import select_object
from napari_flic._napari.learning.workflow import Workflow
from napari_flic._napari.model.annotation import Annotation
from napari_flic._napari.model.image import ImageModel
from napari_flic._napari.qt.parts import Folded, Offered, group, narrow, paragraph, row, set_quietly
from napari_flic._napari.qt.shared_rows import ask_for_path, ask_to_save

from .controls import Choice, acting, button, next_button
from .object_table import ObjectTable

TOUCHING = "may touch, like nuclei"
WALLED = "lie between walls or membranes"
UNSPLIT = "stay whole, like fibres or clumps"
_MEND_HINTS = {
    SELECT: "Click an object or a row to find the other. To mend objects, choose a tool.",
    JOIN: "Drag from one object onto another to make them one.",
    SPLIT: "Draw a line through an object, or click it to halve it.",
    ERASE: "Click or drag across objects to erase them.",
    ADD: "Drag over a missed object to paint it, with superpixels.",
}


def _shown_columns(table: pd.DataFrame, objects: Annotation) -> pd.DataFrame:
    """Pick the few columns that fit in the dock, and give them headings for people."""
    size, unit = objects.settings[layers.SIZE]
    names = objects.settings.get(layers.CHANNELS, [])
    frame_axes = [column for column in table.columns if len(column) == 1]
    headings = {"label": "Object"} | {axis: axis.upper() for axis in frame_axes}
    headings["area"] = f"{size.capitalize()}, {unit}"
    means = table.filter(like="intensity_mean").columns
    if len(means) == 1:
        headings[means[0]] = "Intensity"
    else:
        headings |= zip(means, names, strict=False)
    for column in table.select_dtypes("bool").columns:
        headings[column] = "Edge"
    return table[list(headings)].rename(columns=headings)


def _smallest_unit(counting: Counting | None, image: InputImage) -> str | None:
    """Return the length in which the smallest size was typed, or with none typed the image's."""
    if counting and counting.smallest is not None and counting.smallest_unit is not None:
        return counting.smallest_unit
    return image.unit_or_pixel


class CountPage:
    def __init__(self, workflow: Workflow) -> None:
        self._workflow = workflow
        self._session = workflow.session
        self._add_settings()
        self._add_results()
        self._walls_row = row(Label(value="Walls"), self.walls)
        self._smallest_label = Label()
        smallest = row(self._smallest_label, self.smallest)
        more = group([self.border, smallest, self.painted], labels=False)
        self.more = Folded("Which objects count", "Edges, specks and painted objects.", more)
        lines = [row(Label(value="Count"), self.of), row(Label(value="They"), self.kind)]
        for line in (*lines, self._walls_row):
            line[0].native.setFixedWidth(44)
        results: list[Widget] = [self.summary, self.count_again, self.tool]
        ends: list[Widget] = [row(self.save_objects, self.save_table), self.next]
        self.widget = group([*lines, self._walls_row, self.more, *results, *ends], labels=False)
        layout = self.widget.native.layout()
        layout.insertWidget(layout.count() - len(ends), self.table, 1)

    def _add_settings(self) -> None:
        change = self._workflow.change_counting
        self._classes = Offered()
        self._wall_classes = Offered()
        self.of = narrow(ComboBox(choices=self._classes, tooltip="The class that is counted."))
        self.kind = narrow(
            ComboBox(
                choices=[TOUCHING, WALLED, UNSPLIT],
                tooltip="Objects that touch are parted where they narrow. Objects between walls "
                "meet in the middle of the wall, which you mark as a class of its own.",
            )
        )
        self.walls = narrow(
            ComboBox(choices=self._wall_classes, tooltip="The class of the walls or membranes.")
        )
        self.border = CheckBox(
            text="Those that the image's edge cuts",
            tooltip="Untick to leave them out, since their areas are too small.",
        )
        self.smallest = LineEdit(
            tooltip="Leave it empty to leave out only specks. A size keeps the unit in which it "
            "was first typed. To use this image's unit, empty the field and press Enter."
        )
        self.smallest.native.setPlaceholderText("auto")
        self.painted = CheckBox(
            text="Only what I painted",
            tooltip="Count the marks themselves, with no prediction. A folder is always predicted.",
        )
        for control, action in (
            (self.of, lambda value: change(of=value)),
            (self.kind, self._on_kind),
            (self.walls, lambda value: change(walls=value)),
            (self.border, lambda value: change(border=value)),
            (self.painted, lambda value: self._workflow.choose(counts_marks=value)),
        ):
            control.changed.connect(acting(self._session, action))
        on_smallest = acting(self._session, self._on_smallest)
        self.smallest.native.editingFinished.connect(lambda: on_smallest(self.smallest.value))

    def _add_results(self) -> None:
        workflow = self._workflow
        session = self._session
        self.summary = paragraph()
        self.summary.native.setStyleSheet("font-weight: bold")
        self.count_again = button(
            session,
            "Count again",
            "Make the objects anew. Mended ones are kept in a hidden layer.",
            lambda: workflow.counts.count(session.require_image()),
        )
        self.tool = Choice(_MEND_HINTS, workflow.mend_tool)
        self.tool.native.layout().setSpacing(0)
        self.tool.native.layout().setContentsMargins(0, 0, 0, 0)
        self.tool.changed.connect(acting(session, workflow.use_mend_tool))
        self.table = ObjectTable(lambda label: select_object(workflow, label, goes_to_it=True))
        self.save_objects = button(
            session, "Save objects…", "Save them as OME-TIFF or OME-Zarr.", self._save_objects
        )
        self.save_table = button(
            session, "Save table…", "Save all their measurements as CSV.", self._save_table
        )
        self.next = next_button(
            session, "Next: repeat on a folder", lambda: workflow.go_to(Stage.FOLDER)
        )

    @property
    def hint(self) -> str:
        model = self._session.current
        if model and layers.objects_of(model):
            return _MEND_HINTS[self._workflow.mend_tool]
        if model and model.is_image and self._workflow.teaching.can_learn(model):
            return "Choose the class to count."
        return "There is nothing to count yet. Mark some classes first, or load a model."

    def _on_kind(self, kind: str) -> None:
        changes: dict[str, Any] = {"split": kind != UNSPLIT, "walls": None}
        if kind == WALLED:
            others = [value for value in self._workflow.classes.names if value != self.of.value]
            if not others:
                raise InputError("Walls need a class of their own. Add one under Mark.")
            changes["walls"] = others[0]
        self._workflow.change_counting(**changes)

    def _on_smallest(self, text: str) -> None:
        if not self.smallest.native.isModified():
            return
        self.smallest.native.setModified(False)
        try:
            smallest = float(text.replace(",", ".")) if text.strip() else None
        except ValueError:
            raise InputError(f"{text!r} is no number. Type one, or leave it empty.") from None
        image = self._workflow.teaching.view_of(self._session.require_image()).image
        unit = _smallest_unit(self._workflow.classes.choices.counting, image)
        self._workflow.change_counting(smallest=smallest, smallest_unit=unit)

    def _show_settings(self, model: ImageModel | None) -> None:
        choices = self._workflow.classes.choices
        names = self._workflow.classes.names
        counting = choices.counting
        if counting is None or not {counting.of, counting.walls} <= {None, *names}:
            counting = Counting(max(names))
        entries = [(name, value) for value, name in names.items()]
        self._classes.show(self.of, entries, counting.of)
        kind = TOUCHING if counting.split else UNSPLIT
        if counting.walls is not None:
            kind = WALLED
            others = [(name, value) for name, value in entries if value != counting.of]
            self._wall_classes.show(self.walls, others, counting.walls)
        set_quietly(self.kind, kind)
        self._walls_row.visible = kind == WALLED
        set_quietly(self.border, counting.border)
        set_quietly(self.painted, choices.counts_marks)
        if not self.smallest.native.isModified():
            self.smallest.value = "" if counting.smallest is None else f"{counting.smallest:g}"
        self._smallest_label.value = f"Smallest, in {self._size_unit(model, counting)}"

    def _size_unit(self, model: ImageModel | None, counting: Counting) -> str:
        """Return the unit in which the smallest size is shown, and in which a new one is read."""
        if model and model.is_image:
            with contextlib.suppress(AdviceError):  # Counting says what is wrong with the image.
                image = self._workflow.teaching.view_of(model).image
                return size_symbol(_smallest_unit(counting, image), image.size_name == "volume")
        return size_symbol(counting.smallest_unit or PIXEL, is_volume=False)

    def _summary(self, model: ImageModel, objects: Annotation, table: pd.DataFrame) -> str:
        """Word the count and the mean size, and say if they no longer hold."""
        workflow = self._workflow
        if workflow.counts.is_counting:
            return "Counting…"
        if not workflow.counts.is_measured(model, objects):
            return "Measuring…"
        settings = objects.settings
        text = counted(table["label"].nunique(), "object")
        if layers.CLASS in settings:
            text += f" of {workflow.classes.names.get(settings[layers.CLASS], '')}"
        if scope := settings.get(layers.SCOPE):
            text += f", {scope}"
        if layers.CLASS in settings and layers.is_mended(objects):
            text += ", with your mends"
        if len(table):
            size, unit = settings[layers.SIZE]
            text += f".\nMean {size} {number_text(table['area'].mean())} {unit}"
        if not workflow.counts.is_current(model, objects):
            return f"Out of date: {text}. It may not fit the present marks and settings."
        return f"{text}."

    def show_model(self) -> None:
        workflow = self._workflow
        model = self._session.current
        self._show_settings(model)
        set_quietly(self.tool, workflow.mend_tool)
        objects = layers.objects_of(model) if model else None
        table = layers.table_of(objects)
        can_count = bool(model and model.is_image and workflow.teaching.can_learn(model))
        is_settled = False  # Whether counting again would change nothing.
        if model and objects and table is not None:
            self.summary.value = self._summary(model, objects, table)
            self.table.show_table(_shown_columns(table, objects), workflow.selected_object)
            is_current = workflow.counts.is_current(model, objects)
            is_settled = is_current and not layers.is_partial(objects)
            is_measured = workflow.counts.is_measured(model, objects)
            self.table.setEnabled(is_measured or self.table.hasFocus())
        else:
            self.summary.value = "Counting…" if workflow.counts.is_counting else ""
            self.table.show_table(pd.DataFrame(), 0)
        self.count_again.visible = can_count and not (is_settled or workflow.counts.is_counting)
        for control in (self.tool, self.save_objects, self.save_table):
            control.enabled = table is not None
        self.next.enabled = can_count

    def _save_objects(self) -> None:
        model = self._session.require_image()
        if objects := layers.objects_of(model):
            ask_to_save(self.widget.native, model, objects.layer)

    def _save_table(self) -> None:
        model = self._session.require_image()
        objects = layers.objects_of(model)
        table = layers.table_of(objects)
        counts = self._workflow.counts
        is_ready = objects and counts.is_measured(model, objects) and not counts.is_counting
        if objects is None or table is None or not is_ready:
            raise InputError("The objects are still being measured. Try again in a moment.")
        name = f"{model.layer.name} objects"
        if path := ask_for_path(self.widget.native, "Save table", model, name, {"CSV": (".csv",)}):
            write_table(path, table)
            size, unit = objects.settings[layers.SIZE]
            self._session.tool_reported.emit(
                f"Saved {path.name}. Its column 'area' holds the {size} in {unit}."
            )
