"""How an array's axes are read: which are space, which channels, and which count frames."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal

import numpy as np

from .arrays import Array, Region, lengths
from .errors import InputError, InputTypeError

ChannelAxis = int | Literal["auto"] | None
SPATIAL = "ZYX"
_CHANNELS = "CS"
# A short axis of a supposed volume looks like channels if it comes first, has at most this many
# entries, and the others are so many times as long.
_MOST_LEADING_CHANNELS = 4
_LEADING_RATIO = 4
# Thin stacks have their short axis first, so a last axis is suspect much sooner.
_TRAILING_RATIO = 2
_LEAST_SIDE = 8


@dataclass(frozen=True)
class AxisLayout:
    """An array's shape with one letter for each axis.

    Z, Y and X are space, C is channels, S is RGB(A) samples, and any other letter counts frames.
    """

    axes: str
    shape: tuple[int, ...]

    @cached_property
    def _lengths(self) -> dict[str, int]:
        return dict(zip(self.axes, self.shape, strict=True))

    def length(self, letters: str) -> int:
        """Return the product of the lengths of these axes."""
        return math.prod(self.shape_of(letters))

    @cached_property
    def label_axes(self) -> str:
        """The axes that the labels have: all but the channels."""
        return "".join(axis for axis in self.axes if axis not in _CHANNELS)

    @cached_property
    def spatial_axes(self) -> str:
        return "".join(axis for axis in self.axes if axis in SPATIAL)

    @cached_property
    def frame_axes(self) -> str:
        """The axes, such as time, along which frames are segmented one by one."""
        return "".join(axis for axis in self.label_axes if axis not in SPATIAL)

    @cached_property
    def channels(self) -> int:
        return self.length(_CHANNELS)

    def shape_of(self, letters: str) -> tuple[int, ...]:
        """Return the lengths of these axes, with 1 for one that the array lacks."""
        return tuple([self._lengths.get(letter, 1) for letter in letters])

    def along_zyx(self, values: Sequence[float], missing: float) -> tuple[float, ...]:
        """Reorder values given for the spatial axes in the array's own order."""
        by_letter = dict(zip(self.spatial_axes, values, strict=True))
        return tuple(by_letter.get(letter, missing) for letter in SPATIAL)

    def frame_index(self, frame: Sequence[int], axes: str) -> tuple[Any, ...]:
        """Return the index that takes one frame from an array with these `axes`."""
        position = dict(zip(self.frame_axes, frame, strict=True))
        return tuple(position.get(axis, slice(None)) for axis in axes)

    def by_slice(self) -> "AxisLayout":
        """Return this layout with a volume's slices as separate frames, along an axis N."""
        if len(self.spatial_axes) < len(SPATIAL):
            return self
        spare = next(letter for letter in "NPRUVWABD" if letter not in self.axes)
        return AxisLayout(self.axes.replace("Z", spare), self.shape)

    def under(self, region: Region, axes: str) -> Region:
        """Turn a region of the labels into an index of an array with these `axes`."""
        sides = dict(zip(self.label_axes, region, strict=True))
        return tuple(sides.get(axis, slice(None)) for axis in axes)

    def cropped(self, region: Region) -> "AxisLayout":
        """Return the layout of the image under a region of the labels."""
        sides = self._lengths | dict(zip(self.label_axes, lengths(region), strict=True))
        return AxisLayout(self.axes, tuple(sides[axis] for axis in self.axes))

    def to_volume(self, frame: Array, channels: bool = True) -> Array:
        """See a frame of the image, or part of one, as (Z, Y, X, C); or of a mask as (Z, Y, X)."""
        axes = [a for a in self.axes if a in SPATIAL or (channels and a in _CHANNELS)]
        order = [axes.index(letter) for letter in SPATIAL + _CHANNELS if letter in axes]
        sides = dict(zip(axes, frame.shape, strict=True))
        shape = [sides.get(letter, 1) for letter in SPATIAL]
        if channels:
            shape.append(self.channels)
        return frame.transpose(order).reshape(shape)

    def from_volumes(self, volumes: Array) -> Array:
        """See labels of shape (frames..., Z, Y, X) in the image's own order of axes."""
        axes = self.frame_axes + "".join(letter for letter in SPATIAL if letter in self.axes)
        order = [axes.index(letter) for letter in self.label_axes]
        return volumes.reshape(self.shape_of(axes)).transpose(order)


# Repeated calls on one shape then reuse its cached properties.
_shared_layout = lru_cache(8)(AxisLayout)


def _checked_axes(axes: object, shape: tuple[int, ...]) -> str:
    example = "such as 'YX', 'ZYX', 'CYX', 'YXS' (RGB) or 'TZCYX'"
    if not isinstance(axes, str):
        raise InputTypeError(f"axes must be a string {example}, but got {axes!r}.")
    letters = axes.upper()
    if len(letters) != len(shape) or not letters.isalpha() or len(set(letters)) < len(letters):
        raise InputError(
            f"axes={axes!r} does not fit an image of shape {shape}. Give {len(shape)} different "
            f"letters, one for each axis, {example}."
        )
    if sum(letter in letters for letter in SPATIAL) < 2:
        raise InputError(
            f"axes={axes!r} has under two of the spatial axes Z, Y and X. Use a form {example}."
        )
    return letters


def likely_channel_axis(shape: tuple[int, ...]) -> int | None:
    """Return the axis of a supposed volume that is so short that it may well hold channels."""
    if len(shape) != 3:
        return None
    if 1 < shape[0] <= _MOST_LEADING_CHANNELS and min(shape[1:]) >= _LEADING_RATIO * shape[0]:
        return 0
    if shape[2] > 1 and min(shape[:2]) >= max(_LEAST_SIDE, _TRAILING_RATIO * shape[2]):
        return -1
    return None


def _guess_axes(shape: tuple[int, ...], warn: bool) -> str:
    """Take a last axis of 3 or 4 for RGB(A), and any other 2D or 3D image for grey."""
    if len(shape) in (3, 4) and shape[-1] in (3, 4):
        return "ZYXS"[-len(shape) :]
    if len(shape) > 3:
        raise InputError(
            f"Cannot tell what the axes of an image of shape {shape} are. Name them with axes, "
            f"for example axes={'TZCYX'[-len(shape) :]!r}."
        )
    if warn and (axis := likely_channel_axis(shape)) is not None:
        warnings.warn(
            f"Reading shape {shape} as a volume. If it has {shape[axis]} channels, pass "
            f"channel_axis={axis}; if it is a volume, channel_axis=None silences this.",
            stacklevel=5,
        )
    return SPATIAL[-len(shape) :]


def _axes_around_channel(shape: tuple[int, ...], channel_axis: object) -> str:
    """Name the axes of an image or a volume whose channel axis, or lack of one, is given."""
    spatial = len(shape) if channel_axis is None else len(shape) - 1
    if channel_axis is not None and not isinstance(channel_axis, int | np.integer):
        raise InputTypeError(
            f"channel_axis must be an integer, None or 'auto', but got {channel_axis!r}."
        )
    if spatial not in (2, 3):
        raise InputError(
            f"channel_axis={channel_axis} leaves {spatial} spatial axes in shape {shape}, where 2 "
            "or 3 are needed. Use channel_axis=None for a grey image, or name all axes with axes."
        )
    letters = SPATIAL[-spatial:]
    if channel_axis is None:
        return letters
    if not -len(shape) <= channel_axis < len(shape):
        raise InputError(
            f"channel_axis={channel_axis} is outside shape {shape}. "
            f"Use a number from {-len(shape)} to {len(shape) - 1}."
        )
    position = int(channel_axis) % len(shape)
    # As in scikit-image, three channels are taken for RGB.
    return letters[:position] + ("S" if shape[position] == 3 else "C") + letters[position:]


def read_layout(
    shape: tuple[int, ...], axes: str | None, channel_axis: ChannelAxis, warn: bool = True
) -> AxisLayout:
    """Name the axes of an image. With `warn`, say so when a guess is doubtful."""
    is_auto = isinstance(channel_axis, str) and channel_axis == "auto"
    if axes is None:
        letters = _guess_axes(shape, warn) if is_auto else _axes_around_channel(shape, channel_axis)
        return _shared_layout(letters, shape)
    letters = _checked_axes(axes, shape)
    channels = [i for i, letter in enumerate(letters) if letter in _CHANNELS]
    agreeing: list[int | None] = [None]
    if channels:
        agreeing = [*channels, *(i - len(shape) for i in channels)]
    if not is_auto and channel_axis not in agreeing:
        raise InputError(
            f"channel_axis={channel_axis!r} contradicts axes={axes!r}. Give only axes."
        )
    return _shared_layout(letters, shape)
