"""The face-connected pieces of a label map, and the graph of which touch which.

All of it works on runs of one label. Piece 0 is the padding and the mask.
"""

import bisect
import itertools
import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from napari_flic._base.arrays import Array

from .contacts import RECENT, list_contacts
from .cost import EDGE
from .jit import inlined, kernel
from .lattice import Lattice
from .merge import find_root
from .runs import WORD, Runs, add_up, list_starts, mark_starts, meetings, run_of
from .simd import at, convert, load, put, trailing_zeros, vector
from .workers import WorkerPool

_FOUR = 4  # Channels that are summed at once.


@inlined
def _unite(parents: Array, a: int, b: int) -> None:
    a, b = find_root(parents, a), find_root(parents, b)
    put(parents, max(a, b), min(a, b))


@kernel
def _join(labels: Array, runs: Runs, stride: int, start: int, stop: int) -> None:
    for word_start in range(start, stop, WORD):
        bits, _ = meetings(labels, word_start, stride, stop)
        while bits:
            pixel = word_start + trailing_zeros(bits)
            bits &= bits - 1
            _unite(runs.pieces, run_of(runs, pixel), run_of(runs, pixel - stride))


@kernel
def _number(labels: Array, runs: Runs, first: int, last: int) -> int:
    """Replace a slab's parents by numbers from 1, and count them. Parents precede children."""
    count = 0
    for run in range(first, last):
        piece = at(runs.pieces, run)
        if piece != run:
            piece = at(runs.pieces, piece)
        elif at(labels, at(runs.starts, run)):
            piece = count = count + 1
        else:
            piece = 0
        put(runs.pieces, run, piece)
    return count


@kernel
def _join_seam(
    labels: Array, runs: Runs, stride: int, start: int, offsets: tuple[int, int], parents: Array
) -> None:
    """Join the pieces of the slab at `start` to the one before. `offsets` are those of the two."""
    for word_start in range(start, start + stride, WORD):
        bits, _ = meetings(labels, word_start, stride, start + stride)
        while bits:
            pixel = word_start + trailing_zeros(bits)
            bits &= bits - 1
            before = offsets[0] + at(runs.pieces, run_of(runs, pixel - stride))
            _unite(parents, before, offsets[1] + at(runs.pieces, run_of(runs, pixel)))


@kernel
def _number_roots(parents: Array, first: int, last: int, count: int) -> int:
    """Replace parents by the numbers that follow `count`, and return the last."""
    for piece in range(first, last):
        parent = at(parents, piece)
        count += parent == piece
        put(parents, piece, count if parent == piece else at(parents, parent))
    return count


@kernel
def _renumber(pieces: Array, numbers: Array, own_from: int) -> tuple[int, int]:
    """Give a slab's runs their final pieces. Its own begin at `own_from`, and others are older.

    Returns the lowest piece, and the end of the last run of an older one.
    """
    oldest, reach = own_from, 0
    for run in range(len(pieces)):
        if at(pieces, run):
            piece = at(numbers, at(pieces, run))
            oldest, reach = min(oldest, piece), run + 1 if piece < own_from else reach
            put(pieces, run, piece)
    return oldest, reach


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
        run, x = run_of(runs, start), 0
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

        first_runs = [
            int(runs.starts.searchsorted(np.int32(start))) for start, _ in self._slabs[1:]
        ]
        self._run_spans = list(itertools.pairwise([0, *first_runs, len(runs.pieces)]))

        def number_within(slab: int) -> int:
            start, stop = self._slabs[slab]
            for stride in lattice.strides[1:]:
                _join(labels, runs, stride, start + stride, stop)
            return _number(labels, runs, *self._run_spans[slab])

        counts = pool.map(number_within, range(len(self._slabs)))
        # Each slab measures the pieces that begin in it, as far as they go, so no threads clash.
        self._first_pieces = [1, counts[0] + 1]
        self._reaches = [last for _, last in self._run_spans]
        if len(counts) > 1:
            self._join_slabs(labels, counts)
        self.count = self._first_pieces[-1] - 1

    def _join_slabs(self, labels: Array, counts: list[int]) -> None:
        """Turn each slab's own numbers into those of the whole. The first slab's may change too."""
        runs, across = self._runs, self._lattice.strides[-1]
        offsets = [0, *itertools.accumulate(counts)]
        numbers = np.arange(offsets[-1] + 1, dtype=np.int32)
        for (start, _), pair in zip(self._slabs[1:], itertools.pairwise(offsets), strict=False):
            _join_seam(labels, runs, across, start, pair, numbers)
        self._first_pieces = firsts = [1]
        for before, last in itertools.pairwise(offsets):
            firsts.append(_number_roots(numbers, before + 1, last + 1, firsts[-1] - 1) + 1)

        def renumber(slab: int) -> tuple[int, int]:
            own = runs.pieces[slice(*self._run_spans[slab])]
            return _renumber(own, numbers[offsets[slab] :], firsts[slab])

        for slab, (oldest, reach) in enumerate(self._pool.map(renumber, range(len(counts)))):
            for earlier in range(bisect.bisect(firsts, oldest) - 1, slab):
                self._reaches[earlier] = self._run_spans[slab][0] + reach

    def _find_runs(self, labels: Array) -> Runs:
        words = self._lattice.size // WORD
        cuts = [1, *(start // WORD for start, _ in self._slabs[1:]), words]
        spans = list(itertools.pairwise(cuts))
        start_bits, counts = np.zeros(words, np.int64), np.zeros(words + 1, np.int64)
        start_bits[0] = counts[1] = 1  # The leading padding is run 0.
        self._pool.each(lambda span: mark_starts(labels, start_bits, counts, *span), spans)
        total = add_up(counts)
        runs = Runs(start_bits, counts, np.empty(total + 1, np.int32), np.empty(total, np.int32))
        runs.starts[0], runs.pieces[0], runs.starts[-1] = 0, 0, self._lattice.size
        self._pool.each(lambda span: list_starts(runs, *span), spans)
        return runs

    def _edges_in(
        self, slab: int, labels: Array, areas: Sequence[int], features: Array | None = None
    ) -> Array:
        runs, strides, span = self._runs, self._lattice.strides, self._slabs[slab]
        faces = np.array(list(zip(strides, reversed(areas), strict=False)))
        behind = runs.before_word[max(0, span[0] - strides[-1]) // WORD]
        most = (2 * len(strides) - 1) * (self._run_spans[slab][1] - behind + 1) + 2
        edges, recent = np.empty((most, EDGE), np.int32), np.zeros(RECENT, np.int32)
        edges[0] = 0
        count = list_contacts(labels, features, runs, faces, span, recent, edges)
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

        def measure_slab(slab: int) -> None:
            span = self._run_spans[slab][0], self._reaches[slab]
            running = np.empty((1024, _FOUR), np.int32)
            _measure(
                features, self._runs, span, (firsts[slab], firsts[slab + 1]), running, sums, sizes
            )
            own = slice(firsts[slab], firsts[slab + 1])
            _divide(sums[own], sizes[own], means[own])

        tasks: list[Callable[[], Any]] = [partial(self._edges_in, s, labels, areas) for s in slabs]
        found = self._pool.map(
            operator.call, tasks + [partial(measure_slab, slab) for slab in slabs]
        )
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
