"""What the engine is asked to do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .grid import cells_of_width

DEFAULT_COUNT = 200
DEFAULT_COMPACTNESS = 5.0

# Automatic smoothing is a factor times the root of the noise above a harmless level, in colour
# units, up to a largest sigma, in pixels. docs/algorithm.md says how these were fitted.
_HARMLESS_NOISE = 3.0
_SIGMA_PER_ROOT_NOISE = 0.5
_SECTION_SIGMA_PER_ROOT_NOISE = 0.75  # For a plane that includes the axis Z.
_HARMLESS_VOLUME_NOISE = 0.5
_VOLUME_SIGMA_PER_ROOT_NOISE = 0.83
_LARGEST_VOLUME_SIGMA = 4.0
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
    refine: bool
    sigma: tuple[float, ...] | None
    spacing: tuple[float, ...]
    lab: bool
    intensity_range: tuple[tuple[float, float], ...] | None  # For each channel.
    connected: bool  # Whether to merge pieces until each superpixel is connected.
    gradient_start: bool  # Whether seeds start at the flattest pixel near their centroid.
    back_and_forth: bool  # Whether the second scan of a superpixel goes backward.
    joint: bool  # Whether seeds move with every pixel.

    def count_for(self, shape: Sequence[int], valid_pixels: int) -> int:
        """Return how many superpixels a frame with so many valid pixels gets."""
        count = self.count or DEFAULT_COUNT
        if self.size is not None:
            share = valid_pixels / math.prod(shape)
            count = max(1, round(cells_of_width(shape, self.spacing, self.size) * share))
        return min(count, valid_pixels)

    def sigmas(self, noise: float, width: float, shape: Sequence[int]) -> tuple[float, ...]:
        """Return the smoothing, in pixels along each axis, for superpixels `width` wide."""
        if self.sigma is not None:
            return self.sigma
        is_volume = min(shape) > 1
        if is_volume:
            # In a volume even faint noise makes confetti: a label can enter a slice from the next
            # one at any voxel.
            excess = max(0.0, noise - _HARMLESS_VOLUME_NOISE)
            sigma = min(_VOLUME_SIGMA_PER_ROOT_NOISE * math.sqrt(excess), _LARGEST_VOLUME_SIGMA)
        else:
            factor = _SIGMA_PER_ROOT_NOISE if shape[0] == 1 else _SECTION_SIGMA_PER_ROOT_NOISE
            sigma = min(factor * math.sqrt(max(0.0, noise - _HARMLESS_NOISE)), _LARGEST_SIGMA)
        sigma = min(sigma, width / 4)  # More would blur away what the superpixels should follow.
        return tuple(sigma / step for step in self.spacing)
