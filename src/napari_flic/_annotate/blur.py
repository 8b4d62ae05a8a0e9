"""Gaussian blur, several times quicker than SciPy's and equal to it in every bit.

Saved models hold features that SciPy's blur made, so the order of the additions must stay.
"""

import math
from collections.abc import Iterable

import numpy as np

from napari_flic._base.arrays import Array
from napari_flic._engine.jit import inlined, kernel
from napari_flic._engine.simd import at, put

_REACH = 3  # In standard deviations.


@inlined
def _mirrored(place: int, length: int) -> int:
    """Return the place that a mirror at each end of a line shows."""
    place %= 2 * length
    return min(place, 2 * length - 1 - place)


@kernel
def _blur_across(source: Array, taps: Array, sums: Array, out: Array) -> None:
    """Blur a (blocks, lines, width) array across its lines. `taps` start at the middle one."""
    blocks, lines, width = source.shape
    for block in range(blocks):
        for line in range(lines):
            start = (block * lines + line) * width
            for x in range(width):
                put(sums, x, at(source, start + x) * at(taps, 0))
            for tap in range(len(taps) - 1, 0, -1):
                weight = taps[tap]
                before = (block * lines + _mirrored(line - tap, lines)) * width
                after = (block * lines + _mirrored(line + tap, lines)) * width
                for x in range(width):
                    pair = np.float64(at(source, before + x)) + at(source, after + x)
                    put(sums, x, at(sums, x) + pair * weight)
            for x in range(width):
                put(out, start + x, at(sums, x))


@kernel
def _blur_along(source: Array, taps: Array, padded: Array, sums: Array, out: Array) -> None:
    """Blur each line of a (lines, width) array. `out` may be the source."""
    lines, width = source.shape
    radius = len(taps) - 1
    for line in range(lines):
        start = line * width
        for x in range(radius):
            padded[x] = source[line, _mirrored(x - radius, width)]
            padded[radius + width + x] = source[line, _mirrored(width + x, width)]
        for x in range(width):
            put(padded, radius + x, at(source, start + x))
        for x in range(width):
            put(sums, x, at(padded, radius + x) * at(taps, 0))
        for tap in range(radius, 0, -1):
            weight = taps[tap]
            for x in range(width):
                pair = at(padded, radius + x - tap) + at(padded, radius + x + tap)
                put(sums, x, at(sums, x) + pair * weight)
        for x in range(width):
            put(out, start + x, at(sums, x))


def blur_radius(sigma: float) -> int:
    """Return how many pixels a blur reaches to each side."""
    return int(_REACH * sigma + 0.5)


def _taps(sigma: float) -> Array:
    radius = blur_radius(sigma)
    weights = np.exp(-0.5 / (sigma * sigma) * np.arange(-radius, radius + 1) ** 2)
    return np.asarray(weights / weights.sum())[radius:]


def blurred(values: Array, sigmas: Iterable[float]) -> Array:
    """Return float32 values, blurred by `sigmas` pixels along each axis.

    If no blur reaches another pixel, the result may be the array itself.
    """
    result = np.ascontiguousarray(values, np.float32)
    if not result.flags.writeable:  # A kernel would be compiled again for it.
        result = result.copy()
    is_own = False
    for axis, sigma in enumerate(sigmas):
        length = result.shape[axis]
        if length == 1 or blur_radius(sigma) == 0:
            continue
        taps = _taps(float(sigma))
        width = math.prod(result.shape[axis + 1 :])
        if width == 1:
            out = result if is_own else np.empty_like(result)
            padded = np.empty(length + 2 * len(taps))
            _blur_along(result.reshape(-1, length), taps, padded, np.empty(length), out.ravel())
        else:
            out = np.empty_like(result)
            _blur_across(result.reshape(-1, length, width), taps, np.empty(width), out.ravel())
        result = out
        is_own = True
    return result
