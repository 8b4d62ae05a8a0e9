"""Gaussian smoothing of the padded features, blind to everything outside the image or mask."""

import math
from collections.abc import Sequence

import numpy as np

from napari_flic._base.arrays import Array

from .jit import kernel
from .lattice import Band, Lattice, row_start
from .simd import at, put
from .workers import WorkerPool

_BLOCK = 1024  # Values smoothed at a time, so that the sums stay in the first cache.
_REACH = 3.0  # In standard deviations.
_NO_WEIGHT = 1e-30  # Keeps a pixel with no neighbour present from dividing by zero.


@kernel
def _blur(
    source: Array,
    present: Array,
    lattice: Lattice,
    band: Band,
    axis: int,
    taps: Array,
    scratch: Array,
    out: Array,
) -> None:
    """Take each value's weighted mean along one axis, over the neighbours that are present.

    The first half of `scratch` adds up a block's weighted values, and the second their weights.
    """
    z, first, last = band
    channels = source.shape[1]
    radius = len(taps) // 2
    stride = (lattice.plane, lattice.row, 1)[axis] * channels
    length = lattice.width * channels
    for y in range(first, last):
        start = row_start(lattice, z, y) * channels
        lowest = -radius
        highest = radius
        if axis < 2:
            position = z if axis == 0 else y
            extent = lattice.depth if axis == 0 else lattice.height
            lowest = max(lowest, -position)
            highest = min(highest, extent - 1 - position)
        for block in range(0, length, _BLOCK):
            count = min(_BLOCK, length - block)
            for i in range(count):
                put(scratch, i, 0)
                put(scratch, _BLOCK + i, _NO_WEIGHT)
            for tap in range(lowest, highest + 1):
                weight = taps[radius + tap]
                shift = tap * stride
                begin = max(0, -shift - block) if axis == 2 else 0
                end = min(count, length - shift - block) if axis == 2 else count
                for i in range(begin, end):
                    index = start + block + shift + i
                    share = weight * np.float32(np.int32(at(present, index)))
                    value = np.float32(np.int32(at(source, index)))
                    put(scratch, i, at(scratch, i) + share * value)
                    put(scratch, _BLOCK + i, at(scratch, _BLOCK + i) + share)
            for i in range(count):
                mean = at(scratch, i) / at(scratch, _BLOCK + i)
                put(out, start + block + i, np.int32(np.rint(mean)))


def smooth(
    lattice: Lattice,
    features: Array,
    valid: Array | None,
    sigmas: Sequence[float],
    pool: WorkerPool,
) -> Array:
    """Return `features` smoothed by `sigmas` pixels along Z, Y and X. This uses them up."""
    radii = [
        min(math.floor(_REACH * sigma + 0.5), length - 1)
        for sigma, length in zip(sigmas, lattice.shape, strict=True)
    ]
    if not any(radii):
        return features
    present = np.empty(features.shape, np.uint8)  # Padding is never read.
    spare = lattice.zeros(np.int16, features.shape[1])
    bands = lattice.bands(features.shape[1])

    def mark(band: Band) -> None:
        z, first, last = band
        rows = (z, slice(first, last))
        if valid is None:
            lattice.view(present)[rows] = 1
        else:
            for channel in range(features.shape[1]):
                lattice.view(present)[rows][..., channel] = valid[rows]

    def blur(axis: int, source: Array, out: Array) -> None:
        steps = np.arange(-radii[axis], radii[axis] + 1)
        taps = np.exp(-0.5 * (steps / sigmas[axis]) ** 2).astype(np.float32)

        def blur_band(band: Band) -> None:
            _blur(source, present, lattice, band, axis, taps, np.empty(2 * _BLOCK, np.float32), out)

        pool.each(blur_band, bands)

    pool.each(mark, bands)
    for axis in range(3):
        if radii[axis]:
            blur(axis, features, spare)
            features, spare = spare, features
    return features
