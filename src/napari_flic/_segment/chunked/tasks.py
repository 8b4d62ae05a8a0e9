"""Independent tasks on dask's threads or on a cluster, with progress."""

import contextlib
import operator
import sys
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from dask.base import compute, get_scheduler, is_dask_collection, named_schedulers
from dask.delayed import delayed

from napari_flic._base.errors import InputError
from napari_flic._base.installing import install_command
from napari_flic._base.progress import Progress

_CONNECT_SECONDS = 15  # A mistyped address should fail soon.
_ALMOST_DONE = 0.999  # Only the end of a run reports 1.


def reader(array: Any) -> Callable[[tuple[Any, ...]], Any]:
    """Return a function that indexes `array` lazily, so that the reading happens in a task."""
    if is_dask_collection(array):
        return lambda index: array[index]
    handle = delayed(array, name=f"flic-input-{uuid.uuid4().hex}", traverse=False)
    return lambda index: delayed(operator.getitem)(handle, index)


class _Call:
    """A function with its first arguments, which dask would otherwise take apart and search."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self._function = function
        self._arguments = arguments
        self.__name__ = f"flic_{function.__name__.strip('_')}"  # Names it on a dashboard.

    def __call__(self, *loaded: Any) -> Any:
        return self._function(*self._arguments, *loaded)


def task(function: Callable[..., Any], *arguments: Any, lazy: tuple[Any, ...] = ()) -> Any:
    """Delay a call. The `lazy` arguments come last, and are computed first."""
    return delayed(_Call(function, arguments), pure=False)(*lazy)


@contextlib.contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """Turn an address into a client, and None into whatever dask is set to use."""
    if isinstance(scheduler, str) and scheduler not in named_schedulers:
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError(
                f"scheduler={scheduler!r} needs dask.distributed. "
                f"Run: {install_command('distributed')}"
            ) from error
        if ":" not in scheduler:
            raise InputError(
                f"scheduler must be 'threads', 'synchronous', a Client or an address such as "
                f"'tcp://host:8786', but got {scheduler!r}."
            )
        with Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False) as client:
            yield client
    elif scheduler is None:
        current = get_scheduler()
        if current is named_schedulers["threads"]:
            yield "threads"  # By name it runs on our own pool, which honours `workers`.
        else:
            yield getattr(current, "__self__", current)  # A default Client's `get` is a method.
    else:
        yield scheduler


class TaskRunner:
    """Computes lists of tasks. `progress` is called on this thread, and may raise."""

    def __init__(self, scheduler: Any, progress: Progress | None) -> None:
        self._scheduler = scheduler
        self._progress = progress
        self._done = 0.0

    def advance(self, share: float) -> None:
        """Report that another `share` of the run is done."""
        self._done += share
        if self._progress:
            self._progress(min(self._done, _ALMOST_DONE))

    def compute(self, tasks: list[Any], share: float, threads: int) -> list[Any]:
        """Return the tasks' results. Together they are `share` of the whole run."""
        if not tasks:
            return []
        distributed = sys.modules.get("distributed")
        if distributed and isinstance(self._scheduler, distributed.Client):
            futures = self._scheduler.compute(tasks)
            try:
                for future in distributed.as_completed(futures, loop=self._scheduler.loop):
                    future.result()
                    self.advance(share / len(tasks))
                return list(self._scheduler.gather(futures))
            finally:
                self._scheduler.cancel(futures)
        keys = {each.key for each in tasks}

        def after_task(key: Any, *_: Any) -> None:
            if key in keys:
                self.advance(share / len(tasks))

        # With a pool of our own, no task is still writing after a cancelled run has returned.
        with ThreadPoolExecutor(threads, "flic") as pool:
            scheduler = pool if self._scheduler in (None, "threads") else self._scheduler
            # dask's order is: start, start state, before a task, after a task, finish.
            hooks = [(None, None, None, after_task, None)]
            return list(compute(*tasks, scheduler=scheduler, callbacks=hooks, chunksize=1))
