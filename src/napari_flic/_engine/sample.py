"""A sample of an image's pixels, from which its range and noise are measured."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_flic._base.arrays import Array

_GOLDEN = (5**0.5 - 1) / 2  # Its multiples fall into no pattern.
# These bound the sample of an image with hundreds of channels.
_MOST_VALUES = 2**20
_FEWEST_PIXELS = 256
_NOISE_POINTS = 1024  # Their median is steady to a few percent.


class Sample(NamedTuple):
    """Pixels drawn evenly from an image. Samples of its parts can be pooled."""

    values: Array  # (channels, n), in the image's type, each row sorted
    roughness: Array  # (channels, m): second differences along the finest axis
    roughness_in_depth: Array  # the same along the coarsest axis; empty unless a volume
    corners: Array  # (channels, 8 or more): the values at the corners
    rare: list[Array]  # for each channel that looks constant, values from where it is not


def _even_fractions(count: int) -> Array:
    """Spread points over [0, 1) with no period that an image's rows could share."""
    return np.asarray((np.arange(count) + np.arange(count) ** 2 * _GOLDEN % 1) / count)


def _spread(population: int, count: int) -> Array:
    """Choose `count` indices evenly among so many, or all if there are no more."""
    if population <= count:
        return np.arange(population)
    return (_even_fractions(count) * population).astype(np.intp)


def _gather(image: Array, pixels: Array) -> Array:
    """Return the values at flat `pixels`, channels first."""
    if image.flags.c_contiguous:
        return np.ascontiguousarray(image.reshape(-1, image.shape[3]).take(pixels, axis=0).T)
    return np.ascontiguousarray(image[np.unravel_index(pixels, image.shape[:3])].T)


def _triples(shape: Sequence[int], axis: int, pixels: Array) -> Array:
    """Extend some of the flat `pixels` to three in a line along an axis."""
    stride = math.prod(shape[axis + 1 :])
    firsts = pixels[:: 1 + len(pixels) // _NOISE_POINTS]
    has_room = firsts // stride % shape[axis] < shape[axis] - 2
    return firsts[has_room, None] + stride * np.arange(3)


def _lines(shape: Sequence[int], spacing: Sequence[float], pixels: Array) -> list[Array]:
    """Return triples along the finest axis and, in a volume, along the coarsest."""
    finest = min((2, 1, 0), key=lambda axis: (shape[axis] < 3, spacing[axis]))
    coarsest = max((0, 1, 2), key=lambda axis: (shape[axis] >= 3, spacing[axis]))
    return [
        _triples(shape, finest, pixels),
        _triples(shape, coarsest, pixels if min(shape) > 1 else pixels[:0]),
    ]


@functools.lru_cache(8)
def _even_places(
    shape: tuple[int, ...], spacing: tuple[float, ...], count: int
) -> tuple[Array, list[Array]]:
    """Return the flat pixels to sample, and the triples among them from `_lines`."""
    pixels = _spread(math.prod(shape), count)
    return pixels, _lines(shape, spacing, pixels)


def _valid_places(
    valid: Array, spacing: tuple[float, ...], count: int
) -> tuple[Array, list[Array]]:
    """Return the same under a mask."""
    pixels, lines = _even_places(valid.shape, spacing, count)
    pixels = pixels[valid.take(pixels)]
    if len(pixels) < count / 4:  # The mask is small, so it is worth listing all of its pixels.
        everywhere = np.flatnonzero(valid)
        pixels = everywhere[_spread(len(everywhere), count)]
        lines = _lines(valid.shape, spacing, pixels)
    return pixels, [triples[valid.take(triples).all(axis=1)] for triples in lines]


def _sorted(values: Array) -> Array:
    """Sort each row. For bytes, NumPy's stable sort is a counting sort, and far quicker."""
    return np.sort(values, axis=1, kind="stable" if values.itemsize == 1 else None)


def extremes(ordered: Array) -> tuple[list[float], list[float]]:
    """Return the 0.1 and 99.9 percentiles, leaving out a few values even of a small image."""
    count = ordered.shape[1]
    skipped = max(count // 1000, min(8, count // 100))
    return ordered[:, skipped].tolist(), ordered[:, -1 - skipped].tolist()


def _second_differences(image: Array, triples: Array) -> Array:
    """Return a − 2b + c for each channel and triple, which is 0 on any even slope."""
    if not len(triples):
        return np.empty((image.shape[3], 0))
    lines = _gather(image, triples).astype(np.float64)
    steps = lines[:, 1:] - lines[:, :-1]
    return np.asarray(steps[:, 1] - steps[:, 0])


def _other_values(plane: Array, valid: Array | None, background: float) -> Array:
    """Sample the valid values of one channel that differ from its background."""
    differs = plane != background
    if valid is not None:
        differs &= valid
    found = plane[differs]
    return np.asarray(found[_spread(len(found), _NOISE_POINTS)], np.float64)


def draw_sample(
    image: Array, valid: Array | None, spacing: tuple[float, ...], count: int
) -> Sample:
    """Sample about `count` valid pixels of a (Z, Y, X, C) image."""
    channels = image.shape[3]
    count = min(count, max(_FEWEST_PIXELS, _MOST_VALUES // channels))
    if valid is None:
        pixels, (along, across) = _even_places(image.shape[:3], spacing, count)
    else:
        pixels, (along, across) = _valid_places(valid, spacing, count)
    values = _sorted(_gather(image, pixels))
    rare = [np.empty(0)] * channels
    if len(pixels):
        for channel, (low, high) in enumerate(zip(*extremes(values), strict=True)):
            if low == high:
                rare[channel] = _other_values(image[..., channel], valid, low)
    corners = image[tuple(slice(None, None, max(n - 1, 1)) for n in image.shape[:3])]
    return Sample(
        values=values,
        roughness=_second_differences(image, along),
        roughness_in_depth=_second_differences(image, across),
        corners=corners.reshape(-1, channels).T.copy(),
        rare=rare,
    )


def combine(samples: Sequence[Sample]) -> Sample:
    """Pool the samples of an image's parts."""
    values, roughness, in_depth, corners, rare = zip(*samples, strict=True)
    return Sample(
        _sorted(np.hstack(values)),
        np.hstack(roughness),
        np.hstack(in_depth),
        np.hstack(corners),
        [np.hstack(r) for r in zip(*rare, strict=True)],
    )
