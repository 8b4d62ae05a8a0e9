"""Turning the pixels of one class into separate, measured objects."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from napari_flic._base.arrays import Array, Region
from napari_flic._base.axes import SPATIAL, AxisLayout
from napari_flic._base.progress import Progress
from napari_flic._base.tiling import Part, whole_frames
from napari_flic._base.wording import counted
from napari_flic._io.lazy_array import LazyArray
from napari_flic._measure.regions import region_table

from .frames import WIDTH_IN_PIXELS
from .splitting import LARGEST_PINHOLE, long_axes, separate, sizes_of, typical_size
from .walls import cells_between

TOUCHES_BORDER = "touches_border"
"""The table's column that says whether the image's edge cuts an object."""

WALL_LEVELS = 255
"""The walls' probability is kept in a byte, in which this is certainty."""

_SPECK = 0.1  # Of a typical object that a model was taught.
_UNTAUGHT_SPECK = 0.03  # Of a typical object in the image itself, which is a less certain guide.
_SPECK_BETWEEN_WALLS = 1  # In superpixels. Cut at any height, real cells come in all sizes.


class Objects(NamedTuple):
    labels: Any  # int32, from 1 without gaps; lazy if the store was
    table: pd.DataFrame  # As `region_table` makes it, with `TOUCHES_BORDER`.
    specks: int  # How many pieces were left out as too small.
    at_border: int  # How many objects were left out because the image's edge cuts them.
    notes: list[str]  # Why the counts or areas may be wrong, and what to do about it.


class Scale(NamedTuple):
    """How large things are, as far as a model knows. Sizes are in superpixels."""

    spacing: Sequence[float]  # The pixel size along each spatial axis, in superpixel widths.
    typical: float | None = None  # An object of the class.
    smallest_typical: float | None = None  # An object of the class whose objects are smallest.


def measure_window(
    labels: Array, image: Any, layout: AxisLayout, spacing: Sequence[float], window: Region
) -> pd.DataFrame:
    """Measure labels that cover a window of an image, with positions in the whole image."""
    pixels = np.asarray(image[layout.under(window, layout.axes)])
    table = region_table(labels, pixels, spacing=spacing, axes=layout.axes)
    spatial = layout.spatial_axes
    touches = np.zeros(len(table), bool)
    for axis, side in zip(layout.label_axes, window, strict=True):
        if axis not in spatial:
            table[axis.lower()] += side.start
            continue
        number = spatial.index(axis)
        start = f"bbox-{number}"
        stop = f"bbox-{number + len(spatial)}"
        if side.start:
            table[f"centroid-{number}"] += side.start * spacing[number]
            table[[start, stop]] += side.start
        if layout.length(axis) > 1:
            touches |= table[start].to_numpy() == 0
            touches |= table[stop].to_numpy() == layout.length(axis)
    table[TOUCHES_BORDER] = touches
    return table


def _count_too_wide(labels: Array, window: Region, layout: AxisLayout) -> int:
    """Count the objects that reach an edge of the window beyond which the image goes on."""
    edges = [np.zeros(1, labels.dtype)]
    for number, (axis, side) in enumerate(zip(layout.label_axes, window, strict=True)):
        if axis in SPATIAL and side.start > 0:
            edges.append(labels.take(0, number).ravel())
        if axis in SPATIAL and side.stop < layout.length(axis):
            edges.append(labels.take(-1, number).ravel())
    return len(np.unique(np.concatenate(edges))) - 1


class _Finder(NamedTuple):
    """Numbers the objects in one window of a frame."""

    value: int
    split: bool
    walls: int | None
    scale: Scale
    axes: list[int]  # Those of the labels along which objects extend.
    zero_is_masked: bool  # It is in a prediction. Among marks, class 0 only means unmarked.

    def find(self, window: Array, wall_levels: Array | None) -> Array:
        shape = [window.shape[axis] for axis in self.axes]
        classes = window.reshape(shape)
        inside = classes == self.value
        labels: Array
        if not inside.any():
            labels = np.zeros(shape, np.int32)
        elif self.walls is not None:
            labels = self._between_walls(classes, inside, wall_levels)
        elif self.split:
            labels = self._parted(classes, inside)
        else:
            labels = ndimage.label(inside)[0]
        return labels.reshape(window.shape)

    def _between_walls(self, classes: Array, inside: Array, wall_levels: Array | None) -> Array:
        is_wall = classes == self.walls
        wall = is_wall.astype(np.float32)
        if wall_levels is not None:
            likely = wall_levels.reshape(classes.shape) / np.float32(WALL_LEVELS)
            # Where the two disagree, a user has marked the class over the prediction.
            np.copyto(wall, likely, where=(likely > 0.5) == is_wall)
        return cells_between(inside, is_wall, wall, classes == 0, self.scale.spacing)

    def _parted(self, classes: Array, inside: Array) -> Array:
        spacing, typical, smallest_typical = self.scale
        masked = classes == 0 if self.zero_is_masked and not classes.all() else None
        if typical is None or smallest_typical is None:
            return separate(inside, spacing, masked=masked)
        # A hole is a speck of another class.
        pinhole = min(_SPECK * smallest_typical, LARGEST_PINHOLE)
        pixel = math.prod(spacing)
        return separate(inside, spacing, typical / pixel, pinhole / pixel, masked)

    def least_pixels(self, sizes: Array) -> float:
        """Return the size below which a piece is a speck, among pieces of these sizes."""
        pixel = math.prod(self.scale.spacing)
        if self.scale.typical is None:
            least = _UNTAUGHT_SPECK * typical_size(sizes)
        else:
            least = _SPECK * self.scale.typical / pixel
        if self.walls is not None:
            return min(least, _SPECK_BETWEEN_WALLS / pixel)
        return least


def _finder(
    value: int,
    split: bool,
    walls: int | None,
    layout: AxisLayout,
    spacing: Sequence[float],
    scale: Scale | None,
) -> _Finder:
    """Set up the search for objects. With no model's `scale`, superpixels are as usual."""
    is_predicted = scale is not None
    if scale is None:
        scale = Scale([step / min(spacing) / WIDTH_IN_PIXELS for step in spacing])
    spatial = layout.spatial_axes
    long = long_axes(layout.shape_of(spatial))
    # Rounding drops the last bits, in which nanometres and metres would differ.
    steps = [float(f"{scale.spacing[number]:.9g}") for number in long]
    axes = [layout.label_axes.index(spatial[number]) for number in long]
    return _Finder(
        value, split, walls, scale._replace(spacing=steps), axes, zero_is_masked=is_predicted
    )


def _new_objects(found: Array, earlier: Array, part: Part, count: int) -> Array:
    """Number on from `count` the objects that reach into a part's core and are not yet taken."""
    found[earlier != 0] = 0
    is_own = np.zeros(found.max() + 1, bool)
    own = sizes_of(found[part.within]) > 0
    is_own[1 : len(own) + 1] = own
    return np.asarray(np.where(is_own, count + np.cumsum(is_own), 0).astype(np.int32)[found])


def _number_part(found: Array, store: Any, part: Part, count: int) -> Array:
    """Store what was `found` in a part's window, numbered on from `count`, and return that."""
    if part.core == part.window:  # No other part overlaps it.
        if count:
            found[found > 0] += count
        store[part.window] = found
        return found
    earlier = store[part.window]
    found = _new_objects(found, earlier, part, count)
    if found.any():
        store[part.window] = earlier + found
    return found


def _only_kept(store: Any, kept: Array, count: int) -> Any:
    """Number the `kept` labels of a store's `count` from 1, lazily if it is on disk."""
    numbers = np.zeros(count + 1, np.int32)
    numbers[kept] = np.arange(1, len(kept) + 1)
    if isinstance(store, np.ndarray):
        return numbers[store]
    return LazyArray(lambda region: numbers[store[region]], store.shape, np.int32)


def make_objects(
    classes: Any,
    value: int,
    image: Any,
    axes: str,
    spacing: Sequence[float],
    *,
    split: bool = True,
    walls: int | None = None,
    smallest: float | None = None,
    border: bool = True,
    scale: Scale | None = None,
    wall_levels: Any = None,
    parts: Sequence[Part] | None = None,
    store: Any = None,
    progress: Progress | None = None,
) -> Objects:
    """Number and measure the objects of class `value`, through all frames of an image.

    `split`, `walls`, `smallest` and `border` are as in `Counting`. A model adds its `scale`, and
    the walls' probability as `wall_levels`; class 0 then means masked. For an image larger than
    memory, give `parts` and an int32 array of zeros on disk as the `store`.
    """
    layout = AxisLayout(axes, tuple(image.shape))
    finder = _finder(value, split, walls, layout, spacing, scale)
    parts = parts or whole_frames(layout)
    store = np.zeros(classes.shape, np.int32) if store is None else store
    tables: list[pd.DataFrame] = []
    count = 0
    too_wide = 0
    for done, part in enumerate(parts):
        if progress:
            progress(done / len(parts))
        levels = None if wall_levels is None else np.asarray(wall_levels[part.window])
        found = finder.find(np.asarray(classes[part.window]), levels)
        found = _number_part(found, store, part, count)
        if part.core != part.window:
            too_wide += _count_too_wide(found, part.window, layout)
        highest = int(found.max())
        if highest or not tables:  # Even with no objects, a table must give the columns.
            tables.append(measure_window(found, image, layout, spacing, part.window))
        count = max(count, highest)

    table = pd.concat(tables, ignore_index=True)
    if smallest is None:
        pixels = table["num_pixels"].to_numpy()
        is_speck = pixels < finder.least_pixels(pixels)
    else:
        is_speck = table["area"].to_numpy() < smallest
    is_cut = np.zeros_like(is_speck) if border else table[TOUCHES_BORDER].to_numpy() & ~is_speck
    table = table[~(is_speck | is_cut)].reset_index(drop=True)
    labels = _only_kept(store, table["label"].to_numpy(), count)
    table["label"] = table.index + 1
    notes = []
    if too_wide:
        notes.append(
            f"{counted(too_wide, 'object')} could not be seen whole in one part of the image, and "
            "may count more than once; use a coarser level of its pyramid"
        )
    return Objects(
        labels, table, specks=int(is_speck.sum()), at_border=int(is_cut.sum()), notes=notes
    )
