"""How superpixels overlap true regions."""

import numpy as np
from scipy import sparse

from napari_flic._base.arrays import Array


def renumbered(labels: Array) -> Array:
    """Return labels that can index a small table: from 0, and perhaps with gaps."""
    low = int(labels.min())
    high = int(labels.max())
    if high - low <= labels.size and high < 2**62:  # Larger ones might not fit an int64.
        return labels.astype(np.int64) - low
    return np.asarray(np.unique(labels, return_inverse=True)[1]).reshape(labels.shape)


def overlap(rows: Array, columns: Array) -> sparse.csr_array:
    """Count the pixels of each pair of renumbered labels."""
    return sparse.csr_array((np.ones(rows.size, np.int64), (rows.ravel(), columns.ravel())))


def leaks(labels: Array, truth: Array) -> Array:
    """Mark the pixels that lie outside their superpixel's main true region."""
    rows = renumbered(labels)
    columns = renumbered(truth)
    return np.asarray(np.ravel(overlap(rows, columns).argmax(axis=1))[rows] != columns)
