"""The outlines of a whole stack of labels, placed as QuPath places them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from napari_flic._base.arrays import Array, Region
from napari_flic._base.axes import SPATIAL, AxisLayout
from napari_flic._base.progress import Progress
from napari_flic._base.tiling import bounding, whole_frames

from .polygons import classification, polygons

# Objects that start in one square of this side are read together, since labels on disk are slow
# to read once for every object.
_GROUP_SIDE = 2048


class Position(NamedTuple):
    """Where labels lie in their full-size image, in its pixels."""

    step: tuple[float, float] = (1, 1)  # The height and width of a label's pixel.
    corner: tuple[float, float] = (0, 0)  # The top and left edges of the first one.
    z: int = 0  # The slice of the first plane.
    t: int = 0  # The frame of the first plane, counted through all frame axes.


def _shift(geometry: dict[str, Any], left: float, top: float) -> None:
    pieces = geometry["coordinates"]
    for rings in [pieces] if geometry["type"] == "Polygon" else pieces:
        rings[:] = [np.add(ring, (left, top)).tolist() for ring in rings]


def _features(
    values: Array, region: Region, layout: AxisLayout, position: Position, **keywords: Any
) -> Iterator[dict[str, Any]]:
    """Outline each plane of the `values` that lie in one frame's `region`."""
    start = {axis: side.start for axis, side in zip(layout.axes, region, strict=True)}
    top = position.corner[0] + start.get("Y", 0) * position.step[0]
    left = position.corner[1] + start.get("X", 0) * position.step[1]
    frame = [start[axis] for axis in layout.frame_axes]
    t = position.t
    if frame:
        t += int(np.ravel_multi_index(frame, layout.shape_of(layout.frame_axes)))
    first_frame = layout.frame_index([0] * len(frame), layout.axes)
    volume = layout.to_volume(values[first_frame], channels=False)
    for z, plane in enumerate(volume, position.z + start.get("Z", 0)):
        for feature in polygons(plane, spacing=position.step, **keywords)["features"]:
            if top or left:
                _shift(feature["geometry"], left, top)
            if z or t:
                feature["geometry"]["plane"] = {"c": -1, "z": z, "t": t}
            yield feature


def label_outlines(
    labels: Any,
    axes: str,
    position: Position,
    *,
    background: int = 0,
    names: Mapping[int, str] | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Return GeoJSON of every label in every plane. With `names`, the labels are classes."""
    layout = AxisLayout(axes, tuple(labels.shape))
    features: list[dict[str, Any]] = []
    for done, (region, _) in enumerate(whole_frames(layout)):
        if progress:
            progress(done / layout.length(layout.frame_axes))
        values = np.asarray(labels[region])
        features += _features(values, region, layout, position, background=background, names=names)
    return {"type": "FeatureCollection", "features": features}


def boxes_of(table: pd.DataFrame, layout: AxisLayout) -> tuple[Array, Array]:
    """Return each row's first and last + 1 index along every axis of the labels."""
    spatial = layout.spatial_axes
    starts = []
    stops = []
    for axis in layout.label_axes:
        if axis in spatial:
            starts.append(table[f"bbox-{spatial.index(axis)}"])
            stops.append(table[f"bbox-{spatial.index(axis) + len(spatial)}"])
        else:
            starts.append(table[axis.lower()])
            stops.append(table[axis.lower()] + 1)
    return np.column_stack(starts), np.column_stack(stops)


def _groups(table: pd.DataFrame, layout: AxisLayout) -> Iterator[tuple[Region, Sequence[int]]]:
    """Yield regions within one frame, each with the objects that it holds whole."""
    starts, stops = boxes_of(table, layout)
    side = _GROUP_SIDE if len(layout.spatial_axes) == 2 else _GROUP_SIDE // 8
    squares = starts // [side if axis in SPATIAL else 1 for axis in layout.axes]
    groups: dict[tuple[int, ...], dict[int, Region]] = {}
    for label, square, start, stop in zip(table["label"], squares, starts, stops, strict=True):
        box = tuple(map(slice, start.tolist(), stop.tolist()))
        groups.setdefault(tuple(square), {})[label] = box
    for boxes in groups.values():
        yield bounding(list(boxes.values())), list(boxes)


def object_outlines(
    labels: Any,
    axes: str,
    table: pd.DataFrame,
    value: int,
    name: str,
    position: Position,
) -> dict[str, Any]:
    """Return GeoJSON of a table's objects, which are all of one class. Labels may be lazy.

    `axes` are the stack's own. If its slices were counted apart, the table has a column `n` for Z.
    """
    layout = AxisLayout(axes, tuple(labels.shape))
    counted = layout.by_slice() if "n" in table and "N" not in axes else layout
    features: list[dict[str, Any]] = []
    for region, own in _groups(table, counted):
        values = np.asarray(labels[region])
        features += _features(np.where(np.isin(values, own), values, 0), region, layout, position)
    for feature in features:
        feature["properties"]["classification"] = classification(value, name)
    features.sort(key=lambda feature: feature["properties"]["label"])
    return {"type": "FeatureCollection", "features": features}
