"""Works a napari window as a person does, through Qt's own mouse and key events."""

import functools
import time

from qtpy.QtCore import QEvent, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QWidget

from napari_flic._napari import compat
from napari_flic._napari.layers.coordinates import to_world

LEFT, NO_BUTTON = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
PLAIN = Qt.KeyboardModifier.NoModifier
SHIFT, CONTROL = Qt.KeyboardModifier.ShiftModifier, Qt.KeyboardModifier.ControlModifier


class ViewerDriver:
    def __init__(self, viewer):
        self.viewer, self.window = viewer, None

    def dock(self, name):
        self.docked, widget = self.viewer.window.add_plugin_dock_widget("napari-flic", name)
        self.window = self.docked.window()
        return widget

    def wait(self, condition=lambda: True, at_least=0.05):
        started = time.monotonic()
        while time.monotonic() < started + at_least or not condition():
            assert time.monotonic() < started + 120, "Waited in vain."
            QApplication.processEvents()
            time.sleep(0.003)

    def settle(self, widget):
        self.wait(lambda: not widget.busy)

    def run(self, widget):
        """Press Run, and return the newest layer of superpixels, if any."""
        widget.run_button.native.click()
        self.settle(widget)
        return next((each for each in self.viewer.layers[::-1] if "flic" in each.metadata), None)

    @functools.cached_property
    def canvas(self):
        return next(w for w in self.window.findChildren(QWidget) if w.inherits("QOpenGLWidget"))

    def _on_screen(self, layer, pixel):
        camera, dims = compat.camera(self.viewer), self.viewer.dims
        shown = [axis - dims.ndim for axis in dims.displayed[-2:]]
        y, x = (to_world(self.viewer, layer, pixel)[shown] - camera.center[-2:]) * camera.zoom
        return QPointF(self.canvas.width() / 2 + x, self.canvas.height() / 2 + y)

    def send(self, kind, point, button, held, modifiers=PLAIN):
        event = QMouseEvent(kind, point, self.canvas.mapToGlobal(point), button, held, modifiers)
        QApplication.sendEvent(self.canvas, event)

    def hover(self, layer, pixel):
        self.wait()
        self.send(QEvent.Type.MouseMove, self._on_screen(layer, pixel), NO_BUTTON, NO_BUTTON)
        self.wait()

    def press(self, layer, pixel, modifiers=PLAIN):
        self.send(
            QEvent.Type.MouseButtonPress, self._on_screen(layer, pixel), LEFT, LEFT, modifiers
        )

    def release(self, layer, pixel):
        self.send(QEvent.Type.MouseButtonRelease, self._on_screen(layer, pixel), LEFT, NO_BUTTON)

    def drag(self, layer, *pixels, modifiers=PLAIN):
        """Press at a layer's first pixel, move through the rest and let go. One makes a click."""
        self.wait()
        points = [self._on_screen(layer, pixel) for pixel in pixels]
        self.send(QEvent.Type.MouseButtonPress, points[0], LEFT, LEFT, modifiers)
        for point in points[1:]:
            self.wait()  # napari drops moves that follow each other too closely.
            self.send(QEvent.Type.MouseMove, point, NO_BUTTON, LEFT, modifiers)
        self.wait()
        self.send(QEvent.Type.MouseButtonRelease, points[-1], LEFT, NO_BUTTON, modifiers)
        self.wait()

    def type(self, key, modifiers=PLAIN):
        QTest.keyClick(self.canvas, key, modifiers)
        self.wait()

    def undo(self):
        self.type(Qt.Key.Key_Z, CONTROL)
