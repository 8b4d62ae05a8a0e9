"""Work off the GUI thread. Each job has a name, and replaces only a job of the same name."""

import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from psygnal import Signal

from napari_flic._base.errors import explain
from napari_flic._base.progress import Progress

_T = TypeVar("_T")
# Each change of a progress bar redraws the whole window, which takes time from the work itself.
_PROGRESS_SECONDS = 0.5


class _CancelledError(Exception):
    pass


def short_name(path: Path) -> str:
    """Return a file's name, without its middle if a status line could not wrap it."""
    name = path.name
    return name if len(name) <= 34 else f"{name[:14]}…{name[-19:]}"


class BackgroundJob(threading.Thread):
    """One piece of work. A job with a `title` is shown, with its progress and a Cancel button."""

    def __init__(
        self,
        work: Callable[[Progress], Any],
        on_done: Callable[[Any], str | None],
        report: Callable[[str], None],
        title: str,
        outlasts_exit: bool,
    ) -> None:
        super().__init__(name="flic-background")
        self._work, self._on_done, self._outlasts_exit = work, on_done, outlasts_exit
        self.report, self.title = report, title
        self.is_wanted, self.fraction = True, 0.0
        self._result: Any = None
        self._error: Exception | None = None

    def _on_progress(self, fraction: float) -> None:
        if not self.is_wanted or not (self._outlasts_exit or threading.main_thread().is_alive()):
            raise _CancelledError
        self.fraction = fraction

    def run(self) -> None:
        try:
            self._result = self._work(self._on_progress)
        except Exception as error:
            self._error = error

    def deliver(self) -> None:
        """Hand over the result, and report what came of it."""
        try:
            if self._error is not None:
                raise self._error
            message = self._on_done(self._result)
        except Exception as error:
            message = explain(error)
        if message:
            self.report(message)


class Scheduler:
    """All the jobs of one viewer. Their results are handed over in `poll`, on its thread."""

    woken = Signal()  # There is something to poll for.
    changed = Signal()  # A job began, advanced or ended.

    def __init__(self) -> None:
        self.running: dict[tuple[Jobs, str], BackgroundJob] = {}
        self._deferred: dict[Callable[[], object], None] = {}
        self._is_polling = False
        self._announced_at = 0.0

    @property
    def busy(self) -> bool:
        return bool(self.running or self._deferred)

    def announce(self) -> None:
        self._announced_at = time.monotonic()
        self.changed.emit()

    def later(self, call: Callable[[], object]) -> None:
        """Call once at the next poll. Layers must not be added or removed in napari's events."""
        self._deferred[call] = None
        self.woken.emit()

    def cancel(self, job: BackgroundJob) -> None:
        """Stop a job at the user's wish."""
        for owner, name in [key for key, each in self.running.items() if each is job]:
            owner.cancel(name)
            job.report("Cancelled.")

    def poll(self) -> None:
        if self._is_polling:  # napari lets Qt's timers fire during some calls.
            return
        self._is_polling, before = True, list(self.running.values())
        try:
            for call in list(self._deferred):
                del self._deferred[call]
                call()
            for key, job in list(self.running.items()):
                if not job.is_alive() and self.running.get(key) is job:
                    del self.running[key]
                    job.deliver()
        finally:
            self._is_polling = False
        is_due = time.monotonic() > self._announced_at + _PROGRESS_SECONDS
        if is_due or before != list(self.running.values()):
            self.announce()

    def wait(self) -> None:
        """Poll until all is done, where there is no event loop to do so."""
        while self.busy:
            time.sleep(0.001)
            self.poll()


class Jobs:
    """The jobs of one owner, such as an image. Their messages and errors go to `report`."""

    def __init__(self, scheduler: Scheduler, report: Callable[[str], None]) -> None:
        self._scheduler, self._report = scheduler, report

    def __contains__(self, name: str) -> bool:
        return (self, name) in self._scheduler.running

    def __iter__(self) -> Iterator[str]:
        return iter([name for owner, name in self._scheduler.running if owner is self])

    def get(self, name: str) -> BackgroundJob | None:
        return self._scheduler.running.get((self, name))

    def start(
        self,
        name: str,
        work: Callable[[Progress], _T],
        on_done: Callable[[_T], str | None],
        title: str = "",
        outlasts_exit: bool = False,
    ) -> None:
        """Call `work(progress)` on a thread, and then `on_done(result)`, which may give a message.

        Work that `outlasts_exit` is finished even if napari is closed meanwhile.
        """
        self.cancel(name)
        job = BackgroundJob(work, on_done, self._report, title, outlasts_exit)
        self._scheduler.running[self, name] = job
        job.start()
        self._scheduler.woken.emit()
        self._scheduler.announce()

    def cancel(self, name: str) -> None:
        if job := self._scheduler.running.pop((self, name), None):
            job.is_wanted = False
            self._scheduler.announce()
