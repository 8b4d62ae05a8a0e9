"""What each frame's search began from, and the numbers by which a user knows its labels."""

from typing import Literal

import numpy as np

from napari_flic._base.arrays import Array
from napari_flic._engine.start import split_into_pieces
from napari_flic._engine.workers import WorkerPool
from napari_flic._segment.job import Job
from napari_flic._segment.tracking import series_of

Origin = Literal["grid", "given", "previous"]


def origins_and_names(job: Job, counts: list[int]) -> tuple[list[Origin], list[Array]]:
    """Return each frame's origin and its names, given how many seeds each frame has.

    A *name* is the number that a user sees for a label. Entry 0 is for the pixels left out.
    """
    frames = job.frames
    options = job.options
    names = []
    first = options.start_label
    for count in counts:
        names.append(np.arange(first - 1, first + count))
        if not job.keeps_numbers:
            first += count
    origins: list[Origin] = ["grid" if job.start is None else "given"] * len(frames)
    for series in series_of(job):
        searched = [frame for frame in series if counts[frame]]
        for frame in searched[1:]:
            origins[frame] = "previous"
        if job.start is not None and searched:
            position = frames[searched[0]]
            valid = job.load(position)[1]
            values = split_into_pieces(job.load_start(position), valid, WorkerPool())[1]
            for frame in searched:
                names[frame] = values[: counts[frame] + 1].copy()
    for each in names:
        each[0] = job.outside_label
    return origins, [each.astype(np.int32) for each in names]
