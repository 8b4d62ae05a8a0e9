"""The numbers that describe a superpixel and its surroundings to a classifier.

Saved models hold these numbers. Any change to them needs a new version of the model file, and
this version must stay for the files that exist.

Lengths are in superpixel widths, so the features mean the same at any pixel size. Intensities
come both as they are, which tells an empty well from a full one, and relative to their
surroundings, which carries over to a paler stain or a dimmer lamp.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage, sparse

from napari_flic._base.arrays import Array
from napari_flic._engine.jit import kernel

from .graph import Neighbours, spread

REACH = 12
"""How far the surroundings that matter extend, in superpixel widths."""

_SCALES = (1 / 6, 1 / 3, 2 / 3, 4 / 3, 8 / 3)
_MOST_TEXTURED_CHANNELS = 4
_SURROUNDING_STEPS = 50
_COLOUR_FEATURES, _TEXTURE_FEATURES = 14, 38


@kernel
def _filter(smooth: Array, per_step: Array, out: Array) -> None:
    """Write each voxel's value, slope, and highest and lowest curvature within its plane."""
    depth, height, width = smooth.shape
    dz, dy, dx = per_step[0], per_step[1], per_step[2]
    for z in range(depth):
        for y in range(height):
            up, down = max(y - 1, 0), min(y + 1, height - 1)
            plane, front, back = smooth[z], smooth[max(z - 1, 0)], smooth[min(z + 1, depth - 1)]
            for x in range(width):
                left, right, value = max(x - 1, 0), min(x + 1, width - 1), plane[y, x]
                gz = (back[y, x] - front[y, x]) * dz
                gy = (plane[down, x] - plane[up, x]) * dy
                gx = (plane[y, right] - plane[y, left]) * dx
                yy = (plane[down, x] - value + plane[up, x] - value) * dy * dy
                xx = (plane[y, right] - value + plane[y, left] - value) * dx * dx
                xy = plane[down, right] - plane[down, left] - plane[up, right] + plane[up, left]
                gap = math.sqrt((yy - xx) ** 2 + (xy * dy * dx / 2) ** 2)
                out[z, y, x, 0] = value
                out[z, y, x, 1] = math.sqrt(gz * gz + gy * gy + gx * gx) / 2
                out[z, y, x, 2] = (yy + xx + gap) / 2
                out[z, y, x, 3] = (yy + xx - gap) / 2


@kernel
def _add_up(labels: Array, maps: Array, shifts: Array, sums: Array) -> None:
    """Add up (Z, Y, X, N) maps by label. The maps were halved `shifts` times along each axis."""
    halves = (1 << shifts[0]) >> 1, (1 << shifts[1]) >> 1, (1 << shifts[2]) >> 1
    for z in range(labels.shape[0]):
        for y in range(labels.shape[1]):
            row = maps[
                min((z + halves[0]) >> shifts[0], maps.shape[0] - 1),
                min((y + halves[1]) >> shifts[1], maps.shape[1] - 1),
            ]
            for x in range(labels.shape[2]):
                label, column = labels[z, y, x], min((x + halves[2]) >> shifts[2], len(row) - 1)
                for n in range(maps.shape[3]):
                    sums[label, n] += row[column, n]


def _signals(image: Array, rgb: bool) -> Iterator[tuple[Array, bool]]:
    """Yield each (Z, Y, X) signal to describe, and whether its texture is described too."""
    channels = image.shape[3]
    textured = not rgb and channels <= _MOST_TEXTURED_CHANNELS
    if not textured:
        yield image.mean(axis=3, dtype=np.float32), True
    if rgb:
        red, green, blue = (image[..., channel].astype(np.float32) for channel in range(3))
        yield from ((red, False), (red - green, False), ((red + green) / 2 - blue, False))
    else:
        for channel in range(channels):
            yield image[..., channel].astype(np.float32), textured


def feature_count(channels: int, rgb: bool) -> int:
    signals = _signals(np.zeros((1, 1, 1, channels)), rgb)
    return sum(_COLOUR_FEATURES + _TEXTURE_FEATURES * textured for _, textured in signals)


class _Measurer:
    """Averages signals and their filters over the superpixels of one (Z, Y, X) label image."""

    def __init__(self, labels: Array, spacing: Sequence[float]) -> None:
        self._labels, self._spacing = labels, np.array(spacing)
        self._pixels = np.bincount(labels.ravel())
        self._outside = labels == 0 if self._pixels[0] else None

    def moments(self, signal: Array) -> tuple[Array, Array]:
        """Return each superpixel's mean and standard deviation."""
        labels, values = self._labels.ravel(), signal.ravel().astype(np.float64)
        mean = np.bincount(labels, values)[1:] / self._pixels[1:]
        square = np.bincount(labels, np.square(values, out=values))[1:] / self._pixels[1:]
        return mean, np.sqrt(np.maximum(square - mean**2, 0))

    def filters(self, signal: Array) -> Array:
        """Return the means of `_filter`, as (scale, filter, superpixel)."""
        if self._outside is not None:
            signal = np.where(self._outside, np.median(signal[~self._outside]), signal)
        found, shifts, blurred = [], np.zeros(3, np.int64), 0.0
        for scale in _SCALES:
            steps = self._spacing * 2.0**shifts
            sigmas = math.sqrt(scale**2 - blurred**2) / steps * (np.array(signal.shape) > 1)
            signal, blurred = ndimage.gaussian_filter(signal, sigmas, truncate=3), scale
            maps, sums = np.empty((*signal.shape, 4), np.float32), np.zeros((len(self._pixels), 4))
            _filter(np.ascontiguousarray(signal), scale / steps, maps)
            _add_up(self._labels, maps, shifts, sums)
            found.append(sums[1:].T / self._pixels[1:])
            # Once the blur is two pixels wide, every other pixel holds all that is left.
            halved = scale / steps > 1.99
            signal = signal[tuple(slice(None, None, 1 + halve) for halve in halved.tolist())]
            shifts += halved
        return np.array(found)


def superpixel_features(
    image: Array, labels: Array, spacing: Sequence[float], rgb: bool, neighbours: Neighbours
) -> tuple[Array, sparse.csr_array]:
    """Describe labels 1 to K of a (Z, Y, X, C) image, whose `spacing` is in superpixel widths.

    Returns a row for each, and the matrix that averages values among like neighbours.
    """
    measurer = _Measurer(labels, spacing)
    measured = [
        (*measurer.moments(signal), measurer.filters(signal) if textured else None)
        for signal, textured in _signals(image, rgb)
    ]
    means = np.column_stack([mean for mean, _, _ in measured])
    alike = neighbours.averaging(0.5, means[:, :1] if rgb else means)
    around = neighbours.averaging(0.8)

    def columns(mean: Array, deviation: Array, filters: Array | None) -> Iterator[Array]:
        moments = np.column_stack([mean, mean**2 + deviation**2])
        level, square = spread(around, moments, _SURROUNDING_STEPS).T
        # The floor keeps rounding errors from passing for contrast where the image is flat.
        contrast = np.sqrt(np.maximum(square - level**2, 1e-10 * square + 1e-60))
        near = spread(alike, mean, 2)
        far = spread(alike, near, 6)
        yield from (mean, deviation, near, far, spread(alike, far, 16), spread(alike, deviation, 8))
        yield from ((value - level) / contrast for value in (mean, near, far))
        high, low = neighbours.highest(mean), -neighbours.highest(-mean)
        yield from ((high - level) / contrast, (low - level) / contrast, deviation / contrast)
        yield (mean - low) / (high - low + 1e-3 * contrast)
        high, low = neighbours.highest(high), -neighbours.highest(-low)
        yield (mean - low) / (high - low + 1e-3 * contrast)
        if filters is None:
            return
        for smooth, slope, highest, lowest in filters:
            yield from (mean - smooth, slope, highest - lowest)
            yield from ((smooth - level) / contrast, highest / contrast, lowest / contrast)
        fine_slope, fine_ridges = filters[0, 1], filters[1, 2] - filters[1, 3]
        texture = np.column_stack([fine_slope, fine_ridges])
        for matrix, steps in ((around, 2), (around, 10), (alike, 8), (alike, 24)):
            yield from spread(matrix, texture, steps).T

    rows = np.empty((len(means), feature_count(image.shape[3], rgb)), np.float32)
    every = (column for each in measured for column in columns(*each))
    for target, column in zip(rows.T, every, strict=True):
        target[:] = column
    return rows, alike
