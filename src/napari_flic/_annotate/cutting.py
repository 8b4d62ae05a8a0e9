"""Cutting one object into pieces, numbered from 1, as the user asks."""

import numpy as np
from scipy import ndimage
from skimage.segmentation import watershed

from napari_flic._base.arrays import Array

_SMALLEST_PIECE = 0.03  # Of the object. A shaky line cuts crumbs off its rim.


def cut_along(inside: Array, line: Array) -> Array:
    """Cut a mask along a line. The line's own pixels go to the nearest piece."""
    pieces, _ = ndimage.label(inside & ~line)
    sizes = np.bincount(pieces.ravel())
    is_kept = sizes >= _SMALLEST_PIECE * np.count_nonzero(inside)
    is_kept[0] = False
    if np.count_nonzero(is_kept) < 2:
        return inside.astype(np.int32)
    pieces = np.where(is_kept, np.cumsum(is_kept), 0)[pieces]
    nearest = ndimage.distance_transform_edt(
        pieces == 0, return_distances=False, return_indices=True
    )
    return np.asarray(pieces[tuple(nearest)] * inside)


def cut_in_two(inside: Array, spacing: Array) -> Array:
    """Cut a mask across its longest axis, where it is narrowest near the middle."""
    places = np.argwhere(inside)
    if len(places) < 2:
        return inside.astype(np.int32)
    centred = (places - places.mean(axis=0)) * spacing
    longest_axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    along = centred @ longest_axis
    # Each end's third is sure to stay whole, and the watershed divides what lies between.
    low, high = np.quantile(along, [1 / 3, 2 / 3])
    seeds = np.zeros(inside.shape, np.int32)
    seeds[inside] = np.select([along <= low, along >= high], [1, 2], 0)
    padding = [(1, 1) if length > 1 else (0, 0) for length in inside.shape]
    depth = np.asarray(ndimage.distance_transform_edt(np.pad(inside, padding), spacing))
    box = tuple(
        slice(before, before + n) for (before, _), n in zip(padding, inside.shape, strict=True)
    )
    pieces = watershed(-depth[box], seeds, mask=inside)
    return np.asarray(np.where(inside & (pieces == 0), 1, pieces))
