"""Nested superpixels at every granularity, from one run."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_flic._base.errors import InputError, InputTypeError

from .frames import FrameLabels, number_across_frames, run
from .job import Job
from .options import DEFAULTS


class Hierarchy:
    """Superpixels and the order in which they merge. `hierarchy` makes one.

    Attributes
    ----------
    n_segments : int
        The largest number that `cut` takes.
    """

    def __init__(self, job: Job, result: FrameLabels) -> None:
        self._job = job
        self._result = result
        self.n_segments = max(job.options.n_segments or 1, *result.counts)

    def cut(self, k: int) -> NDArray[np.int32]:
        """Return labels with `k` superpixels in each frame, or one for each island of the mask.

        Each is a union of superpixels of any finer cut.

        Parameters
        ----------
        k : int
            From 1 to `n_segments`.
        """
        is_whole = isinstance(k, int | np.integer) and not isinstance(k, bool)
        if not is_whole or not 1 <= k <= self.n_segments:
            error = InputError if is_whole else InputTypeError
            raise error(
                f"k must be a whole number from 1 to {self.n_segments}, but got {k!r}. "
                "For more superpixels, make the hierarchy with a larger n_segments."
            )
        volumes = np.empty_like(self._result.volumes)
        counts = []
        for finest, tree, out in zip(
            self._result.volumes, self._result.trees, volumes, strict=True
        ):
            assert tree is not None
            labels = tree.cut(int(k))
            labels.take(finest, out=out, mode="clip")
            counts.append(int(labels.max()))
        return number_across_frames(self._job, volumes, counts)

    def __repr__(self) -> str:
        return f"<Hierarchy of up to {self.n_segments} superpixels a frame>"


def hierarchy(
    image: ArrayLike,
    n_segments: int | None = DEFAULTS.n_segments,
    compactness: float = DEFAULTS.compactness,
    *,
    progress: Callable[[float], object] | None = None,
    **options: Any,
) -> Hierarchy:
    """Run `flic` once and keep merging, so that any coarser result is a look-up.

    It takes the options of `flic`, and ``cut(n_segments)`` equals that function's result.
    With ``adaptive=True``, coarse cuts follow objects rather than keeping sizes even.

    Parameters
    ----------
    image, n_segments, compactness, progress
        As for `flic`.
    **options
        Any other keyword of `flic`.

    Examples
    --------
    >>> from skimage.data import astronaut
    >>> nested = hierarchy(astronaut(), 1000, adaptive=True)
    >>> int(nested.cut(50).max())
    50
    """
    job = Job.of(image, n_segments=n_segments, compactness=compactness, **options)
    if not job.options.enforce_connectivity:
        raise InputError("A hierarchy is made by merging, so leave enforce_connectivity=False out.")
    job.refuse_kept_numbers("A hierarchy numbers each cut afresh")
    return Hierarchy(job, run(job, progress, nested=True))
