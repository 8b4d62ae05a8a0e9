"""The flat, padded layout in which the kernels address pixels."""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from napari_flic._base.arrays import Array

from .scratch import scratch_zeros

Shape = tuple[int, int, int]
Band = tuple[int, int, int]

_SLACK = 128  # Lets a vector load start at any pixel or neighbour, and in whole 64-pixel words.
_BAND_VALUES = 1 << 19
_SLAB_PIXELS = 1 << 18
MAX_SIZE = 2**31 - 1  # Flat indices are stored as int32.


@functools.lru_cache(16)
def _neighbours(strides: tuple[int, ...], connectivity: int) -> tuple[int, ...]:
    return tuple(
        sum(step * stride for step, stride in zip(steps, reversed(strides), strict=True))
        for steps in itertools.product((-1, 0, 1), repeat=len(strides))
        if 0 < sum(map(abs, steps)) <= connectivity
    )


class Lattice(NamedTuple):
    """A volume laid out so that every pixel has all its neighbours, with no bounds tests.

    One pixel of padding follows each row and one row of it follows each plane. Padding and
    masked pixels carry label 0.
    """

    depth: int
    height: int
    width: int
    origin: int
    plane: int
    row: int

    @classmethod
    def of(cls, shape: tuple[int, ...]) -> "Lattice":
        depth, height, width = shape
        row = width + 1
        plane = (height + 1) * row
        return cls(depth, height, width, _SLACK + row + (plane if depth > 1 else 0), plane, row)

    @property
    def shape(self) -> Shape:
        return self.depth, self.height, self.width

    @property
    def size(self) -> int:
        return 2 * self.origin + self.depth * self.plane

    @property
    def strides(self) -> tuple[int, ...]:
        """The distance to the face neighbour along each axis that has one, shortest first."""
        return (1, self.row, self.plane) if self.depth > 1 else (1, self.row)

    def zeros(self, dtype: DTypeLike, *channels: int) -> Array:
        return scratch_zeros((self.size, *channels), dtype)

    def view(self, flat: Array) -> Array:
        """See a padded array as (Z, Y, X), followed by its channels if it has any."""
        body = flat[self.origin : self.origin + self.depth * self.plane]
        return body.reshape(self.depth, self.height + 1, self.row, *flat.shape[1:])[:, :-1, :-1]

    def coordinates(self, pixels: Array) -> Array:
        """Turn flat indices into rows of (z, y, x)."""
        z, within_plane = np.divmod(pixels - self.origin, self.plane)
        return np.stack([z, *np.divmod(within_plane, self.row)], axis=-1)

    def neighbours(self, connectivity: int) -> tuple[int, ...]:
        """List the flat offsets of a pixel's neighbours, in raster order."""
        return _neighbours(self.strides, connectivity)

    def bands(self, channels: int) -> list[Band]:
        """Cut each plane into runs of rows, as (z, first y, last y + 1)."""
        rows = max(1, _BAND_VALUES // (self.width * max(channels, 1)))
        return [
            (z, y, min(y + rows, self.height))
            for z in range(self.depth)
            for y in range(0, self.height, rows)
        ]

    def slabs(self) -> list[tuple[int, int]]:
        """Cut the flat range across the first axis, into parts that depend on the shape alone."""
        # Slabs are thick, because their seams are joined on one thread.
        layers, stride = (self.depth, self.plane) if self.depth > 1 else (self.height, self.row)
        count = max(
            1, min(max(layers // 32, 2 * (layers >= 16)), layers * stride // _SLAB_PIXELS, 32)
        )
        count -= count % 2 if count > 1 else 0
        cuts = [self.origin + layers * i // count * stride for i in range(count + 1)]
        return list(itertools.pairwise(cuts))
