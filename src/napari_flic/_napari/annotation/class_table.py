"""The list of classes, with their colours, keys, names and predicted areas."""

from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QIcon, QPixmap
from qtpy.QtWidgets import (
    QAbstractItemView,
    QColorDialog,
    QHeaderView,
    QSizePolicy,
    QTableWidget,
    QTableWidgetItem,
)

from napari_flic._napari.learning.classes import Classes

_ROW_HEIGHT = 22
_MOST_ROWS = 6
_NUMBER, _NAME, _AREA, _SHARE = range(4)
_READ_ONLY = Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable


def _swatch(colour: str) -> QIcon:
    square = QPixmap(14, 14)
    square.fill(QColor(colour))
    icon = QIcon()
    for mode in (QIcon.Mode.Normal, QIcon.Mode.Selected):  # Qt would tint the selected one.
        icon.addPixmap(square, mode)
    return icon


class ClassTable(QTableWidget):  # type: ignore[misc]
    def __init__(self, classes: Classes) -> None:
        super().__init__(0, 4)
        self._classes = classes
        self._colours: dict[int, str] = {}
        self.setToolTip(
            "Click a class to paint with it, or press its number over the image. Double-click a "
            "name or a colour to change it."
        )
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.setShowGrid(False)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setEditTriggers(
            QAbstractItemView.EditTrigger.DoubleClicked
            | QAbstractItemView.EditTrigger.EditKeyPressed
        )
        header = self.horizontalHeader()
        header.hide()
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(_NAME, QHeaderView.ResizeMode.Stretch)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(_ROW_HEIGHT)
        self.verticalHeader().setDefaultSectionSize(_ROW_HEIGHT)
        self.currentCellChanged.connect(self._on_current)
        self.cellDoubleClicked.connect(self._on_double_click)
        self.itemChanged.connect(self._on_renamed)

    def _value(self, row: int) -> int:
        return int(self.item(row, _NUMBER).text())

    def _on_current(self, row: int, *_: int) -> None:
        if row >= 0:
            self._classes.choose(self._value(row))

    def _on_double_click(self, row: int, column: int) -> None:
        if column != _NUMBER:
            return
        value = self._value(row)
        colour = QColorDialog.getColor(QColor(self._colours[value]), self, "The class's colour")
        if colour.isValid():
            self._classes.recolour(value, colour.name())

    def _on_renamed(self, item: QTableWidgetItem) -> None:
        self._classes.rename(self._value(item.row()), item.text())

    def keyboardSearch(self, text: str) -> None:
        """Let the number keys work here too, where the focus stays after a click."""
        if text in tuple("123456789"):
            self._classes.choose(int(text))

    def _add_row(self, row: int) -> None:
        for column in (_NUMBER, _NAME, _AREA, _SHARE):
            item = QTableWidgetItem()
            if column != _NAME:
                item.setFlags(_READ_ONLY)
            if column in (_AREA, _SHARE):
                item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            self.setItem(row, column, item)

    def show_classes(
        self, chosen: int, colours: dict[int, str], sizes: dict[int, tuple[str, str]]
    ) -> None:
        """Show the classes. `sizes` has the texts of each one's area and share, if any."""
        names = self._classes.names
        self.blockSignals(True)
        self.setRowCount(len(names))
        for row, (value, name) in enumerate(names.items()):
            if self.item(row, _NUMBER) is None:
                self._add_row(row)
            for column, text in enumerate([str(value), name, *sizes.get(value, ("", ""))]):
                # Setting the same name again would throw away what is being typed over it.
                if self.item(row, column).text() != text:
                    self.item(row, column).setText(text)
            self.item(row, _NUMBER).setIcon(_swatch(colours[value]))
            if value == chosen and self.currentRow() != row:
                self.setCurrentCell(row, _NAME)
        self.blockSignals(False)
        self._colours = colours
        self.setFixedHeight(_ROW_HEIGHT * min(len(names), _MOST_ROWS) + 2 * self.frameWidth() + 2)
