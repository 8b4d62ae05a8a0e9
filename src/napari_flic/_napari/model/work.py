"""The segmenting that is done off the GUI thread."""

import threading
import time
from pathlib import Path
from typing import Any, NamedTuple

from napari_flic._base.arrays import Array
from napari_flic._base.progress import Progress
from napari_flic._io.calibration import Calibration
from napari_flic._replay.history import prepare
from napari_flic._replay.recording import record_job
from napari_flic._replay.timeline import Timeline
from napari_flic._segment.frames import count_labels, number_across_frames, run
from napari_flic._segment.hierarchy import Hierarchy
from napari_flic._segment.job import Job
from napari_flic._segment.warm_up import warm_up

_warming = threading.Lock()
_is_warm = threading.Event()


def warm_up_once(progress: Progress) -> None:
    """Load or compile the engine, or wait for another task that is doing so."""
    with _warming:
        if not _is_warm.is_set():
            warm_up(lambda _: progress(0))  # The bar stays empty, but Cancel works.
            _is_warm.set()


class Outcome(NamedTuple):
    """What a run gives. `nested` can merge it further, and `timeline` is its recording."""

    labels: Array
    superpixels: int
    seconds: float
    nested: Hierarchy | None
    timeline: Timeline | None


def segment(job: Job, recorded: bool, progress: Progress) -> Outcome:
    """Segment in memory. The time that it reports leaves out the engine's start-up."""
    warm_up_once(progress)
    started = time.perf_counter()
    can_merge = job.options.enforce_connectivity and not job.keeps_numbers
    if recorded:
        timeline, result = record_job(job, progress, nested=can_merge)
        prepare(timeline)
    else:
        timeline = None
        result = run(job, progress, nested="later" if can_merge else False)
    labels = number_across_frames(job, result.volumes.copy(), result.counts)
    seconds = time.perf_counter() - started
    nested = Hierarchy(job, result) if can_merge else None
    count = count_labels(job, result.counts)
    return Outcome(labels, count, seconds, nested, timeline)


def segment_to_disk(
    job: Job, out: Path, calibration: Calibration, progress: Progress
) -> tuple[list[Any], int, float]:
    """Return the lazy levels of the labels, their count, and the time taken."""
    from napari_flic._segment.chunked.output import Output
    from napari_flic._segment.chunked.run import open_levels, run_chunked

    started = time.perf_counter()
    run_chunked(job, out, calibration, scheduler=None, progress=progress)
    return open_levels(out, job.layout), Output(out).count, time.perf_counter() - started
