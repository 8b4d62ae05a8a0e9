"""Turn layers and the user's choices into something to segment, with no pixel loaded."""

import math
import string
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes

from napari_flic._base.arrays import Array, Region, lengths
from napari_flic._base.axes import SPATIAL, read_layout
from napari_flic._base.errors import InputError
from napari_flic._base.lazy import Polygons, Resampled, Window, ellipse_outline
from napari_flic._segment.source import ImageSource

from .channels import coincide
from .coordinates import matrix_between, shown_axes, to_pixel, visible_box
from .pixel_size import PixelSize
from .placement import Placement, finest

CURRENT_SLICE, EACH_SLICE = "Current slice", "Each slice"
CURRENT_VOLUME, VOLUME = "Current volume", "Volume"
_NAMES = {"time": "T", "frame": "T", "frames": "T", "depth": "Z", "plane": "Z", "slice": "Z"}
_NAMES |= {"channel": "C", "channels": "C", "ch": "C", "row": "Y", "col": "X", "column": "X"}


def _letter(name: object) -> str:
    word = str(name).strip().lower()
    return (
        word.upper()
        if len(word) == 1 and word in string.ascii_lowercase.replace("s", "")
        else _NAMES.get(word, "")
    )


def guess_axes(viewer: ViewerModel, layer: Layer) -> tuple[str, str]:
    """Return a letter for each dimension of a layer, and those that no name backs."""
    of_viewer = ("",) * layer.ndim + tuple(viewer.dims.axis_labels)
    pairs = zip(layer.axis_labels, of_viewer[-layer.ndim :], strict=True)
    names = [own if _letter(own) else viewers for own, viewers in pairs]
    return axes_from_names(names, finest(layer).shape)


def axes_from_names(names: Sequence[object], shape: tuple[int, ...]) -> tuple[str, str]:
    """Return a letter for each of napari's axis labels, and those letters that are a guess."""
    letters = list(map(_letter, names))
    letters = [letter if letters.count(letter) == 1 else "" for letter in letters]
    unnamed = [axis for axis, letter in enumerate(letters) if not letter]
    order = "XYZT"
    if len(unnamed) >= 5:
        order = "XYCZT" if shape[unnamed[-3]] <= shape[unnamed[-4]] else "XYZCT"
    spare = [letter for letter in order + "PQRUVWABDEFG" if letter not in letters]
    for axis, letter in zip(reversed(unnamed), spare, strict=False):
        letters[axis] = letter
    return "".join(letters), "".join(letters[axis] for axis in unnamed)


def scopes_for(axes: str) -> list[str]:
    """List the ways to segment an image with these axes, the usual one first."""
    if not set(axes) >= set(SPATIAL):
        return [EACH_SLICE, CURRENT_SLICE]
    has_frames = bool(set(axes) - set(SPATIAL + "C"))
    return [VOLUME, *[CURRENT_VOLUME] * has_frames, EACH_SLICE, CURRENT_SLICE]


class LayerInput(NamedTuple):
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


def checked_axes(shape: Sequence[int], axes: str) -> str:
    """Return a layer's axes, or say what is wrong with them."""
    axes = read_layout(tuple(shape), axes, "auto").axes
    if "S" in axes:
        raise InputError(
            "S stands for the RGB samples that napari already knows. Use C for channels."
        )
    return axes


def _current_index(viewer: ViewerModel, choices: InputSelection) -> list[int]:
    position = (to_pixel(viewer, choices.anchor, viewer.dims.point) + 0.5) / choices.factors
    return list(np.clip(position, 0, np.subtract(choices.shape, 1)).astype(int).tolist())


def _plane(viewer: ViewerModel, axes: str) -> str:
    """Return the two axes of a slice: those on screen, if both are spatial."""
    shown = [axis - (viewer.dims.ndim - len(axes)) for axis in viewer.dims.displayed]
    letters = "".join(axes[axis] for axis in shown if axis >= 0 and axes[axis] in SPATIAL)
    return letters if len(letters) == 2 else "".join(a for a in SPATIAL if a in axes)[-2:]


def _visible_part(
    viewer: ViewerModel, choices: InputSelection, axes: str, region: Region, budget: int
) -> Region:
    """Cut a region to the current frame and what is on screen, and then to `budget` pixels."""
    layer, here = choices.anchor, _current_index(viewer, choices)
    low, high = visible_box(viewer, layer) / choices.factors
    shown = shown_axes(viewer, layer)
    sides, middles = [], []
    for axis, (letter, side) in enumerate(zip(axes, region, strict=True)):
        if letter not in SPATIAL + "C":
            side = slice(here[axis], here[axis] + 1)
        is_shown = letter in SPATIAL and axis in shown and high[axis] - low[axis] > 1
        if is_shown:
            side = slice(int(low[axis]), min(math.ceil(high[axis]), side.stop))
        sides.append(side)
        middles.append((side.start + side.stop) // 2 if is_shown else here[axis])
    extents = [
        n for n, letter in zip(lengths(tuple(sides)), axes, strict=True) if letter in SPATIAL
    ]
    longest = max(extents)
    while math.prod(min(n, longest) for n in extents) > budget:
        longest = longest * 15 // 16
    for axis, side in enumerate(sides):
        if axes[axis] in SPATIAL and side.stop - side.start > longest:
            start = min(max(middles[axis] - longest // 2, side.start), side.stop - longest)
            sides[axis] = slice(start, start + longest)
    return tuple(sides)


def on_grid(layer: Labels, matrix: Array, shape: tuple[int, ...]) -> Any:
    """See a Labels layer from a grid; `matrix` takes the grid's indices to the layer's."""
    if layer.multiscale:  # The coarsest level that is as fine as the grid.
        reach = np.maximum(np.abs(matrix[:-1, :-1]).sum(axis=1), 1) * 1.001
        level = max(i for i, f in enumerate(layer.downsample_factors) if (f <= reach).all())
        factors = np.append(layer.downsample_factors[level], 1)
        matrix = matrix / factors[:, None]
        matrix[:, -1] -= (factors - 1) / (2 * factors)
        return Resampled(layer.data[level], matrix, shape)
    return Resampled(layer.data, matrix, shape)


def _mask(layer: Labels | Shapes, matrix: Array, shape: tuple[int, ...]) -> Any:
    if not isinstance(layer, Shapes):
        return on_grid(layer, matrix, shape)
    polygons, linear = [], matrix[:-1, :-1]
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


def read(viewer: ViewerModel, choices: InputSelection, budget: int | None = None) -> LayerInput:
    """With a `budget` of pixels, take only the visible region, or the middle of it."""
    axes = checked_axes(choices.shape, choices.axes)
    layer, here = choices.anchor, _current_index(viewer, choices)
    spatial = _plane(viewer, axes) if choices.scope in (CURRENT_SLICE, EACH_SLICE) else SPATIAL
    spare = iter(letter for letter in "NPQRUVWABDEFG" if letter not in axes)
    axes = "".join(next(spare) if a in SPATIAL and a not in spatial else a for a in axes)
    only_here = choices.scope in (CURRENT_SLICE, CURRENT_VOLUME)
    region = tuple(
        slice(i, i + 1) if only_here and letter not in SPATIAL + "C" else slice(0, n)
        for letter, i, n in zip(axes, here, choices.shape, strict=True)
    )
    if budget is not None:
        region = _visible_part(viewer, choices, axes, region, budget)
    arrays, step = choices.arrays, choices.factors
    start = np.array([side.start for side in region]) * step + (step - 1) / 2
    own = [axis for axis, letter in enumerate(axes) if letter != "C"]

    mask = None
    if choices.mask is not None:
        to_layer = np.diag([*step, 1])
        to_layer[:-1, -1] = [
            here[axis] if letter == "C" else start[axis] for axis, letter in enumerate(axes)
        ]
        matrix = matrix_between(viewer, layer, choices.mask) @ to_layer[:, [*own, -1]]
        mask = _mask(choices.mask, matrix, tuple(lengths(region)[axis] for axis in own))
    samples = (slice(0, arrays[0].shape[-1]),) if layer.rgb else ()
    is_lazy_already = (
        len(arrays) == 1 and hasattr(arrays[0], "dask") and not hasattr(arrays[0], "dims")
    )
    image = arrays[0][region] if is_lazy_already else Window(arrays, region + samples)
    skip = 1 if axes[0] == "C" else 0  # Without a leading axis, napari shows labels on all of it.
    placement = Placement.of(layer, start, step, skip)
    spacing = PixelSize.of(placement, axes).spacing
    image_axes = axes + "S" * layer.rgb + "C" * (len(arrays) > 1)
    source = ImageSource(image, image_axes, spacing, mask, axes[skip:])
    return LayerInput(source, placement, choices.layers)
