"""Work off the GUI thread, whose result is dropped once it is no longer wanted."""

import logging
import threading
from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QTimer

from napari_flic._base.progress import Progress

_POLL_MILLISECONDS = 15
_log = logging.getLogger("napari_flic")


class _CancelledError(Exception):
    pass


class _Attempt(threading.Thread):
    def __init__(self, work: Callable[[Progress], Any], orphaned: threading.Event) -> None:
        super().__init__(name="flic-background")
        self._work, self._orphaned = work, orphaned
        self.wanted, self.fraction = True, 0.0
        self.result: Any = None
        self.error: Exception | None = None

    def _report(self, fraction: float) -> None:
        if not self.wanted or self._orphaned.is_set() or not threading.main_thread().is_alive():
            raise _CancelledError
        self.fraction = fraction

    def run(self) -> None:
        try:
            self.result = self._work(self._report)
        except Exception as error:
            self.error = error


def explain(error: Exception) -> str:
    """Word an error for a status line. Ours already name their cause and fix."""
    if isinstance(error, ValueError | TypeError | MemoryError | OSError) and str(error):
        return str(error)
    _log.error("FLIC failed", exc_info=error)
    return f"FLIC failed: {error!r}. Check the image and try again."


class Background:
    """Runs one piece of work at a time; starting another drops the first.

    A timer of the Qt widget `owner` looks in on the thread, so nothing is ever sent to a widget
    that no longer exists.
    """

    def __init__(
        self, owner: Any, on_error: Callable[[str], object], on_progress: Progress | None = None
    ) -> None:
        self._on_error, self._on_progress = on_error, on_progress
        self._current: tuple[_Attempt, Callable[[Any], object]] | None = None
        self._timer = QTimer(owner)
        self._timer.setInterval(_POLL_MILLISECONDS)
        self._timer.timeout.connect(self._poll)
        # Qt holds this function strongly, so it must not lead back to the widget.
        self._orphaned = orphaned = threading.Event()
        owner.destroyed.connect(lambda: orphaned.set())

    @property
    def busy(self) -> bool:
        return self._current is not None

    def start(self, work: Callable[[Progress], Any], on_done: Callable[[Any], object]) -> None:
        """Call `work(progress)` on a thread, and then `on_done(result)` on this one."""
        self.cancel()
        self._current = _Attempt(work, self._orphaned), on_done
        self._current[0].start()
        self._timer.start()

    def cancel(self) -> None:
        if self._current:
            self._current[0].wanted = False
        self._current = None
        self._timer.stop()

    def _poll(self) -> None:
        if self._current is None:
            return
        attempt, on_done = self._current
        if attempt.is_alive():
            if self._on_progress:
                self._on_progress(attempt.fraction)
            return
        self.cancel()
        try:
            if attempt.error is not None:
                raise attempt.error
            on_done(attempt.result)
        except Exception as error:
            self._on_error(explain(error))
