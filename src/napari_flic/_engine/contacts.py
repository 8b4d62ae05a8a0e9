"""Which pieces of a label map touch, and along how much border."""

import numpy as np

from napari_flic._base.arrays import Array

from .colour import UNIT
from .cost import BORDER, CONTRAST, EDGE, HIGHER, LOWER
from .jit import inlined, kernel
from .runs import WORD, Runs, meetings, run_of
from .simd import at, equal_bits, load, put, trailing_zeros, vector

RECENT = 4096  # Slots in the hash table that folds repeated contacts into one edge.
# Any two primes would do. They scatter the pairs of nearby pieces over that table.
_LOWER_PRIME = 97
_HIGHER_PRIME = 1009


@inlined
def _implied(labels: Array, pixel: int, row: int) -> int:
    """Return as bits the contacts with the left neighbour that the row above shows as well."""
    own = load(labels, pixel, WORD)
    left = load(labels, pixel - 1, WORD)
    above = load(labels, pixel - row, WORD)
    corner = load(labels, pixel - row - 1, WORD)
    straight = equal_bits(corner, left) & equal_bits(above, own)
    turning = equal_bits(corner, above) & (equal_bits(above, own) | equal_bits(above, left))
    return int(straight | turning)


@inlined
def _contrast(features: Array | None, start: int, stop: int, stride: int) -> int:
    """Add up the colour distances from some pixels to those `stride` before, in colour units."""
    if features is None:
        return 0
    channels = features.shape[1]
    distances = np.float32(0)
    for pixel in range(start, stop):
        squares = 0
        for value in range(pixel * channels, (pixel + 1) * channels):
            gap = at(features, value) - at(features, value - stride * channels)
            squares += gap * gap
        distances += np.sqrt(np.float32(squares))
    return int(distances * np.float32(1 / UNIT) + np.float32(0.5))


@kernel
def list_contacts(
    labels: Array,
    features: Array | None,
    runs: Runs,
    faces: Array,
    span: tuple[int, int],
    recent: Array,
    edges: Array,
) -> int:
    """Write the edges of a range of pixels, and count them. A pair may come up more than once.

    `faces` has a row of (stride, area) for each axis. With an area of 0, only the pairs matter.
    """
    count = 1  # Row 0 joins piece 0 to itself: what an unused slot of `recent` points to.
    for word_start in range(span[0], span[1], WORD):
        for axis in range(len(faces)):
            stride = at(faces, 2 * axis)
            area = at(faces, 2 * axis + 1)
            _, bits = meetings(labels, word_start, stride, span[1])
            if stride == 1 and not area:
                row = at(faces, 2)
                bits &= ~_implied(labels, word_start, row)
            while bits:
                pixel = word_start + trailing_zeros(bits)
                bits &= bits - 1
                here = run_of(runs, pixel)
                there = run_of(runs, pixel - stride)
                end = min(at(runs.starts, here + 1), at(runs.starts, there + 1) + stride)
                a = at(runs.pieces, here)
                b = at(runs.pieces, there)
                lower = min(a, b)
                higher = max(a, b)
                slot = (lower * _LOWER_PRIME + higher * _HIGHER_PRIME) & (RECENT - 1)
                edge = EDGE * at(recent, slot)
                if (at(edges, edge + LOWER) != lower) | (at(edges, edge + HIGHER) != higher):
                    edge = EDGE * count
                    put(recent, slot, count)
                    put(edges, edge, vector((lower, higher, 0, 0), np.int32))
                    count += 1
                contrast = _contrast(features, pixel, end, stride)
                put(edges, edge + BORDER, at(edges, edge + BORDER) + area * (end - pixel))
                put(edges, edge + CONTRAST, at(edges, edge + CONTRAST) + area * contrast)
    return count
