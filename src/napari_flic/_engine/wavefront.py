"""Raster order on several threads: each takes a row of cells and follows the row before it.

A visit reads and changes only one superpixel and its neighbours. It may therefore go ahead of
earlier visits, with exactly the result of raster order, if none of those neighbours touches a
superpixel that is still waiting for an earlier visit. Boxes never shrink, so they can decide that.
"""

import time
from typing import Any, NamedTuple

import numpy as np

from napari_flic._base.arrays import Array

from .atomics import acquire, release, take_ticket
from .jit import inlined, kernel
from .lattice import row_start
from .search import SearchVariant, visit_in_order
from .seeds import LANES, SearchState, aligned_zeros
from .simd import (
    at,
    equal_bits,
    greatest_lane,
    least_lane,
    load,
    maximum,
    minimum,
    shuffle,
    vector,
)
from .survey import new_rivals
from .workers import WorkerPool

_LINE = 16  # int32 values in a cache line. Threads that write to one line slow each other down.
_WIDTH = 32  # Labels that are read at once, which is about the width of a box.
_OTHER_CORNER_FIRST = 0x76210543  # For `shuffle`: lanes 3, 4, 5, 0, 1, 2, 6, 7.
_BOX_LANES = 0b111111
_SPINS = 100_000  # Some tens of microseconds.
_LEAST_ROW = 8  # Cells. In a shorter row a follower has no room.
_LEAST_CELL = 100  # Pixels. A smaller visit takes less time than deciding whether it may go ahead.
_MOST_WAITING = 0.35  # The share of its time that a thread may spend asleep.
_HARMLESS_WAIT = 5e-9  # Seconds a pixel that it may sleep besides: a fraction of a whole search.
# A rest from threads is measured in multiples of the time of the search that was held up.
_LEAST_REST = 3
_MOST_REST = 200
_REST_GROWTH = 8  # Two mishaps in a row then nearly reach the most.
_LONGEST_REST = 3.0  # Seconds.


class _Board(NamedTuple):
    """What the threads share."""

    order: Array  # The labels, in the order of their visits.
    starts: Array  # (rows + 1,): where each row of cells begins in `order`
    turns: Array  # (rows + 1, _LINE) int32: the next turn of each row; last, the next free row


class _Crowding:
    """Remembers that a thread lately had to wait for one that had no core.

    Following each other then only wastes time, so small images use one thread for a while: briefly
    after one mishap, and longer each time that it happens again.
    """

    until = 0.0
    rest = _LEAST_REST

    @classmethod
    def note(cls, was_crowded: bool, seconds: float) -> None:
        """Learn from a search that took so many seconds."""
        if was_crowded:
            cls.until = time.monotonic() + min(cls.rest * seconds, _LONGEST_REST)
            cls.rest = min(cls.rest * _REST_GROWTH, _MOST_REST)
        else:
            cls.rest = max(cls.rest // 2, _LEAST_REST)


def is_crowded() -> bool:
    """Say whether the machine was lately too busy for threads to help with a small image."""
    return time.monotonic() < _Crowding.until


@inlined
def _touch(box: Any, other: Any) -> bool:
    """Say whether two boxes overlap or adjoin."""
    # The shuffle swaps a box's corners, so each sum is the gap between the boxes on one side.
    gaps = box + shuffle(other, _OTHER_CORNER_FIRST)
    are_closed = equal_bits(maximum(gaps, vector((1, 1, 1, 1, 1, 1, 1, 1), np.int32)), 1)
    return bool(are_closed & _BOX_LANES == _BOX_LANES)


@inlined
def _reach(state: SearchState, label: int) -> Any:
    """Return a box around a superpixel and all its neighbours."""
    lattice = state.lattice
    box = label * LANES
    # Find the range of the labels in and just around its box. Label 0 wraps around, and drops out.
    highest = load(state.labels, 0, _WIDTH)  # A padded array begins with zeros.
    least = highest - 1
    z0 = at(state.boxes, box)
    y0 = at(state.boxes, box + 1)
    x0 = at(state.boxes, box + 2)
    z1 = -at(state.boxes, box + 3)
    y1 = -at(state.boxes, box + 4)
    x1 = -at(state.boxes, box + 5)
    for z in range(max(z0 - 1, 0), min(z1 + 2, lattice.depth)):
        for y in range(y0 - 1, y1 + 2):
            for x in range(x0 - 1, x1 + 2, _WIDTH):
                labels = load(state.labels, row_start(lattice, z, y) + x, _WIDTH)
                least = minimum(least, labels - 1)
                highest = maximum(highest, labels)
    own = load(state.boxes, box, LANES)
    reach = own
    for other in range(least_lane(least) + 1, greatest_lane(highest) + 1):
        candidate = load(state.boxes, other * LANES, LANES)
        reach = minimum(reach, candidate if _touch(own, candidate) else own)
    return reach


@inlined
def _obstacle(
    state: SearchState, board: _Board, row: int, label: int, seen: Array
) -> tuple[int, int]:
    """Return the row and turn of a visit that has to come before this one, or row -1."""
    for earlier in range(row):  # First, since whatever ends after this still counts as waiting.
        if seen[earlier] < board.starts[earlier + 1]:
            seen[earlier] = acquire(board.turns, _LINE * earlier)
    reach = _reach(state, label)
    for earlier in range(row - 1, -1, -1):
        for turn in range(at(board.starts, earlier + 1) - 1, at(seen, earlier) - 1, -1):
            if _touch(reach, load(state.boxes, at(board.order, turn) * LANES, LANES)):
                return earlier, turn
    return -1, 0


@inlined
def _has_passed(board: _Board, row: int, turn: int) -> bool:
    """Wait briefly for another thread to finish a turn, and say whether it did."""
    spins = 0
    while spins < _SPINS and acquire(board.turns, _LINE * row) <= turn:
        spins += 1
    return spins < _SPINS


@kernel
def _follow(
    state: SearchState,
    variant: SearchVariant,
    board: _Board,
    row: int,
    takes_more: bool,
    seen: Array,
    rivals: Array,
) -> int:
    """Go on with `row`, or take a new one if it is -1, and then with more if it `takes_more`.

    Returns the row in which the thread is held up, or -1 at the end.
    """
    rows = len(board.starts) - 1
    if row < 0:
        row = take_ticket(board.turns, _LINE * rows)
    while row < rows:
        turn = at(board.turns, _LINE * row)
        while turn < at(board.starts, row + 1):
            other_row, other_turn = _obstacle(state, board, row, at(board.order, turn), seen)
            if other_row < 0:
                visit_in_order(state, variant, board.order[turn : turn + 1], rivals, None)
                turn += 1
                release(board.turns, _LINE * row, turn)
            elif not _has_passed(board, other_row, other_turn):
                return row
        if not takes_more:
            break
        row = take_ticket(board.turns, _LINE * rows)
    return -1


def rows_of(cells: Array, pixels: int) -> Array | None:
    """Return where each row of cells, or each layer in a volume, begins. None if they are unfit."""
    axis = 0 if cells[-1, 0] > cells[0, 0] else 1
    starts = np.flatnonzero(np.diff(cells[:, axis], prepend=-1, append=-1))
    fits = 2 < len(starts) <= len(cells) / _LEAST_ROW and pixels >= _LEAST_CELL * len(cells)
    return starts if fits else None


def visit_as_wavefront(
    state: SearchState, variant: SearchVariant, starts: Array, iterations: int, pool: WorkerPool
) -> None:
    """Visit all superpixels in raster order, `iterations` times."""
    count = len(state.counts) - 1
    # The rows of each iteration follow those of the one before, in one long order.
    starts = np.append(np.add.outer(count * np.arange(iterations), starts[:-1]), count * iterations)
    order = np.arange(count * iterations) % count + 1
    board = _Board(order, starts, aligned_zeros(len(starts), _LINE, np.int32))
    board.turns[:-1, 0] = starts[:-1]
    # Each superpixel's size gets a cache line of its own.
    counts = aligned_zeros(count + 1, _LINE, np.int32)
    counts[:, 0] = state.counts
    shared = state._replace(counts=counts.reshape(-1), count_step=_LINE)

    harmless = _HARMLESS_WAIT * state.lattice.size

    def follow(thread: int) -> bool:
        """Returns whether the thread mostly had to wait. All but the first then leave early."""
        asleep = 0.0
        is_held_up = False
        row = -1
        seen = starts.copy()
        rivals = new_rivals(state)
        try:
            while True:
                takes_more = thread == 0 or not is_held_up
                row = _follow(shared, variant, board, row, takes_more, seen, rivals)
                if row < 0:
                    return is_held_up
                # Give up the core until some earlier row moves on, unless all are finished.
                before = board.turns[:row, 0].sum()
                since = time.perf_counter()
                while board.turns[:row, 0].sum() == before < starts[1 : row + 1].sum():
                    time.sleep(0)
                now = time.perf_counter()
                asleep += now - since
                is_held_up |= asleep > harmless + _MOST_WAITING * (now - began)
        except BaseException:
            board.turns[:-1, 0] = starts[1:]  # Or the others would wait for this row for ever.
            raise

    # A follower keeps some cells behind, which limits how many threads a row has room for.
    threads = min(pool.workers, max(2, int(np.diff(starts).mean()) // _LEAST_ROW))
    began = time.perf_counter()
    _Crowding.note(any(pool.map(follow, range(threads))), time.perf_counter() - began)
    state.counts[:] = counts[:, 0]
