"""Which pieces of a label map touch, and along how much border."""

import numpy as np

from napari_flic._base.arrays import Array

from .colour import UNIT
from .cost import EDGE
from .jit import inlined, kernel
from .runs import WORD, Runs, meetings, run_of
from .simd import at, equal_bits, load, put, trailing_zeros, vector

RECENT = 4096  # Slots in the table that folds repeated contacts into one edge.


@inlined
def _implied(labels: Array, pixel: int, row: int) -> int:
    """Return as bits the contacts with the left neighbour that the row above shows as well."""
    own, left = load(labels, pixel, WORD), load(labels, pixel - 1, WORD)
    above, corner = load(labels, pixel - row, WORD), load(labels, pixel - row - 1, WORD)
    straight = equal_bits(corner, left) & equal_bits(above, own)
    turning = equal_bits(corner, above) & (equal_bits(above, own) | equal_bits(above, left))
    return int(straight | turning)


@inlined
def _contrast(features: Array | None, start: int, stop: int, stride: int) -> int:
    """Add up the colour distances from some pixels to those `stride` before, in colour units."""
    if features is None:
        return 0
    channels, distances = features.shape[1], np.float32(0)
    for pixel in range(start, stop):
        squares = 0
        for value in range(pixel * channels, (pixel + 1) * channels):
            squares += (at(features, value) - at(features, value - stride * channels)) ** 2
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
    """Write edges, in which a pair may come up again. `faces` has rows of (stride, area)."""
    count = 1  # Row 0 joins piece 0 to itself: what an unused slot of `recent` points to.
    for word_start in range(span[0], span[1], WORD):
        for axis in range(len(faces)):
            stride, area = at(faces, 2 * axis), at(faces, 2 * axis + 1)
            _, bits = meetings(labels, word_start, stride, span[1])
            if stride == 1 and not area:
                bits &= ~_implied(labels, word_start, at(faces, 2))
            while bits:
                pixel = word_start + trailing_zeros(bits)
                bits &= bits - 1
                here, there = run_of(runs, pixel), run_of(runs, pixel - stride)
                end = min(at(runs.starts, here + 1), at(runs.starts, there + 1) + stride)
                a, b = at(runs.pieces, here), at(runs.pieces, there)
                low, high = min(a, b), max(a, b)
                slot = (low * 97 + high * 1009) & (RECENT - 1)
                edge = EDGE * at(recent, slot)
                if (at(edges, edge) ^ low) | (at(edges, edge + 1) ^ high):
                    edge = EDGE * count
                    put(recent, slot, count)
                    put(edges, edge, vector((low, high, 0, 0), np.int32))
                    count += 1
                contrast = _contrast(features, pixel, end, stride)
                put(edges, edge + 2, at(edges, edge + 2) + area * (end - pixel))
                put(edges, edge + 3, at(edges, edge + 3) + area * contrast)
    return count
