"""Running tasks side by side in processes, so that one that dies takes no other with it."""

import contextlib
import multiprocessing
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from multiprocessing.connection import Connection, wait
from typing import Any, Generic, NamedTuple, TypeVar

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


class Died(NamedTuple):
    """The result of a task whose process ended, such as for lack of memory."""

    exit_code: int | None


def start_method() -> str:
    """Fork where that is safe, since a forked worker has no imports to wait for."""
    return "fork" if sys.platform == "linux" and threading.active_count() == 1 else "spawn"


def _serve(work: Callable[[Any], Any], connection: Connection, inherited: list[Connection]) -> None:
    # With the parent's ends closed here, the parent's death ends this loop too.
    for each in inherited:
        each.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl+C does.
    # Exiting, as opposed to being killed, removes the files that are half written.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            connection.send(work(connection.recv()))


class Workers(Generic[_Task, _Result]):
    """Up to `count` processes that call `work`. Together their tasks need at most `memory`."""

    def __init__(self, work: Callable[[_Task], _Result], count: int, memory: int) -> None:
        self._work = work
        self._count = count
        self._memory = memory
        self._processes: dict[Connection, Any] = {}
        self._running: dict[Connection, tuple[_Task, int]] = {}

    def _start(self) -> Connection:
        method = start_method()
        context: Any = multiprocessing.get_context(method)
        ours, theirs = context.Pipe()
        inherited = [ours, *self._processes] if method == "fork" else []
        process = context.Process(target=_serve, args=(self._work, theirs, inherited), daemon=True)
        process.start()
        theirs.close()
        self._processes[ours] = process
        connection: Connection = ours
        return connection

    def _end(self, connection: Connection) -> int | None:
        process = self._processes.pop(connection)
        connection.close()
        process.terminate()
        process.join()
        exit_code: int | None = process.exitcode
        return exit_code

    def _idle_worker(self) -> Connection:
        for connection, process in list(self._processes.items()):
            if connection not in self._running:
                if process.is_alive():
                    return connection
                self._end(connection)
        return self._start()

    def _has_room(self, needed: int) -> bool:
        in_use = sum(memory for _, memory in self._running.values())
        is_free = len(self._running) < self._count and in_use + needed <= self._memory
        return is_free or not self._running

    def _next_result(self) -> tuple[_Task, _Result | Died]:
        connection: Any = wait(list(self._running))[0]
        task, _ = self._running.pop(connection)
        try:
            return task, connection.recv()
        except (EOFError, ConnectionError):
            return task, Died(self._end(connection))

    def run(self, tasks: Iterable[tuple[_Task, int]]) -> Iterator[tuple[_Task, _Result | Died]]:
        """Yield each task with its result as it ends. Tasks come with the bytes that they need."""
        try:
            for task, needed in tasks:
                results = []
                while not self._has_room(needed):
                    results.append(self._next_result())
                # The worker gets its next task first, and does not wait for the caller.
                connection = self._idle_worker()
                connection.send(task)
                self._running[connection] = task, needed
                yield from results
            while self._running:
                yield self._next_result()
        finally:
            for connection in list(self._processes):
                self._end(connection)
