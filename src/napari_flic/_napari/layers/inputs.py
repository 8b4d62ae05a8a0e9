"""Turn layers and the user's choices into something to segment, with no pixel loaded."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Shapes

from napari_flic._base.arrays import Array, Region, lengths, whole
from napari_flic._base.axes import SPATIAL
from napari_flic._base.errors import InputError
from napari_flic._base.lazy import Polygons, Resampled, Window, ellipse_outline
from napari_flic._segment.source import ImageSource

from .axes import FRAME_LETTERS, checked_axes
from .channels import coincide
from .coordinates import matrix_between, shown_axes, to_pixel, visible_box
from .pixel_size import PixelSize
from .placement import Placement

# The scopes: how much of an image is segmented at once.
CURRENT_SLICE = "Current slice"
EACH_SLICE = "Each slice"
CURRENT_VOLUME = "Current volume"
VOLUME = "Volume"


def scopes_for(axes: str) -> list[str]:
    """List the ways to segment an image with these axes, the usual one first."""
    if not set(axes) >= set(SPATIAL):
        return [EACH_SLICE, CURRENT_SLICE]
    if set(axes) - set(SPATIAL + "C"):
        return [VOLUME, CURRENT_VOLUME, EACH_SLICE, CURRENT_SLICE]
    return [VOLUME, EACH_SLICE, CURRENT_SLICE]


class LayerInput(NamedTuple):
    """Something to segment, and where its labels will lie."""

    source: ImageSource
    placement: Placement
    layers: tuple[Image, ...]  # The image layers that it came from.


@dataclass(frozen=True)
class InputSelection:
    """What to segment: `layers` are the channels, and results follow the place of `anchor`.

    `axes` has a letter for each dimension of the layers.
    """

    anchor: Image
    layers: tuple[Image, ...]
    axes: str
    scope: str = VOLUME
    level: int = 0
    mask: Labels | Shapes | None = None

    @property
    def arrays(self) -> list[Any]:
        """The pixels of each channel at this level, if the layers can be joined."""
        first = self.anchor
        for other in self.layers:
            if other is first:
                continue
            if first.rgb or other.rgb or "C" in self.axes:
                raise InputError(
                    "Only grey layers can be joined as channels. Select just one layer."
                )
            if not coincide(first, other):
                raise InputError(
                    f"'{other.name}' and '{first.name}' differ in shape or position, so they "
                    "cannot be channels of one image. Select just one of them."
                )
        return [layer.data[self.level] if layer.multiscale else layer.data for layer in self.layers]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(int(n) for n in self.anchor.level_shapes[self.level][: self.anchor.ndim])

    @property
    def factors(self) -> Array:
        """How many of the finest pixels make one of this level, along each dimension."""
        return np.asarray(self.anchor.downsample_factors[self.level], float)


def _current_index(viewer: ViewerModel, selection: InputSelection) -> list[int]:
    """Return the pixel of the chosen level at which the sliders stand."""
    position = (to_pixel(viewer, selection.anchor, viewer.dims.point) + 0.5) / selection.factors
    return list(np.clip(position, 0, np.subtract(selection.shape, 1)).astype(int).tolist())


def _plane(viewer: ViewerModel, axes: str) -> str:
    """Return the two axes of a slice: those on screen, if both are spatial."""
    shown = [axis - (viewer.dims.ndim - len(axes)) for axis in viewer.dims.displayed]
    letters = "".join(axes[axis] for axis in shown if axis >= 0 and axes[axis] in SPATIAL)
    return letters if len(letters) == 2 else "".join(a for a in SPATIAL if a in axes)[-2:]


def _visible_part(
    viewer: ViewerModel, selection: InputSelection, axes: str, region: Region, budget: int
) -> Region:
    """Cut a region to the current frame and what is on screen, and then to `budget` pixels."""
    layer = selection.anchor
    here = _current_index(viewer, selection)
    low, high = visible_box(viewer, layer) / selection.factors
    shown = shown_axes(viewer, layer)
    sides = list(region)
    middle = list(here)
    for axis, letter in enumerate(axes):
        if letter not in SPATIAL + "C":
            sides[axis] = slice(here[axis], here[axis] + 1)
        elif letter in SPATIAL and axis in shown and high[axis] - low[axis] > 1:
            sides[axis] = slice(int(low[axis]), min(math.ceil(high[axis]), region[axis].stop))
            middle[axis] = (sides[axis].start + sides[axis].stop) // 2
    return _shrunk(tuple(sides), axes, middle, budget)


def _shrunk(region: Region, axes: str, middle: list[int], budget: int) -> Region:
    """Shorten a region's longest sides around `middle`, until it has at most `budget` pixels."""
    extents = [n for n, letter in zip(lengths(region), axes, strict=True) if letter in SPATIAL]
    longest = max(extents)
    while math.prod(min(n, longest) for n in extents) > budget:
        longest = longest * 15 // 16  # Small steps leave little of the budget unused.
    sides = list(region)
    for axis, side in enumerate(region):
        if axes[axis] in SPATIAL and side.stop - side.start > longest:
            start = min(max(middle[axis] - longest // 2, side.start), side.stop - longest)
            sides[axis] = slice(start, start + longest)
    return tuple(sides)


def on_grid(layer: Labels, matrix: Array, shape: tuple[int, ...]) -> Any:
    """See a Labels layer from a grid; `matrix` takes the grid's indices to the layer's."""
    if layer.multiscale:  # The coarsest level that is as fine as the grid.
        reach = np.maximum(np.abs(matrix[:-1, :-1]).sum(axis=1), 1) * 1.001  # Allows for rounding.
        level = max(i for i, f in enumerate(layer.downsample_factors) if (f <= reach).all())
        factors = np.append(layer.downsample_factors[level], 1)
        matrix = matrix / factors[:, None]
        matrix[:, -1] -= (factors - 1) / (2 * factors)
        return Resampled(layer.data[level], matrix, shape)
    return Resampled(layer.data, matrix, shape)


def _mask(layer: Labels | Shapes, matrix: Array, shape: tuple[int, ...]) -> Any:
    """See a mask from a grid; `matrix` takes the grid's indices to the layer's."""
    if not isinstance(layer, Shapes):
        return on_grid(layer, matrix, shape)
    polygons = []
    linear = matrix[:-1, :-1]
    for vertices, kind in zip(layer.data, layer.shape_type, strict=True):
        if kind not in ("line", "path"):
            points = ellipse_outline(vertices) if kind == "ellipse" else vertices
            points = (points - matrix[:-1, -1]) @ np.linalg.pinv(linear).T
            points[:, ~linear.any(axis=0)] = np.nan
            polygons.append(points)
    if not polygons:
        raise InputError(
            f"The mask '{layer.name}' encloses nothing. Draw a shape, or choose no mask."
        )
    return Polygons(polygons, shape)


def _axes_in_scope(viewer: ViewerModel, selection: InputSelection) -> str:
    """Return the axes to segment by. Slice by slice, the depth becomes an axis of frames."""
    axes = checked_axes(selection.shape, selection.axes)
    if selection.scope not in (CURRENT_SLICE, EACH_SLICE):
        return axes
    plane = _plane(viewer, axes)
    spare = (letter for letter in "N" + FRAME_LETTERS if letter not in axes)
    return "".join(next(spare) if a in SPATIAL and a not in plane else a for a in axes)


def _region_in_scope(viewer: ViewerModel, selection: InputSelection, axes: str) -> Region:
    """Return the whole level, or only the frame on screen."""
    sides = list(whole(selection.shape))
    if selection.scope in (CURRENT_SLICE, CURRENT_VOLUME):
        for axis, index in enumerate(_current_index(viewer, selection)):
            if axes[axis] not in SPATIAL + "C":
                sides[axis] = slice(index, index + 1)
    return tuple(sides)


def _mask_over(
    viewer: ViewerModel, selection: InputSelection, axes: str, region: Region, placement: Placement
) -> Any:
    """Return the mask as a region sees it, without a channel axis, or None if there is none."""
    if selection.mask is None:
        return None
    to_image = np.diag([*placement.step, 1])
    to_image[:-1, -1] = placement.start
    if "C" in axes:  # A mask that has channels is taken from the one on show.
        to_image[axes.index("C"), -1] = _current_index(viewer, selection)[axes.index("C")]
    own = [axis for axis, letter in enumerate(axes) if letter != "C"]
    matrix = matrix_between(viewer, selection.anchor, selection.mask) @ to_image[:, [*own, -1]]
    return _mask(selection.mask, matrix, tuple(lengths(region)[axis] for axis in own))


def _pixels_in(selection: InputSelection, axes: str, region: Region) -> tuple[Any, str]:
    """Return a region's pixels, to be read later, and their axes."""
    arrays = selection.arrays
    first = arrays[0]
    if len(arrays) > 1:
        return Window(arrays, region), axes + "C"
    if selection.anchor.rgb:
        region += (slice(0, first.shape[-1]),)
        axes += "S"
    is_dask = hasattr(first, "dask") and not hasattr(first, "dims")  # xarray has both.
    pixels = first[region] if is_dask else Window(arrays, region)
    return pixels, axes


def read(viewer: ViewerModel, selection: InputSelection, budget: int | None = None) -> LayerInput:
    """Return what was chosen. With a `budget` of pixels, only the middle of the visible region."""
    axes = _axes_in_scope(viewer, selection)
    region = _region_in_scope(viewer, selection, axes)
    if budget is not None:
        region = _visible_part(viewer, selection, axes, region, budget)
    step = selection.factors
    # The centre of a coarse pixel lies in the middle of the finest ones that it covers.
    start = np.array([side.start for side in region]) * step + (step - 1) / 2
    skip = 1 if axes[0] == "C" else 0  # Without a leading axis, napari shows labels on all of it.
    placement = Placement.of(selection.anchor, start, step, skip)
    image, image_axes = _pixels_in(selection, axes, region)
    mask = _mask_over(viewer, selection, axes, region, placement)
    spacing = PixelSize.of(placement, axes).spacing
    source = ImageSource(image, image_axes, spacing, mask, axes[skip:])
    return LayerInput(source, placement, selection.layers)
