"""All passes of a run in order, and the frame at any point among them."""

import threading
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple, get_args, overload

import numpy as np

from napari_flic._base.arrays import Array
from napari_flic._segment.frames import number_across_frames
from napari_flic._segment.job import Job

from .frame import Direction, Frame, Stage
from .log import SearchLog

StepSize = Literal["pixel", "pass", "superpixel", "iteration"]
STEP_SIZES: tuple[StepSize, ...] = get_args(StepSize)


class Step(NamedTuple):
    """A stretch of the run: the moves from `first` up to `last`, ending in pass `scan`."""

    first: int
    last: int
    scan: int
    complete: bool  # Whether that pass is over.


class Timeline:
    """The logs of a stack's frames, end to end. A single image has one log."""

    def __init__(self, job: Job, logs: list[SearchLog], result: Array, counts: list[int]) -> None:
        self.job, self.logs = job, logs
        self._frames = job.frames
        self._lock = threading.Lock()  # Building a frame changes the logs' state.
        self._first_move = np.cumsum([0, *(len(log.moves) for log in logs)])
        self._first_pass = np.cumsum([0, *(len(log.passes) for log in logs)])
        self._first_label = np.cumsum([job.options.start_label, *(log.count for log in logs)])
        ends = [log.passes["moves"] + m for log, m in zip(logs, self._first_move, strict=False)]
        self.moves_before = np.concatenate([[0], *ends]).astype(
            np.int64
        )  # For each pass, and one more.
        self.passes, self.moves = len(self.moves_before) - 1, int(self.moves_before[-1])
        lengths = [2 * log.count for log in logs if log.count]
        self.iteration_ends = np.cumsum(
            [0, *np.repeat(lengths, job.options.max_num_iter)], dtype=int
        )
        self.result_count = sum(counts)
        self.result = number_across_frames(job, result, counts)

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:  # The copy must not catch a log halfway through a seek.
            state = vars(self) | {"logs": [log.snapshot() for log in self.logs]}
        del state["_lock"]
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())
        self.logs = [log.snapshot() for log in self.logs]  # Unpickled arrays may be read-only.

    def in_label_axes(self, log: int, zyx: Array) -> Array:
        """Turn rows of (z, y, x) in one log into coordinates of the whole label array."""
        layout = self.job.layout
        columns = dict(zip("ZYX", zyx.T, strict=True))
        for axis, position in zip(layout.frame_axes, self._frames[log], strict=True):
            columns[axis] = np.full(len(zyx), position, zyx.dtype)
        return np.stack([columns[axis] for axis in layout.label_axes], axis=1)

    def _seed_positions(self, rows: Sequence[tuple[int, Array]]) -> Array:
        nothing = np.empty((0, self.result.ndim))
        return np.vstack(
            [nothing, *(self.in_label_axes(log, seeds[1:, :3]) for log, seeds in rows)]
        )

    @cached_property
    def starting_seeds(self) -> Array:
        return self._seed_positions(
            [(i, t.starting_seeds) for i, t in enumerate(self.logs) if t.count]
        )

    @cached_property
    def _result_seeds(self) -> Array:
        first = self.job.options.start_label
        rows = np.maximum(self.result.ravel() - (first - 1), 0)
        sizes = np.bincount(rows)[1:]
        places: tuple[Array, ...] = np.indices(self.result.shape, sparse=True)
        sums = [
            np.bincount(rows, np.broadcast_to(p, self.result.shape).ravel())[1:] for p in places
        ]
        return np.asarray(np.stack(sums, axis=1) / sizes[:, None])

    def _locate(self, scan: int) -> tuple[int, int]:
        """Return the log of a pass, and the pass's number within it."""
        log = int(self._first_pass.searchsorted(scan, "right")) - 1
        return log, scan - int(self._first_pass[log])

    def direction(self, scan: int) -> Direction:
        return "backward" if scan % 2 and self.job.settings.back_and_forth else "forward"

    def turn_of(self, label: int, scan: int) -> int | None:
        """Return the first pass over `label` in the iteration that holds pass `scan`."""
        index = int(self._first_label.searchsorted(label, "right")) - 1
        if not self.passes or not 0 <= index < len(self.logs):
            return None
        now, within = self._locate(min(max(scan, 0), self.passes - 1))
        iteration = within // (2 * self.logs[now].count)
        own = np.flatnonzero(
            self.logs[index].passes["label"] == label - self._first_label[index] + 1
        )
        return int(self._first_pass[index] + own[2 * iteration])

    def _state(self, moves: int, passes_done: int) -> tuple[Array, Array]:
        volumes = np.zeros((len(self.logs), *self.job.volume_shape), np.int32)
        seeds = []
        for index, log in enumerate(self.logs):
            if log.count:
                log.seek(min(max(moves - int(self._first_move[index]), 0), len(log.moves)))
                volumes[index] = log.state.lattice.view(log.state.labels)
                done = min(max(passes_done - int(self._first_pass[index]), 0), len(log.passes))
                seeds.append((index, log.seeds(done)))
        labels = number_across_frames(self.job, volumes, [log.count for log in self.logs])
        return labels, self._seed_positions(seeds)

    def _still(
        self, labels: Array, seeds: Array, iteration: int, caption: str, stage: Stage
    ) -> Frame:
        nothing = np.empty((0, labels.ndim), np.int64)
        return Frame(labels, seeds, iteration, None, None, None, nothing, (), caption, stage)

    def grid(self) -> Frame:
        with self._lock:
            labels, seeds = self._state(0, 0)
        return self._still(
            labels, seeds, 0, f"Start · a grid of {len(seeds):,} superpixels", "grid"
        )

    def merged(self) -> Frame:
        how = "fragments merged" if self.job.settings.connected else "fragments kept"
        caption = f"Result · {self.result_count:,} superpixels · {how}"
        iterations = self.job.options.max_num_iter
        return self._still(
            self.result.copy(), self._result_seeds.copy(), iterations, caption, "result"
        )

    def frame(self, step: Step, by: StepSize) -> Frame:
        index, scan = self._locate(step.scan)
        log, first_move = self.logs[index], int(self._first_move[index])
        offset = int(self._first_label[index]) - 1
        with self._lock:
            weighed = log.candidates(step.first - first_move, scan, offset) if by == "pixel" else ()
            labels, seeds = self._state(step.last, step.scan + step.complete)
        pixels = log.moves[step.first - first_move : step.last - first_move, 0].astype(np.int64)
        moved = self.in_label_axes(index, log.state.lattice.coordinates(pixels))
        iteration, turn = divmod(scan // 2, log.count)
        words = [f"Iteration {iteration + 1} of {self.job.options.max_num_iter}"]
        if len(self.logs) > 1:
            words.insert(0, f"Frame {index + 1} of {len(self.logs)}")
        label, box, direction = None, None, None
        if by != "iteration":
            row = log.passes[scan]
            low, high = self.in_label_axes(
                index, np.array([row["first"], -row["minus_last"]])
            ).tolist()
            label, box = (
                int(row["label"]) + offset,
                tuple(slice(a, b + 1) for a, b in zip(low, high, strict=True)),
            )
            words.append(f"superpixel {turn + 1:,} of {log.count:,}")
        if by in ("pixel", "pass"):
            direction = self.direction(scan)
            words.append(f"{direction} pass")
        if by == "pixel":
            winner = next(candidate.label for candidate in weighed if candidate.wins)
            words.append(f"pixel {tuple(moved[0].tolist())} moved to {winner}")
        else:
            words.append(f"{len(moved):,} pixel{'' if len(moved) == 1 else 's'} moved")
        stage: Stage = "scanned" if step.complete else "scanning"
        caption = " · ".join(words)
        return Frame(
            labels, seeds, iteration + 1, label, direction, box, moved, weighed, caption, stage
        )


class Frames(Sequence[Frame]):
    """The grid, the state after each step, and the result. Each is rebuilt when asked for."""

    def __init__(self, timeline: Timeline, by: StepSize) -> None:
        if by not in STEP_SIZES:
            raise ValueError(
                f"by must be one of {', '.join(map(repr, STEP_SIZES))}, but got {by!r}."
            )
        self.timeline, self.by = timeline, by
        passes_a_step = 2 if by == "superpixel" else 1
        every = np.arange(0, timeline.passes + 1, passes_a_step)
        self._cuts = timeline.iteration_ends if by == "iteration" else every
        self._length = 2 + (timeline.moves if by == "pixel" else len(self._cuts) - 1)

    def __len__(self) -> int:
        return self._length

    def step(self, index: int) -> Step:
        """Return the stretch that frame `index` covers; an empty one at either end."""
        timeline, before = self.timeline, self.timeline.moves_before
        if index == 0:
            return Step(0, 0, -1, True)
        if index == len(self) - 1:
            return Step(timeline.moves, timeline.moves, timeline.passes, True)
        if self.by == "pixel":
            return Step(index - 1, index, int(before.searchsorted(index - 1, "right")) - 1, False)
        start, stop = self._cuts[index - 1 : index + 1].tolist()
        return Step(int(before[start]), int(before[stop]), stop - 1, True)

    def index_of_pass(self, scan: int) -> int:
        """Return the first frame that reaches into a pass; -1 is the grid."""
        if not 0 <= scan < self.timeline.passes:
            return 0 if scan < 0 else len(self) - 1
        if self.by == "pixel":
            return int(self.timeline.moves_before[scan]) + 1
        return int(self._cuts.searchsorted(scan, "right"))

    def part_way(self, index: int, fraction: float) -> Frame:
        """Return frame `index` with only a `fraction` of its moves made, for steps of a pass."""
        if index in (0, len(self) - 1):
            return self.timeline.merged() if index else self.timeline.grid()
        step = self.step(index)
        if fraction < 1:
            last = step.first + round(fraction * (step.last - step.first))
            step = step._replace(last=last, complete=False)
        return self.timeline.frame(step, self.by)

    @overload
    def __getitem__(self, index: int) -> Frame: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Frame]: ...
    def __getitem__(self, index: int | slice) -> Frame | Sequence[Frame]:
        if isinstance(index, slice):
            return _Selection(self, range(len(self))[index])
        if not -len(self) <= index < len(self):
            raise IndexError(f"There is no frame {index}: steps of a {self.by} give {len(self)}.")
        return self.part_way(range(len(self))[index], 1.0)

    def __iter__(self) -> Iterator[Frame]:
        return (self[index] for index in range(len(self)))


class _Selection(Sequence[Frame]):
    def __init__(self, frames: Frames, indices: range) -> None:
        self._frames, self._indices = frames, indices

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
