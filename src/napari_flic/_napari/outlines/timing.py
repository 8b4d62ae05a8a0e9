"""Work that waits for the event loop or runs beside it. Without a window it is done at once."""

from collections.abc import Callable

from napari.components import ViewerModel
from napari.utils.notifications import show_warning

from napari_flic._base.arrays import Array
from napari_flic._napari.compat import has_window
from napari_flic._napari.tasks import Scheduler, Tasks

from .sampling import Window


def screen_density(viewer: ViewerModel) -> float:
    """Return how many pixels to draw for each of napari's, so that each is whole on the screen."""
    if not has_window(viewer):
        return 1
    from qtpy.QtGui import QGuiApplication

    screen = QGuiApplication.focusWindow() or QGuiApplication.primaryScreen()
    ratio = float(screen.devicePixelRatio()) if screen else 1
    return ratio / max(int(ratio), 1)


class Delayed:
    """A call that is made once, a little later, however often it is asked for until then."""

    def __init__(self, viewer: ViewerModel, call: Callable[[], None], delay_ms: int = 0) -> None:
        self._call = call
        self._delay_ms = delay_ms
        self._has_window = has_window(viewer)
        self.is_pending = False

    def request(self) -> None:
        if not self._has_window:
            self._call()
        elif not self.is_pending:
            from qtpy.QtCore import QTimer

            self.is_pending = True
            QTimer.singleShot(self._delay_ms, self._fire)

    def cancel(self) -> None:
        self.is_pending = False

    def _fire(self) -> None:
        if self.is_pending:
            self.is_pending = False
            self._call()


class WindowReader:
    """Reads labels from disk in a task, one window at a time, and keeps the last one."""

    def __init__(self, viewer: ViewerModel, on_read: Callable[[], None]) -> None:
        self._on_read = on_read
        self._has_window = has_window(viewer)
        scheduler = Scheduler.of(viewer)
        self._tasks = Tasks(scheduler, _warn)
        self._kept: tuple[Window, Array] | None = None
        self._is_stale = False
        if self._has_window:
            from napari_flic._napari.qt.polling import keep_polling

            keep_polling(scheduler)

    @property
    def is_busy(self) -> bool:
        return "read" in self._tasks

    def mark_stale(self) -> None:
        """Note that the labels may have changed. The old ones serve until the new are read."""
        self._is_stale = True

    def _has_all_of(self, window: Window) -> bool:
        return self._kept is not None and not self._is_stale and self._kept[0].contains(window)

    def get(self, window: Window) -> tuple[Window, Array] | None:
        """Return what is at hand of a window's slice, and start reading if that is not enough."""
        if not self._has_all_of(window) and not self.is_busy:
            self._is_stale = False
            if self._has_window:
                self._tasks.start("read", lambda _: (window, window.read()), self._keep)
            else:
                self._kept = window, window.read()
        return self._kept if self._kept and self._kept[0].is_same_slice(window) else None

    def _keep(self, read: tuple[Window, Array]) -> None:
        self._kept = read
        self._on_read()

    def close(self) -> None:
        self._tasks.cancel("read")
        self._kept = None


def _warn(reason: str) -> None:
    show_warning(f"The labels could not be read to draw their outlines: {reason}")
