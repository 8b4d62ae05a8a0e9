"""Work that waits for the event loop or runs beside it. Without a window it is done at once."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from napari.components import ViewerModel
from napari.utils.notifications import show_warning

from napari_flic._base.arrays import Array

from .sampling import Window

_POLL_MS = 15


def has_window(viewer: ViewerModel) -> bool:
    return hasattr(viewer, "window")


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
        self._call, self._delay_ms, self._has_window = call, delay_ms, has_window(viewer)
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
    """Reads labels from disk in a thread, one window at a time, and keeps the last one."""

    def __init__(self, viewer: ViewerModel, on_read: Callable[[], None]) -> None:
        self._on_read, self._has_window = on_read, has_window(viewer)
        self._poll = Delayed(viewer, self._collect, _POLL_MS)
        self._pool = ThreadPoolExecutor(1, "flic-outlines")
        self._reading: tuple[Window, Future[Array]] | None = None
        self._kept: tuple[Window, Array] | None = None
        self._is_stale = False

    @property
    def is_busy(self) -> bool:
        return self._reading is not None

    def mark_stale(self) -> None:
        """Note that the labels may have changed. The old ones serve until the new are read."""
        self._is_stale = True

    def get(self, window: Window) -> tuple[Window, Array] | None:
        """Return what is at hand of a window's slice, and start reading if that is not enough."""
        is_enough = self._kept and not self._is_stale and self._kept[0].contains(window)
        if not is_enough and not self._reading:
            self._is_stale = False
            if self._has_window:
                self._reading = window, self._pool.submit(window.read)
                self._poll.request()
            else:
                self._kept = window, window.read()
        return self._kept if self._kept and self._kept[0].is_same_slice(window) else None

    def _collect(self) -> None:
        if self._reading is None:
            return
        window, future = self._reading
        if not future.done():
            self._poll.request()
            return
        self._reading = None
        if error := future.exception():  # Raised here, it could end the whole program.
            show_warning(f"The labels could not be read to draw their outlines: {error}")
            return
        self._kept = window, future.result()
        self._on_read()

    def close(self) -> None:
        self._reading = self._kept = None
        self._pool.shutdown(wait=False, cancel_futures=True)
