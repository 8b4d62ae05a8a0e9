"""The controls that make objects, and the table of their measurements."""

from typing import Any

import pandas as pd
from magicgui.widgets import CheckBox
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QSizePolicy, QTableView

from napari_flic._io.exports import write_table
from napari_flic._napari.learning import counting
from napari_flic._napari.learning.classes import marks_of
from napari_flic._napari.learning.learner import Learner
from napari_flic._napari.messages import counted
from napari_flic._napari.model.session import Session
from napari_flic._napari.qt.parts import group, paragraph, row, set_quietly
from napari_flic._napari.qt.shared_rows import ask_for_path, ask_to_save

from .predict_panel import button

_ROW_HEIGHT, _TABLE_HEIGHT = 20, 88


def _text(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 or value == round(value, 0) else f"{value:.3g}"


class _Rows(QAbstractTableModel):  # type: ignore[misc]
    """Shows a table without making an item for each of its cells."""

    def __init__(self) -> None:
        super().__init__()
        self._table = pd.DataFrame()

    def show_table(self, table: pd.DataFrame) -> None:
        if not table.equals(self._table):
            self.beginResetModel()
            self._table = table
            self.endResetModel()

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self._table)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(self._table.columns)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role == Qt.ItemDataRole.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignCenter
        value: Any = self._table.iat[index.row(), index.column()]
        return _text(float(value)) if role == Qt.ItemDataRole.DisplayRole else None

    def headerData(self, section: int, orientation: Any, role: int = 0) -> str | None:
        is_heading = orientation == Qt.Orientation.Horizontal
        is_text = role == Qt.ItemDataRole.DisplayRole
        return str(self._table.columns[section]) if is_heading and is_text else None


class ObjectsPanel:
    def __init__(self, session: Session, learner: Learner) -> None:
        self._session, self._learner = session, learner
        self.make = button(
            session,
            "Make objects",
            "Turn the chosen class, as marked and predicted, into numbered objects, and measure "
            "them.",
            learner.make_objects,
        )
        self.split = CheckBox(
            text="Split touching", tooltip="Part objects where they narrow, and fill pinholes."
        )
        self.split.changed.connect(lambda value: learner.change(splits_objects=value))
        self.summary = paragraph()
        self._rows, self.table = _Rows(), QTableView()
        self.table.setModel(self._rows)
        self.table.setToolTip("Each object's size and mean intensity. The saved table has more.")
        self.table.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.table.setFixedHeight(_TABLE_HEIGHT)
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.horizontalHeader().setStretchLastSection(True)
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setMinimumSectionSize(_ROW_HEIGHT)
        self.table.verticalHeader().setDefaultSectionSize(_ROW_HEIGHT)
        self.save_objects = button(
            session, "Save objects…", "Save them as OME-TIFF or OME-Zarr.", self._save_objects
        )
        self.save_table = button(
            session, "Save table…", "Save all their measurements as CSV.", self._save_table
        )
        self.found = group([self.summary, row(self.save_objects, self.save_table)], labels=False)
        self.found.native.layout().insertWidget(1, self.table)
        self.widget = group([row(self.make, self.split), self.found], labels=False)

    def show_model(self) -> None:
        model, learner = self._session.current, self._learner
        self.make.enabled = bool(
            model and model.is_image and (marks_of(model) or learner.prediction)
        )
        chosen = learner.classes.names[self._session.tools.paint_class]
        self.make.text = f"Make {chosen if len(chosen) <= 7 else chosen[:6] + '…'} objects"
        set_quietly(self.split, learner.splits_objects)
        objects = counting.objects_of(model) if model else None
        table = counting.table_of(objects)
        self.found.visible = table is not None
        if model is None or objects is None or table is None:
            return
        size, unit = objects.settings["size"]
        self.summary.value = f"{counted(table['label'].nunique(), 'object')}"
        if name := objects.settings.get("class_name"):
            self.summary.value += f" of {name}"
        if len(table):
            self.summary.value += f", mean {size} {_text(table['area'].mean())} {unit}"
        if name and learner.objects_are_outdated:
            self.summary.value += ". Out of date: make them again."
        headings = {"label": "Object"} | {c: c.upper() for c in table.columns if len(c) == 1}
        headings["area"] = f"{size.capitalize()}, {unit}"
        for column in table.filter(like="intensity_mean").columns:
            headings[column] = "Mean " + (column.partition("-")[2] or "intensity")
        self._rows.show_table(table[list(headings)].rename(columns=headings))

    def _save_objects(self) -> None:
        model = self._session.require_image()
        if objects := counting.objects_of(model):
            ask_to_save(self.widget.native, model, objects.layer)

    def _save_table(self) -> None:
        model, formats = self._session.require_image(), {"CSV": (".csv",)}
        table, name = counting.table_of(counting.objects_of(model)), f"{model.layer.name} objects"
        if table is None:
            return
        if path := ask_for_path(self.widget.native, "Save table", model, name, formats):
            write_table(path, table)
            self._session.tool_reported.emit(f"Saved {path.name}.")
