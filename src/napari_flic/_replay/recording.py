"""Recording a run."""

import base64
import dataclasses
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_flic._replay.views.export import export
from napari_flic._replay.views.page import embedded, still_of
from napari_flic._segment.frames import FrameLabels, require_room, run
from napari_flic._segment.job import Job
from napari_flic._segment.options import DEFAULTS

from .comparison import Argument, check_comparable, counterpart
from .frame import Frame
from .log import SearchLog
from .storyline import Storyline
from .timeline import Frames, StepSize, Timeline

_LOG_BYTES_A_PIXEL = 48  # The moves, as logged and then joined, and a second label map.


def _with_own_pixels(job: Job) -> Job:
    """Copy a job's arrays, so that a recording outlives their files and any later edits."""
    arrays = {name: value for name, value in vars(job).items() if hasattr(value, "dtype")}
    copies: dict[str, Any] = {}
    for name, array in arrays.items():
        loaded = array[(slice(None),) * len(array.shape)]
        copies[name] = loaded.copy() if np.ma.isMaskedArray(loaded) else np.array(loaded)
    return dataclasses.replace(job, **copies)


def record_job(
    job: Job, progress: Callable[[float], object] | None, nested: bool = False
) -> tuple[Timeline, FrameLabels]:
    """Run a checked job with a log for each frame. `nested` is as for `frames.run`."""
    require_room(job.layout, job.image.dtype.itemsize, _LOG_BYTES_A_PIXEL)
    job = _with_own_pixels(job)
    logs = [SearchLog(job.settings.joint) for _ in job.frames]
    result = run(job, progress, logs, nested)
    for log in logs:
        log.finish()
    return Timeline(job, logs, result.volumes.copy(), result.counts), result


class Recording:
    """Every move of one run, from which any moment can be rebuilt. `record` makes one.

    In Jupyter it shows itself as a player.
    """

    def __init__(self, timeline: Timeline, *beside: Timeline) -> None:
        self._timeline = timeline
        self._beside = beside
        self._labels = timeline.result.copy()

    @property
    def labels(self) -> NDArray[np.int32]:
        """The result, exactly as `flic` gives it."""
        return self._labels

    def frames(self, by: StepSize = "pass") -> Sequence[Frame]:
        """Return the grid, the state after each step, and the result, as a lazy sequence.

        The steps are those of the search. Merging and refining lie between the last two frames,
        and only the players show them.

        Parameters
        ----------
        by : {"pixel", "pass", "superpixel", "iteration"}
            One step: a pixel that moves, a pass, both passes over a superpixel, or an iteration.
        """
        return Frames(self._timeline, by)

    def compare(self, other: "Recording | Argument") -> "Recording":
        """Return this recording with a second run beside it, to show in Jupyter or to save.

        Both play on one timeline. `labels` and `frames` remain those of this run.

        Parameters
        ----------
        other : Recording or {"scan", "update"}
            Another recording of the same image, or one of the paper's two comparisons, which
            is then recorded: "scan" sets forward passes against back-and-forth ones, and
            "update" sets separate updates of the seeds against joint ones.
        """
        if isinstance(other, Recording):
            check_comparable(self._timeline, other._timeline)
            return Recording(self._timeline, other._timeline)
        job = counterpart(self._timeline.job, other)
        return Recording(self._timeline, record_job(job, None)[0])

    def save(
        self, path: str | os.PathLike[str], *, by: StepSize = "pass", speed: float = 1.0
    ) -> None:
        """Write the run as a web page with a player (.html), or as a movie (.gif or .mp4).

        The page needs no Python and no network. Play takes about 20 seconds, divided by `speed`.
        Saving needs no display. A file of that name is replaced once the new one is whole.

        Parameters
        ----------
        path : path
            Its suffix decides the format.
        by : str
            As for `frames`. On a page, this is the step that is chosen at first.
        speed : float
            How many times faster than usual to play.

        Raises
        ------
        ValueError
            If the recording is too large for a page: over 8 million pixels, or 40 MB.
        """
        export(self._storyline(), Path(path), by, speed)

    def _storyline(self) -> Storyline:
        return Storyline([self._timeline, *self._beside])

    def __repr__(self) -> str:
        return f"<Recording of {self._timeline.moves:,} moves in {self._timeline.passes:,} passes>"

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        storyline = self._storyline()
        still = still_of(storyline)
        return {
            "text/html": embedded(storyline, still),
            "image/jpeg": base64.b64encode(still).decode(),
            "text/plain": repr(self),
        }


def record(
    image: ArrayLike,
    n_segments: int | None = DEFAULTS.n_segments,
    compactness: float = DEFAULTS.compactness,
    *,
    progress: Callable[[float], object] | None = None,
    **options: Any,
) -> Recording:
    """Run `flic`, with the same options, and keep a log of every pixel that moves.

    Parameters
    ----------
    image, n_segments, compactness, progress
        As for `flic`.
    **options
        Any other keyword of `flic`.

    Examples
    --------
    >>> from skimage.data import astronaut
    >>> frames = record(astronaut()).frames(by="pass")
    >>> frames[2].superpixel, frames[2].direction
    (1, 'backward')
    """
    job = Job.of(image, n_segments=n_segments, compactness=compactness, **options)
    return Recording(record_job(job, progress)[0])
