"""Averages of an image, and of its slope and curvature, over each superpixel.

The features in saved models depend on these sums, so the order of their additions must stay.
"""

import math
from collections.abc import Sequence

import numpy as np

from napari_flic._base.arrays import Array
from napari_flic._engine.jit import inlined, kernel, read_only
from napari_flic._engine.simd import at, convert, load, put, vector

from .blur import blurred

SCALES = (1 / 6, 1 / 3, 2 / 3, 4 / 3, 8 / 3)
"""The blurs at which slope and curvature are measured, in superpixel widths."""

_FILTERS = 4


@inlined
def _filter_pixel(
    smooth: Array, rows: tuple[int, ...], columns: tuple[int, ...], per_step: tuple[float, ...]
) -> tuple[float, float, float, float]:
    """Return a voxel's value, slope, and highest and lowest curvature within its plane."""
    row, up, down, front, back = rows
    x, left, right = columns
    dz, dy, dx = per_step
    value = at(smooth, row + x)
    gz = (at(smooth, back + x) - at(smooth, front + x)) * dz
    gy = (at(smooth, down + x) - at(smooth, up + x)) * dy
    gx = (at(smooth, row + right) - at(smooth, row + left)) * dx
    yy = (at(smooth, down + x) - value + at(smooth, up + x) - value) * dy * dy
    xx = (at(smooth, row + right) - value + at(smooth, row + left) - value) * dx * dx
    xy = at(smooth, down + right) - at(smooth, down + left) - at(smooth, up + right)
    xy += at(smooth, up + left)
    gap = math.sqrt((yy - xx) ** 2 + (xy * dy * dx / 2) ** 2)
    slope = math.sqrt(gz * gz + gy * gy + gx * gx) / 2
    return value, slope, (yy + xx + gap) / 2, (yy + xx - gap) / 2


@inlined
def _filter_row(smooth: Array, z: int, y: int, per_step: tuple[float, ...], out: Array) -> None:
    depth, height, width = smooth.shape
    rows = (
        (z * height + y) * width,
        (z * height + max(y - 1, 0)) * width,
        (z * height + min(y + 1, height - 1)) * width,
        (max(z - 1, 0) * height + y) * width,
        (min(z + 1, depth - 1) * height + y) * width,
    )
    # The two ends are done apart, so that the compiler can work on several pixels at once here.
    for x in range(1, width - 1):
        value, slope, highest, lowest = _filter_pixel(smooth, rows, (x, x - 1, x + 1), per_step)
        put(out, _FILTERS * x, value)
        put(out, _FILTERS * x + 1, slope)
        put(out, _FILTERS * x + 2, highest)
        put(out, _FILTERS * x + 3, lowest)
    for x in (0, width - 1):
        columns = (x, max(x - 1, 0), min(x + 1, width - 1))
        put(out, _FILTERS * x, vector(_filter_pixel(smooth, rows, columns, per_step), np.float32))


@inlined
def _halved(place: int, times: int, length: int) -> int:
    return min((place + ((1 << times) >> 1)) >> times, length - 1)


@kernel
def _add_filters(
    labels: Array,
    smooth: Array,
    halvings: Array,
    per_step: tuple[float, ...],
    filtered: Array,
    sums: Array,
) -> None:
    """Add up the filters by label. `smooth` was halved `halvings` times along each axis."""
    depth, height, width = labels.shape
    x_halvings = halvings[2]
    for z in range(depth):
        small_z = _halved(z, halvings[0], smooth.shape[0])
        filtered_y = -1
        for y in range(height):
            small_y = _halved(y, halvings[1], smooth.shape[1])
            if small_y != filtered_y:
                _filter_row(smooth, small_z, small_y, per_step, filtered)
                filtered_y = small_y
            start = (z * height + y) * width
            for x in range(width):
                place = _FILTERS * at(labels, start + x)
                found = load(filtered, _FILTERS * _halved(x, x_halvings, smooth.shape[2]), _FILTERS)
                put(sums, place, load(sums, place, _FILTERS) + convert(found, np.float64))


@kernel
def _add_moments(labels: Array, signal: Array, sums: Array) -> None:
    """Add up each label's values and their squares."""
    for pixel in range(labels.size):
        place = 2 * at(labels, pixel)
        value = np.float64(at(signal, pixel))
        put(sums, place, load(sums, place, 2) + vector((value, value * value), np.float64))


class Averager:
    """Averages signals over superpixels 1 to K of (Z, Y, X) labels, where 0 is masked."""

    def __init__(self, labels: Array, spacing: Sequence[float]) -> None:
        self._labels = read_only(labels.astype(np.int32, copy=False))
        self._spacing = np.array(spacing)
        counts = np.bincount(labels.ravel())
        self._outside = labels == 0 if counts[0] else None
        self.pixels = counts[1:]

    def moments(self, signal: Array) -> tuple[Array, Array]:
        """Return each superpixel's mean and standard deviation."""
        sums = np.zeros((len(self.pixels) + 1, 2))
        _add_moments(self._labels, read_only(signal.astype(np.float32, copy=False)), sums)
        mean = sums[1:, 0] / self.pixels
        square = sums[1:, 1] / self.pixels
        return mean, np.sqrt(np.maximum(square - mean**2, 0))

    def filters(self, signal: Array) -> Array:
        """Return the mean value, slope, highest and lowest curvature, as (scale, filter, K)."""
        if self._outside is not None:
            signal = np.where(self._outside, np.median(signal[~self._outside]), signal)
        found = np.empty((len(SCALES), _FILTERS, len(self.pixels)))
        filtered = np.empty(_FILTERS * signal.shape[2], np.float32)
        halvings = np.zeros(3, np.int64)
        earlier_scale = 0.0
        for index, scale in enumerate(SCALES):
            steps = self._spacing * 2.0**halvings
            signal = blurred(signal, math.sqrt(scale**2 - earlier_scale**2) / steps)
            earlier_scale = scale
            sums = np.zeros((len(self.pixels) + 1, _FILTERS))
            _add_filters(self._labels, signal, halvings, tuple(scale / steps), filtered, sums)
            found[index] = sums[1:].T / self.pixels
            # Once the blur is two pixels wide, every other pixel holds all that is left.
            is_wide = scale / steps > 1.99
            signal = signal[tuple(slice(None, None, 2 if wide else 1) for wide in is_wide)]
            halvings += is_wide
        return found
