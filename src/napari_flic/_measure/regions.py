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


def layout_of_image(
    shape: tuple[int, ...],
    label_shape: tuple[int, ...],
    axes: str | None,
    channel_axis: ChannelAxis,
) -> AxisLayout:
    """Name an image's axes. Its labels settle a guess: the axis that they lack is channels."""
    if axes is None and channel_axis == "auto":
        fitting = [
            a
            for a in (len(shape) - 1, *range(len(shape)))
            if shape[:a] + shape[a + 1 :] == label_shape
        ]
        channel_axis = fitting[0] if fitting else None
        if len(label_shape) > 3:
            raise InputError(
                f"Name the axes of labels of shape {label_shape} with axes, such as 'TZYX'."
            )
        fits = bool(fitting) or shape == label_shape
    else:
        fits = True
    layout = read_layout(shape, axes, channel_axis) if fits else None
    if layout is None or layout.shape_of(layout.label_axes) != label_shape:
        raise InputError(
            f"labels has shape {label_shape}, which is not the image's shape {shape} without its "
            "channels. Pass the image that the labels belong to, or correct axes."
        )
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
            row, place = rows[y, x], (z, top + y, x)
            for channel in range(values.shape[2]):
                if geometry[row, 3] == 0:
                    moments[row, channel, 0] = values[y, x, channel]
                gap = values[y, x, channel] - moments[row, channel, 0]
                moments[row, channel, 1] += gap
                moments[row, channel, 2] += gap * gap
            geometry[row, 3] += 1
            for axis in range(3):
                geometry[row, axis] += place[axis]
                boxes[row, axis] = min(boxes[row, axis], place[axis])
                boxes[row, 3 + axis] = max(boxes[row, 3 + axis], place[axis] + 1)


def _measure_frame(
    labels: Array, image: Array, axes: str, spacing: tuple[float, ...], background: int
) -> dict[str, Array]:
    """Measure (Z, Y, X) labels on a (Z, Y, X, C) image; `axes` orders the columns."""
    low, high = int(labels.min()), int(labels.max())
    if high - low <= 1 << 20:
        names = np.arange(low, high + 1)
    else:  # Scattered ids would make the tables huge.
        names, labels = np.unique(labels, return_inverse=True)
        low = 0
    channels = image.shape[3]
    geometry, boxes = np.zeros((len(names), 4), np.int64), np.zeros((len(names), 6), np.int64)
    boxes[:, :3] = labels.shape
    moments = np.zeros((len(names), channels, 3))
    for z, top, bottom in Lattice.of(labels.shape).bands(channels):
        rows = labels[z, top:bottom].astype(np.int64, order="C") - low
        _add_band(
            rows,
            image[z, top:bottom].astype(np.float64, order="C"),
            z,
            top,
            geometry,
            boxes,
            moments,
        )

    kept = (geometry[:, 3] > 0) & (names != background)
    geometry, boxes, moments = geometry[kept], boxes[kept], moments[kept]
    pixels, order = geometry[:, 3], [SPATIAL.index(letter) for letter in axes]
    shifts = moments[..., 1] / pixels[:, None]
    groups = {
        "centroid": geometry[:, order] / pixels[:, None] * spacing,
        "bbox": boxes[:, [*order, *(3 + axis for axis in order)]],
        "intensity_mean": moments[..., 0] + shifts,
        "intensity_std": np.sqrt(np.maximum(moments[..., 2] / pixels[:, None] - shifts**2, 0)),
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
    if size > max(1 << 27, 2 * labels.size):
        raise InputError(
            f"labels reaches {size - 1:,}, which is too many rows for a matrix. Renumber it with "
            "skimage.segmentation.relabel_sequential."
        )
    borders = sparse.csr_array((size, size), dtype=np.float64)
    for letter, step in zip(layout.spatial_axes, steps, strict=True):
        along = np.moveaxis(labels, layout.axes.index(letter), 0)
        differs = along[:-1] != along[1:]
        a, b = along[:-1][differs].astype(np.int64), along[1:][differs].astype(np.int64)
        inside = (a != background) & (b != background) & (np.minimum(a, b) >= 0)
        faces = np.full(np.count_nonzero(inside), math.prod(steps) / step)
        borders = borders + sparse.csr_array((faces, (a[inside], b[inside])), shape=(size, size))
    return sparse.csr_array(borders + borders.T)
