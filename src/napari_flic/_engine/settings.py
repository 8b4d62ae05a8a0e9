"""What the engine is asked to do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .grid import cells_of_width

DEFAULT_COUNT = 200
_HARMLESS_NOISE = 3.0
_SIGMA_PER_ROOT_NOISE = {2: 0.5, 3: 0.75}  # Noise shatters a volume more easily than a plane.
_LARGEST_SIGMA = 3.0


@dataclass(frozen=True)
class Settings:
    """Checked options, with `spacing` and `sigma` along Z, Y and X.

    Lengths are in units of the finest pixel spacing. `sigma` None follows the noise.
    """

    count: int | None
    size: float | None
    compactness: float
    iterations: int
    connectivity: int
    adaptive: bool
    sigma: tuple[float, ...] | None
    spacing: tuple[float, ...]
    lab: bool
    connected: bool
    gradient_start: bool
    back_and_forth: bool
    joint: bool

    def count_for(self, shape: Sequence[int], valid_pixels: int) -> int:
        """Return how many superpixels a frame with so many valid pixels gets."""
        count = self.count or DEFAULT_COUNT
        if self.size is not None:
            share = valid_pixels / math.prod(shape)
            count = max(1, round(cells_of_width(shape, self.spacing, self.size) * share))
        return min(count, valid_pixels)

    def sigmas(self, noise: float, width: float, ndim: int) -> tuple[float, ...]:
        """Return the smoothing, in pixels along each axis, for superpixels `width` wide."""
        if self.sigma is not None:
            return self.sigma
        wanted = _SIGMA_PER_ROOT_NOISE[ndim] * math.sqrt(max(0.0, noise - _HARMLESS_NOISE))
        sigma = min(wanted, _LARGEST_SIGMA, width / 4)
        return tuple(sigma / step for step in self.spacing)
