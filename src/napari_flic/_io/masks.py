"""A mask in a file, fitted to the image that it belongs to."""

from pathlib import Path
from typing import Any

import numpy as np

from napari_flic._base.axes import AxisLayout
from napari_flic._base.errors import InputError

from .lazy_array import sliceable
from .pixels import as_mask
from .reading import open_series
from .series import Series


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


def _resampled(mask: Any, shape: tuple[int, ...]) -> Any:
    """Bring a mask to another shape, in which each pixel takes the value under its middle."""
    for axis, (old, new) in enumerate(zip(mask.shape, shape, strict=True)):
        middles = (2 * np.arange(new) + 1) * old // (2 * new)
        mask = mask[(slice(None),) * axis + (middles,)]
    return mask


def read_mask(path: Path, series: Series, level: int) -> Any:
    """Return where a mask file is not 0, on the pixels of one level of its image."""
    try:
        found = open_series(path)
    except (OSError, ValueError) as error:
        raise InputError(f"the mask {path}: {error}") from error
    masks = found if len(found) == 1 else [each for each in found if each.number == series.number]
    if not masks:
        raise InputError(f"the mask {path} has no series {series.number}")
    layouts = [AxisLayout(series.axes, tuple(each.shape)) for each in series.levels]
    axes = masks[0].layout.label_axes
    wanted = layouts[level]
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
            is_one_frame = mask.ndim == len(layout.spatial_axes)
            letters = layout.spatial_axes if is_one_frame else layout.label_axes
            return _resampled(mask, wanted.shape_of(letters))
    raise InputError(
        f"the mask {path} has shape {candidates[0].shape}, but must have the image's shape "
        f"without its channels: {wanted.shape_of(wanted.label_axes)}"
    )
