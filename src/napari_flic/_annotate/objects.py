"""Turning the pixels of one class into separate objects."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage.morphology import local_maxima, reconstruction
from skimage.segmentation import watershed

from napari_flic._base.arrays import Array
from napari_flic._base.axes import AxisLayout

# Fractions of a piece's radius.
_SMOOTHING, _WAIST = 0.1, 0.05
# Fractions of a typical object's area or volume.
_SPECK, _PINHOLE = 0.03, 0.1


class Objects(NamedTuple):
    labels: Array  # int32, from 1 without gaps
    specks: int  # How many pieces were left out as too small.


def _typical(values: Array) -> float:
    """Return a median that neither many specks nor one huge clump can move far."""
    ordered = np.sort(values)
    weights = np.cumsum(ordered**0.5)
    return float(ordered[np.searchsorted(weights, weights[-1] / 2)])


def _without_pinholes(inside: Array, largest: float) -> Array:
    gaps = ndimage.label(~inside)[0]
    is_small = np.bincount(gaps.ravel()) < largest
    for axis in range(gaps.ndim):  # A gap at the image's edge is no hole.
        if gaps.shape[axis] > 2:
            is_small[gaps.take([0, -1], axis)] = False
    return np.asarray(inside | is_small[gaps])


def _parts(inside: Array, spacing: Sequence[float]) -> Array:
    """Split one connected piece at its waists. It must have a margin of background."""
    depth = np.asarray(ndimage.distance_transform_edt(inside, spacing))
    radius = float(depth.max())
    depth = ndimage.gaussian_filter(depth, _SMOOTHING * radius / np.array(spacing))
    # Steps of the pixel grid leave ripples of up to half a pixel, which are no waists.
    waist = max(_WAIST * radius, 0.3 * min(spacing))
    peaks = local_maxima(reconstruction(depth - waist, depth)) & inside
    seeds, count = ndimage.label(peaks, np.ones((3,) * inside.ndim))
    return np.asarray(watershed(-depth, seeds, mask=inside) if count > 1 else inside, np.int32)


def _frame_objects(
    inside: Array, spacing: Sequence[float], split: bool, smallest: float | None
) -> Objects:
    pieces, count = ndimage.label(inside)
    if not count:
        return Objects(pieces, 0)
    pinhole = _PINHOLE * _typical(np.bincount(pieces.ravel())[1:])
    labels = ndimage.label(_without_pinholes(inside, pinhole))[0] if split else pieces
    if split:
        pieces, labels, count = labels, np.zeros_like(labels), 0
        for number, box in enumerate(ndimage.find_objects(pieces), 1):
            box = tuple(slice(max(side.start - 1, 0), side.stop + 1) for side in box)
            own = pieces[box] == number
            parts = own.astype(np.int32) if own.all() else _parts(own, spacing)
            labels[box][own] = parts[own] + count
            count += int(parts.max())
    sizes = np.bincount(labels.ravel())[1:]
    least = _SPECK * _typical(sizes) if smallest is None else smallest / np.prod(spacing)
    kept = np.concatenate([[False], sizes >= least])
    numbers = (np.cumsum(kept) * kept).astype(np.int32)
    return Objects(numbers[labels], int(np.count_nonzero(sizes < least)))


def make_objects(
    inside: Array,
    axes: str,
    spacing: Sequence[float],
    *,
    split: bool = True,
    smallest: float | None = None,
) -> Objects:
    """Number the objects in a mask with these `axes`, through all its frames.

    With `split`, pinholes are filled and objects that touch are parted where they narrow.
    `smallest` is the least area or volume to keep; by default, 3% of a typical object's.
    """
    layout = AxisLayout(axes, inside.shape)
    labels, count, specks = np.zeros(inside.shape, np.int32), 0, 0
    for frame in np.ndindex(layout.shape_of(layout.frame_axes)):
        index = layout.frame_index(frame, axes)
        found = _frame_objects(inside[index], spacing, split, smallest)
        labels[index] = np.where(found.labels > 0, found.labels + count, 0)
        count, specks = count + int(found.labels.max()), specks + found.specks
    return Objects(labels, specks)
