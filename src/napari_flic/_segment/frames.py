"""Run a job in memory, frame by frame."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from napari_flic._base.arrays import Array
from napari_flic._base.axes import SPATIAL, AxisLayout
from napari_flic._base.memory import TooLargeError, bytes_needed, frame_bytes, memory_limit
from napari_flic._base.progress import Progress, check_progress
from napari_flic._engine.frame import Observer
from napari_flic._engine.lattice import MAX_SIZE, Lattice
from napari_flic._engine.pipeline import PendingTree, label_frame
from napari_flic._engine.schedule import SERIAL_PIXELS
from napari_flic._engine.start import split_into_pieces
from napari_flic._engine.tree import Tree
from napari_flic._engine.wavefront import is_crowded
from napari_flic._engine.workers import WorkerPool, available_cores

from .job import Job
from .tracking import carried_over, series_of

Nesting = bool | Literal["later"]  # Whether, and when, to find the order of further merges.
_THREADS_PAY_FROM = 90_000  # Pixels. For fewer, handing work to a thread takes longer than it.


class FrameLabels(NamedTuple):
    """The result of a run, before `number_across_frames` gives it its final form."""

    volumes: Array  # (frames, Z, Y, X) int32, each frame labelled from 1
    counts: list[int]
    trees: list[Tree | PendingTree | None]


def require_room(layout: AxisLayout, itemsize: int, extra_a_pixel: int = 0) -> None:
    """Refuse an image that is too large for a run in memory, before it is loaded."""
    needed = bytes_needed(layout, itemsize, extra_a_pixel)
    if needed > memory_limit():
        reason = (
            f"needs about {needed / 1e9:,.0f} GB, over the limit of {memory_limit() / 1e9:.0f} GB"
        )
    elif Lattice.of(layout.shape_of(SPATIAL)).size > MAX_SIZE:
        reason = f"is over the limit of {MAX_SIZE:,} pixels a frame"
    else:
        return
    raise TooLargeError(
        f"An image of shape {layout.shape} {reason} for a run in memory. "
        "Use flic_chunked, which works on it in parts."
    )


class _Labeller:
    """Labels the frames of one job into `volumes`."""

    def __init__(self, job: Job, observers: Sequence[Observer], nested: Nesting) -> None:
        self._job = job
        self._frames = job.frames
        self._observers = observers
        self._nested = bool(nested)
        frames = len(self._frames)
        self._may_wait = nested == "later" and frames == 1
        volumes = np.empty((frames, *job.volume_shape), np.int32)
        self.result = FrameLabels(volumes, [0] * frames, [None] * frames)

    def label_series(self, series: list[int], pool: WorkerPool, frames_done: int = 0) -> None:
        """Label frames in turn, each from the one before. Without tracking, there is just one.

        The pool's reports of progress go on from `frames_done`.
        """
        job = self._job
        volumes, counts, trees = self.result
        previous = None  # The last labels, unless no frame has had any yet.
        previous_was_masked = False
        most_labels = 0
        given_values = None  # What each label stands for in the caller's `start`.
        for place, index in enumerate(series, frames_done):
            pool.start_part(place, len(volumes))
            image, valid = job.load(self._frames[index])
            start = previous
            if previous is None and job.start is not None:
                given = job.load_start(self._frames[index])
                start, given_values = split_into_pieces(given, valid, pool)
            elif previous is not None and (previous_was_masked or valid is not None):
                start = carried_over(previous, valid, most_labels, job.settings.spacing)
            count, tree = label_frame(
                image,
                valid,
                job.settings,
                volumes[index],
                pool,
                observer=self._observers[index] if self._observers else None,
                nested=self._nested,
                start=start,
                is_tracked=previous is not None,
            )
            if isinstance(tree, PendingTree) and not self._may_wait:
                tree = tree.finish()
            counts[index] = count
            trees[index] = tree
            if count:
                previous = volumes[index]
                previous_was_masked = valid is not None
                most_labels = max(most_labels, count)
        if given_values is not None:
            given_values[0] = job.outside_label
            for index in series:
                volumes[index] = given_values[volumes[index]]
                counts[index] = len(np.unique(given_values[1 : counts[index] + 1]))


def run(
    job: Job, progress: Progress | None, observers: Sequence[Observer] = (), nested: Nesting = False
) -> FrameLabels:
    """Label each frame. `observers`, if given, has one for each.

    With `nested`, also find the order of further merges; the job must not keep its numbers.
    "later" leaves that to its first use, except in a stack, where waiting would hold much memory.
    """
    check_progress(progress)
    itemsize = job.image.dtype.itemsize
    require_room(job.layout, itemsize)
    labeller = _Labeller(job, observers, nested)
    volumes = labeller.result.volumes
    all_series = series_of(job)
    workers = job.options.workers or available_cores()
    if volumes.size < _THREADS_PAY_FROM:
        workers = 1

    pixels = volumes[0].size
    is_small = pixels <= SERIAL_PIXELS
    are_independent = len(all_series) == len(volumes)
    if len(volumes) > 1 and are_independent and is_small:
        # Each thread takes whole frames, as many at once as memory holds.
        room = (memory_limit() - volumes.nbytes) // frame_bytes(job.layout, itemsize)
        pool = WorkerPool(max(1, min(workers, room)), progress)
        pool.map(lambda series: labeller.label_series(series, WorkerPool()), all_series, share=1.0)
    else:
        # The threads share each frame in turn.
        if pixels < _THREADS_PAY_FROM or (is_small and is_crowded()):
            workers = 1
        pool = WorkerPool(workers, progress)
        frames_done = 0
        for series in all_series:
            labeller.label_series(series, pool, frames_done)
            frames_done += len(series)
    if progress is not None:
        progress(1.0)
    return labeller.result


def count_labels(job: Job, counts: Sequence[int]) -> int:
    """Return how many superpixels a run made. One that is followed through time counts once."""
    return max(counts) if job.keeps_numbers else sum(counts)


def number_across_frames(job: Job, volumes: Array, counts: list[int]) -> Array:
    """Give the frames' labels their final numbers, in place, and the image's own layout.

    They become unique across frames, unless the job keeps its numbers.
    """
    offset = 0  # Labels from `start` have the caller's numbers already.
    if job.start is None:
        offset = job.options.start_label - 1
    for volume, count in zip(volumes, counts, strict=True):
        if offset:
            outside = volume == 0
            volume += offset
            volume[outside] = job.outside_label
        if not job.keeps_numbers:
            offset += count
    return np.ascontiguousarray(job.layout.from_volumes(volumes))
