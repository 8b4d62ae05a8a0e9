"""Small pieces of interface that the widgets share."""

import atexit
import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from magicgui.widgets import ComboBox, Container, Label, PushButton, Widget
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy, QVBoxLayout, QWidget

_LEAST_DOCK_SIZE = (310, 240)
_Slider = TypeVar("_Slider", bound=Widget)

# When Python exits with a window open, Qt hides the docks while it takes the viewer apart.
# Touching the layers at that point would abort the process.
_exiting = threading.Event()
atexit.register(_exiting.set)


def group(widgets: Sequence[Widget], **settings: Any) -> Container[Widget]:
    container = Container(widgets=widgets, **settings)
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(4)
    return container


def row(*widgets: Widget, **settings: Any) -> Container[Widget]:
    return group(widgets, layout="horizontal", labels=False, **settings)


def folded(title: str, tooltip: str, content: Widget) -> Container[Widget]:
    """Put `content` behind a heading that opens it."""
    heading = PushButton(text=f"▸ {title}", tooltip=tooltip)
    heading.native.setStyleSheet("text-align: left; background: transparent; font-weight: bold")

    def toggle() -> None:
        opens = content.native.isHidden()
        content.visible, heading.text = opens, f"{'▾' if opens else '▸'} {title}"

    heading.changed.connect(toggle)
    content.hide()
    return group([heading, content], labels=False)


def paragraph(text: str = "", rich: bool = False, **settings: Any) -> Label:
    """Return a label that wraps, and so never widens the dock."""
    label = Label(value=text, **settings)
    label.native.setWordWrap(True)
    label.native.setTextFormat(Qt.TextFormat.RichText if rich else Qt.TextFormat.PlainText)
    policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
    policy.setHeightForWidth(True)
    label.native.setSizePolicy(policy)
    return label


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
    return slider


def make_scrollable(container: Container[Widget]) -> None:
    """Scroll a dock's contents. napari would dock magicgui's scrollable one without its bars."""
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
    container.margins = (0, 0, 0, 0)
    container.native.layout().addWidget(area)


class DockWatcher(QObject):  # type: ignore[misc]
    """Tells a widget when it is shown, hidden, or taken out of its dock for good."""

    def __init__(
        self,
        native: Any,
        shown: Callable[[], None],
        hidden: Callable[[], None],
        closed: Callable[[], None],
    ) -> None:
        super().__init__(native)
        self._shown, self._hidden, self._closed = shown, hidden, closed
        native.installEventFilter(self)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if _exiting.is_set():
            return False
        kind = event.type()
        if kind == QEvent.Type.Show:
            self._shown()
        elif kind == QEvent.Type.Hide:
            self._hidden()
        elif kind == QEvent.Type.Close or (
            kind == QEvent.Type.ParentChange and watched.parent() is None
        ):
            self._closed()
        return False
