"""Threads that run kernels side by side, and the progress that they report."""

import functools
import math
import os
import queue
import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Generic, TypeVar

from napari_flic._base.cgroups import cpu_quota
from napari_flic._base.progress import Progress

_STRETCHES_A_WORKER = 3  # More than one, so that a thread that starts late holds up nobody.
_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


_cpu_quota = functools.cache(cpu_quota)  # Reading it takes as long as a small image's stage.


def available_cores() -> int:
    """Return how many threads can run at once, within the limits of our container or job."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    quota = _cpu_quota()
    if quota is not None:
        cores = min(cores, math.ceil(quota))
    return cores


class _Batch(Generic[_Task, _Result]):
    """Tasks that are handed out one by one, to whichever thread asks."""

    def __init__(self, work: Callable[[_Task], _Result], tasks: list[_Task]) -> None:
        self._work: Callable[[_Task], _Result] | None = work
        self._waiting = list(enumerate(tasks))[::-1]
        self._lock = threading.Lock()
        self._taken = 0
        # Each is a task's index, and its result or its error.
        self._outcomes: queue.SimpleQueue[tuple[int, Any, BaseException | None]] = (
            queue.SimpleQueue()
        )

    def do_one(self) -> bool:
        """Do a task, or return False if none is left."""
        with self._lock:
            if not self._waiting or self._work is None:
                return False
            work = self._work
            index, task = self._waiting.pop()
            self._taken += 1
        try:
            outcome = index, work(task), None
        except BaseException as error:
            self._outcomes.put((index, None, error))
        else:
            del work  # It may hold large arrays, which the caller is about to free.
            self._outcomes.put(outcome)
        return True

    def finish(self, on_each: Callable[[], object]) -> list[_Result]:
        """Join in until all tasks are done. No thread is still at work when this ends."""
        results: dict[int, _Result] = {}
        received = 0
        try:
            while self.do_one() or received < self._taken:
                while True:
                    index, result, error = self._outcomes.get()
                    results[index] = result
                    received += 1
                    if error is not None:
                        raise error
                    on_each()
                    if self._outcomes.empty():
                        break
        finally:
            with self._lock:
                self._work = None
            for _ in range(self._taken - received):
                self._outcomes.get()
        return [results[index] for index in range(len(results))]


class _Helpers:
    """Threads that outlive a call, because starting one takes as long as a small image's stage."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget all threads, so that new ones start when they are next needed."""
        self._batches: queue.SimpleQueue[_Batch[Any, Any]] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._count = 0

    def _serve(self) -> None:
        while True:
            batch = self._batches.get()
            while batch.do_one():
                pass
            del batch  # Or an idle thread would keep its arrays alive.

    def invite(self, batch: _Batch[Any, Any], count: int) -> None:
        """Ask for up to `count` threads. The caller does whatever they are too busy to take."""
        with self._lock:
            while self._count < count:
                threading.Thread(target=self._serve, name="flic", daemon=True).start()
                self._count += 1
        for _ in range(count):
            self._batches.put(batch)


_HELPERS = _Helpers()
if hasattr(os, "register_at_fork"):  # A forked child has none of its parent's threads.
    os.register_at_fork(after_in_child=_HELPERS.reset)


class WorkerPool:
    """Runs independent tasks. `progress` is called on the caller's thread, and may raise.

    The kernels release the GIL, so plain threads serve. Numba's own parallel layer would
    abort the process when two threads call the library at once.
    """

    def __init__(self, workers: int = 1, progress: Progress | None = None) -> None:
        self.workers = workers
        self._progress = progress
        self._done = 0.0
        self._scale = 1.0

    def start_part(self, index: int, parts: int) -> None:
        """From here on, shares are of this one among equal parts of the job."""
        self._done = index / parts
        self._scale = 1 / parts

    def advance(self, share: float) -> None:
        """Report that another `share` of the job is done."""
        self._done += share * self._scale
        if self._progress:
            self._progress(min(self._done, 1.0))

    def each(self, work: Callable[[_Task], object], tasks: Sequence[_Task]) -> None:
        """Do many small tasks, in long stretches so that threads fault in separate pages."""
        if len(tasks) == 1:
            work(tasks[0])
            return
        step = math.ceil(len(tasks) / (_STRETCHES_A_WORKER * self.workers))
        stretches = [tasks[start : start + step] for start in range(0, len(tasks), step)]
        self.map(lambda stretch: [work(task) for task in stretch], stretches)

    def map(
        self, work: Callable[[_Task], _Result], tasks: Iterable[_Task], share: float = 0.0
    ) -> list[_Result]:
        """Return the result of each task, in order. Together they are `share` of the job."""
        tasks = list(tasks)
        if self.workers == 1 or len(tasks) < 2:
            results = []
            for task in tasks:
                results.append(work(task))
                self.advance(share / len(tasks))
            return results
        batch = _Batch(work, tasks)
        part = share / len(tasks)
        _HELPERS.invite(batch, min(self.workers, len(tasks)) - 1)
        return batch.finish(lambda: self.advance(part))
