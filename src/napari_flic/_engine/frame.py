"""One frame's input to the engine, and the observer of its stages."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from napari_flic._base.arrays import Array

from .grid import width_of_cells
from .intensity import Intensity, measure
from .sample import draw_sample
from .search import SearchVariant
from .seeds import SearchState
from .settings import Settings
from .tree import Tree

_SAMPLE_PIXELS = 65_536  # Enough for steady percentiles at 0.1 and 99.9.
_QUICK_SAMPLE_PIXELS = 512


class FrameInput(NamedTuple):
    """An image or volume, and how to segment it."""

    image: Array  # (Z, Y, X, C)
    valid: Array | None  # (Z, Y, X) bool, or None if every pixel gets a label
    settings: Settings
    intensity: Intensity
    start: Array | None = None  # (Z, Y, X) labels from 1 without gaps, and 0 where not valid
    is_tracked: bool = False  # Whether `start` is the result of the frame before.

    @property
    def pixels(self) -> int:
        """How many pixels get a label."""
        return self.image[..., 0].size if self.valid is None else int(np.count_nonzero(self.valid))

    def width_of(self, count: int) -> float:
        """Return the mean width of `count` superpixels."""
        shape = self.image.shape[:3]
        return width_of_cells(shape, self.settings.spacing, count * math.prod(shape) / self.pixels)


def measure_intensity(image: Array, valid: Array | None, settings: Settings) -> Intensity:
    """Measure the range and the noise of a frame, on a sample of its valid pixels."""
    if settings.lab and image.dtype == np.uint8 and settings.intensity_range is None:
        # A small sample is enough to see that 8-bit RGB uses the usual range of 0 to 255.
        sample = draw_sample(image, valid, settings.spacing, _QUICK_SAMPLE_PIXELS)
        quick = measure(sample, lab=True)
        if quick.span[0] == 255:
            return quick
    sample = draw_sample(image, valid, settings.spacing, _SAMPLE_PIXELS)
    return measure(sample, settings.lab, settings.intensity_range)


class Observer(Protocol):
    """Makes the calls to the search, and sees each later stage, in order to record them."""

    def begin(self, image: Array, state: SearchState, unit: float) -> None: ...
    def visit(self, state: SearchState, variant: SearchVariant, order: Array) -> None: ...
    def end_iteration(self, state: SearchState) -> None: ...
    def merged(self, regions: Array, tree: Tree, count: int) -> None: ...
    def polished(self, labels: Array, backward: bool) -> None: ...
