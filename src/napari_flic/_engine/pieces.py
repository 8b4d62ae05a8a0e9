"""The face-connected pieces of a label map, and the graph of which touch which.

All of it works on runs of one label. Each slab finds its own pieces, on a thread of its own, and
those that meet at a seam are then joined. Piece 0 is the padding and the mask.
"""

import bisect
import itertools
import math
import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from napari_flic._base.arrays import Array

from . import piece_kernels as kernels
from .contacts import RECENT, list_contacts
from .cost import EDGE
from .lattice import Lattice
from .runs import WORD, Runs, list_starts, mark_starts
from .workers import WorkerPool

_RUNNING_PIXELS = 1024  # Their running sums fit the first cache, and cannot overflow an int32.


class Pieces:
    """The face-connected pieces of padded `labels`, numbered from 1 in raster order."""

    def __init__(self, lattice: Lattice, labels: Array, pool: WorkerPool) -> None:
        self._lattice = lattice
        self._pool = pool
        self._slabs = lattice.slabs()
        self._runs = self._find_runs(labels)
        starts = self._runs.starts
        first_runs = [int(starts.searchsorted(np.int32(start))) for start, _ in self._slabs[1:]]
        self._run_spans = list(itertools.pairwise([0, *first_runs, len(self._runs.pieces)]))

        counts = pool.map(partial(self._number_within, labels), range(len(self._slabs)))
        # Each slab measures the pieces that begin in it, as far as they go, so no threads clash.
        # These say which piece is each slab's first, and at which run the last of them ends.
        self._first_pieces = [1, counts[0] + 1]
        self._reaches = [last for _, last in self._run_spans]
        if len(counts) > 1:
            self._join_slabs(labels, counts)
        self.count = self._first_pieces[-1] - 1

    def _find_runs(self, labels: Array) -> Runs:
        words = self._lattice.size // WORD
        cuts = [1, *(start // WORD for start, _ in self._slabs[1:]), words]
        spans = list(itertools.pairwise(cuts))
        start_bits = np.zeros(words, np.int64)
        counts = np.zeros(words + 1, np.int64)
        # The leading padding is run 0.
        start_bits[0] = 1
        counts[1] = 1
        self._pool.each(lambda span: mark_starts(labels, start_bits, counts, *span), spans)

        before = counts.cumsum()
        total = before[-1]
        runs = Runs(start_bits, before, np.empty(total + 1, np.int32), np.empty(total, np.int32))
        runs.starts[0] = 0
        runs.pieces[0] = 0
        runs.starts[-1] = self._lattice.size
        self._pool.each(lambda span: list_starts(runs, *span), spans)
        return runs

    def _number_within(self, labels: Array, slab: int) -> int:
        """Number one slab's pieces from 1, as if it were alone, and count them."""
        start, stop = self._slabs[slab]
        for stride in self._lattice.strides[1:]:
            kernels.join_runs(labels, self._runs, stride, start + stride, stop)
        return kernels.number_pieces(labels, self._runs, *self._run_spans[slab])

    def _join_slabs(self, labels: Array, counts: list[int]) -> None:
        """Turn each slab's own numbers into those of the whole. The first slab's may change too."""
        across = self._lattice.strides[-1]
        offsets = [0, *itertools.accumulate(counts)]
        numbers = np.arange(offsets[-1] + 1, dtype=np.int32)
        for (start, _), pair in zip(self._slabs[1:], itertools.pairwise(offsets), strict=False):
            kernels.join_seam(labels, self._runs, across, start, pair, numbers)
        firsts = [1]
        for before, last in itertools.pairwise(offsets):
            firsts.append(kernels.number_roots(numbers, before + 1, last + 1, firsts[-1] - 1) + 1)
        self._first_pieces = firsts

        def renumber(slab: int) -> tuple[int, int]:
            own = self._runs.pieces[slice(*self._run_spans[slab])]
            return kernels.renumber(own, numbers[offsets[slab] :], firsts[slab])

        for slab, (oldest, reach) in enumerate(self._pool.map(renumber, range(len(counts)))):
            for earlier in range(bisect.bisect(firsts, oldest) - 1, slab):
                self._reaches[earlier] = self._run_spans[slab][0] + reach

    def _edges_in(
        self, slab: int, labels: Array, areas: Sequence[int], features: Array | None = None
    ) -> Array:
        strides = self._lattice.strides
        span = self._slabs[slab]
        faces = np.array(list(zip(strides, reversed(areas), strict=False)))
        # A contact begins where a run does: once along the row, and twice across each other axis.
        first_run = self._runs.before_word[max(0, span[0] - strides[-1]) // WORD]
        runs = self._run_spans[slab][1] - first_run + 1
        edges = np.empty(((2 * len(strides) - 1) * runs + 2, EDGE), np.int32)
        edges[0] = 0
        recent = np.zeros(RECENT, np.int32)
        count = list_contacts(labels, features, self._runs, faces, span, recent, edges)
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
        channels = features.shape[1]
        lanes = math.ceil(channels / kernels.SUMMED) * kernels.SUMMED
        sums = np.zeros((self.count + 1, lanes), np.int64)
        sizes = np.zeros(self.count + 1, np.int32)
        means = np.zeros((self.count + 1, channels), np.float32)

        def measure_slab(slab: int) -> None:
            span = (self._run_spans[slab][0], self._reaches[slab])
            wanted = (self._first_pieces[slab], self._first_pieces[slab + 1])
            running = np.empty((_RUNNING_PIXELS, kernels.SUMMED), np.int32)
            kernels.sum_pieces(features, self._runs, span, wanted, running, sums, sizes)
            own = slice(*wanted)
            kernels.divide(sums[own], sizes[own], means[own])

        # Both kinds of task go in one list, so that even a single slab keeps two threads busy.
        slabs = range(len(self._slabs))
        tasks: list[Callable[[], Any]] = [partial(self._edges_in, s, labels, areas) for s in slabs]
        tasks += [partial(measure_slab, slab) for slab in slabs]
        found = self._pool.map(operator.call, tasks)
        return sizes, means, np.concatenate(found[: len(slabs)])

    def labels_of(self, labels: Array) -> Array:
        """Return the label that each piece has in the map that it came from."""
        found = np.zeros(self.count + 1, np.int32)
        kernels.note_labels(self._runs, labels, found)
        return found

    def relabel(self, values: Array, labels: Array) -> None:
        """Fill padded `labels` with the int32 entry of `values` for each pixel's piece."""

        def fill(span: tuple[int, int]) -> None:
            kernels.fill_runs(self._runs, values, *span, labels)

        self._pool.each(fill, self._run_spans)

    def paint(self, values: Array, out: Array) -> None:
        """Fill contiguous int32 `out` with the int32 entry of `values` for each pixel's piece."""
        lines = self._lattice.depth * self._lattice.height
        cuts = [lines * i // len(self._slabs) for i in range(len(self._slabs) + 1)]

        def fill(span: tuple[int, int]) -> None:
            kernels.paint_rows(self._runs, self._lattice, values, *span, out)

        self._pool.each(fill, list(itertools.pairwise(cuts)))
