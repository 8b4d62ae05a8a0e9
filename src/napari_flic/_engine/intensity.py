"""What an image's values mean: their range and their noise, measured on a sample."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_flic._base.arrays import Array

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


def _even_fractions(count: int) -> Array:
    """Spread points over [0, 1) with no period that an image's rows could share."""
    return np.asarray((np.arange(count) + np.arange(count) ** 2 * _GOLDEN % 1) / count)


def _spread(population: int, count: int) -> Array:
    if population <= count:
        return np.arange(population)
    return (_even_fractions(count) * population).astype(np.intp)


def _gather(image: Array, pixels: Array) -> Array:
    """Return the values at flat `pixels`, channels first."""
    if image.flags.c_contiguous:
        return np.ascontiguousarray(image.reshape(-1, image.shape[3]).take(pixels, axis=0).T)
    return np.ascontiguousarray(image[np.unravel_index(pixels, image.shape[:3])].T)


def _triples(shape: Sequence[int], spacing: Sequence[float], pixels: Array) -> Array:
    """Extend some of the flat `pixels` to three in a line along the finest axis."""
    axis = min((2, 1, 0), key=lambda axis: (shape[axis] < 3, spacing[axis]))
    stride, firsts = math.prod(shape[axis + 1 :]), pixels[:: 1 + len(pixels) // _NOISE_POINTS]
    return firsts[firsts // stride % shape[axis] < shape[axis] - 2, None] + stride * np.arange(3)


@functools.lru_cache(8)
def _even_places(
    shape: tuple[int, ...], spacing: tuple[float, ...], count: int
) -> tuple[Array, Array]:
    pixels = _spread(math.prod(shape), count)
    return pixels, _triples(shape, spacing, pixels)


def _valid_places(valid: Array, spacing: tuple[float, ...], count: int) -> tuple[Array, Array]:
    pixels, triples = _even_places(valid.shape, spacing, count)
    pixels = pixels[valid.take(pixels)]
    if len(pixels) < count / 4:
        everywhere = np.flatnonzero(valid)
        pixels = everywhere[_spread(len(everywhere), count)]
        triples = _triples(valid.shape, spacing, pixels)
    return pixels, triples[valid.take(triples).all(axis=1)]


def _sorted(values: Array) -> Array:
    return np.sort(values, axis=1, kind="stable" if values.itemsize == 1 else None)


def _extremes(ordered: Array) -> tuple[list[float], list[float]]:
    """Return the 0.1 and 99.9 percentiles, leaving out a few values even of a small image."""
    count = ordered.shape[1]
    skipped = max(count // 1000, min(8, count // 100))
    return ordered[:, skipped].tolist(), ordered[:, -1 - skipped].tolist()


def draw_sample(
    image: Array, valid: Array | None, spacing: tuple[float, ...], count: int
) -> Sample:
    """Sample about `count` valid pixels of a (Z, Y, X, C) image."""
    channels = image.shape[3]
    count = min(count, max(256, _MOST_VALUES // channels))
    pixels, triples = (
        _even_places(image.shape[:3], spacing, count)
        if valid is None
        else _valid_places(valid, spacing, count)
    )
    values = _sorted(_gather(image, pixels))
    rare = [np.empty(0)] * channels
    for channel, (low, high) in enumerate(
        zip(*_extremes(values), strict=True) if len(pixels) else ()
    ):
        if low == high:
            differs = image[..., channel] != low
            found = image[..., channel][differs if valid is None else differs & valid]
            rare[channel] = found[_spread(len(found), _NOISE_POINTS)].astype(np.float64)
    lines = _gather(image, triples).astype(np.float64)
    steps = lines[:, 1:] - lines[:, :-1]
    return Sample(values, steps[:, 1] - steps[:, 0], rare)


def combine(samples: Sequence[Sample]) -> Sample:
    values, roughness, rare = zip(*samples, strict=True)
    return Sample(
        _sorted(np.hstack(values)),
        np.hstack(roughness),
        [np.hstack(r) for r in zip(*rare, strict=True)],
    )


def _colour_range(low: float, high: float, ordered: Array) -> tuple[float, float]:
    """Return black and white: the usual ones for the values' bit depth, if they fill it."""
    if ordered.dtype.kind in "fb" and high <= 1:
        white = 1.0
    else:
        white = 2.0 ** max(8, math.ceil(math.log2(max(high, 0) + 1))) - 1
    # The few darkest and brightest count here: on a nearly empty slide they are the tissue.
    reach = min(max(ordered[:, -1].tolist()), white) - max(min(ordered[:, 0].tolist()), 0)
    is_usual = low >= -white / 8 and (reach >= white / 8 or high == low)
    return (0, white) if is_usual else (low, high)


def _deviations(roughness: Array) -> list[float]:
    """Estimate the standard deviation of white noise in each row."""
    ordered = np.abs(roughness, dtype=np.float32)
    ordered.sort()
    return [median / _MEDIAN_ROUGHNESS for median in ordered[:, ordered.shape[1] // 2].tolist()]


def _root_mean_square(values: Sequence[float]) -> float:
    return math.hypot(*values) / math.sqrt(len(values))


def _noise(roughness: Array, span: list[float], lab: bool) -> float:
    live = [channel for channel, width in enumerate(span) if width > 0]
    if not live or not roughness.size:
        return 0.0
    if not lab:
        return _root_mean_square(_deviations(100 * roughness[live] / np.array(span)[live, None]))
    # A photograph's fine texture is alike in red, green and blue, and its noise is not.
    deviations = _deviations(np.concatenate([roughness, roughness[1:] - roughness[:-1]]))
    within, between = (
        100 / span[0] * _root_mean_square(part) for part in (deviations[:3], deviations[3:])
    )
    return max(within - _TEXTURE, between / math.sqrt(2))


def measure(sample: Sample, lab: bool) -> Intensity:
    """Decide how to scale the channels, and estimate the noise after that scaling."""
    channels, count = sample.values.shape
    if not count:
        return Intensity(np.zeros(channels), np.ones(channels), lab, 0.0)
    low, high = _extremes(sample.values)
    for channel in range(channels):
        if low[channel] == high[channel]:
            # Over 99.9% is background, so the scale has to come from the little that is not.
            found = np.concatenate([sample.values[channel], sample.rare[channel]])
            if len(found := found[found != low[channel]]):
                faint, bright = np.percentile(found, (10, 90), method="nearest").tolist()
                low[channel], high[channel] = min(low[channel], faint), max(high[channel], bright)
    if lab:
        black, white = _colour_range(min(low), max(high), sample.values)
        low, high = [black] * channels, [white] * channels
    span = [top - bottom for bottom, top in zip(low, high, strict=True)]
    noise = _noise(sample.roughness, span, lab)
    return Intensity(np.array(low, np.float64), np.array(span, np.float64), lab, noise)
