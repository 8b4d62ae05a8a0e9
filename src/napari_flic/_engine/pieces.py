"""The face-connected pieces of a label map, and the graph of which touch which.

All of it works on runs: stretches of one label in the flat array. One bit a pixel marks where
a run starts, so counting bits finds any pixel's run. Piece 0 is the padding and the mask.
"""

import bisect
import itertools
import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from napari_flic._base.arrays import Array

from .colour import UNIT
from .cost import EDGE
from .jit import inlined, kernel
from .lattice import Lattice
from .merge import find_root
from .simd import at, convert, count_ones, equal_bits, load, put, trailing_zeros, vector
from .workers import WorkerPool

_WORD = 64
_FOUR = 4  # Channels that are summed at once.
_RECENT = 4096  # Slots in the table that folds repeated contacts into one edge.


class Runs(NamedTuple):
    start_bits: Array  # (words,) int64
    before_word: Array  # (words + 1,) int64: how many runs start before each word
    starts: Array  # (runs + 1,) int32
    pieces: Array  # (runs,) int32: first a union-find forest, then each run's piece


@inlined
def _start_bits(labels: Array, pixel: int) -> int:
    return ~int(equal_bits(load(labels, pixel, _WORD), load(labels, pixel - 1, _WORD)))


@inlined
def _run_of(runs: Runs, pixel: int) -> int:
    word = pixel >> 6
    started = count_ones(at(runs.start_bits, word) << (63 - (pixel & 63)))
    return int(at(runs.before_word, word) + started - 1)


@kernel
def _mark_starts(labels: Array, start_bits: Array, counts: Array, first: int, last: int) -> None:
    for word in range(first, last):
        bits = _start_bits(labels, word * _WORD)
        put(start_bits, word, bits)
        put(counts, word + 1, count_ones(bits))


@kernel
def _add_up(counts: Array) -> int:
    """Turn counts into running totals. numpy takes several times as long."""
    total = 0
    for word in range(len(counts)):
        total += at(counts, word)
        put(counts, word, total)
    return total


@kernel
def _list_starts(runs: Runs, first: int, last: int) -> None:
    run = at(runs.before_word, first)
    for word in range(first, last):
        bits = at(runs.start_bits, word)
        while bits:
            put(runs.starts, run, word * _WORD + trailing_zeros(bits))
            put(runs.pieces, run, run)
            run += 1
            bits &= bits - 1


@inlined
def _meetings(labels: Array, pixel: int, stride: int, stop: int) -> tuple[int, int]:
    """Return as bits where two runs `stride` apart first meet: of one label, and of two."""
    here, there = load(labels, pixel, _WORD), load(labels, pixel - stride, _WORD)
    meet = _start_bits(labels, pixel)
    if stride > 1:
        meet |= _start_bits(labels, pixel - stride)
    meet &= ~(equal_bits(here, 0) | equal_bits(there, 0) | -2 << min(stop - pixel - 1, 63))
    same = equal_bits(here, there)
    return meet & same, meet & ~same


@kernel
def _join(labels: Array, runs: Runs, stride: int, start: int, stop: int) -> None:
    for word_start in range(start, stop, _WORD):
        bits, _ = _meetings(labels, word_start, stride, stop)
        while bits:
            pixel = word_start + trailing_zeros(bits)
            bits &= bits - 1
            a = find_root(runs.pieces, _run_of(runs, pixel))
            b = find_root(runs.pieces, _run_of(runs, pixel - stride))
            put(runs.pieces, max(a, b), min(a, b))


@kernel
def _number(labels: Array, runs: Runs, first: int, last: int, start: int) -> tuple[int, int, int]:
    """Replace parents by piece numbers from `start` on. A parent precedes its children.

    Returns the next free number, the lowest met, and the end of the last run of an older piece.
    """
    count, oldest, reach = start, start, first
    for run in range(first, last):
        piece = at(runs.pieces, run)
        if piece != run:
            piece = at(runs.pieces, piece)
            oldest, reach = min(oldest, piece), run + 1 if piece < start else reach
        elif at(labels, at(runs.starts, run)):
            piece, count = count, count + 1
        else:
            piece = 0
        put(runs.pieces, run, piece)
    return count, oldest, reach


@inlined
def _accumulate(features: Array, lane: int, start: int, stop: int, running: Array) -> None:
    """Write the running sums of four channels, so that a run's sum is one subtraction."""
    total = vector((0, 0, 0, 0), np.int32)
    put(running, 0, total)
    for pixel in range(start, stop):
        total = total + convert(load(features, pixel * features.shape[1] + lane, _FOUR), np.int32)
        put(running, _FOUR * (pixel + 1 - start), total)


@kernel
def _measure(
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
    for lane in range(0, lanes, _FOUR):
        first = last = 0  # The pixels that `running` covers.
        for run in range(span[0], span[1]):
            piece, start, stop = (
                at(runs.pieces, run),
                at(runs.starts, run),
                at(runs.starts, run + 1),
            )
            while wanted[0] <= piece < wanted[1] and start < stop:
                if start >= last:
                    first, last = start, min(start + len(running) - 1, len(features) - _FOUR)
                    _accumulate(features, lane, first, last, running)
                end = min(stop, last)
                part = load(running, _FOUR * (end - first), _FOUR) - load(
                    running, _FOUR * (start - first), _FOUR
                )
                put(
                    sums,
                    piece * lanes + lane,
                    load(sums, piece * lanes + lane, _FOUR) + convert(part, np.int64),
                )
                put(sizes, piece, at(sizes, piece) + (end - start) * (lane == 0))
                start = end


@kernel
def _divide(sums: Array, sizes: Array, means: Array) -> None:
    for piece in range(len(means)):
        for channel in range(means.shape[1]):
            means[piece, channel] = sums[piece, channel] / max(sizes[piece], 1)


@inlined
def _implied(labels: Array, pixel: int, row: int) -> int:
    """Return as bits the contacts with the left neighbour that the row above shows as well."""
    own, left = load(labels, pixel, _WORD), load(labels, pixel - 1, _WORD)
    above, corner = load(labels, pixel - row, _WORD), load(labels, pixel - row - 1, _WORD)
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
def _list_contacts(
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
    for word_start in range(span[0], span[1], _WORD):
        for axis in range(len(faces)):
            stride, area = at(faces, 2 * axis), at(faces, 2 * axis + 1)
            _, bits = _meetings(labels, word_start, stride, span[1])
            if stride == 1 and not area:
                bits &= ~_implied(labels, word_start, at(faces, 2))
            while bits:
                pixel = word_start + trailing_zeros(bits)
                bits &= bits - 1
                here, there = _run_of(runs, pixel), _run_of(runs, pixel - stride)
                end = min(at(runs.starts, here + 1), at(runs.starts, there + 1) + stride)
                a, b = at(runs.pieces, here), at(runs.pieces, there)
                low, high = min(a, b), max(a, b)
                slot = (low * 97 + high * 1009) & (_RECENT - 1)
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


@kernel
def _note_labels(runs: Runs, labels: Array, found: Array) -> None:
    for run in range(len(runs.pieces)):
        put(found, at(runs.pieces, run), at(labels, at(runs.starts, run)))


@kernel
def _fill_runs(runs: Runs, values: Array, first: int, last: int, labels: Array) -> None:
    for run in range(first, last):
        value = at(values, at(runs.pieces, run))
        for pixel in range(at(runs.starts, run), at(runs.starts, run + 1)):
            put(labels, pixel, value)


@kernel
def _paint(runs: Runs, lattice: Lattice, values: Array, first: int, last: int, out: Array) -> None:
    for line in range(first, last):
        z, y = divmod(line, lattice.height)
        start = lattice.origin + z * lattice.plane + y * lattice.row
        run, x = _run_of(runs, start), 0
        while x < lattice.width:
            stop = min(at(runs.starts, run + 1) - start, lattice.width)
            value = at(values, at(runs.pieces, run))
            # Whole vectors overshoot into pixels that the next runs then write again.
            while x < stop and x + 16 <= lattice.width:
                put(out, line * lattice.width + x, vector((0,) * 16, np.int32) + value)
                x += 16
            for rest in range(x, stop):
                put(out, line * lattice.width + rest, value)
            run, x = run + 1, stop


class Pieces:
    """The face-connected pieces of padded `labels`, numbered from 1 in raster order."""

    def __init__(self, lattice: Lattice, labels: Array, pool: WorkerPool) -> None:
        self._lattice, self._pool = lattice, pool
        self._slabs = lattice.slabs()
        self._runs = runs = self._find_runs(labels)

        def join_within(slab: tuple[int, int]) -> None:
            for stride in lattice.strides[1:]:
                _join(labels, runs, stride, slab[0] + stride, slab[1])

        pool.each(join_within, self._slabs)
        across = lattice.strides[-1]
        for start, _ in self._slabs[1:]:
            _join(labels, runs, across, start, start + across)

        first_runs = [
            int(runs.starts.searchsorted(np.int32(start))) for start, _ in self._slabs[1:]
        ]
        self._run_spans = list(itertools.pairwise([0, *first_runs, len(runs.pieces)]))
        # Each slab measures the pieces that begin in it, as far as they go, so no threads clash.
        self._first_pieces, self._reaches = [1], [last for _, last in self._run_spans]
        for slab, (first, last) in enumerate(self._run_spans):
            count, oldest, reach = _number(labels, runs, first, last, self._first_pieces[-1])
            for earlier in range(bisect.bisect(self._first_pieces, oldest) - 1, slab):
                self._reaches[earlier] = reach
            self._first_pieces.append(count)
        self.count = self._first_pieces[-1] - 1

    def _find_runs(self, labels: Array) -> Runs:
        words = self._lattice.size // _WORD
        cuts = [1, *(start // _WORD for start, _ in self._slabs[1:]), words]
        spans = list(itertools.pairwise(cuts))
        start_bits, counts = np.zeros(words, np.int64), np.zeros(words + 1, np.int64)
        start_bits[0] = counts[1] = 1  # The leading padding is run 0.
        self._pool.each(lambda span: _mark_starts(labels, start_bits, counts, *span), spans)
        total = _add_up(counts)
        runs = Runs(start_bits, counts, np.empty(total + 1, np.int32), np.empty(total, np.int32))
        runs.starts[0], runs.pieces[0], runs.starts[-1] = 0, 0, self._lattice.size
        self._pool.each(lambda span: _list_starts(runs, *span), spans)
        return runs

    def _edges_in(
        self, slab: int, labels: Array, areas: Sequence[int], features: Array | None = None
    ) -> Array:
        runs, strides, span = self._runs, self._lattice.strides, self._slabs[slab]
        faces = np.array(list(zip(strides, reversed(areas), strict=False)))
        behind = runs.before_word[max(0, span[0] - strides[-1]) // _WORD]
        most = (2 * len(strides) - 1) * (self._run_spans[slab][1] - behind + 1) + 2
        edges, recent = np.empty((most, EDGE), np.int32), np.zeros(_RECENT, np.int32)
        edges[0] = 0
        count = _list_contacts(labels, features, runs, faces, span, recent, edges)
        return edges[1:count].copy()

    def edges(self, labels: Array, areas: Sequence[int], features: Array) -> Array:
        """List which pieces touch, as the edges of a `Graph`, with the contrast along each.

        Borders count each face across Z, Y and X as its entry of `areas`.
        """
        slabs = range(len(self._slabs))
        return np.concatenate(
            self._pool.map(lambda slab: self._edges_in(slab, labels, areas, features), slabs)
        )

    def measure(
        self, features: Array, labels: Array, areas: Sequence[int]
    ) -> tuple[Array, Array, Array]:
        """Return the pieces' sizes and means, and edges with no contrast. Areas of 0 are quick."""
        channels, firsts, slabs = features.shape[1], self._first_pieces, range(len(self._slabs))
        sums = np.zeros((self.count + 1, channels + -channels % _FOUR), np.int64)
        sizes, means = np.zeros(len(sums), np.int32), np.zeros((len(sums), channels), np.float32)

        def add_up(slab: int) -> None:
            span = self._run_spans[slab][0], self._reaches[slab]
            running = np.empty((1024, _FOUR), np.int32)
            _measure(
                features, self._runs, span, (firsts[slab], firsts[slab + 1]), running, sums, sizes
            )
            own = slice(firsts[slab], firsts[slab + 1])
            _divide(sums[own], sizes[own], means[own])

        tasks: list[Callable[[], Any]] = [partial(self._edges_in, s, labels, areas) for s in slabs]
        found = self._pool.map(operator.call, tasks + [partial(add_up, slab) for slab in slabs])
        return sizes, means, np.concatenate(found[: len(slabs)])

    def labels_of(self, labels: Array) -> Array:
        """Return the label that each piece has in the map that it came from."""
        found = np.zeros(self.count + 1, np.int32)
        _note_labels(self._runs, labels, found)
        return found

    def relabel(self, values: Array, labels: Array) -> None:
        """Fill padded `labels` with the int32 entry of `values` for each pixel's piece."""
        self._pool.each(lambda span: _fill_runs(self._runs, values, *span, labels), self._run_spans)

    def paint(self, values: Array, out: Array) -> None:
        """Fill contiguous int32 `out` with the int32 entry of `values` for each pixel's piece."""
        lines = self._lattice.depth * self._lattice.height
        cuts = [lines * i // len(self._slabs) for i in range(len(self._slabs) + 1)]
        self._pool.each(
            lambda span: _paint(self._runs, self._lattice, values, span[0], span[1], out),
            list(itertools.pairwise(cuts)),
        )
