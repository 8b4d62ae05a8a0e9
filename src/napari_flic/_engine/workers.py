"""Threads that run kernels side by side, and the progress that they report."""

import math
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Self, TypeVar

from napari_flic._base.progress import Progress

_STRETCHES_A_WORKER = 3
_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class WorkerPool:
    """Runs independent tasks. `progress` is called on the caller's thread, and may raise.

    The kernels release the GIL, so plain threads serve. Numba's own parallel layer would
    abort the process when two threads call the library at once.
    """

    def __init__(self, workers: int = 1, progress: Progress | None = None) -> None:
        self._executor = ThreadPoolExecutor(workers, "flic") if workers > 1 else None
        self._workers, self._progress = workers, progress
        self._done, self._scale = 0.0, 1.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._executor:
            self._executor.shutdown(cancel_futures=True)

    def start_part(self, index: int, parts: int) -> None:
        """From here on, shares are of this one among equal parts of the job."""
        self._done, self._scale = index / parts, 1 / parts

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
        step = math.ceil(len(tasks) / (_STRETCHES_A_WORKER * self._workers))
        stretches = [tasks[start : start + step] for start in range(0, len(tasks), step)]
        self.map(lambda stretch: [work(task) for task in stretch], stretches)

    def map(
        self, work: Callable[[_Task], _Result], tasks: Iterable[_Task], share: float = 0.0
    ) -> list[_Result]:
        """Return the result of each task, in order. Together they are `share` of the job."""
        tasks = list(tasks)
        if self._executor is None or len(tasks) < 2:
            results = []
            for task in tasks:
                results.append(work(task))
                self.advance(share / len(tasks))
            return results
        futures = [self._executor.submit(work, task) for task in tasks]
        for future in as_completed(futures):
            future.result()
            self.advance(share / len(tasks))
        return [future.result() for future in futures]
