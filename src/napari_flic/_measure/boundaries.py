"""Where labels meet."""

import numpy as np

from napari_flic._base.arrays import Array


def outline(labels: Array) -> Array:
    """Mark the pixels whose successor along some axis has another label."""
    edge = np.zeros(labels.shape, np.bool_)
    for axis in range(labels.ndim):
        along = np.moveaxis(labels, axis, 0)
        np.moveaxis(edge, axis, 0)[:-1] |= along[:-1] != along[1:]
    return edge
