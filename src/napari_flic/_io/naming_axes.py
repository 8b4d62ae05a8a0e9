"""Naming the axes that a file leaves open, and telling a fourth channel from opacity."""

from dataclasses import replace

import numpy as np

from napari_flic._base.arrays import Array
from napari_flic._base.axes import likely_channel_axis, read_layout
from napari_flic._base.errors import InputError

from .series import Series

_ALPHA_SAMPLE_SIDE = 2048  # So much of one plane decides whether a fourth sample is opacity.


def _fourth_sample(series: Series) -> Array:
    """Return the fourth sample in a corner of the middle plane."""
    within_plane = {"S": 3, "Y": slice(_ALPHA_SAMPLE_SIDE), "X": slice(_ALPHA_SAMPLE_SIDE)}
    index = [within_plane.get(axis, series.layout.length(axis) // 2) for axis in series.axes]
    return np.asarray(series.levels[0][tuple(index)])


def _looks_like_opacity(values: Array) -> bool:
    """Say whether most of the values that are not 0 mean fully opaque."""
    opaque = (255, np.iinfo(values.dtype).max) if values.dtype.kind in "ui" else (1, 255)
    top = values.max()
    return bool(top in opaque and 2 * np.count_nonzero(values == top) >= np.count_nonzero(values))


def _with_alpha_checked(series: Series) -> Series:
    """Keep a fourth sample that may be a channel as alpha only if it looks like opacity."""
    level = series.levels[0]
    axes = series.axes
    fourth = _fourth_sample(series)
    as_channels = axes.replace("S", "C")
    is_usual_rgba = level.dtype == np.uint8 and axes[-1] == "S"
    if not (_looks_like_opacity(fourth) or "C" in axes or is_usual_rgba):
        note = f"its 4 samples are read as channels; if they are RGBA, give --axes {axes}"
        return replace(series, axes=as_channels).noted(note)
    was_seen_whole = 4 * fourth.size == level.size
    if was_seen_whole and fourth.all():  # No pixel is left out, so there is nothing to say.
        return series
    return series.noted(
        "its fourth sample is read as alpha, so pixels where that is 0 get no superpixel; "
        f"if it is a channel, give --axes {as_channels}"
    )


def _with_one_unnamed(axes: str, shape: tuple[int, ...]) -> str:
    """Give spare letters to unnamed axes (Q) of length 1. Only one other can be guessed."""
    sides = list(zip(axes, shape, strict=True))
    if sum(axis == "Q" and length > 1 for axis, length in sides) > 1:
        example = "TZCYX" if len(shape) > 4 else "TZYX"
        raise InputError(
            f"the file does not name the axes of its shape {shape}; give --axes, such as {example}"
        )
    spare = iter("DEFGHIJK")
    return "".join(next(spare) if (axis, length) == ("Q", 1) else axis for axis, length in sides)


def _depth_note(axes: str, shape: tuple[int, ...]) -> str:
    note = f"an axis has no name, and is read as depth ({axes}); --axes changes that"
    channels = likely_channel_axis(shape)
    if channels is not None and axes == "ZYX":
        note += f", and --channel-axis {channels} reads {shape[channels]} channels"
    return note


def settle_axes(series: Series, axes: str | None = None, channel_axis: int | None = None) -> Series:
    """Name every axis. `axes` or `channel_axis` overrides those that the file names."""
    shape = series.layout.shape
    named = series.axes
    if axes is not None or channel_axis is not None:
        named = read_layout(shape, axes, "auto" if channel_axis is None else channel_axis).axes
        series = replace(series, alpha_channel=None, alpha_is_guessed=False, directions={})
    elif named == "QYX" and shape[-1] in (3, 4):
        named = "YXS"
        series = replace(series, alpha_is_guessed=shape[-1] == 4)
    elif named.count("Q") > 1:
        named = _with_one_unnamed(named, shape)
    if "Q" in named and "Z" not in named and axes is None:
        named = named.replace("Q", "Z")
        series = series.noted(_depth_note(named, shape))
    calibrations = [each.renamed(series.axes, named) for each in series.calibrations]
    series = replace(series, axes=named, calibrations=calibrations)
    return _with_alpha_checked(series) if series.alpha_is_guessed else series
