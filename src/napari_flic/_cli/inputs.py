"""One series, as the flags say to read it."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_flic._base.axes import SPATIAL, AxisLayout
from napari_flic._base.checks import checked_spacing
from napari_flic._base.errors import InputError
from napari_flic._io.calibration import Calibration
from napari_flic._io.lazy_array import sliceable
from napari_flic._io.pixels import as_mask, counting_pixels, with_channels
from napari_flic._io.reading import open_series, settle_axes
from napari_flic._io.series import Series

from .request import Request


@dataclass(frozen=True)
class InputImage:
    """`pixels` and `mask` may be lazy. The mask also leaves out no-data and transparent pixels."""

    series: Series
    pixels: Any
    layout: AxisLayout
    calibration: Calibration
    mask: Any

    @property
    def spacing(self) -> tuple[float, ...]:
        return tuple(self.calibration.step(axis) for axis in self.layout.spatial_axes)


def _calibration(stored: Calibration, layout: AxisLayout, request: Request) -> Calibration:
    if request.spacing is not None:
        letters = layout.spatial_axes
        steps = dict(zip(letters, checked_spacing(request.spacing, letters), strict=True))
        return (stored.in_unit(request.unit) if request.unit else stored).with_steps(steps)
    if request.unit is None:
        return stored
    if stored.unit("X") is None and all(stored.step(a) == 1 for a in "YX"):
        warnings.warn(
            "the file has no pixel size to convert, so lengths stay in pixels; give --spacing too",
            stacklevel=2,
        )
        return stored
    return stored.in_unit(request.unit)


def _long_sides(shape: Any) -> list[int]:
    return [n for n in shape if n > 1]


def _fitted(mask: Any, axes: str, layout: AxisLayout) -> Any:
    """Return a mask in the shape of these labels, or None if it does not fit them."""
    own = AxisLayout(axes, mask.shape)
    for wanted in (layout.label_axes, layout.spatial_axes):
        shape = layout.shape_of(wanted)
        if own.shape_of(wanted) == shape and mask.size == layout.length(wanted):
            order = sorted(range(len(axes)), key=lambda i: wanted.find(axes[i]))
            return mask.transpose(order).reshape(shape)
        if _long_sides(mask.shape) == _long_sides(shape):
            return mask.reshape(shape)
    return None


def _read_mask(path: Path, series: Series, level: int) -> Any:
    try:
        found = open_series(path)
    except (OSError, ValueError) as error:
        raise InputError(f"the mask {path}: {error}") from error
    masks = found if len(found) == 1 else [each for each in found if each.number == series.number]
    if not masks:
        raise InputError(f"the mask {path} has no series {series.number}")
    layouts = [AxisLayout(series.axes, tuple(each.shape)) for each in series.levels]
    axes, wanted = masks[0].layout.label_axes, layouts[level]
    # A file may call a mask's three or four slices colours, if its writer had to guess.
    stored = sliceable(masks[0].levels[0], masks[0].axes)
    if masks[0].layout.channels > 1 and stored.shape == wanted.shape_of(wanted.label_axes):
        return stored != 0
    candidates = [as_mask(masks[0], number) for number in range(len(masks[0].levels))]
    for candidate in candidates:
        if (mask := _fitted(candidate, axes, wanted)) is not None:
            return mask
    for layout in layouts:  # A mask drawn on another level is sampled at this one's pixels.
        if (mask := _fitted(candidates[0], axes, layout)) is not None:
            letters = (
                layout.label_axes if mask.ndim > len(layout.spatial_axes) else layout.spatial_axes
            )
            for axis, (n, m) in enumerate(zip(mask.shape, wanted.shape_of(letters), strict=True)):
                mask = mask[(slice(None),) * axis + ((2 * np.arange(m) + 1) * n // (2 * m),)]
            return mask
    raise InputError(
        f"the mask {path} has shape {candidates[0].shape}, but must have the image's shape "
        f"without its channels: {wanted.shape_of(wanted.label_axes)}"
    )


def prepare(series: Series, request: Request) -> InputImage:
    whole = settle_axes(series, request.axes, request.channel_axis)
    level = request.level
    if not 0 <= level < len(whole.levels):
        raise InputError(f"there is no level {level}; use --level 0 to {len(whole.levels) - 1}")
    series = with_channels(whole, request.channels)
    layout = AxisLayout(series.axes, tuple(series.levels[level].shape))
    mask = counting_pixels(whole, series, level)
    if request.mask is not None:
        given = _read_mask(request.mask, series, level)
        if mask is not None and given.ndim < mask.ndim:  # It then holds for every frame.
            given = given[tuple(slice(None) if a in SPATIAL else None for a in layout.label_axes)]
        mask = given if mask is None else mask & given
    calibration = _calibration(series.calibrations[level], layout, request)
    return InputImage(series, series.levels[level], layout, calibration, mask)
