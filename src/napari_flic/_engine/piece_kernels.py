"""The loops of `pieces.Pieces`: joining runs into pieces, measuring them, and painting them."""

import numpy as np

from napari_flic._base.arrays import Array

from .jit import inlined, kernel
from .lattice import Lattice, row_start
from .runs import WORD, Runs, meetings, run_of
from .simd import at, convert, load, put, select, trailing_zeros, vector
from .tree import find_root

SUMMED = 4  # Channels that are summed at once.
_PAINTED = 16  # Pixels that are written at once. Most runs are shorter.
_ZEROS = (0,) * _PAINTED


@inlined
def _unite(parents: Array, a: int, b: int) -> None:
    """Join two trees of a union-find forest, under the lower root."""
    root_a = find_root(parents, a)
    root_b = find_root(parents, b)
    put(parents, max(root_a, root_b), min(root_a, root_b))


@kernel
def join_runs(labels: Array, runs: Runs, stride: int, start: int, stop: int) -> None:
    """Join each run in a range of pixels to the runs of its label that lie `stride` before it."""
    for word_start in range(start, stop, WORD):
        bits, _ = meetings(labels, word_start, stride, stop)
        while bits:
            pixel = word_start + trailing_zeros(bits)
            bits &= bits - 1
            _unite(runs.pieces, run_of(runs, pixel), run_of(runs, pixel - stride))


@kernel
def number_pieces(labels: Array, runs: Runs, first: int, last: int) -> int:
    """Replace a slab's parents by numbers from 1, and count them. Parents precede children."""
    count = 0
    for run in range(first, last):
        parent = at(runs.pieces, run)
        if parent != run:
            piece = at(runs.pieces, parent)
        elif at(labels, at(runs.starts, run)):
            count += 1
            piece = count
        else:
            piece = 0
        put(runs.pieces, run, piece)
    return count


@kernel
def join_seam(
    labels: Array, runs: Runs, stride: int, start: int, offsets: tuple[int, int], parents: Array
) -> None:
    """Join the pieces of the slab at `start` to the one before. `offsets` are those of the two."""
    for word_start in range(start, start + stride, WORD):
        bits, _ = meetings(labels, word_start, stride, start + stride)
        while bits:
            pixel = word_start + trailing_zeros(bits)
            bits &= bits - 1
            before = offsets[0] + at(runs.pieces, run_of(runs, pixel - stride))
            after = offsets[1] + at(runs.pieces, run_of(runs, pixel))
            _unite(parents, before, after)


@kernel
def number_roots(parents: Array, first: int, last: int, count: int) -> int:
    """Replace parents by the numbers that follow `count`, and return the last."""
    for piece in range(first, last):
        parent = at(parents, piece)
        is_root = parent == piece
        count += int(is_root)
        put(parents, piece, select(is_root, count, at(parents, parent)))
    return count


@kernel
def renumber(pieces: Array, numbers: Array, own_from: int) -> tuple[int, int]:
    """Give a slab's runs their final pieces. Its own begin at `own_from`, and others are older.

    Returns the lowest piece, and the end of the last run of an older one.
    """
    oldest = own_from
    reach = 0
    for run in range(len(pieces)):
        if at(pieces, run):
            piece = at(numbers, at(pieces, run))
            put(pieces, run, piece)
            if piece < own_from:
                oldest = min(oldest, piece)
                reach = run + 1
    return oldest, reach


@inlined
def _accumulate(features: Array, lane: int, start: int, stop: int, running: Array) -> None:
    """Write the running sums of four channels, so that a run's sum is one subtraction."""
    total = vector((0, 0, 0, 0), np.int32)
    put(running, 0, total)
    for pixel in range(start, stop):
        total = total + convert(load(features, pixel * features.shape[1] + lane, SUMMED), np.int32)
        put(running, SUMMED * (pixel + 1 - start), total)


@kernel
def sum_pieces(
    features: Array,
    runs: Runs,
    span: tuple[int, int],
    wanted: tuple[int, int],
    running: Array,
    sums: Array,
    sizes: Array,
) -> None:
    """Add up the runs in `span` that belong to a piece in the range `wanted`."""
    lanes = sums.shape[1]
    for lane in range(0, lanes, SUMMED):
        # The pixels that `running` covers.
        first = 0
        last = 0
        for run in range(span[0], span[1]):
            piece = at(runs.pieces, run)
            start = at(runs.starts, run)
            stop = at(runs.starts, run + 1)
            while wanted[0] <= piece < wanted[1] and start < stop:
                if start >= last:
                    first = start
                    last = min(start + len(running) - 1, len(features) - SUMMED)
                    _accumulate(features, lane, first, last, running)
                end = min(stop, last)
                before = load(running, SUMMED * (start - first), SUMMED)
                part = load(running, SUMMED * (end - first), SUMMED) - before
                place = piece * lanes + lane
                put(sums, place, load(sums, place, SUMMED) + convert(part, np.int64))
                if lane == 0:
                    put(sizes, piece, at(sizes, piece) + end - start)
                start = end


@kernel
def divide(sums: Array, sizes: Array, means: Array) -> None:
    """Turn the pieces' sums into means."""
    for piece in range(len(means)):
        for channel in range(means.shape[1]):
            means[piece, channel] = sums[piece, channel] / max(at(sizes, piece), 1)


@kernel
def note_labels(runs: Runs, labels: Array, found: Array) -> None:
    """Write each piece's label into `found`."""
    for run in range(len(runs.pieces)):
        put(found, at(runs.pieces, run), at(labels, at(runs.starts, run)))


@inlined
def _fill(out: Array, start: int, stop: int, limit: int, zeros: Array, value: int) -> None:
    """Write `value` from `start` up to `stop`. `zeros` is a vector of the type of `out`.

    Whole vectors overshoot, though never `limit`, into pixels that later runs write again.
    """
    while start < stop and start + _PAINTED <= limit:
        put(out, start, zeros + value)
        start += _PAINTED
    for rest in range(start, stop):
        put(out, rest, value)


@kernel
def fill_runs(runs: Runs, values: Array, first: int, last: int, labels: Array) -> None:
    """Give each of these runs, in padded `labels`, its piece's entry of `values`."""
    zeros = load(labels, 0, _PAINTED)  # A padded array begins with zeros.
    limit = at(runs.starts, last)
    for run in range(first, last):
        value = at(values, at(runs.pieces, run))
        _fill(labels, at(runs.starts, run), at(runs.starts, run + 1), limit, zeros, value)


@kernel
def paint_rows(
    runs: Runs, lattice: Lattice, values: Array, first: int, last: int, out: Array
) -> None:
    """Fill rows of unpadded `out`, counted through all planes, with each piece's `values`."""
    zeros = vector(_ZEROS, np.int32)
    for line in range(first, last):
        z, y = divmod(line, lattice.height)
        padded_start = row_start(lattice, z, y)
        run = run_of(runs, padded_start)
        start = line * lattice.width
        limit = start + lattice.width
        padding = padded_start - start
        while start < limit:
            stop = min(at(runs.starts, run + 1) - padding, limit)
            _fill(out, start, stop, limit, zeros, at(values, at(runs.pieces, run)))
            run += 1
            start = stop
