"""Run a job in memory, frame by frame."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_flic._base.arrays import Array
from napari_flic._base.axes import SPATIAL, AxisLayout
from napari_flic._base.memory import TooLargeError, bytes_needed, frame_bytes, memory_limit
from napari_flic._base.progress import Progress, check_progress
from napari_flic._engine.lattice import MAX_SIZE, Lattice
from napari_flic._engine.merge import Tree
from napari_flic._engine.pipeline import Observer, label_frame
from napari_flic._engine.schedule import SERIAL_PIXELS
from napari_flic._engine.workers import WorkerPool, available_cores

from .job import Job

_THREADS_PAY_FROM = SERIAL_PIXELS // 4


class FrameLabels(NamedTuple):
    volumes: Array  # (frames, Z, Y, X) int32, each frame labelled from 1
    counts: list[int]
    trees: list[Tree | None]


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


def run(
    job: Job, progress: Progress | None, observers: Sequence[Observer] = (), nested: bool = False
) -> FrameLabels:
    """Label each frame. `observers`, if given, has one for each."""
    check_progress(progress)
    itemsize = job.image.dtype.itemsize
    require_room(job.layout, itemsize)
    frames = job.frames
    volumes = np.empty((len(frames), *job.volume_shape), np.int32)
    workers = job.options.workers or available_cores()
    if volumes.size <= _THREADS_PAY_FROM:
        workers = 1

    def label(index: int, pool: WorkerPool) -> tuple[int, Tree | None]:
        observer = observers[index] if observers else None
        image, valid = job.load(frames[index])
        return label_frame(
            image, valid, job.settings, volumes[index], pool, observer=observer, nested=nested
        )

    if len(frames) > 1 and volumes[0].size <= SERIAL_PIXELS:
        room = (memory_limit() - volumes.nbytes) // frame_bytes(job.layout, itemsize)
        with WorkerPool(max(1, min(workers, room)), progress) as pool:
            found = pool.map(lambda index: label(index, WorkerPool()), range(len(frames)), 1.0)
    else:
        found = []
        with WorkerPool(workers, progress) as pool:
            for index in range(len(frames)):
                pool.start_part(index, len(frames))
                found.append(label(index, pool))
    if progress is not None:
        progress(1.0)
    return FrameLabels(volumes, [count for count, _ in found], [tree for _, tree in found])


def number_across_frames(job: Job, volumes: Array, counts: list[int]) -> Array:
    """Make the frames' labels unique, in place, and return them in the image's own layout."""
    offset = job.options.start_label - 1
    for volume, count in zip(volumes, counts, strict=True):
        if offset:
            outside = volume == 0
            volume += offset
            volume[outside] = min(0, job.options.start_label - 1)
        offset += count
    return np.ascontiguousarray(job.layout.from_volumes(volumes))
