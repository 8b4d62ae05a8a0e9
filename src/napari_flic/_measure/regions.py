"""Measurements of labelled regions, and which of them touch."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from napari_flic._base.arrays import Array
from napari_flic._base.axes import SPATIAL, AxisLayout, ChannelAxis, read_layout
from napari_flic._base.checks import as_array_like, checked_labels, checked_spacing
from napari_flic._base.errors import InputError
from napari_flic._engine.jit import kernel
from napari_flic._engine.lattice import Lattice

_COUNT = 3  # A region's geometry is its sums of z, y and x, and then its count of pixels.
# A channel's moments: the region's first value, and the sums of gaps from it and of their squares.
_FIRST, _GAPS, _SQUARES = range(3)
_WIDEST_RANGE = 2**20  # Of labels that index a table directly. Scattered ones would make it huge.
_MOST_MATRIX_ROWS = 2**27  # Their index alone takes half a gigabyte.


def layout_of_image(
    shape: tuple[int, ...],
    label_shape: tuple[int, ...],
    axes: str | None,
    channel_axis: ChannelAxis,
) -> AxisLayout:
    """Name an image's axes. Its labels settle a guess: the axis that they lack is channels."""
    mismatch = InputError(
        f"labels has shape {label_shape}, which is not the image's shape {shape} without its "
        "channels. Pass the image that the labels belong to, or correct axes."
    )
    if axes is None and channel_axis == "auto":
        if len(label_shape) > 3:
            raise InputError(
                f"Name the axes of labels of shape {label_shape} with axes, such as 'TZYX'."
            )
        last_first = (len(shape) - 1, *range(len(shape)))
        fitting = [a for a in last_first if shape[:a] + shape[a + 1 :] == label_shape]
        if not fitting and shape != label_shape:
            raise mismatch
        channel_axis = fitting[0] if fitting else None
    layout = read_layout(shape, axes, channel_axis)
    if layout.shape_of(layout.label_axes) != label_shape:
        raise mismatch
    return layout


@kernel
def _add_band(
    rows: Array, values: Array, z: int, top: int, geometry: Array, boxes: Array, moments: Array
) -> None:
    """Add (Y, X) pixels to each region's count and coordinate sums, box, and moments.

    Moments are taken about the region's first value, so a large offset costs no precision.
    """
    for y in range(rows.shape[0]):
        for x in range(rows.shape[1]):
            row = rows[y, x]
            place = (z, top + y, x)
            for channel in range(values.shape[2]):
                if geometry[row, _COUNT] == 0:
                    moments[row, channel, _FIRST] = values[y, x, channel]
                gap = values[y, x, channel] - moments[row, channel, _FIRST]
                moments[row, channel, _GAPS] += gap
                moments[row, channel, _SQUARES] += gap * gap
            geometry[row, _COUNT] += 1
            for axis in range(3):
                geometry[row, axis] += place[axis]
                boxes[row, axis] = min(boxes[row, axis], place[axis])
                boxes[row, 3 + axis] = max(boxes[row, 3 + axis], place[axis] + 1)


def _measure_frame(
    labels: Array, image: Array, axes: str, spacing: tuple[float, ...], background: int
) -> dict[str, Array]:
    """Measure (Z, Y, X) labels on a (Z, Y, X, C) image; `axes` orders the columns."""
    low = int(labels.min())
    high = int(labels.max())
    if high - low <= _WIDEST_RANGE:
        names = np.arange(low, high + 1)
    else:
        names, labels = np.unique(labels, return_inverse=True)
        low = 0
    channels = image.shape[3]
    geometry = np.zeros((len(names), 4), np.int64)
    boxes = np.zeros((len(names), 6), np.int64)
    boxes[:, :3] = labels.shape
    moments = np.zeros((len(names), channels, 3))
    for z, top, bottom in Lattice.of(labels.shape).bands(channels):
        rows = labels[z, top:bottom].astype(np.int64, order="C") - low
        values = image[z, top:bottom].astype(np.float64, order="C")
        _add_band(rows, values, z, top, geometry, boxes, moments)

    kept = (geometry[:, _COUNT] > 0) & (names != background)
    geometry = geometry[kept]
    boxes = boxes[kept]
    moments = moments[kept]
    pixels = geometry[:, _COUNT]
    order = [SPATIAL.index(letter) for letter in axes]
    mean_gaps = moments[..., _GAPS] / pixels[:, None]
    variances = moments[..., _SQUARES] / pixels[:, None] - mean_gaps**2
    groups = {
        "centroid": geometry[:, order] / pixels[:, None] * spacing,
        "bbox": boxes[:, [*order, *(3 + axis for axis in order)]],
        "intensity_mean": moments[..., _FIRST] + mean_gaps,
        "intensity_std": np.sqrt(np.maximum(variances, 0)),
    }
    columns = {"label": names[kept], "num_pixels": pixels, "area": pixels * math.prod(spacing)}
    for name, group in groups.items():
        columns |= {f"{name}-{index}": column for index, column in enumerate(group.T)}
    return columns


def region_table(
    labels: ArrayLike,
    image: ArrayLike | None = None,
    *,
    spacing: Sequence[float] | None = None,
    channel_axis: ChannelAxis = "auto",
    axes: str | None = None,
    background: int = 0,
) -> pd.DataFrame:
    """Measure each labelled region.

    Parameters
    ----------
    labels : array_like of int
        Superpixels, or any other labels.
    image : array_like, optional
        The image that they belong to. Without it there are no intensity columns.
    spacing, channel_axis, axes
        As for `flic`. By default, an axis that `image` has and `labels` lacks is channels.
    background : int
        The label to leave out.

    Returns
    -------
    pandas.DataFrame
        A row for each label, with the columns of ``skimage.measure.regionprops_table``:
        ``label``, ``num_pixels``, ``area`` (or volume) and ``centroid-i`` in the units of
        `spacing`, ``bbox-i`` in pixels, and ``intensity_mean`` and ``intensity_std`` in the
        image's own values, followed by ``-c`` if it has a channel axis. A stack has a row for
        each label in each frame, and a column such as ``t`` for each of its frame axes.
    """
    labels = checked_labels(labels)
    if image is None:
        source: Any = np.empty((*labels.shape, 0))
        if isinstance(axes, str):
            axes = axes.upper().replace("C", "").replace("S", "") + "C"
        channel_axis = "auto"
    else:
        source = as_array_like(image, "image")
    layout = layout_of_image(tuple(source.shape), labels.shape, axes, channel_axis)
    steps = checked_spacing(spacing, layout.spatial_axes)
    tables = []
    for frame in np.ndindex(layout.shape_of(layout.frame_axes)):
        volume = layout.to_volume(
            labels[layout.frame_index(frame, layout.label_axes)], channels=False
        )
        values = layout.to_volume(np.asarray(source[layout.frame_index(frame, layout.axes)]))
        table = pd.DataFrame(_measure_frame(volume, values, layout.spatial_axes, steps, background))
        for column, (letter, position) in enumerate(zip(layout.frame_axes, frame, strict=True), 1):
            table.insert(column, letter.lower(), position)
        tables.append(table)
    table = pd.concat(tables, ignore_index=True)
    if layout.axes == layout.label_axes:
        table = table.rename(
            columns={f"intensity_{s}-0": f"intensity_{s}" for s in ("mean", "std")}
        )
    return table


def adjacency(
    labels: ArrayLike,
    *,
    spacing: Sequence[float] | None = None,
    axes: str | None = None,
    background: int = 0,
) -> sparse.csr_array:
    """Measure the border that each pair of labels shares.

    Parameters
    ----------
    labels : array_like of int
        A 2D or 3D label image, or a stack whose `axes` are named.
    spacing : sequence of float, optional
        The pixel size along each spatial axis.
    axes : str, optional
        As for `flic`; C and S are ignored. Labels in different frames never touch.
    background : int
        The label that touches nothing, like any negative one.

    Returns
    -------
    scipy.sparse.csr_array
        Symmetric and indexed by label. Entry (i, j) is the length of the shared border, or its
        area in 3D: the number of pixel faces, each weighted by its physical size.
    """
    labels = checked_labels(labels)
    if isinstance(axes, str):
        axes = axes.upper().replace("C", "").replace("S", "")
    layout = layout_of_image(labels.shape, labels.shape, axes, "auto")
    steps = checked_spacing(spacing, layout.spatial_axes)
    size = max(int(labels.max()), 0) + 1
    if size > max(_MOST_MATRIX_ROWS, 2 * labels.size):
        raise InputError(
            f"labels reaches {size - 1:,}, which is too many rows for a matrix. Renumber it with "
            "skimage.segmentation.relabel_sequential."
        )
    borders = sparse.csr_array((size, size), dtype=np.float64)
    for letter, step in zip(layout.spatial_axes, steps, strict=True):
        along = np.moveaxis(labels, layout.axes.index(letter), 0)
        differs = along[:-1] != along[1:]
        a = along[:-1][differs].astype(np.int64)
        b = along[1:][differs].astype(np.int64)
        inside = (a != background) & (b != background) & (np.minimum(a, b) >= 0)
        faces = np.full(np.count_nonzero(inside), math.prod(steps) / step)
        borders = borders + sparse.csr_array((faces, (a[inside], b[inside])), shape=(size, size))
    return sparse.csr_array(borders + borders.T)
