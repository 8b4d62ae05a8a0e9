"""The range of values in each channel of a series, from a sample of its pixels."""

import numpy as np

from napari_flic._base.arrays import Array

from .series import Series

_SAMPLE_SIDE = 2048  # Of a slide without a pyramid, only the middle is read.
_SAMPLED_PLANES = 3  # The first, the middle and the last: one of them is seldom blank.


def _sample(series: Series) -> Array:
    """Return some pixels, with a row for each channel."""
    level = series.levels[0]
    # A coarser level covers more of the field, but averaging dims its bright spots.
    for coarser in series.levels[1:]:
        if (
            max(level.shape[series.axes.index(a)] for a in series.layout.spatial_axes)
            > _SAMPLE_SIDE
        ):
            level = coarser
    if isinstance(level, np.ndarray):
        parts = [level]
    else:
        shares = np.linspace(0, 1, _SAMPLED_PLANES)
        regions = [_plane(series.axes, level.shape, share) for share in shares]
        distinct = [region for n, region in enumerate(regions) if region not in regions[:n]]
        parts = [np.asarray(level[region]) for region in distinct]
    if "C" in series.axes:
        parts = [np.moveaxis(part, series.axes.index("C"), 0) for part in parts]
    rows = [part.reshape(series.layout.length("C"), -1) for part in parts]
    return rows[0] if len(rows) == 1 else np.hstack(rows)


def _plane(axes: str, shape: tuple[int, ...], share: float) -> tuple[slice, ...]:
    """Return the middle of the plane that lies this `share` of the way through the series."""
    region = []
    for axis, length in zip(axes, shape, strict=True):
        if axis in "CS":
            region.append(slice(None))
        elif axis in "YX":
            start = max(0, (length - _SAMPLE_SIDE) // 2)
            region.append(slice(start, start + _SAMPLE_SIDE))
        else:
            start = round(share * (length - 1))
            region.append(slice(start, start + 1))
    return tuple(region)


def _range(values: Array) -> tuple[float, float]:
    """Return the lowest and the highest finite value, or a range of 1 if those are the same."""
    if values.dtype.kind == "f":
        values = values[np.isfinite(values)]
    if values.size == 0:
        return 0.0, 1.0
    low = float(values.min())
    high = float(values.max())
    return (low, high) if low < high else (min(low, 0.0), max(high, 1.0))


def channel_ranges(series: Series) -> list[tuple[float, float]]:
    """Return the values to show as black and as white, for each step along C."""
    if "S" in series.axes and series.levels[0].dtype == np.uint8:
        return [(0.0, 255.0)] * series.layout.length("C")  # Stretching would falsify colours.
    return [_range(values) for values in _sample(series)]
