"""All passes of a run in order, and the frame at any point among them."""

import threading
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple, get_args, overload

import numpy as np

from napari_flic._base.arrays import Array
from napari_flic._base.errors import InputError
from napari_flic._base.wording import counted
from napari_flic._segment.frames import number_across_frames
from napari_flic._segment.job import Job

from .frame import Direction, Frame, Stage
from .log import Polishing, SearchLog
from .numbering import origins_and_names

StepSize = Literal["pixel", "pass", "superpixel", "iteration"]
STEP_SIZES: tuple[StepSize, ...] = get_args(StepSize)


def check_step_size(by: object) -> None:
    """Refuse anything but one of `STEP_SIZES`."""
    if by not in STEP_SIZES:
        raise InputError(f"by must be one of {', '.join(map(repr, STEP_SIZES))}, but got {by!r}.")


class Step(NamedTuple):
    """A stretch of the run: the moves from `first` up to `last`, ending in pass `scan`."""

    first: int
    last: int
    scan: int
    complete: bool  # Whether that pass is over.


class Timeline:
    """The logs of a stack's frames, end to end. A single image has one log."""

    def __init__(self, job: Job, logs: list[SearchLog], result: Array, counts: list[int]) -> None:
        self.job = job
        self.logs = logs
        self._frames = job.frames
        self.lock = threading.Lock()  # Building a frame changes the logs' state.
        self._first_move = np.cumsum([0, *(len(log.moves) for log in logs)])
        self._first_pass = np.cumsum([0, *(len(log.passes) for log in logs)])
        self.origins, self.names = origins_and_names(job, [log.count for log in logs])
        ends = [log.passes["moves"] + self._first_move[index] for index, log in enumerate(logs)]
        # An entry for each pass, and one more for the end.
        self.moves_before = np.concatenate([[0], *ends]).astype(np.int64)
        self.passes = len(self.moves_before) - 1
        self.moves = int(self.moves_before[-1])
        lengths = [2 * log.count for log in logs for _ in range(log.iterations)]
        self.iteration_ends = np.cumsum([0, *lengths], dtype=int)  # In passes.
        self.counts = counts  # The superpixels of each frame's result.
        self.histories: list[Any] = []  # Filled by `history.histories_of`.
        self.result = number_across_frames(job, result, counts)

    def __getstate__(self) -> dict[str, Any]:
        with self.lock:  # The copy must not catch a log halfway through a seek.
            state = vars(self) | {"logs": [log.snapshot() for log in self.logs], "histories": []}
        del state["lock"]
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, lock=threading.Lock())
        self.logs = [log.snapshot() for log in self.logs]  # Unpickled arrays may be read-only.

    def result_of(self, log: int) -> tuple[Array, Array]:
        """Return a frame's result as (Z, Y, X) labels from 1, and the name of each."""
        layout = self.job.layout
        outside = self.names[log][:1]
        index = layout.frame_index(self._frames[log], layout.label_axes)
        numbers = layout.to_volume(self.result[index], channels=False)
        if not self.logs[log].count:
            return np.zeros(numbers.shape, np.int32), outside
        # A label that the caller gave may have the same number as the pixels left out.
        state = self.logs[log].state
        inside = state.lattice.view(state.labels) > 0
        names = np.unique(numbers[inside])
        labels = np.where(inside, names.searchsorted(numbers) + 1, 0)
        return labels.astype(np.int32), np.concatenate([outside, names])

    def step_in(self, log: int, first: int, last: int, scan: int, complete: bool) -> Step:
        """Turn moves and a pass that count within one log into a step of the whole run."""
        moves = int(self._first_move[log])
        passes = int(self._first_pass[log])
        return Step(moves + first, moves + last, passes + scan, complete)

    def in_label_axes(self, log: int, zyx: Array) -> Array:
        """Turn rows of (z, y, x) in one log into coordinates of the whole label array."""
        layout = self.job.layout
        columns = dict(zip("ZYX", zyx.T, strict=True))
        for axis, position in zip(layout.frame_axes, self._frames[log], strict=True):
            columns[axis] = np.full(len(zyx), position, zyx.dtype)
        return np.stack([columns[axis] for axis in layout.label_axes], axis=1)

    def _seed_positions(self, rows: Sequence[tuple[int, Array]]) -> Array:
        """Join the seeds of several logs, each given with its number, in label coordinates."""
        nothing = np.empty((0, self.result.ndim))
        return np.vstack(
            [nothing, *(self.in_label_axes(log, seeds[1:, :3]) for log, seeds in rows)]
        )

    @cached_property
    def _result_seeds(self) -> Array:
        """The centroid of each superpixel of the result."""
        centroids = []
        for log in range(len(self.logs)):
            labels, _ = self.result_of(log)
            rows = labels.ravel()
            places: tuple[Array, ...] = np.indices(labels.shape, sparse=True)
            sums = [np.bincount(rows, np.broadcast_to(p, labels.shape).ravel()) for p in places]
            centroids.append((log, np.stack(sums, 1) / np.maximum(np.bincount(rows), 1)[:, None]))
        return self._seed_positions(centroids)

    def _locate(self, scan: int) -> tuple[int, int]:
        """Return the log of a pass, and the pass's number within it."""
        log = int(self._first_pass.searchsorted(scan, "right")) - 1
        return log, scan - int(self._first_pass[log])

    def direction(self, scan: int) -> Direction:
        """Return which way a pass goes. Each superpixel has two in a row."""
        return "backward" if scan % 2 and self.job.settings.back_and_forth else "forward"

    def _state(self, moves: int, passes_done: int) -> tuple[Array, Array]:
        """Return the labels and the seeds of all frames at one moment. Hold the lock."""
        volumes = np.zeros((len(self.logs), *self.job.volume_shape), np.int32)
        seeds = []
        for index, log in enumerate(self.logs):
            volumes[index] = self.names[index][0]
            if log.count:
                log.seek(min(max(moves - int(self._first_move[index]), 0), len(log.moves)))
                volumes[index] = self.names[index][log.state.lattice.view(log.state.labels)]
                done = min(max(passes_done - int(self._first_pass[index]), 0), len(log.passes))
                seeds.append((index, log.seeds(done)))
        labels = np.ascontiguousarray(self.job.layout.from_volumes(volumes))
        return labels, self._seed_positions(seeds)

    def _still(
        self, labels: Array, seeds: Array, iteration: int, caption: str, stage: Stage
    ) -> Frame:
        """Return a frame in which nothing is being scanned."""
        nothing = np.empty((0, labels.ndim), np.int64)
        return Frame(labels, seeds, iteration, None, None, None, nothing, (), caption, stage)

    def _total(self, counts: list[int]) -> int:
        """Count the superpixels of all frames. A tracked one is the same in each."""
        return max(counts) if self.job.options.track else sum(counts)

    def start_caption(self, log: int, count: int) -> str:
        noun = "cells" if self.job.options.refine else "superpixels"
        return {
            "grid": f"Start · a grid of {count:,} {noun}",
            "given": f"Start · {count:,} superpixels as given",
            "previous": f"Start · {count:,} superpixels from the frame before",
        }[self.origins[log]]

    def result_caption(self, count: int) -> str:
        how = "fragments merged" if self.job.settings.connected else "fragments kept"
        if any(isinstance(entry, Polishing) for log in self.logs for entry in log.clean_up):
            how = "merged and refined"
        return f"Result · {count:,} superpixels · {how}"

    def first_frame(self) -> Frame:
        """Return the frame from before the search."""
        with self.lock:
            labels, seeds = self._state(0, 0)
        count = self._total([log.count for log in self.logs])
        return self._still(labels, seeds, 0, self.start_caption(0, count), "grid")

    def last_frame(self) -> Frame:
        """Return the frame that shows the result."""
        caption = self.result_caption(self._total(self.counts))
        iterations = self.job.options.max_num_iter
        return self._still(
            self.result.copy(), self._result_seeds.copy(), iterations, caption, "result"
        )

    def _box(self, log: int, scan: int) -> tuple[slice, ...]:
        """Return the box that one of a log's passes scans, as an index of the whole label array."""
        row = self.logs[log].passes[scan]
        corners = np.array([row["first"], -row["minus_last"]])
        first, last = self.in_label_axes(log, corners).tolist()
        return tuple(slice(a, b + 1) for a, b in zip(first, last, strict=True))

    def frame(self, step: Step, by: StepSize) -> Frame:
        """Return the frame at the end of a step."""
        index, scan = self._locate(step.scan)
        log = self.logs[index]
        first_move = int(self._first_move[index])
        names = self.names[index]
        with self.lock:
            weighed = log.candidates(step.first - first_move, scan) if by == "pixel" else ()
            passes_done = step.scan + 1 if step.complete else step.scan
            labels, seeds = self._state(step.last, passes_done)
        weighed = tuple(seed._replace(label=int(names[seed.label])) for seed in weighed)
        pixels = log.moves[step.first - first_move : step.last - first_move, 0].astype(np.int64)
        moved = self.in_label_axes(index, log.state.lattice.coordinates(pixels))
        iteration, turn = divmod(scan // 2, log.count)
        words = [f"Iteration {iteration + 1} of {self.job.options.max_num_iter}"]
        if len(self.logs) > 1:
            words.insert(0, f"Frame {index + 1} of {len(self.logs)}")
        label = None
        box = None
        direction = None
        if by != "iteration":
            label = int(names[log.passes["label"][scan]])
            box = self._box(index, scan)
            words.append(f"superpixel {turn + 1:,} of {log.count:,}")
        if by in ("pixel", "pass"):
            direction = self.direction(scan)
            words.append(f"{direction} pass")
        if by == "pixel":
            winner = next(candidate.label for candidate in weighed if candidate.wins)
            words.append(f"pixel {tuple(moved[0].tolist())} moved to {winner}")
        else:
            words.append(f"{counted(len(moved), 'pixel')} moved")
        stage: Stage = "scanned" if step.complete else "scanning"
        caption = " · ".join(words)
        return Frame(
            labels, seeds, iteration + 1, label, direction, box, moved, weighed, caption, stage
        )


class Frames(Sequence[Frame]):
    """The grid, the state after each step, and the result. Each is rebuilt when asked for."""

    def __init__(self, timeline: Timeline, by: StepSize) -> None:
        check_step_size(by)
        self.timeline = timeline
        self.by = by
        if by == "iteration":
            self._passes_before = timeline.iteration_ends
        else:
            self._passes_before = np.arange(0, timeline.passes + 1, 2 if by == "superpixel" else 1)
        steps = timeline.moves if by == "pixel" else len(self._passes_before) - 1
        self._length = steps + 2  # With the grid and the result.

    def __len__(self) -> int:
        return self._length

    def _frame(self, index: int) -> Frame:
        timeline = self.timeline
        before = self.timeline.moves_before
        if index == 0:
            return timeline.first_frame()
        if index == len(self) - 1:
            return timeline.last_frame()
        if self.by == "pixel":
            scan = int(before.searchsorted(index - 1, "right")) - 1
            step = Step(index - 1, index, scan, complete=False)
        else:
            start, stop = self._passes_before[index - 1 : index + 1].tolist()
            step = Step(int(before[start]), int(before[stop]), stop - 1, complete=True)
        return timeline.frame(step, self.by)

    @overload
    def __getitem__(self, index: int) -> Frame: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Frame]: ...
    def __getitem__(self, index: int | slice) -> Frame | Sequence[Frame]:
        if isinstance(index, slice):
            return _Selection(self, range(len(self))[index])
        if not -len(self) <= index < len(self):
            raise IndexError(f"There is no frame {index}: steps of a {self.by} give {len(self)}.")
        return self._frame(range(len(self))[index])

    def __iter__(self) -> Iterator[Frame]:
        return (self[index] for index in range(len(self)))


class _Selection(Sequence[Frame]):
    """A slice of `Frames`, which is just as lazy."""

    def __init__(self, frames: Frames, indices: range) -> None:
        self._frames = frames
        self._indices = indices

    def __len__(self) -> int:
        return len(self._indices)

    @overload
    def __getitem__(self, index: int) -> Frame: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Frame]: ...
    def __getitem__(self, index: int | slice) -> Frame | Sequence[Frame]:
        if isinstance(index, slice):
            return _Selection(self._frames, self._indices[index])
        return self._frames[self._indices[index]]
