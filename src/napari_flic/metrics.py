"""How good superpixels are, by the measures of the literature.

Every function takes 2D or 3D labels. Each distinct value is a region, 0 included; `mask`
limits a measure to its nonzero pixels. For several annotations of one image, call a function
once for each.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, sparse
from scipy.sparse.csgraph import maximum_bipartite_matching
from scipy.spatial import KDTree

from napari_flic._base.arrays import Array
from napari_flic._base.checks import as_array_like, checked_labels
from napari_flic._base.errors import InputError
from napari_flic._measure.boundaries import outline
from napari_flic._measure.overlap import overlap, renumbered
from napari_flic._measure.regions import layout_of_image

__all__ = [
    "achievable_segmentation_accuracy",
    "boundary_recall",
    "compactness",
    "contour_density",
    "explained_variation",
    "matched_boundary_recall",
    "undersegmentation_error",
]

_SHARE_OF_DIAGONAL = 0.0039  # On the images of BSDS500, this is the usual 2 pixels and a bit.


def _same_shape(labels: Array, other: Array, name: str) -> Array:
    """Return `other`, if it has the shape of the labels."""
    if other.shape != labels.shape:
        raise InputError(f"{name} has shape {other.shape}, but must match labels: {labels.shape}.")
    return other


def _inside(labels: Array, mask: ArrayLike | None) -> Array:
    """Mark the pixels to measure."""
    if mask is None:
        return np.ones(labels.shape, np.bool_)
    inside: Array = _same_shape(labels, np.asarray(as_array_like(mask, "mask")), "mask") != 0
    if not inside.any():
        raise InputError("mask is empty, so there is nothing to measure. Leave it out or widen it.")
    return inside


def _overlap(labels: ArrayLike, truth: ArrayLike, mask: ArrayLike | None) -> sparse.csr_array:
    """Count the pixels that each superpixel, a row, shares with each true region, a column."""
    labels = checked_labels(labels)
    truth = _same_shape(labels, checked_labels(truth, "truth"), "truth")
    inside = _inside(labels, mask)
    return overlap(renumbered(labels[inside]), renumbered(truth[inside]))


def _true_boundary(
    labels: Array, truth: ArrayLike, is_boundary: bool, mask: ArrayLike | None
) -> Array:
    """Mark the true boundary pixels within the mask."""
    truth = _same_shape(labels, checked_labels(truth, "truth"), "truth")
    boundary = truth != 0 if is_boundary else outline(truth)
    return np.asarray(boundary & _inside(labels, mask))


def _outline_with_diagonals(regions: Array) -> Array:
    """Mark the pixels whose successor along an axis, or along the diagonal, has another label."""
    edge = outline(regions)
    here = (slice(-1),) * regions.ndim
    there = (slice(1, None),) * regions.ndim
    edge[here] |= regions[here] != regions[there]
    return edge


def _check_tolerance(tolerance: float) -> None:
    if not 0 <= tolerance < math.inf:
        raise InputError(f"tolerance must be a number of pixels, 0 or more, but got {tolerance!r}.")


def boundary_recall(
    labels: ArrayLike,
    truth: ArrayLike,
    tolerance: float = 2.0,
    *,
    truth_is_boundary: bool = False,
    mask: ArrayLike | None = None,
) -> float:
    """Return the share of true boundary pixels within `tolerance` of a superpixel boundary.

    A boundary pixel is one whose successor along some axis has another label; with
    `truth_is_boundary`, the nonzero pixels of `truth` are taken instead. Distance is Euclidean,
    in pixels. Higher is better, and a truth with no boundary gives 1.

    Parameters
    ----------
    labels : array_like of int
        The superpixels.
    truth : array_like of int
        The true regions, in the same shape.
    tolerance : float
        How far apart two boundary pixels may be, in pixels.
    truth_is_boundary : bool
        Whether `truth` marks the boundaries themselves, rather than regions.
    mask : array_like, optional
        Nonzero where to measure.
    """
    _check_tolerance(tolerance)
    labels = checked_labels(labels)
    wanted = _true_boundary(labels, truth, truth_is_boundary, mask)
    found = outline(labels)
    if not wanted.any():
        return 1.0
    if not found.any():
        return 0.0
    distances = np.asarray(ndimage.distance_transform_edt(~found))
    return float(np.mean(distances[wanted] <= tolerance))


def matched_boundary_recall(
    labels: ArrayLike,
    truth: ArrayLike,
    tolerance: float | None = None,
    *,
    truth_is_boundary: bool = False,
    mask: ArrayLike | None = None,
) -> float:
    """Return the share of true boundary pixels that get a superpixel boundary pixel of their own.

    This stricter, one-to-one recall is the Berkeley benchmark's, and is behind the FLIC paper's
    figures. As there, a pixel is also on a boundary if its diagonal successor differs, and
    `tolerance` defaults to 0.0039 of the image's diagonal.

    Parameters
    ----------
    labels : array_like of int
        The superpixels.
    truth : array_like of int
        The true regions, in the same shape.
    tolerance : float
        How far apart two boundary pixels may be, in pixels.
    truth_is_boundary : bool
        Whether `truth` marks the boundaries themselves, rather than regions.
    mask : array_like, optional
        Nonzero where to measure.
    """
    labels = checked_labels(labels)
    if tolerance is None:
        tolerance = _SHARE_OF_DIAGONAL * math.hypot(*labels.shape)
    _check_tolerance(tolerance)
    if not truth_is_boundary:
        truth = _outline_with_diagonals(checked_labels(truth, "truth"))
    wanted = np.argwhere(_true_boundary(labels, truth, is_boundary=True, mask=mask))
    found = np.argwhere(_outline_with_diagonals(labels))
    if len(wanted) == 0:
        return 1.0
    if len(found) == 0:
        return 0.0
    near = KDTree(wanted).sparse_distance_matrix(KDTree(found), tolerance, output_type="ndarray")
    pairs = sparse.csr_array(
        (np.ones(len(near), np.int8), (near["i"], near["j"])), shape=(len(wanted), len(found))
    )
    return float(np.mean(maximum_bipartite_matching(pairs, perm_type="column") >= 0))


def undersegmentation_error(
    labels: ArrayLike, truth: ArrayLike, *, mask: ArrayLike | None = None
) -> float:
    """Return how far superpixels leak across true regions, after Neubert and Protzel.

    For each true region and each superpixel that meets it, the smaller of the parts inside and
    outside counts. The sum is divided by the number of pixels. Lower is better.

    Parameters
    ----------
    labels : array_like of int
        The superpixels.
    truth : array_like of int
        The true regions, in the same shape.
    mask : array_like, optional
        Nonzero where to measure.
    """
    table = _overlap(labels, truth, mask).tocoo()
    outside = table.sum(axis=1)[table.row] - table.data
    return float(np.minimum(table.data, outside).sum() / table.data.sum())


def achievable_segmentation_accuracy(
    labels: ArrayLike, truth: ArrayLike, *, mask: ArrayLike | None = None
) -> float:
    """Return the share of pixels labelled rightly if each superpixel takes its best true region.

    Parameters
    ----------
    labels : array_like of int
        The superpixels.
    truth : array_like of int
        The true regions, in the same shape.
    mask : array_like, optional
        Nonzero where to measure.
    """
    table = _overlap(labels, truth, mask)
    return float(table.max(axis=1).sum() / table.sum())


def explained_variation(
    labels: ArrayLike,
    image: ArrayLike,
    *,
    channel_axis: int | None = None,
    mask: ArrayLike | None = None,
) -> float:
    """Return the share of the image's variance that the superpixels' means keep.

    By default, an axis that `image` has and `labels` lacks is channels. Pixels that are not
    finite are left out, and a constant image gives 1. This needs no ground truth.

    Parameters
    ----------
    labels : array_like of int
        The superpixels.
    image : array_like
        The image that was segmented.
    channel_axis : int, optional
        The image's axis of channels.
    mask : array_like, optional
        Nonzero where to measure.
    """
    labels = checked_labels(labels)
    values = np.asarray(as_array_like(image, "image"))
    layout = layout_of_image(
        values.shape, labels.shape, None, "auto" if channel_axis is None else channel_axis
    )
    volume = layout.to_volume(values).reshape(*labels.shape, -1)
    inside = _inside(labels, mask) & np.isfinite(volume).all(axis=-1)
    rows = renumbered(labels[inside])
    sizes = np.maximum(np.bincount(rows), 1)
    explained = 0.0
    whole = 0.0
    for channel in range(layout.channels):
        gaps = volume[..., channel][inside].astype(np.float64)
        gaps -= gaps.mean()
        explained += (np.bincount(rows, gaps) ** 2 / sizes).sum()
        whole += float(gaps @ gaps)
    return float(explained / whole) if whole else 1.0


def compactness(labels: ArrayLike, *, mask: ArrayLike | None = None) -> float:
    """Return the mean isoperimetric quotient of the superpixels, weighted by their size.

    It is 4πA / P² in 2D and 36πV² / S³ in 3D. Perimeter and surface count pixel faces, so
    squares give π/4 and cubes π/6, which is the most that pixels allow.

    Parameters
    ----------
    labels : array_like of int
        The superpixels.
    mask : array_like, optional
        Nonzero where to measure.
    """
    labels = checked_labels(labels)
    if labels.ndim > 3:
        raise InputError(f"labels must be 2D or 3D, but has shape {labels.shape}. Pass one frame.")
    rows = np.pad(np.where(_inside(labels, mask), renumbered(labels) + 1, 0), 1)
    sizes = np.bincount(rows.ravel())
    faces = np.zeros(len(sizes))
    for axis in range(labels.ndim):
        along = np.moveaxis(rows, axis, 0)
        differs = along[:-1] != along[1:]
        for side in (along[:-1], along[1:]):
            faces += np.bincount(side[differs], minlength=len(sizes))
    sizes = sizes[1:].astype(np.float64)
    faces = np.maximum(faces[1:], 1)
    if labels.ndim == 2:
        quotients = 4 * np.pi * sizes / faces**2
    else:
        quotients = 36 * np.pi * sizes**2 / faces**3
    return float(np.average(quotients, weights=sizes))


def contour_density(labels: ArrayLike, *, mask: ArrayLike | None = None) -> float:
    """Return the share of pixels on a boundary. Ragged outlines buy recall; this is the price.

    Parameters
    ----------
    labels : array_like of int
        The superpixels.
    mask : array_like, optional
        Nonzero where to measure.
    """
    labels = checked_labels(labels)
    return float(outline(labels)[_inside(labels, mask)].mean())
