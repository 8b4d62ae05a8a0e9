"""Which superpixels touch, and ways to share values among neighbours.

The features in saved models depend on these sums, so the order of their additions must stay.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from napari_flic._base.arrays import Array
from napari_flic._engine.jit import kernel
from napari_flic._engine.simd import at, load, put, vector
from napari_flic._engine.workers import WorkerPool

from .borders import borders_along

# A superpixel that is less like its neighbours than this keeps more of its own value, so that
# a spot of one superpixel is not averaged away.
_LEAST_LIKENESS = 0.1
_LANES = 4  # The columns that are averaged together, in one of the processor's vectors.
_STEPS_A_SWEEP = 8  # The rows that so many steps work on fit in the processor's cache.


@kernel
def _highest(starts: Array, others: Array, values: Array, out: Array) -> None:
    for own in range(len(values)):
        highest = at(values, own)
        for entry in range(at(starts, own), at(starts, own + 1)):
            highest = max(highest, at(values, at(others, entry)))
        put(out, own, highest)


@kernel
def _multiply(
    starts: Array, others: Array, weights: Array, block: int, steps: tuple[int, int], both: Array
) -> None:
    """Multiply a sparse matrix with `_LANES` columns of values, for a range of steps.

    Step s reads `both[s % 2]` and writes the other. No entry lies more than a `block` of rows off
    the diagonal. So each step can follow a block behind the last, while its rows are in the cache.
    """
    first_step, stop_step = steps
    count = both.shape[1]
    for front in range(0, count + (stop_step - first_step) * block, block):
        for step in range(first_step, stop_step):
            values = both[step % 2]
            out = both[1 - step % 2]
            first = front - (step - first_step) * block
            for own in range(max(first, 0), min(first + block, count)):
                total = vector((0.0, 0.0, 0.0, 0.0), np.float64)
                for entry in range(at(starts, own), at(starts, own + 1)):
                    other = load(values, _LANES * at(others, entry), _LANES)
                    total = total + other * at(weights, entry)
                put(out, _LANES * own, total)


@kernel
def _farthest_entry(starts: Array, others: Array) -> int:
    """Return how far from the diagonal a sparse matrix has entries, and at least 1."""
    farthest = 1
    for own in range(len(starts) - 1):
        for entry in range(at(starts, own), at(starts, own + 1)):
            farthest = max(farthest, abs(at(others, entry) - own))
    return farthest


def _structure(matrix: sparse.csr_array) -> tuple[Array, Array]:
    """Return where each row's entries start, and their columns, in the type the kernels know."""
    return matrix.indptr.astype(np.int32, copy=False), matrix.indices.astype(np.int32, copy=False)


def _border_sizes(labels: Array, spacing: Sequence[float]) -> sparse.csr_array:
    """Return the length or area of the border between each two of the labels from 1."""
    count = int(labels.max())
    rows = np.subtract(labels, 1, dtype=np.int32)
    sizes = sparse.csr_array((count, count), dtype=np.float64)
    for axis, step in enumerate(spacing):
        found = borders_along(rows, axis, math.prod(spacing) / step)
        pairs = (found.first.astype(np.int32), found.second.astype(np.int32))
        sizes = sizes + sparse.csr_array((found.size, pairs), shape=(count, count))
    return sparse.csr_array(sizes + sizes.T)


class Neighbours:
    """The borders between labels 1 to K. Row i of every array here belongs to label i + 1."""

    def __init__(self, labels: Array, spacing: Sequence[float]) -> None:
        self._borders = _border_sizes(labels, spacing)
        self._lengths = np.asarray(self._borders.sum(axis=1))
        counts = np.diff(self._borders.indptr)
        self._own = np.repeat(np.arange(len(counts)), counts)
        self._other = self._borders.indices
        self._has_any = counts > 0
        self._cube_faces = 2 * len(spacing) * math.prod(spacing)

    def highest(self, values: Array) -> Array:
        """Return the highest value among each superpixel and its neighbours."""
        found = np.empty(len(values))
        _highest(*_structure(self._borders), np.array(values, np.float64), found)
        return found

    def lowest(self, values: Array) -> Array:
        """Return the lowest value among each superpixel and its neighbours."""
        return -self.highest(-np.asarray(values, np.float64))

    def thickness(self, pixels: Array) -> Array:
        """Return each superpixel's size over its border, as the side of a like square or cube."""
        return np.asarray(self._cube_faces * pixels / np.maximum(self._lengths, 1e-30))

    def averaging(self, share: float, colours: Array | None = None) -> sparse.csr_array:
        """Return a matrix that replaces a `share` of each value by the neighbours' mean.

        Neighbours count by the length of their border and, given `colours`, by their likeness.
        """
        weights = self._borders.data
        count = len(self._lengths)
        if colours is not None and len(weights):
            squares = np.zeros(len(weights))
            for column in colours.T:
                steps = np.abs(column[self._own] - column[self._other]).astype(np.float64)
                squares += (steps / (np.median(steps) + 1e-3 * steps.mean() or 1)) ** 2
            weights = weights / (1 + squares / colours.shape[1]) ** 2
        sums = np.bincount(self._own, weights, count)
        totals = np.maximum(sums, _LEAST_LIKENESS * self._lengths) + ~self._has_any
        taken = sparse.csr_array(
            (share * weights / totals[self._own], self._other, self._borders.indptr), (count, count)
        )
        return sparse.csr_array(taken + sparse.diags_array(1 - share * sums / totals))


def spread(matrix: sparse.csr_array, columns: Array, steps: int, workers: int = 1) -> Array:
    """Apply an averaging matrix several times to each of (N, K) columns of values."""
    starts, others = _structure(matrix)
    block = _farthest_entry(starts, others)
    out = np.empty(columns.shape)

    def spread_some(first: int) -> None:
        some = columns[first : first + _LANES]
        both = np.zeros((2, columns.shape[1], _LANES))
        for lane, column in enumerate(some):
            both[0, :, lane] = column
        for step in range(0, steps, _STEPS_A_SWEEP):
            sweep = (step, min(step + _STEPS_A_SWEEP, steps))
            _multiply(starts, others, matrix.data, block, sweep, both)
        out[first : first + _LANES] = both[steps % 2].T[: len(some)]

    WorkerPool(workers).map(spread_some, range(0, len(columns), _LANES))
    return out
