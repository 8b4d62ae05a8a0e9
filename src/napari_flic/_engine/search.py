"""The active search: Algorithm 1 of the paper, and the only implementation of it here."""

from typing import Any, NamedTuple

import numpy as np

from napari_flic._base.arrays import Array

from .jit import inlined, kernel
from .seeds import (
    LANES,
    ROWS_AHEAD,
    Pixel,
    SearchState,
    aligned_zeros,
    lanes_at,
    lanes_of,
    pixel_at,
    place_of,
    prefetch_span,
    size_of,
    transfer,
)
from .simd import (
    at,
    convert,
    equal_bits,
    load,
    maximum,
    minimum,
    put,
    reverse_bits,
    total,
    trailing_zeros,
)

_NO_INERTIA = np.float32(0)
_SPAN = 64  # Pixels of a row that are surveyed at once.
_MARGIN = 32  # Keeps `rivals` aligned, with a spare entry on either side.
_ALONG_ROW = np.outer(np.arange(_SPAN), (0, 0, 1, 0, 0, -1, 0, 0)).astype(np.int32)


class SearchVariant(NamedTuple):
    """The variant of the algorithm. The search is compiled for each number of neighbours."""

    neighbours: tuple[int, ...]  # flat offsets
    back_and_forth: bool
    joint: bool
    inertia: np.float32 = _NO_INERTIA  # How much nearer, squared, a seed must be to win a pixel.


PASS = np.dtype([("first", "i4", 3), ("minus_last", "i4", 3), ("label", "i4"), ("moves", "i4")])
"""A logged pass: the corners of its box, its superpixel, and the moves made by its end."""


class MoveBuffer(NamedTuple):
    """Where a recording search writes what it does."""

    moves: Array  # (capacity, 2) int32: flat pixel, new label
    passes: Array  # (passes, 8) int32: each row is a `PASS`
    used: Array  # (2,) int64: the rows written of each


@inlined
def _terms(state: SearchState, pixel: Pixel, label: int) -> Any:
    """Return lanes that add up to the square of the paper's distance from a pixel to a seed."""
    index, _, head = pixel
    lanes = lanes_of(state.wide)
    seed = load(state.seeds, label * lanes, LANES)
    gap = convert(head, np.float32) * load(state.weights, 0, LANES) - seed
    squares = gap * gap
    for lane in range(LANES, lanes, LANES):
        point = convert(lanes_at(state.features, index, lane), np.float32)
        seed = load(state.seeds, label * lanes + lane, LANES)
        gap = point * load(state.weights, lane, LANES) - seed
        squares = squares + gap * gap
    return squares


@inlined
def _nearest(state: SearchState, variant: SearchVariant, pixel: Pixel, own: int) -> int:
    """Return the label with the nearest seed. Ties keep `own`, then the earlier neighbour."""
    best, least, own_terms = own, -variant.inertia, _terms(state, pixel, own)
    for offset in variant.neighbours:
        other = at(state.labels, pixel[0] + offset)
        change = total(_terms(state, pixel, other) - own_terms)
        best += (other - best) * (change < least)
        least = min(least, change)
    return best


@inlined
def _survey(
    labels: Array, variant: SearchVariant, start: int, label: int, rivals: Array
) -> tuple[int, ...]:
    """Compare a span of pixels with their neighbours, all at once.

    Returns as bits the pixels of `label`, those on its outline, and those that see at most one
    other label. For each of the last, `rivals` gets that label xor `label`.
    """
    here = load(labels, start, _SPAN)
    highest = here ^ here
    least = highest - 1
    for offset in variant.neighbours:
        difference = load(labels, start + offset, _SPAN) ^ label
        highest = maximum(highest, difference)
        least = minimum(least, difference - 1)  # Zero wraps around, and so drops out.
    put(rivals, _MARGIN, highest)
    own = equal_bits(here, label)
    return own, own & ~equal_bits(highest, 0), equal_bits(least + 1, highest)


@inlined
def _scan_span(
    state: SearchState,
    variant: SearchVariant,
    label: int,
    span: tuple[int, int, int, int],
    backward: bool,
    rivals: Array,
    log: MoveBuffer | None,
) -> None:
    """Let each outline pixel in a span of (z, y, x, length) choose. The others have no choice."""
    z, y, x, length = span
    start = state.lattice.origin + z * state.lattice.plane + y * state.lattice.row + x
    if not backward:
        ahead = state.lattice.plane if state.lattice.depth > 1 else ROWS_AHEAD * state.lattice.row
        prefetch_span(state, start + ahead, variant.neighbours[-1])
    own, waiting, one_rival = _survey(state.labels, variant, start, label, rivals)
    inside = ~(-2 << min(length - 1, 63))
    own, waiting = own & inside, waiting & inside
    if backward:
        own, waiting, one_rival = reverse_bits(own), reverse_bits(waiting), reverse_bits(one_rival)
    corner = place_of(z, y, x)
    while waiting:
        bit = trailing_zeros(waiting)
        waiting &= waiting - 1
        step = bit ^ 63 if backward else bit
        place = corner + load(_ALONG_ROW, step * LANES, LANES)
        pixel = pixel_at(state.features, start + step, place)
        if one_rival >> bit & 1:
            best = at(rivals, _MARGIN + step) ^ label
            if total(_terms(state, pixel, best) - _terms(state, pixel, label)) >= -variant.inertia:
                continue
        else:
            best = _nearest(state, variant, pixel, label)
        if best != label and size_of(state, label) > 1:
            transfer(state, pixel, label, best, variant.joint)
            # The next pixel has a new neighbour, which puts it on the outline.
            following = _MARGIN + step + (-1 if backward else 1)
            seen = at(rivals, following)
            one_rival &= ~(((seen != 0) & (seen != best ^ label)) * 2 << bit)
            put(rivals, following, best ^ label)
            waiting |= own & (2 << bit)
            if log is not None:
                put(log.moves, 2 * log.used[0], start + step)
                put(log.moves, 2 * log.used[0] + 1, best)
                log.used[0] += 1


@inlined
def _scan(
    state: SearchState,
    variant: SearchVariant,
    label: int,
    backward: bool,
    last_row: tuple[int, int],
    rivals: Array,
    log: MoveBuffer | None,
) -> tuple[int, int]:
    """Pass over the rows of a superpixel's box up to (z, y) `last_row`, or back from there.

    Returns the row in which a pixel moved last, or one before the box if none did.
    """
    box = label * LANES
    z0, y0, x0 = at(state.boxes, box), at(state.boxes, box + 1), at(state.boxes, box + 2)
    bottom, x1 = -at(state.boxes, box + 4), -at(state.boxes, box + 5)
    spans, z1, moved_in = (x1 - x0) // _SPAN + 1, last_row[0], (z0 - 1, y0)
    for dz in range(z1 - z0 + 1):
        z = z1 - dz if backward else z0 + dz
        y1 = last_row[1] if z == z1 else bottom
        for dy in range(y1 - y0 + 1):
            y, size = y1 - dy if backward else y0 + dy, size_of(state, label)
            for span in range(spans):
                x = x0 + _SPAN * (spans - 1 - span if backward else span)
                _scan_span(state, variant, label, (z, y, x, x1 + 1 - x), backward, rivals, log)
            moved_in = moved_in if size_of(state, label) == size else (z, y)
    return moved_in


@kernel
def visit_in_order(
    state: SearchState, variant: SearchVariant, order: Array, rivals: Array, log: MoveBuffer | None
) -> int:
    for turn in range(len(order)):
        label = at(order, turn)
        if log is not None and log.used[0] + size_of(state, label) > len(log.moves):
            return turn
        last_row = -at(state.boxes, label * LANES + 3), -at(state.boxes, label * LANES + 4)
        for second in range(2):
            backward = variant.back_and_forth and second == 1
            moved_in = _scan(state, variant, label, backward, last_row, rivals, log)
            if variant.back_and_forth:
                # Nothing has changed since the later rows chose, so they would choose alike.
                last_row = moved_in
            if log is not None:
                row = LANES * log.used[1]
                put(log.passes, row, load(state.boxes, label * LANES, LANES))
                put(log.passes, row + 6, label)
                put(log.passes, row + 7, log.used[0])
                log.used[1] += 1
    return len(order)


def new_rivals(state: SearchState) -> Array:
    """Return the scratch space that each thread of a search needs."""
    return aligned_zeros(1, _SPAN + 2 * _MARGIN, state.labels.dtype.type)


def visit(
    state: SearchState, variant: SearchVariant, order: Array, log: MoveBuffer | None = None
) -> int:
    """Scan each superpixel of `order` twice, and return how many were scanned.

    That is all of them, unless the log has no room for the next one's moves.
    """
    return visit_in_order(state, variant, order, new_rivals(state), log)
