"""Small pieces of interface that the widgets share."""

from collections.abc import Sequence
from typing import Any, TypeVar

from magicgui.widgets import ComboBox, Container, Label, Widget
from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import QFrame, QLabel, QLayout, QScrollArea, QSizePolicy, QVBoxLayout, QWidget
from superqt import QCollapsible

_LEAST_DOCK_SIZE = (310, 240)  # The widest row fits without scrolling sideways.
_LABEL_PADDING = 4
_Slider = TypeVar("_Slider", bound=Widget)


def group(widgets: Sequence[Widget], **settings: Any) -> Container[Widget]:
    """Stack widgets closely, with labels of equal width."""
    container = Container(widgets=widgets, **settings)
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(4)
    if container.labels and len(widgets) > 1:
        texts = {widget.label for widget in widgets}
        labels = [each for each in container.native.findChildren(QLabel) if each.text() in texts]
        widest = max((label.sizeHint().width() for label in labels), default=0)
        for label in labels:
            label.setMinimumWidth(widest + _LABEL_PADDING)
    return container


def row(*widgets: Widget, **settings: Any) -> Container[Widget]:
    """Put widgets side by side, without labels."""
    return group(widgets, layout="horizontal", labels=False, **settings)


class Folded(Container[Widget]):
    """A heading that opens to show `content`."""

    def __init__(self, title: str, tooltip: str, content: Widget) -> None:
        super().__init__(labels=False)
        self._title = title
        self._content = content  # Below, only its Qt widget is handed over, so keep it alive.
        section = QCollapsible(title)
        self._collapsible = section
        section.toggleButton().setIconSize(QSize(0, 0))
        section.toggleButton().setToolTip(tooltip)
        section.toggleButton().setStyleSheet(
            "text-align: left; border: none; background: transparent; font-weight: bold"
        )
        section.layout().setContentsMargins(0, 0, 0, 0)
        section.content().layout().setContentsMargins(0, 0, 0, 0)
        section.addWidget(content.native)
        # The section keeps the height at which it opened, which would clip rows that appear later.
        section.content().layout().setSizeConstraint(QLayout.SizeConstraint.SetMinAndMaxSize)
        section.setDuration(0)
        section.toggled.connect(self._fit)
        self._fit(False)
        self.margins = (0, 0, 0, 0)
        self.native.layout().addWidget(section)

    def _fit(self, is_open: bool) -> None:
        # The arrow is text, because an icon would not take the colour of napari's theme.
        self._collapsible.setText(f"{'▾' if is_open else '▸'} {self._title}")
        self._collapsible.content().setVisible(is_open)

    def expand(self) -> None:
        self._collapsible.expand(animate=False)

    def collapse(self) -> None:
        self._collapsible.collapse(animate=False)


def set_quietly(control: Any, value: Any) -> None:
    """Show a value of the model, without it counting as the user's change."""
    if control.value != value:
        with control.changed.blocked():
            control.value = value


class Offered:
    """The entries of a list control, as its `choices`. They survive napari's resetting of those."""

    def __init__(self) -> None:
        self._entries: list[tuple[str, Any]] = []

    def __call__(self, _: object) -> list[tuple[str, Any]]:
        return self._entries

    def show(self, control: ComboBox, entries: list[tuple[str, Any]], value: Any) -> None:
        """Show the model's entries and its value, without that counting as the user's change."""
        with control.changed.blocked():
            if entries != self._entries:
                self._entries = []
                control.reset_choices()  # magicgui would keep the old order otherwise.
                self._entries = entries
                control.reset_choices()
            if control.value != value:
                control.value = value


def paragraph(text: str = "", rich: bool = False, **settings: Any) -> Label:
    """Return a label that wraps, and so never widens the dock."""
    label = Label(value=text, **settings)
    wrap(label, rich)
    return label


def wrap(label: Label, rich: bool = False) -> None:
    """Make a label take the dock's width, and as many lines as it needs."""
    label.native.setWordWrap(True)
    label.native.setTextFormat(Qt.TextFormat.RichText if rich else Qt.TextFormat.PlainText)
    policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
    policy.setHeightForWidth(True)
    label.native.setSizePolicy(policy)


def narrow(box: ComboBox) -> ComboBox:
    """Keep a long entry from widening the dock."""
    box.native.setSizeAdjustPolicy(
        box.native.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
    )
    box.native.setMinimumContentsLength(6)
    return box


def with_readout_tooltip(slider: _Slider) -> _Slider:
    """Give a slider's number the slider's tooltip, which magicgui leaves out."""
    slider.native.setToolTip(slider.tooltip)
    # Otherwise the number takes the keyboard when a control before it is hidden.
    for child in slider.native.findChildren(QWidget):
        if child.inherits("QLineEdit") or child.inherits("QAbstractSpinBox"):
            child.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
    return slider


def make_scrollable(container: Container[Widget], foot: Sequence[Widget]) -> None:
    """Scroll a dock's contents, above a `foot` that is always in view.

    napari would dock magicgui's own scrollable container without its bars.
    """
    inner = QWidget()
    layout = QVBoxLayout(inner)
    layout.setContentsMargins(4, 2, 6, 2)
    layout.setSpacing(5)
    for child in container:
        layout.addWidget(child.native)
    layout.addStretch()
    area = QScrollArea()
    area.setWidget(inner)
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setMinimumSize(*_LEAST_DOCK_SIZE)
    container.margins = (4, 0, 4, 2)
    container.native.layout().addWidget(area, stretch=1)
    for child in foot:
        container.native.layout().addWidget(child.native)
