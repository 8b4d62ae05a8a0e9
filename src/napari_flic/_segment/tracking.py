"""Tracking: which frames follow each other, and the labels that one hands on to the next."""

import heapq

import numpy as np

from napari_flic._base.arrays import Array
from napari_flic._base.axes import AxisLayout


def series_of(layout: AxisLayout) -> list[list[int]]:
    """Group the frames' numbers into runs along T, or else along the last frame axis."""
    axes = layout.frame_axes
    numbers = np.arange(layout.length(axes)).reshape(layout.shape_of(axes))
    along_time = np.moveaxis(numbers, axes.find("T"), -1)
    return list(along_time.reshape(-1, along_time.shape[-1]).tolist())


def _halve_the_largest(labels: Array, missing: Array, spacing: tuple[float, ...]) -> None:
    """Give each missing label half of the superpixel that is largest by then."""
    order = np.argsort(labels, axis=None, kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(labels.ravel())))
    heap = [(-len(pixels), label, pixels) for label, pixels in enumerate(groups) if label]
    heap = [entry for entry in heap if entry[0]]
    heapq.heapify(heap)
    for label in missing.tolist():
        _, donor, pixels = heapq.heappop(heap)
        places = np.transpose(np.unravel_index(pixels, labels.shape)) * spacing
        along = places[:, np.ptp(places, axis=0).argmax()]
        kept, given = np.array_split(pixels[np.argsort(along, kind="stable")], 2)
        labels.flat[given] = label
        heapq.heappush(heap, (-len(kept), donor, kept))
        heapq.heappush(heap, (-len(given), label, given))


def carried_over(
    previous: Array, valid: Array | None, count: int, spacing: tuple[float, ...]
) -> Array:
    """Fit one frame's labels, up to `count`, to the valid pixels of the next.

    Pixels that were left out join the nearest superpixel, and a superpixel whose pixels are all
    left out now starts again elsewhere.
    """
    from scipy import ndimage  # Slow to import, and needed only if the mask changes.

    labels = previous.copy()
    if valid is None:
        valid = np.ones(labels.shape, np.bool_)
    if (valid & (labels == 0)).any():
        nearest = ndimage.distance_transform_edt(
            labels == 0, spacing, return_distances=False, return_indices=True
        )
        labels = labels[tuple(np.asarray(nearest))]
    labels[~valid] = 0
    if (pixels := np.count_nonzero(valid)) < count:
        labels[valid] = np.arange(1, pixels + 1)
    elif len(missing := 1 + np.flatnonzero(np.bincount(labels.ravel(), None, count + 1)[1:] == 0)):
        _halve_the_largest(labels, missing, spacing)
    return labels
