"""Turning the pixels of one class into separate objects."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage
from skimage.morphology import local_maxima, reconstruction
from skimage.segmentation import watershed

from napari_flic._base.arrays import Array, Region
from napari_flic._base.axes import SPATIAL, AxisLayout
from napari_flic._base.progress import Progress
from napari_flic._base.tiling import Part
from napari_flic._io.lazy_array import LazyArray
from napari_flic._measure.regions import region_table

from .parts import whole_frames

# Fractions of a piece's radius.
_SMOOTHING, _WAIST = 0.1, 0.035
# Fractions of a typical object's area or volume.
_SPECK, _PINHOLE = 0.03, 0.1


class Objects(NamedTuple):
    labels: Any  # int32, from 1 without gaps; lazy if the store was
    table: pd.DataFrame  # As `region_table` makes it.
    specks: int  # How many pieces were left out as too small.
    cut: int  # How many objects were too wide for a part's window, and so count more than once.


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
    """Split one connected piece at its waists. Its box has a margin where the image has room."""
    depth = np.asarray(ndimage.distance_transform_edt(inside, spacing))
    radius = float(depth.max())
    depth = ndimage.gaussian_filter(depth, _SMOOTHING * radius / np.array(spacing))
    # Steps of the pixel grid leave ripples of up to half a pixel, which are no waists.
    waist = max(_WAIST * radius, 0.3 * min(spacing))
    peaks = local_maxima(reconstruction(depth - waist, depth)) & inside
    seeds, count = ndimage.label(peaks, np.ones((3,) * inside.ndim))
    return np.asarray(watershed(-depth, seeds, mask=inside) if count > 1 else inside, np.int32)


def separate(inside: Array, spacing: Sequence[float], split: bool) -> Array:
    """Number the pieces of a mask. With `split`, fill pinholes and part them where they narrow."""
    pieces, count = ndimage.label(inside)
    if not split or not count:
        return np.asarray(pieces)
    pinhole = _PINHOLE * _typical(np.bincount(pieces.ravel())[1:])
    pieces = ndimage.label(_without_pinholes(inside, pinhole))[0]
    labels, count = np.zeros_like(pieces), 0
    for number, box in enumerate(ndimage.find_objects(pieces), 1):
        box = tuple(slice(max(side.start - 1, 0), side.stop + 1) for side in box)
        own = pieces[box] == number
        parts = own.astype(np.int32) if own.all() else _parts(own, spacing)
        labels[box][own] = parts[own] + count
        count += int(parts.max())
    return np.asarray(labels)


def measure_window(
    labels: Array, image: Any, layout: AxisLayout, spacing: Sequence[float], window: Region
) -> pd.DataFrame:
    """Measure labels that cover a window of an image, with positions in the whole image."""
    pixels = np.asarray(image[layout.under(window, layout.axes)])
    table = region_table(labels, pixels, spacing=spacing, axes=layout.axes)
    spatial = layout.spatial_axes
    for axis, side in zip(layout.label_axes, window, strict=True):
        if axis in spatial:
            number = spatial.index(axis)
            table[f"centroid-{number}"] += side.start * spacing[number]
            table[[f"bbox-{number}", f"bbox-{number + len(spatial)}"]] += side.start
        else:
            table[axis.lower()] += side.start
    return table


def _count_cut(labels: Array, window: Region, layout: AxisLayout) -> int:
    """Count the objects that reach an edge of the window beyond which the image goes on."""
    edges = [np.zeros(1, labels.dtype)]
    for number, (axis, side) in enumerate(zip(layout.label_axes, window, strict=True)):
        if axis in SPATIAL:
            ends = [0] * (side.start > 0) + [-1] * (side.stop < layout.length(axis))
            edges.append(labels.take(np.array(ends, int), number).ravel())
    return len(np.unique(np.concatenate(edges))) - 1


def make_objects(
    classes: Any,
    value: int,
    image: Any,
    axes: str,
    spacing: Sequence[float],
    *,
    split: bool = True,
    smallest: float | None = None,
    proportions: Sequence[float] | None = None,
    parts: Sequence[Part] | None = None,
    store: Any = None,
    progress: Progress | None = None,
) -> Objects:
    """Number and measure the objects of class `value`, through all frames of an image.

    `smallest` is the least area or volume to keep; by default, 3% of a typical object's. For an
    image larger than memory, give `parts` and an int32 array of zeros on disk as the `store`.
    Shapes are judged with the pixel size `proportions`, if that is known better than `spacing`.
    """
    layout = AxisLayout(axes, tuple(image.shape))
    parts = parts or whole_frames(layout)
    store = np.zeros(classes.shape, np.int32) if store is None else store
    frame = tuple(slice(None) if axis in SPATIAL else 0 for axis in layout.label_axes)
    tables: list[pd.DataFrame] = []
    count = cut = 0
    # Only the steps' ratios matter, and rounding them makes the objects the same in any unit.
    proportions = proportions or spacing
    steps = [float(f"{step / min(proportions):.9g}") for step in proportions]
    for done, part in enumerate(parts):
        if progress:
            progress(done / len(parts))
        inside, earlier = np.asarray(classes[part.window]) == value, store[part.window]
        found = separate((inside & (earlier == 0))[frame], steps, split).reshape(inside.shape)
        found[earlier != 0] = 0
        # A part takes the whole of each object that reaches into its core.
        is_own = np.bincount(found[part.within].ravel(), minlength=found.max() + 1) > 0
        is_own[0] = False
        if is_own.any() or not tables:
            found = np.where(is_own, count + np.cumsum(is_own), 0).astype(np.int32)[found]
            store[part.window] = earlier + found
            tables.append(measure_window(found, image, layout, spacing, part.window))
            count, cut = count + int(is_own.sum()), cut + _count_cut(found, part.window, layout)
    table = pd.concat(tables, ignore_index=True)
    if smallest is None:
        smallest = _SPECK * _typical(table["area"].to_numpy()) if count else 0
    table = table[table["area"] >= smallest].reset_index(drop=True)
    numbers = np.zeros(count + 1, np.int32)
    numbers[table["label"]] = np.arange(1, len(table) + 1)
    table["label"] = table.index + 1
    labels = LazyArray(lambda region: numbers[store[region]], store.shape, np.int32)
    in_memory = isinstance(store, np.ndarray)
    return Objects(labels[...] if in_memory else labels, table, count - len(table), cut)
