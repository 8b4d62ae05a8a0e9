"""What the superpixel widget does off the GUI thread."""

import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from napari_flic._base.arrays import Array
from napari_flic._base.progress import Progress
from napari_flic._io.calibration import Calibration
from napari_flic._measure.regions import region_table
from napari_flic._replay.recording import record, record_job
from napari_flic._replay.timeline import Timeline
from napari_flic._segment.flic import flic
from napari_flic._segment.frames import number_across_frames, run
from napari_flic._segment.hierarchy import Hierarchy
from napari_flic._segment.job import Job
from napari_flic._segment.source import ImageSource


class Outcome(NamedTuple):
    labels: Array
    superpixels: int
    seconds: float
    table: pd.DataFrame
    nested: Hierarchy | None
    timeline: Timeline | None


def compile_kernels(progress: Progress) -> None:
    """Make the common kinds of run once on a tiny image, which compiles or loads their kernels."""
    noise = np.random.default_rng(0).integers(0, 256, (8, 8, 3), np.uint8)
    region_table(flic(noise, 4, sigma=1, progress=progress), noise)
    record(noise, 4, progress=progress).frames()[1]
    flic(noise, 4, channel_axis=None, mask=noise > 9, progress=progress)


def segment(source: ImageSource, job: Job, recorded: bool, progress: Progress) -> Outcome:
    started, connected = time.perf_counter(), job.options.enforce_connectivity
    if recorded:
        timeline, result = record_job(job, progress, nested=connected)
    else:
        timeline, result = None, run(job, progress, nested=connected)
    labels = number_across_frames(job, result.volumes.copy(), result.counts)
    seconds = time.perf_counter() - started
    nested = Hierarchy(job, result) if connected else None
    return Outcome(labels, sum(result.counts), seconds, source.table(labels), nested, timeline)


def segment_to_disk(
    job: Job, out: Path, unit: str, progress: Progress
) -> tuple[list[Any], int, float]:
    """Return the lazy levels of the labels, their count, and the time taken."""
    from napari_flic._segment.chunked.output import Output
    from napari_flic._segment.chunked.run import open_levels, run_chunked

    started, letters = time.perf_counter(), job.layout.spatial_axes
    calibration = Calibration.of(
        dict(zip(letters, job.spacing, strict=True)), dict.fromkeys(letters, unit)
    )
    run_chunked(job, out, calibration, None, progress)
    return open_levels(out, job.layout), Output(out).count, time.perf_counter() - started
