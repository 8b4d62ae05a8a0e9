"""The flat, padded layout in which the kernels address pixels."""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from napari_flic._base.arrays import Array

from .jit import inlined
from .scratch import scratch_zeros

Shape = tuple[int, int, int]
Band = tuple[int, int, int]  # z, first y, last y + 1

_SLACK = 128  # Lets a vector load start at any pixel or neighbour, and in whole 64-pixel words.
_BAND_VALUES = 2**19  # A band's features then fit the second cache.
# A slab must be worth handing to a thread, and thick, because seams are joined on one thread.
_SLAB_PIXELS = 2**18
_SLAB_LAYERS = 32
_FEWEST_LAYERS_TO_HALVE = 16
_MOST_SLABS = 32
MAX_SIZE = 2**31 - 1  # Flat indices are stored as int32.


@functools.lru_cache(16)
def _neighbours(strides: tuple[int, ...], connectivity: int) -> tuple[int, ...]:
    offsets = []
    for steps in itertools.product((-1, 0, 1), repeat=len(strides)):
        if 0 < np.count_nonzero(steps) <= connectivity:
            offsets.append(int(np.dot(steps, strides[::-1])))
    return tuple(offsets)


@functools.lru_cache(16)
def _slabs(origin: int, layers: int, stride: int) -> tuple[tuple[int, int], ...]:
    count = layers // _SLAB_LAYERS
    if layers >= _FEWEST_LAYERS_TO_HALVE:
        count = max(count, 2)
    count = min(count, layers * stride // _SLAB_PIXELS, _MOST_SLABS)
    count = max(1, count - count % 2)  # Two threads share an even number evenly.
    cuts = [origin + layers * i // count * stride for i in range(count + 1)]
    return tuple(itertools.pairwise(cuts))


class Lattice(NamedTuple):
    """A volume laid out so that every pixel has all its neighbours, with no bounds tests.

    One pixel of padding follows each row and one row of it follows each plane. Padding and
    masked pixels carry label 0.
    """

    depth: int
    height: int
    width: int
    origin: int  # The flat index of the first pixel.
    plane: int  # The step in the flat index from one plane to the next.
    row: int  # And from one row to the next.

    @classmethod
    def of(cls, shape: tuple[int, ...]) -> "Lattice":
        """Lay out a frame of shape (Z, Y, X)."""
        depth, height, width = shape
        row = width + 1
        plane = (height + 1) * row
        origin = _SLACK + row
        if depth > 1:
            origin += plane
        return cls(depth, height, width, origin, plane, row)

    @property
    def shape(self) -> Shape:
        return self.depth, self.height, self.width

    @property
    def size(self) -> int:
        """The length of a flat array, with as much padding after the frame as before it."""
        return 2 * self.origin + self.depth * self.plane

    @property
    def strides(self) -> tuple[int, ...]:
        """The distance to the face neighbour along each axis that has one, shortest first."""
        return (1, self.row, self.plane) if self.depth > 1 else (1, self.row)

    def zeros(self, dtype: DTypeLike, *channels: int) -> Array:
        """Return a flat array of zeros, with `channels` values for each pixel if that is given."""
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

    def slabs(self) -> tuple[tuple[int, int], ...]:
        """Cut the flat range across the first axis, into parts that depend on the shape alone."""
        if self.depth > 1:
            return _slabs(self.origin, self.depth, self.plane)
        return _slabs(self.origin, self.height, self.row)


@inlined
def row_start(lattice: Lattice, z: int, y: int) -> int:
    """Return the flat index of the first pixel of a row."""
    return lattice.origin + z * lattice.plane + y * lattice.row


@inlined
def position_of(lattice: Lattice, index: int) -> tuple[int, int, int]:
    """Return the (z, y, x) of a flat index."""
    # Dividing is quickest with small numbers that have no sign.
    offset = np.uint32(index - lattice.origin)
    z = np.int64(offset // np.uint32(lattice.plane))
    within_plane = np.uint32(offset - z * lattice.plane)
    y = np.int64(within_plane // np.uint32(lattice.row))
    return int(z), int(y), int(within_plane - y * lattice.row)
