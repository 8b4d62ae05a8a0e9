"""Recording a run."""

import dataclasses
import importlib.util
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_flic._replay.views.movie import save_movie
from napari_flic._segment.frames import FrameLabels, require_room, run
from napari_flic._segment.job import Job
from napari_flic._segment.options import DEFAULTS

from .frame import Frame
from .log import SearchLog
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

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._labels = timeline.result.copy()

    @property
    def labels(self) -> NDArray[np.int32]:
        """The result, exactly as `flic` gives it."""
        return self._labels

    def frames(self, by: StepSize = "pass") -> Sequence[Frame]:
        """Return the grid, the state after each step, and the result, as a lazy sequence.

        Parameters
        ----------
        by : {"pixel", "pass", "superpixel", "iteration"}
            One step: a pixel that moves, a pass, both passes over a superpixel, or an iteration.
        """
        return Frames(self._timeline, by)

    def save(
        self, path: str | os.PathLike[str], *, by: StepSize = "pass", speed: float = 1.0
    ) -> None:
        """Write the run as a .gif or .mp4 of about 20 seconds, divided by `speed`.

        This needs no display. A file of that name is replaced once the new one is whole.

        Parameters
        ----------
        path : path
            Its suffix decides the format.
        by : str
            As for `frames`.
        speed : float
            How many times faster than usual to play.
        """
        save_movie(Frames(self._timeline, by), Path(path), speed)

    def __repr__(self) -> str:
        return f"<Recording of {self._timeline.moves:,} moves in {self._timeline.passes:,} passes>"

    def _repr_mimebundle_(self, **kwargs: Any) -> Any:
        if importlib.util.find_spec("ipywidgets") is None:
            return {
                "text/plain": f"{self!r}\nFor a player, install ipywidgets (the extra 'jupyter')."
            }
        from napari_flic._replay.views.player import Player

        return Player(self._timeline)._repr_mimebundle_(**kwargs) | {"text/plain": repr(self)}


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
