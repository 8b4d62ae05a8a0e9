"""What ties a dock to the viewer's session."""

import atexit
import threading
from collections.abc import Callable

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image
from psygnal import SignalInstance
from qtpy.compat import isalive
from qtpy.QtCore import QEvent, QObject, QTimer
from qtpy.QtWidgets import QDockWidget, QMainWindow, QWidget

from napari_flic._napari import compat
from napari_flic._napari.layers.coordinates import is_wholly_in_view
from napari_flic._napari.layers.helpers import users_layers

# When Python exits with a window open, Qt hides the docks while it takes the viewer apart.
# Touching the layers at that point would abort the process.
_exiting = threading.Event()
atexit.register(_exiting.set)
_IS_OURS = "napari_flic_dock"  # A property of a QDockWidget.
_LAYOUT_MILLISECONDS = 200  # Qt narrows the canvas in several passes after a dock is added.


class Subscriptions:
    """Connections from the model to a widget, which fall silent once Qt has deleted it."""

    def __init__(self, native: QWidget) -> None:
        self._native = native
        self._connected: list[tuple[SignalInstance, Callable[..., None]]] = []

    def __bool__(self) -> bool:
        return bool(self._connected)

    @property
    def is_live(self) -> bool:
        return bool(self._connected) and not _exiting.is_set() and bool(isalive(self._native))

    def add(self, signal: SignalInstance, callback: Callable[..., object]) -> None:
        """Connect a signal until `release` is called, or the widget is deleted."""

        def forward(*values: object) -> None:
            if self.is_live:
                callback(*values)
            else:
                self.release()

        signal.connect(forward)
        self._connected.append((signal, forward))

    def release(self) -> None:
        while self._connected:
            signal, forward = self._connected.pop()
            signal.disconnect(forward)


def _dock_of(native: QWidget) -> QDockWidget | None:
    parent = native.parentWidget()
    while parent is not None and not isinstance(parent, QDockWidget):
        parent = parent.parentWidget()
    return parent


class DockWatcher(QObject):  # type: ignore[misc]
    """Tells a widget when it comes into view, goes out of view, or leaves its dock for good.

    It also makes a newly docked widget a tab beside our other dock.
    """

    def __init__(
        self,
        native: QWidget,
        shown: Callable[[], None],
        hidden: Callable[[], None],
        closed: Callable[[], None],
    ) -> None:
        super().__init__(native)
        self._shown = shown
        self._hidden = hidden
        self._closed = closed
        self._tabbing = QTimer(self)
        self._tabbing.setSingleShot(True)
        self._tabbing.timeout.connect(self._become_tab)
        self._tabbing.start(0)
        native.installEventFilter(self)

    def _become_tab(self) -> None:
        """Share the place of our other dock, if that is open on the same side."""
        dock = _dock_of(self.parent())
        window = None if dock is None else dock.parentWidget()
        if dock is None or not isinstance(window, QMainWindow):
            return
        area = window.dockWidgetArea(dock)
        for other in window.findChildren(QDockWidget):
            is_beside = window.dockWidgetArea(other) == area and not other.isFloating()
            if other.property(_IS_OURS) and is_beside and not other.isHidden():
                window.tabifyDockWidget(other, dock)
                dock.show()
                dock.raise_()
                break
        dock.setProperty(_IS_OURS, True)
        dock.visibilityChanged.connect(self._on_tab)

    def _on_tab(self, is_in_front: bool) -> None:
        # Qt sends no Hide event to a tab that goes behind another.
        if not self._is_listening() or _dock_of(self.parent()) is None:
            return
        if is_in_front:
            self._shown()
        else:
            self._hidden()

    def _is_listening(self) -> bool:
        # The garbage collector may have emptied this object before Qt deletes the widget.
        return not _exiting.is_set() and hasattr(self, "_closed")

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not self._is_listening():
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


def keep_in_view(viewer: ViewerModel, native: QWidget) -> None:
    """Fit the images to the canvas again, if a new dock hides a part of what was all in view."""
    images = [each for each in users_layers(viewer, Image) if each.visible]
    if not images or not all(is_wholly_in_view(viewer, each) for each in images):
        return
    camera = compat.camera(viewer)
    centre = camera.center

    def fit() -> None:
        is_cropped = not all(is_wholly_in_view(viewer, e) for e in images if e in viewer.layers)
        if is_cropped and np.allclose(camera.center, centre):  # Or else the user has moved on.
            viewer.reset_view()
        images.clear()

    timer = QTimer(native)
    timer.setSingleShot(True)
    timer.timeout.connect(fit)
    timer.start(_LAYOUT_MILLISECONDS)
