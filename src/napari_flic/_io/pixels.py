"""The pixels of a series that count: its chosen channels, less what is transparent or no data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from napari_flic._base.errors import InputError

from .lazy_array import sliceable
from .series import Series


def _channel_axis(series: Series) -> int:
    return series.axes.index("C" if "C" in series.axes else "S")


def _alpha(series: Series) -> int | None:
    """Return the number of the channel or sample that is opacity, if any."""
    is_rgba = "C" not in series.axes and series.layout.length("S") == 4
    return 3 if is_rgba else series.alpha_channel


def _channel_number(series: Series, pick: str, count: int) -> int:
    """Find a channel by its number or name."""
    names = [name.casefold() for name in series.channel_names]
    if pick.isdecimal() and int(pick) < count:
        return int(pick)
    if pick.casefold() in names[:count]:
        return names.index(pick.casefold())
    listed = f", or one of: {', '.join(series.channel_names)}" if any(names) else ""
    raise InputError(f"there is no channel {pick!r}; give a number from 0 to {count - 1}{listed}")


def with_channels(series: Series, picks: Sequence[str] | None) -> Series:
    """Keep the channels with these numbers or names; or with no `picks`, all but an alpha."""
    if picks is None and series.alpha_channel is None:
        return series
    if not set(series.axes) & set("CS"):
        for pick in picks or ():
            _channel_number(series, pick, 1)
        return series
    axis = _channel_axis(series)
    count = series.layout.shape[axis]
    numbers = [n for n in range(count) if n != series.alpha_channel]
    if picks is not None:
        numbers = list(dict.fromkeys(_channel_number(series, pick, count) for pick in picks))
    letter = series.axes[axis] if numbers == [0, 1, 2] else "C"  # Only all three are a colour.
    index = (slice(None),) * axis + (numbers,)
    names = series.channel_names
    return replace(
        series,
        levels=[sliceable(level, series.axes)[index] for level in series.levels],
        axes=series.axes[:axis] + letter + series.axes[axis + 1 :],
        channel_names=tuple(names[n] for n in numbers) if len(names) == count else (),
        channel_numbers=tuple(numbers) if letter == "C" else (),
        alpha_channel=None,
    )


def _opaque_pixels(series: Series, level: int) -> Any:
    """Return where the alpha is not 0, or None if there is no alpha."""
    if (alpha := _alpha(series)) is None:
        return None
    index = (slice(None),) * _channel_axis(series) + (alpha,)
    return sliceable(series.levels[level], series.axes)[index] != 0


def _in_every_channel(condition: Any, axes: str) -> Any:
    """Return where a condition holds in all channels and samples."""
    return condition.all(axis=tuple(i for i, a in enumerate(axes) if a in "CS"))


def _measured_pixels(series: Series, level: int) -> Any:
    """Return where no channel has the no-data value, or None if there is no such value."""
    if series.nodata is None or np.isnan(series.nodata):
        return None
    values = sliceable(series.levels[level], series.axes)
    # The tag is text, which may name a 32-bit value only roughly.
    with np.errstate(over="ignore"):
        nodata = values.dtype.type(series.nodata) if values.dtype.kind == "f" else series.nodata
    return _in_every_channel(values != nodata, series.axes)


def counting_pixels(whole: Series, picked: Series, level: int) -> Any:
    """Return the pixels that count, for a series and its `picked` channels; or None for all."""
    measured = _measured_pixels(picked, level)
    # The engine itself leaves out the transparent pixels of RGBA.
    opaque = None if picked is whole else _opaque_pixels(whole, level)
    if measured is None:
        return opaque
    if opaque is None:
        return measured
    return measured & opaque


def for_display(whole: Series, picks: Sequence[str] | None = None) -> Series:
    """Pick channels, and mark the pixels that do not count in the image itself: as NaN or alpha."""
    series = with_channels(whole, picks)
    levels = []
    axes = series.axes
    is_rgb = "C" not in axes and series.layout.length("S") == 3
    for number, level in enumerate(series.levels):
        valid = counting_pixels(whole, series, number)
        if valid is None:
            return series
        level = sliceable(level, axes)
        valid = valid[tuple(None if a in "CS" else slice(None) for a in axes)]
        if is_rgb and level.dtype.kind == "u":
            alpha = valid.astype(level.dtype) * np.iinfo(level.dtype).max
            levels.append(np.concatenate([level, alpha], axes.index("S")))
        else:
            levels.append(np.where(valid, level, np.float32("nan")))
    return replace(series, levels=levels, nodata=None)


def as_labels(series: Series) -> Series | None:
    """Return a series as labels, which are whole numbers with no channels; or None if it is not."""
    if series.layout.length("S") > 1 or (series.layout.channels > 1 and not series.is_labels):
        return None
    if series.levels[0].dtype.kind != "f":
        return series
    # Many programs store labels as floating-point numbers.
    levels = [sliceable(level, series.axes) for level in series.levels]
    is_whole = (levels[0] == np.round(levels[0])) & (abs(levels[0]) < 2**31)
    if not is_whole.all():
        return None
    return replace(series, levels=[level.astype(np.int32) for level in levels])


def as_mask(series: Series, level: int) -> Any:
    """Return where any channel is not 0. What is transparent is outside."""
    values = sliceable(series.levels[level], series.axes)
    opaque = _opaque_pixels(series, level)
    if opaque is None:
        lit = ~_in_every_channel(values == 0, series.axes)
        # A palette with no black shows its 0 in some colour.
        if series.palette_indices is not None and lit.all():
            return series.palette_indices != 0
        return lit
    axis = _channel_axis(series)
    colours = [n for n in range(values.shape[axis]) if n != _alpha(series)]
    lit = ~_in_every_channel(values[(slice(None),) * axis + (colours,)] == 0, series.axes)
    # A mask may also be painted in black on a transparent ground.
    return opaque & lit if lit.any() or opaque.all() else opaque
