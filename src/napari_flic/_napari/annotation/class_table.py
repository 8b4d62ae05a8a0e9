"""The list of classes, with their colours, keys and names."""

from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QIcon, QPixmap
from qtpy.QtWidgets import (
    QAbstractItemView,
    QHeaderView,
    QSizePolicy,
    QTableWidget,
    QTableWidgetItem,
)

from napari_flic._napari.learning.classes import ClassList, colour_of

_ROW_HEIGHT, _MOST_ROWS = 22, 4
_NUMBER, _NAME = 0, 1


def _swatch(colour: str) -> QIcon:
    square, icon = QPixmap(14, 14), QIcon()
    square.fill(QColor(colour))
    for mode in (QIcon.Mode.Normal, QIcon.Mode.Selected):  # Qt would tint the selected one.
        icon.addPixmap(square, mode)
    return icon


class ClassTable(QTableWidget):  # type: ignore[misc]
    def __init__(self, classes: ClassList) -> None:
        super().__init__(0, 2)
        self._classes = classes
        self.setToolTip(
            "Click a class to paint with it, or press its number over the image. Double-click a "
            "name to change it."
        )
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.setShowGrid(False)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setEditTriggers(
            QAbstractItemView.EditTrigger.DoubleClicked
            | QAbstractItemView.EditTrigger.EditKeyPressed
        )
        self.horizontalHeader().hide()
        self.horizontalHeader().setStretchLastSection(True)
        self.horizontalHeader().setSectionResizeMode(
            _NUMBER, QHeaderView.ResizeMode.ResizeToContents
        )
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(_ROW_HEIGHT)
        self.verticalHeader().setDefaultSectionSize(_ROW_HEIGHT)
        self.currentCellChanged.connect(self._on_current)
        self.itemChanged.connect(self._on_renamed)

    def _value(self, row: int) -> int:
        return int(self.item(row, _NUMBER).text())

    def _on_current(self, row: int, *_: int) -> None:
        if row >= 0:
            self._classes.choose(self._value(row))

    def _on_renamed(self, item: QTableWidgetItem) -> None:
        self._classes.rename(self._value(item.row()), item.text())

    def keyboardSearch(self, text: str) -> None:
        """Let the number keys work here too, where the focus stays after a click."""
        if text in tuple("123456789"):
            self._classes.choose(int(text))

    def show_classes(self, chosen: int) -> None:
        names = self._classes.names
        self.blockSignals(True)
        self.setRowCount(len(names))
        for row, (value, name) in enumerate(names.items()):
            if self.item(row, _NUMBER) is None or self._value(row) != value:
                number = QTableWidgetItem(_swatch(colour_of(value)), str(value))
                number.setFlags(Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable)
                self.setItem(row, _NUMBER, number)
                self.setItem(row, _NAME, QTableWidgetItem())
            if self.item(row, _NAME).text() != name:
                self.item(row, _NAME).setText(name)
            if value == chosen and self.currentRow() != row:
                self.setCurrentCell(row, _NAME)
        self.blockSignals(False)
        self.setFixedHeight(_ROW_HEIGHT * min(len(names), _MOST_ROWS) + 2 * self.frameWidth() + 2)
