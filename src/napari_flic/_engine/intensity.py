"""What an image's values mean: their range and their noise, measured on a sample."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .jit import Array

_GOLDEN = (5**0.5 - 1) / 2
_MOST_VALUES = 1 << 20  # Bounds the sample of an image with hundreds of channels.
_NOISE_POINTS = 1024
_MEDIAN_ROUGHNESS = 1.652  # The median absolute second difference of white noise of deviation 1.
_TEXTURE = 3.5  # What the texture of a busy photograph adds to the estimate, in colour units.


class Sample(NamedTuple):
    """Pixels drawn evenly from an image. Samples of its parts can be pooled."""

    values: Array  # (channels, n), in the image's type, each row sorted
    roughness: Array  # (channels, m): second differences
    rare: list[Array]  # for each channel that looks constant, values from where it is not


class Intensity(NamedTuple):
    """Values from `low` to `low + span` are 100 colour units, or black to white for `lab`."""

    low: Array  # (channels,)
    span: Array  # (channels,); 0 for a constant channel
    lab: bool
    noise: float  # standard deviation, in colour units

    @property
    def live_channels(self) -> int:
        """How many channels' worth of contrast a distance adds up. CIELAB is one colour."""
        return 1 if self.lab else max(1, int(np.count_nonzero(self.span)))


@functools.lru_cache(8)
def _even_fractions(count: int) -> Array:
    """Spread points over [0, 1) with no period that an image's rows could share."""
    return np.asarray((np.arange(count) + np.arange(count) ** 2 * _GOLDEN % 1) / count)


def _spread(population: int, count: int) -> Array:
    if population <= count:
        return np.arange(population)
    return (_even_fractions(count) * population).astype(np.intp)


def _valid_pixels(image: Array, valid: Array | None, count: int) -> Array:
    pixels = _spread(image.size // image.shape[3], count)
    if valid is not None:
        pixels = pixels[valid.take(pixels)]
        if len(pixels) < count / 4:
            everywhere = np.flatnonzero(valid)
            pixels = everywhere[_spread(len(everywhere), count)]
    return pixels


def _gather(image: Array, pixels: Array) -> Array:
    """Return the values at flat `pixels`, channels first."""
    if image.flags.c_contiguous:
        return np.ascontiguousarray(image.reshape(-1, image.shape[3]).take(pixels, axis=0).T)
    return np.ascontiguousarray(image[np.unravel_index(pixels, image.shape[:3])].T)


def _roughness(image: Array, valid: Array | None, spacing: Sequence[float], pixels: Array) -> Array:
    shape = image.shape[:3]
    axis = min((2, 1, 0), key=lambda axis: (shape[axis] < 3, spacing[axis]))
    stride = math.prod(shape[axis + 1 :])
    triples = pixels[pixels // stride % shape[axis] < shape[axis] - 2, None] + (
        0,
        stride,
        2 * stride,
    )
    if valid is not None:
        triples = triples[valid.take(triples).all(axis=1)]
    values = _gather(image, triples).astype(np.float64)
    return np.asarray((values[:, 0] - values[:, 1]) + (values[:, 2] - values[:, 1]))


def _sorted(values: Array) -> Array:
    return np.sort(values, axis=1, kind="stable" if values.itemsize == 1 else None)


def _extremes(ordered: Array) -> Array:
    """Return the 0.1 and 99.9 percentiles, leaving out a few values even of a small image."""
    count = ordered.shape[1]
    skipped = max(count // 1000, min(8, count // 100))
    return np.array([ordered[:, skipped], ordered[:, -1 - skipped]], np.float64)


def draw_sample(image: Array, valid: Array | None, spacing: Sequence[float], count: int) -> Sample:
    """Sample about `count` valid pixels of a (Z, Y, X, C) image."""
    channels = image.shape[3]
    pixels = _valid_pixels(image, valid, min(count, max(256, _MOST_VALUES // channels)))
    values = _sorted(_gather(image, pixels))
    rare = [np.empty(0)] * channels
    for channel, (low, high) in enumerate(_extremes(values).T.tolist() if len(pixels) else ()):
        if low == high:
            differs = image[..., channel] != low
            found = image[..., channel][differs if valid is None else differs & valid]
            rare[channel] = found[_spread(len(found), _NOISE_POINTS)].astype(np.float64)
    roughness = _roughness(image, valid, spacing, pixels[:: 1 + len(pixels) // _NOISE_POINTS])
    return Sample(values, roughness, rare)


def pool(samples: Sequence[Sample]) -> Sample:
    values, roughness, rare = zip(*samples, strict=True)
    return Sample(
        _sorted(np.hstack(values)),
        np.hstack(roughness),
        [np.hstack(r) for r in zip(*rare, strict=True)],
    )


def _colour_range(low: float, high: float, dtype: np.dtype[np.generic]) -> tuple[float, float]:
    """Return black and white: the usual ones for the values' bit depth, if they fill it."""
    if dtype.kind in "fb" and high <= 1:
        white = 1.0
    else:
        white = 2.0 ** max(8, math.ceil(math.log2(max(high, 0) + 1))) - 1
    is_usual = low >= 0 and (high - low >= white / 8 or high == low)
    return (0, white) if is_usual else (low, high)


def _deviation(roughness: Array) -> float:
    """Estimate the standard deviation of white noise, as a root mean square over channels."""
    middle = roughness.shape[1] // 2
    medians = np.sort(np.abs(roughness).astype(np.float32))[:, middle].tolist()
    return math.hypot(*medians) / len(medians) ** 0.5 / _MEDIAN_ROUGHNESS


def measure(sample: Sample, lab: bool) -> Intensity:
    """Decide how to scale the channels, and estimate the noise after that scaling."""
    channels, count = sample.values.shape
    if not count:
        return Intensity(np.zeros(channels), np.ones(channels), lab, 0.0)
    low, high = _extremes(sample.values)
    for channel in np.flatnonzero(low == high):
        # Over 99.9% is background, so the scale has to come from the little that is not.
        found = np.concatenate([sample.values[channel], sample.rare[channel]])
        found = found[found != low[channel]]
        if len(found):
            faint, bright = np.percentile(found, (10, 90), method="nearest")
            low[channel], high[channel] = min(low[channel], faint), max(high[channel], bright)
    if lab:
        low[:], high[:] = _colour_range(min(low), max(high), sample.values.dtype)
    span = high - low
    if not sample.roughness.size or not span.any():
        return Intensity(low, span, lab, 0.0)
    roughness = sample.roughness[span > 0] * (100 / span[span > 0, None])
    noise = _deviation(roughness)
    if lab:
        # A photograph's fine texture is alike in red, green and blue, and its noise is not.
        noise = max(noise - _TEXTURE, _deviation(roughness[1:] - roughness[:-1]) / 2**0.5)
    return Intensity(low, span, lab, noise)
