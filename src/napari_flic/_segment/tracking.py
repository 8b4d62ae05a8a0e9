"""Tracking: which frames follow each other, and the labels that one hands on to the next."""

import heapq

import numpy as np

from napari_flic._base.arrays import Array

from .job import Job


def series_of(job: Job) -> list[list[int]]:
    """Group the frames' numbers into series in which each frame begins from the one before.

    They run along T, or else along the last frame axis. Without tracking, each frame is alone.
    """
    axes = job.layout.frame_axes
    count = job.layout.length(axes)
    if not job.options.track:
        return [[frame] for frame in range(count)]
    numbers = np.arange(count).reshape(job.layout.shape_of(axes))
    time_axis = axes.index("T") if "T" in axes else -1
    along_time = np.moveaxis(numbers, time_axis, -1)
    return list(along_time.reshape(-1, along_time.shape[-1]).tolist())


def _halve_the_largest(labels: Array, missing: Array, spacing: tuple[float, ...]) -> None:
    """Give each missing label half of the superpixel that is largest by then."""
    order = np.argsort(labels, axis=None, kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(labels.ravel())))
    # Sizes are negated, because a heap gives its smallest entry first.
    heap = [(-len(own), label, own) for label, own in enumerate(groups) if label and len(own)]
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
    pixels = np.count_nonzero(valid)
    if pixels < count:
        labels[valid] = np.arange(1, pixels + 1)
        return labels
    sizes = np.bincount(labels.ravel(), minlength=count + 1)
    missing = 1 + np.flatnonzero(sizes[1:] == 0)
    if len(missing):
        _halve_the_largest(labels, missing, spacing)
    return labels
