"""Which superpixels touch, and ways to share values among neighbours."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from napari_flic._base.arrays import Array
from napari_flic._measure.regions import adjacency

# A superpixel that is less like its neighbours than this keeps more of its own value, so that
# a spot of one superpixel is not averaged away.
_LEAST_LIKENESS = 0.1


class Neighbours:
    """The borders between labels 1 to K. Row i of every array here belongs to label i + 1."""

    def __init__(self, labels: Array, spacing: Sequence[float]) -> None:
        self._borders = adjacency(labels, spacing=spacing)[1:, 1:].tocsr()
        self._lengths = np.asarray(self._borders.sum(axis=1))
        counts = np.diff(self._borders.indptr)
        self._own, self._other = np.repeat(np.arange(len(counts)), counts), self._borders.indices
        self._has_any = counts > 0

    def highest(self, values: Array) -> Array:
        """Return the highest value among each superpixel and its neighbours."""
        found, some = values.copy(), self._has_any
        around = np.maximum.reduceat(values[self._other], self._borders.indptr[:-1][some])
        found[some] = np.maximum(found[some], around)
        return found

    def averaging(self, share: float, colours: Array | None = None) -> sparse.csr_array:
        """Return a matrix that replaces a `share` of each value by the neighbours' mean.

        Neighbours count by the length of their border and, given `colours`, by their likeness.
        """
        weights, count = self._borders.data, len(self._lengths)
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


def spread(matrix: sparse.csr_array, values: Array, steps: int) -> Array:
    """Apply an averaging matrix several times."""
    for _ in range(steps):
        values = matrix @ values
    return values
