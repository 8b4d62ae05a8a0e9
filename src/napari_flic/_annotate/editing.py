"""Finding, splitting and re-measuring single superpixels, without a pass over the whole image."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage
from skimage.segmentation import flood

from napari_flic._base.arrays import Array, Region, lengths
from napari_flic._base.errors import InputError
from napari_flic._measure.outlines import boxes_of
from napari_flic._measure.regions import region_table
from napari_flic._segment.flic import flic
from napari_flic._segment.source import ImageSource

_SEARCHED_WHOLE = 1 << 25  # Pixels. Comparing this many takes less time than a click.
_FIRST_REACH = 32  # In a larger array, the search starts this far around the pixel.


class Patch(NamedTuple):
    """Some pixels of an array, as a mask over their bounding box."""

    region: Region
    inside: Array

    @property
    def indices(self) -> tuple[Array, ...]:
        return tuple(
            i + side.start for i, side in zip(np.nonzero(self.inside), self.region, strict=True)
        )


def _tight(region: Region, inside: Array) -> Patch:
    sides = []
    for axis, side in enumerate(region):
        others = tuple(other for other in range(inside.ndim) if other != axis)
        used = np.flatnonzero(inside.any(axis=others))
        inside = inside[(slice(None),) * axis + (slice(used[0], used[-1] + 1),)]
        sides.append(slice(side.start + int(used[0]), side.start + int(used[-1]) + 1))
    return Patch(tuple(sides), inside)


def superpixel_at(labels: Any, pixel: tuple[int, ...], limits: Region) -> Patch:
    """Return the pixels within `limits` that share a pixel's label.

    In a large or lazy array, only those connected to it are looked for.
    """
    label = np.asarray(labels[pixel])
    if isinstance(labels, np.ndarray) and np.prod(lengths(limits)) <= _SEARCHED_WHOLE:
        return _tight(limits, labels[limits] == label)
    reach = _FIRST_REACH
    while True:
        window = tuple(
            slice(max(s.start, p - reach), min(s.stop, p + reach))
            for p, s in zip(pixel, limits, strict=True)
        )
        start = tuple(p - side.start for p, side in zip(pixel, window, strict=True))
        patch = _tight(window, flood(np.asarray(labels[window]) == label, start))
        if grown(patch.region, limits) == grown(patch.region, window):
            return patch
        if np.prod(lengths(window)) > 4 * _SEARCHED_WHOLE:
            raise InputError("That region is too large for a superpixel. Choose another layer.")
        reach *= 2


def grown(region: Region, limits: Region) -> Region:
    return tuple(
        slice(max(r.start - 1, s.start), min(r.stop + 1, s.stop))
        for r, s in zip(region, limits, strict=True)
    )


def touches(labels: Array, patch: Patch, label: int, limits: Region) -> bool:
    """Say whether a patch shares a face with `label`."""
    around = grown(patch.region, limits)
    margins = [
        (r.start - a.start, a.stop - r.stop) for r, a in zip(patch.region, around, strict=True)
    ]
    return bool(
        (labels[around][ndimage.binary_dilation(np.pad(patch.inside, margins))] == label).any()
    )


def split(source: ImageSource, patch: Patch, count: int) -> Array:
    """Run FLIC inside a patch of the labels. Returns parts from 1, over its bounding box."""
    image = source.crop(patch.region)
    return flic(image, count, axes=source.axes, spacing=source.spacing, mask=patch.inside)


def remeasured(
    source: ImageSource, table: pd.DataFrame, labels: Array, edited: Region
) -> pd.DataFrame:
    """Return `table` with new rows for whatever an edit within a region may have changed."""
    low, high = boxes_of(table, source.layout)
    start, stop = np.array([(side.start, side.stop) for side in edited]).T
    is_near = ((low < stop) & (high > start)).all(axis=1)
    stale = is_near | table["label"].isin(np.unique(labels[edited])).to_numpy()
    start = np.vstack([start, low[stale]]).min(axis=0)
    stop = np.vstack([stop, high[stale]]).max(axis=0)
    region = tuple(map(slice, start.tolist(), stop.tolist()))
    rows = region_table(
        labels[region], source.crop(region), spacing=source.spacing, axes=source.axes
    )
    rows = rows[~rows["label"].isin(table["label"][~stale])].copy()
    spatial = source.layout.spatial_axes
    for axis, shift in zip(source.layout.label_axes, start.tolist(), strict=True):
        if axis in spatial:
            number = spatial.index(axis)
            rows[f"centroid-{number}"] += shift * source.spacing[number]
            rows[[f"bbox-{number}", f"bbox-{number + len(spatial)}"]] += shift
        else:
            rows[axis.lower()] += shift
    return pd.concat([table[~stale], rows]).sort_values("label", kind="stable", ignore_index=True)
