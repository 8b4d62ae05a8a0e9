"""The active search: Algorithm 1 of the paper, and the only implementation of it here.

`visit` scans a superpixel's box forward and then backward, plane by plane, row by row and span by
span. Each of its pixels on an outline joins the neighbouring label whose seed is nearest.
"""

from typing import Any, NamedTuple

import numpy as np

from napari_flic._base.arrays import Array

from .jit import inlined, kernel
from .lattice import row_start
from .seeds import (
    AXES,
    LANES,
    ROWS_AHEAD,
    Pixel,
    SearchState,
    lanes_at,
    lanes_of,
    pixel_at,
    place_of,
    prefetch_span,
    size_of,
    transfer,
)
from .simd import at, convert, load, put, select, total, trailing_zeros
from .survey import SPAN, Survey, new_rivals, no_survey, other_slot, survey_span, with_rival

_NO_INERTIA = np.float32(0)
_MOST_FACES = 6  # With more neighbours than this, some are diagonal.
# What each step along a span adds to a pixel's place, as `place_of` gives it.
_ALONG_ROW = np.outer(np.arange(SPAN), (0, 0, 1, 0, 0, -1, 0, 0)).astype(np.int32)


class SearchVariant(NamedTuple):
    """The variant of the algorithm. The search is compiled for each number of neighbours."""

    neighbours: tuple[int, ...]  # flat offsets
    back_and_forth: bool
    joint: bool
    inertia: np.float32 = _NO_INERTIA  # How much nearer, squared, a seed must be to win a pixel.


PASS = np.dtype([("first", "i4", 3), ("minus_last", "i4", 3), ("label", "i4"), ("moves", "i4")])
"""A logged pass: the corners of its box, its superpixel, and the moves made by its end."""
_PASS_LABEL = 6  # The columns of the last two.
_PASS_MOVES = 7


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
    best = own
    least = -variant.inertia
    own_terms = _terms(state, pixel, own)
    for offset in variant.neighbours:
        other = at(state.labels, pixel[0] + offset)
        change = total(_terms(state, pixel, other) - own_terms)
        best = select(change < least, other, best)
        least = min(least, change)
    return best


@inlined
def _scan_span(
    state: SearchState,
    variant: SearchVariant,
    label: int,
    corner: tuple[int, int, int],
    backward: bool,
    surveys: tuple[Survey, Survey],
    rivals: Array,
    log: MoveBuffer | None,
) -> Survey:
    """Let each outline pixel of the span at (z, y, x) choose. The others have no choice.

    `surveys` are of this span and of the one in the next row. Returns the second, kept true.
    """
    z, y, x = corner
    here, next_row = surveys
    start = row_start(state.lattice, z, y) + x
    first_place = place_of(z, y, x)
    while here.waiting:
        bit = trailing_zeros(here.waiting)
        still_waiting = here.waiting & (here.waiting - 1)  # Clears the lowest bit.
        here = Survey(here.own, still_waiting, here.one_rival, here.slot)
        step = SPAN - 1 - bit if backward else bit
        place = first_place + load(_ALONG_ROW, step * LANES, LANES)
        pixel = pixel_at(state.features, start + step, place)
        if (here.one_rival >> bit) & 1:
            best = at(rivals, here.slot + step) ^ label
            if total(_terms(state, pixel, best) - _terms(state, pixel, label)) >= -variant.inertia:
                continue
        else:
            best = _nearest(state, variant, pixel, label)
        if best != label and size_of(state, label) > 1:
            transfer(state, pixel, label, best, variant.joint)
            # The next pixel of this row, and the one beside it in the next row, now see `best`.
            next_step = step - 1 if backward else step + 1
            here = with_rival(here, rivals, next_step, 2 << bit, best ^ label)
            next_row = with_rival(next_row, rivals, step, 1 << bit, best ^ label)
            if log is not None:
                put(log.moves, 2 * log.used[0], start + step)
                put(log.moves, 2 * log.used[0] + 1, best)
                log.used[0] += 1
    return next_row


@inlined
def _scan_plane(
    state: SearchState,
    variant: SearchVariant,
    label: int,
    area: tuple[int, int, int, int, int],
    backward: bool,
    rivals: Array,
    log: MoveBuffer | None,
) -> int:
    """Pass over (z, y0, y1, x0, x1), ends included. Returns the row of the last move, or -1."""
    z, y0, y1, x0, x1 = area
    lattice = state.lattice
    labels = state.labels
    neighbours = variant.neighbours
    spans = (x1 - x0) // SPAN + 1
    to_next_row = -lattice.row if backward else lattice.row
    ahead = lattice.plane if lattice.depth > 1 else ROWS_AHEAD * lattice.row
    # A survey right after a move stalls until the move is in the cache, so the next row is surveyed
    # early. That needs a move to change just one pixel of it: no diagonals, and one span a row.
    is_early = spans == 1 and len(neighbours) <= _MOST_FACES
    here = no_survey()
    moved_in = -1
    for dy in range(y1 - y0 + 1):
        y = y1 - dy if backward else y0 + dy
        size_before = size_of(state, label)
        for span in range(spans):
            x = x0 + SPAN * (spans - 1 - span if backward else span)
            start = row_start(lattice, z, y) + x
            length = x1 + 1 - x
            if not backward:
                prefetch_span(state, start + ahead, neighbours[-1])
            if dy == 0 or not is_early:
                here = survey_span(
                    labels, neighbours, (start, length), label, backward, rivals, here.slot
                )
            next_row = Survey(0, 0, 0, other_slot(here))
            if is_early and dy < y1 - y0:
                following = (start + to_next_row, length)
                next_row = survey_span(
                    labels, neighbours, following, label, backward, rivals, next_row.slot
                )
            here = _scan_span(
                state, variant, label, (z, y, x), backward, (here, next_row), rivals, log
            )
        moved_in = select(size_of(state, label) != size_before, y, moved_in)
    return moved_in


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
    z0 = at(state.boxes, box)
    y0 = at(state.boxes, box + 1)
    x0 = at(state.boxes, box + 2)
    y1 = -at(state.boxes, box + AXES + 1)
    x1 = -at(state.boxes, box + AXES + 2)
    z1, y1_in_last_plane = last_row
    moved_in = (z0 - 1, y0)
    for dz in range(z1 - z0 + 1):
        z = z1 - dz if backward else z0 + dz
        area = (z, y0, y1_in_last_plane if z == z1 else y1, x0, x1)
        y = _scan_plane(state, variant, label, area, backward, rivals, log)
        if y >= 0:
            moved_in = (z, y)
    return moved_in


@kernel
def visit_in_order(
    state: SearchState, variant: SearchVariant, order: Array, rivals: Array, log: MoveBuffer | None
) -> int:
    """Do the work of `visit`. `rivals` is this thread's scratch space, from `new_rivals`."""
    for turn in range(len(order)):
        label = at(order, turn)
        if log is not None and log.used[0] + size_of(state, label) > len(log.moves):
            return turn
        far_corner = label * LANES + AXES
        last_row = (-at(state.boxes, far_corner), -at(state.boxes, far_corner + 1))
        for scan in range(2):
            backward = variant.back_and_forth and scan == 1
            moved_in = _scan(state, variant, label, backward, last_row, rivals, log)
            if variant.back_and_forth:
                # Nothing has changed since the later rows chose, so they would choose alike.
                last_row = moved_in
            if log is not None:
                row = LANES * log.used[1]
                put(log.passes, row, load(state.boxes, label * LANES, LANES))
                put(log.passes, row + _PASS_LABEL, label)
                put(log.passes, row + _PASS_MOVES, log.used[0])
                log.used[1] += 1
    return len(order)


def visit(
    state: SearchState, variant: SearchVariant, order: Array, log: MoveBuffer | None = None
) -> int:
    """Scan each superpixel of `order` twice, and return how many were scanned.

    That is all of them, unless the log has no room for the next one's moves.
    """
    return visit_in_order(state, variant, order, new_rivals(state), log)
