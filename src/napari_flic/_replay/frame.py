"""One moment of a recorded run."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from .log import Candidate

Stage = Literal["grid", "scanning", "scanned", "result"]
Direction = Literal["forward", "backward"]


@dataclass(frozen=True, eq=False, repr=False)
class Frame:
    """The state of a run at the end of one step. Coordinates index `labels`.

    Attributes
    ----------
    labels : ndarray of int32
        The label of each pixel.
    seeds : ndarray of shape (superpixels, labels.ndim)
        Where each seed is, in the order of the labels, frame after frame.
    iteration : int
        Counts from 1; the grid has 0.
    superpixel : int or None
        The label being scanned. None for the grid, the result and whole iterations.
    direction : {"forward", "backward"} or None
        The direction of the pass, for steps of a pass or a pixel.
    box : tuple of slice, or None
        The bounding box being scanned, such that ``labels[box]`` holds the superpixel.
    moved : ndarray of shape (pixels, labels.ndim)
        The pixels that changed label in this step, in the order in which they did.
    candidates : tuple
        For a pixel step, the seeds that the pixel weighed, as named tuples of `label`,
        `colour`, `spatial`, `distance`, `was_own` and `wins`.
    caption : str
        All this in a line.
    stage : {"grid", "scanning", "scanned", "result"}
        "scanning" is part of the way through a pass, and "scanned" is at the end of one.
    """

    labels: NDArray[np.int32]
    seeds: NDArray[np.float64]
    iteration: int
    superpixel: int | None
    direction: Direction | None
    box: tuple[slice, ...] | None
    moved: NDArray[np.int64]
    candidates: tuple[Candidate, ...]
    caption: str
    stage: Stage

    def __repr__(self) -> str:
        return f"<Frame: {self.caption}>"
