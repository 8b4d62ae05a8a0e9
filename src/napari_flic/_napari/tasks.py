"""The one way to work off the GUI thread.

A `Task` is one piece of work on a thread. Each owner, such as an image, starts its tasks by name
through `Tasks`. The viewer's one `Scheduler` hands their results back on the GUI thread.
"""

import threading
import time
import weakref
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from napari.components import ViewerModel
from psygnal import Signal

from napari_flic._base.progress import Progress

from .messages import Report, problem

_Result = TypeVar("_Result")
# Each change of a progress bar redraws the whole window, which takes time from the work itself.
_PROGRESS_SECONDS = 0.5
_SCHEDULERS: "weakref.WeakValueDictionary[int, Scheduler]" = weakref.WeakValueDictionary()


class _CancelledError(Exception):
    """Raised inside work that is no longer wanted, when it next reports its progress."""


class Task(threading.Thread):
    """One piece of work. A task with a `title` is shown, with its progress and a Cancel button."""

    def __init__(
        self,
        work: Callable[[Progress], Any],
        on_done: Callable[[Any], str | None] | None,
        on_error: Callable[[Exception], str | None],
        report: Report,
        title: str,
        delay: float,
        outlasts_exit: bool,
    ) -> None:
        super().__init__(name="flic-background")
        self.report = report
        self.title = title
        self.fraction = 0.0
        self.is_delayed = delay > 0
        self._work = work
        self._on_done = on_done
        self._on_error = on_error
        self._delay = delay
        self._outlasts_exit = outlasts_exit
        self._cancelled = threading.Event()
        self._accepts_cancel = True
        self._deciding = threading.Lock()
        self._result: Any = None
        self._error: Exception | None = None

    def cancel(self) -> bool:
        """Ask the work to stop, and say whether it was not too late for that."""
        with self._deciding:
            if self._accepts_cancel:
                self._cancelled.set()
            return self._accepts_cancel

    def stop_accepting_cancel(self) -> None:
        with self._deciding:
            self._on_progress(1.0)  # Raises if the task was cancelled before now.
            self._accepts_cancel = False

    def _on_progress(self, fraction: float) -> None:
        is_exiting = not threading.main_thread().is_alive()
        if self._cancelled.is_set() or (is_exiting and not self._outlasts_exit):
            raise _CancelledError
        self.fraction = fraction

    def run(self) -> None:
        if self.is_delayed and self._cancelled.wait(self._delay):
            return
        self.is_delayed = False
        try:
            self._result = self._work(self._on_progress)
        except _CancelledError:
            pass
        except Exception as error:
            self._error = error

    def deliver(self) -> None:
        """Hand over the result or the error, and report what came of it."""
        message = None
        try:
            if self._error is not None:
                message = self._on_error(self._error)
            elif self._on_done is not None:
                message = self._on_done(self._result)
        except Exception as error:
            message = problem(error)
        if message:
            self.report(message)


def stop_accepting_cancel() -> None:
    """End the calling task if it was cancelled, and otherwise see that it is now finished.

    Work calls this just before a step that cannot be undone.
    """
    task = threading.current_thread()
    assert isinstance(task, Task)
    task.stop_accepting_cancel()


class Scheduler:
    """All the tasks of one viewer. Their results are handed over in `poll`, on its thread."""

    woken = Signal()  # There is something to poll for.
    changed = Signal()  # A task began, advanced or ended.

    @classmethod
    def of(cls, viewer: ViewerModel) -> "Scheduler":
        """Return a viewer's scheduler, which lasts for as long as something uses it."""
        return _SCHEDULERS.setdefault(id(viewer), cls())

    def __init__(self) -> None:
        self.running: dict[tuple[Tasks, str], Task] = {}
        self._deferred: dict[Callable[[], object], None] = {}  # A set that keeps its order.
        self._is_polling = False
        self._announced_at = 0.0

    @property
    def busy(self) -> bool:
        """Whether any work is under way. A task that waits out its delay is not, yet."""
        return bool(self._deferred) or any(not task.is_delayed for task in self.running.values())

    @property
    def needs_polling(self) -> bool:
        return bool(self._deferred or self.running)

    def announce(self) -> None:
        self._announced_at = time.monotonic()
        self.changed.emit()

    def later(self, call: Callable[[], object]) -> None:
        """Call once at the next poll. Layers must not be added or removed in napari's events."""
        self._deferred[call] = None
        self.woken.emit()

    def cancel(self, task: Task) -> None:
        """Stop a task at the user's wish."""
        for (owner, name), each in list(self.running.items()):
            if each is task and task.cancel():
                owner.cancel(name)
                task.report("Cancelled.")

    def poll(self) -> None:
        """Make the deferred calls, and deliver the tasks that have ended."""
        if self._is_polling:  # napari lets Qt's timers fire during some calls.
            return
        self._is_polling = True
        before = list(self.running.values())
        try:
            for call in list(self._deferred):
                del self._deferred[call]
                call()
            for key, task in list(self.running.items()):
                if not task.is_alive() and self.running.get(key) is task:
                    del self.running[key]
                    task.deliver()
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


class Tasks:
    """The tasks of one owner, by name. Their messages go to `report`.

    `owner_name` gives a name to put before each title, such as that of an image.
    """

    def __init__(
        self, scheduler: Scheduler, report: Report, owner_name: Callable[[], str] | None = None
    ) -> None:
        self._scheduler = scheduler
        self._report = report
        self._owner_name = owner_name

    def __contains__(self, name: str) -> bool:
        return (self, name) in self._scheduler.running

    def __iter__(self) -> Iterator[str]:
        return iter([name for owner, name in self._scheduler.running if owner is self])

    def get(self, name: str) -> Task | None:
        return self._scheduler.running.get((self, name))

    def start(
        self,
        name: str,
        work: Callable[[Progress], _Result],
        on_done: Callable[[_Result], str | None] | None = None,
        title: str = "",
        *,
        on_error: Callable[[Exception], str | None] = problem,
        delay: float = 0,
        outlasts_exit: bool = False,
    ) -> None:
        """Call `work(progress)` on a thread, in place of any task of the same name.

        Then `on_done(result)` or `on_error(error)` is called on the GUI thread, and may return a
        message. Neither is called once the task is cancelled, and `progress` then ends the work.
        A `title` is reported at once. The work begins after `delay` seconds, and if it
        `outlasts_exit` it is finished even if napari is closed meanwhile.
        """
        self.cancel(name)
        if title:
            self._report(title)
            if self._owner_name:
                title = f"{self._owner_name()}: {title}"
        task = Task(work, on_done, on_error, self._report, title, delay, outlasts_exit)
        self._scheduler.running[self, name] = task
        task.start()
        self._scheduler.woken.emit()
        self._scheduler.announce()

    def cancel(self, name: str) -> None:
        if task := self._scheduler.running.pop((self, name), None):
            task.cancel()
            self._scheduler.announce()
