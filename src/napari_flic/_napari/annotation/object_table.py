"""The table of objects, which sorts, and whose selected row is the selected object."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QSizePolicy, QTableView

from napari_flic._base.wording import number_text

_ROW_HEIGHT = 20
_LEAST_HEIGHT = 110


class _Rows(QAbstractTableModel):  # type: ignore[misc]
    """Shows a table without making an item for each of its cells. Labels are its first column."""

    def __init__(self) -> None:
        super().__init__()
        self.source = pd.DataFrame()
        self.sorted = self.source
        self._column = 0
        self._ascending = True

    def show_table(self, table: pd.DataFrame) -> None:
        self.beginResetModel()
        self.source = table
        self.sorted = table
        if self._column < len(table.columns):
            order = np.argsort(table.iloc[:, self._column].to_numpy(), kind="stable")
            self.sorted = table.iloc[order if self._ascending else order[::-1]]
        self.endResetModel()

    def sort(self, column: int, order: Any = Qt.SortOrder.AscendingOrder) -> None:
        self._column = max(column, 0)
        self._ascending = order == Qt.SortOrder.AscendingOrder
        self.show_table(self.source)

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.sorted)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.sorted.columns)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role == Qt.ItemDataRole.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignCenter
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        value: Any = self.sorted.iat[index.row(), index.column()]
        if isinstance(value, bool | np.bool_):
            return "yes" if value else ""
        return number_text(float(value))

    def headerData(self, section: int, orientation: Any, role: int = 0) -> str | None:
        is_heading = orientation == Qt.Orientation.Horizontal
        is_text = role == Qt.ItemDataRole.DisplayRole
        return str(self.sorted.columns[section]) if is_heading and is_text else None


class ObjectTable(QTableView):  # type: ignore[misc]
    """Calls `on_selected` with the label of the row that the user picks."""

    def __init__(self, on_selected: Callable[[int], object]) -> None:
        super().__init__()
        self._on_selected = on_selected
        self._rows = _Rows()
        self._selected = 0
        self._is_showing = False
        self.setModel(self._rows)
        self.setToolTip(
            "Click a row to find its object, or a heading to sort. Intensities are means. The "
            "saved table has more columns."
        )
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.setMinimumHeight(_LEAST_HEIGHT)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        header = self.horizontalHeader()
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setResizeContentsPrecision(0)  # Only the rows in view.
        header.setStretchLastSection(True)
        header.setMinimumSectionSize(_ROW_HEIGHT)
        header.setStyleSheet("QHeaderView::section { padding: 2px 0 }")
        header.setHighlightSections(False)
        header.setSortIndicator(0, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(_ROW_HEIGHT)
        self.verticalHeader().setDefaultSectionSize(_ROW_HEIGHT)
        self.selectionModel().selectionChanged.connect(self._on_selection)
        header.sortIndicatorChanged.connect(self._on_sorted)

    def _label_of_selected_row(self) -> int:
        rows = self.selectionModel().selectedRows()
        label: Any = self._rows.sorted.iat[rows[0].row(), 0] if rows else 0
        return int(label)

    def _on_selection(self, *_: object) -> None:
        if not self._is_showing and (label := self._label_of_selected_row()):
            self._on_selected(label)

    def _on_sorted(self, *_: object) -> None:
        self._show_selected()
        self.scrollToTop()

    def _show_selected(self) -> None:
        if self._label_of_selected_row() == self._selected:
            return
        self._is_showing = True
        self.clearSelection()
        if len(self._rows.sorted):
            for row in np.flatnonzero(self._rows.sorted.iloc[:, 0] == self._selected)[:1].tolist():
                self.selectRow(row)
                self.scrollTo(self._rows.index(row, 0))
        self._is_showing = False

    def show_table(self, table: pd.DataFrame, selected: int) -> None:
        if not table.equals(self._rows.source):
            self._rows.show_table(table)
        self._selected = selected
        self._show_selected()
