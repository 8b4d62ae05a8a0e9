"""Parting objects that touch, where they narrow. Lengths are in superpixel widths."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from napari_flic._base.arrays import Array

from .blur import blurred
from .terrain import depth_inside, hills, passes

_DEPTH_BLUR = 1 / 3  # It evens out dents in an outline, which are no waists.
_WAIST = 0.05  # The least share by which a waist is narrower than the smaller side.
_RIPPLE = 0.3  # In pixels. Steps of the grid leave ripples of about this depth.
_HARMLESS_HOLE = 0.1  # Of a typical object. A larger one is more likely a gap in a clump.
LARGEST_PINHOLE = 1.5
"""In superpixels. One that is classified wrongly makes a hole, but more in one place are real."""


def long_axes(shape: Sequence[int]) -> list[int]:
    """Return the axes along which objects extend: all three of a volume, or two of a flat image."""
    axes = list(range(len(shape)))
    if len(shape) == 3 and 1 in shape:
        axes.remove(list(shape).index(1))
    return axes


def typical_size(sizes: Array) -> float:
    """Return a median that neither many specks nor one huge clump can move far."""
    if not len(sizes):
        return 0.0
    ordered = np.sort(sizes)
    weights = np.cumsum(ordered**0.5)
    return float(ordered[np.searchsorted(weights, weights[-1] / 2)])


def sizes_of(labels: Array) -> Array:
    """Return how many pixels each label from 1 has."""
    return np.bincount(labels[labels > 0], minlength=1)[1:]


def holes_in(inside: Array, masked: Array | None) -> tuple[Array, Array]:
    """Return the flat places of the pixels in a mask's holes, and the size of each one's hole.

    A gap at the image's edge is no hole. Pixels that are `masked` add nothing to a size.
    """
    gaps = ndimage.label(~inside)[0]
    is_edge = np.zeros(gaps.max() + 1, bool)
    is_edge[0] = True
    for axis, length in enumerate(gaps.shape):
        if length > 2:
            is_edge[gaps.take([0, -1], axis)] = True
    places = np.flatnonzero(~is_edge.take(gaps, mode="clip"))
    numbers = gaps.ravel()[places]
    counted = None if masked is None else ~masked.ravel()[places]
    return places, np.bincount(numbers, counted)[numbers]


def root_of(parents: list[int], member: int) -> int:
    """Follow `parents` to the member that stands for a whole group, shortening the way."""
    while parents[member] != member:
        parents[member] = parents[parents[member]]
        member = parents[member]
    return member


def renumbered(labels: Array, parents: list[int], is_kept: Array | None = None) -> Array:
    """Turn labels from 0, with -1 outside, into their groups' numbers from 1, with 0 outside."""
    roots = np.array([root_of(parents, member) for member in range(len(parents))], np.intp)
    is_root = roots == np.arange(len(roots))
    if is_kept is not None:
        is_root &= is_kept
    numbers = np.cumsum(is_root) * is_root
    return np.asarray(np.append(numbers[roots], 0).astype(np.int32)[labels])


def split_at_waists(inside: Array, spacing: Sequence[float]) -> Array:
    """Number the objects of a mask: each is a hill of the depth inside it."""
    depth = blurred(depth_inside(inside, spacing), _DEPTH_BLUR / np.array(spacing))
    labels, count = hills(depth, inside, spacing)
    tops = np.zeros(count, np.float32)
    np.maximum.at(tops, labels[inside], depth[inside])
    heights = tops.tolist()
    borders = passes(labels, depth, spacing)
    order = np.argsort(-borders.top_height, kind="stable")
    parents = list(range(count))
    ripple = _RIPPLE * min(spacing)
    columns = (borders.first, borders.second, borders.top_height)
    # From the highest pass down, a hill joins a higher one unless it stands well above the pass.
    for first, second, saddle in zip(*(column[order].tolist() for column in columns), strict=True):
        lower = root_of(parents, first)
        higher = root_of(parents, second)
        if heights[lower] > heights[higher]:
            lower, higher = higher, lower
        if heights[lower] - saddle <= max(_WAIST * heights[lower], ripple):
            parents[lower] = higher
    return renumbered(labels, parents)


def separate(
    inside: Array,
    spacing: Sequence[float],
    typical: float | None = None,
    pinhole: float | None = None,
    masked: Array | None = None,
) -> Array:
    """Number the objects of a mask, parting those that touch.

    Holes under `pinhole` pixels join the object around them, unless they are `masked`. Other holes
    stay open, but do not part an object if they are small beside a `typical` one. Without these
    sizes, the mask's own pieces are taken for typical.
    """
    if typical is None:
        typical = typical_size(sizes_of(ndimage.label(inside)[0]))
    harmless = _HARMLESS_HOLE * typical
    if pinhole is None:
        pinhole = min(harmless, LARGEST_PINHOLE / np.prod(spacing))
    places, sizes = holes_in(inside, masked)
    filled = inside.copy()
    filled.flat[places[sizes < harmless]] = True
    labels = split_at_waists(filled, spacing)
    labels.flat[places[sizes >= pinhole]] = 0
    if masked is not None:
        labels[masked] = 0
    return labels
