"""How an image looks as a whole, to tell those that are unlike what a model was taught.

An appearance has a row for each channel, with its level, contrast and sharpness.
"""

from typing import NamedTuple

import numpy as np

from napari_flic._base.arrays import Array, Region
from napari_flic._base.axes import AxisLayout
from napari_flic._base.errors import InputError
from napari_flic._io.input_image import InputImage

MEASURES = 3
_SAMPLE_SIDE = 2048
_TAIL = 0.2  # The per cent of pixels that is taken for outliers, at each end.
_COARSE_STEP = 4  # In fine steps. An edge is sharp if it climbs as far in a fine step as in this.
# Each of these differences counts as one unit of unlikeness. Fields of one plate stay below them.
_CONTRAST_FACTOR = 8
_BLURRED_FACTOR = 1.13
_SHARPER_FACTOR = 1.5
_LEVEL_IN_CONTRASTS = 1
_TINY = 1e-30


class Unlikeness(NamedTuple):
    """How far an image is from its nearest teacher, where 1 is worth a look, and in what."""

    score: float
    reason: str

    @property
    def is_worth_a_look(self) -> bool:
        return self.score >= 1


def middle_region(layout: AxisLayout) -> Region:
    """Return the middle of the first frame's middle slice, at most `_SAMPLE_SIDE` wide."""
    sides = []
    for axis in layout.label_axes:
        length = layout.length(axis)
        width = min(_SAMPLE_SIDE, length) if axis in "YX" else 1
        start = 0 if axis in layout.frame_axes else (length - width + 1) // 2
        sides.append(slice(start, start + width))
    return tuple(sides)


def plane_of(array: Array, layout: AxisLayout, region: Region, channels: bool = True) -> Array:
    """Load a region of one plane as (Y, X, C), or of labels as (Y, X)."""
    axes = layout.axes if channels else layout.label_axes
    values = np.asarray(array[layout.under(region, axes)])
    frame = values[layout.frame_index([0] * len(layout.frame_axes), axes)]
    return np.asarray(layout.to_volume(frame, channels)[0])


def _binned(plane: Array, factor: int) -> Array:
    """Return the means of squares of pixels, or the plane itself if it has too few."""
    height = plane.shape[0] // factor
    width = plane.shape[1] // factor
    if factor == 1 or min(height, width) < 2:
        return plane
    rows = plane[: height * factor, : width * factor].reshape(height, factor, -1).sum(axis=1)
    sums = np.add.reduce([rows[:, start::factor] for start in range(factor)])
    return np.asarray(sums / factor**2, np.float32)


def _typical_step(plane: Array) -> float:
    """Return the root mean square of the steps between neighbours, in which edges count most."""
    steps = np.concatenate([np.diff(plane, axis=axis).ravel() for axis in (0, 1)])
    return float(np.sqrt(np.mean(np.square(steps, dtype=np.float64)))) if steps.size else 0.0


def appearance(image: InputImage, superpixel_width: float) -> Array:
    """Measure the middle of an image, at a scale that follows the superpixels' width in pixels."""
    layout = image.layout
    plane = plane_of(image.pixels, layout, middle_region(layout)).astype(np.float32)
    rows = []
    for channel in np.moveaxis(plane, -1, 0)[: 3 if layout.length("S") == 4 else None]:
        is_finite = np.isfinite(channel)
        if not is_finite.all():
            filling = np.median(channel[is_finite]) if is_finite.any() else 0
            channel = np.where(is_finite, channel, filling)
        fine = _binned(channel, max(1, round(superpixel_width / 3)))
        coarse = _binned(fine, _COARSE_STEP)
        low, level, high = np.percentile(coarse, [_TAIL, 50, 100 - _TAIL])
        sharpness = (_typical_step(fine) + _TINY) / (_typical_step(coarse) + _TINY)
        rows.append([level, high - low + _TINY, sharpness])
    return np.array(rows, np.float64)


def checked_appearances(stored: Array | None) -> Array | None:
    """Check the appearances in a model file."""
    if stored is None:
        return None
    is_shaped = stored.dtype == np.float64 and stored.ndim == 3 and stored.shape[2] == MEASURES
    if not (is_shaped and stored.size and np.isfinite(stored).all() and stored[..., 1:].min() > 0):
        raise InputError("its record of the training images is wrong")
    return stored


def _unlike_one(own: Array, teacher: Array) -> Unlikeness:
    """Compare two appearances by the measure and the channel in which they differ most."""
    level, contrast, sharpness = own.T
    taught_level, taught_contrast, taught_sharpness = teacher.T
    sharper = sharpness / taught_sharpness
    differences = {
        ("less contrast", "more contrast"): (
            np.log(contrast / taught_contrast) / np.log(_CONTRAST_FACTOR)
        ),
        ("blurred", "sharper or noisier"): (
            np.log(sharper) / np.log(np.where(sharper < 1, _BLURRED_FACTOR, _SHARPER_FACTOR))
        ),
        ("darker", "brighter"): (level - taught_level) / taught_contrast / _LEVEL_IN_CONTRASTS,
    }
    found = []
    for (if_less, if_more), by_channel in differences.items():
        largest = float(by_channel[np.abs(by_channel).argmax()])
        found.append(Unlikeness(abs(largest), if_less if largest < 0 else if_more))
    # Noise alone is sharp, so a lack of contrast is the better reason wherever it applies.
    clear_reasons = [each.reason for each in found if each.is_worth_a_look]
    worst = max(found)
    return Unlikeness(worst.score, clear_reasons[0] if clear_reasons else worst.reason)


def unlikeness(own: Array, teachers: Array) -> Unlikeness:
    """Compare an appearance with the nearest of several."""
    return min(_unlike_one(own, teacher) for teacher in teachers)
