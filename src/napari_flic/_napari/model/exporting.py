"""Superpixels for other programs: their table as CSV, and their outlines as GeoJSON."""

from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Labels

from napari_flic._base.errors import InputError
from napari_flic._base.progress import Progress
from napari_flic._io.exports import write_geojson, write_table
from napari_flic._measure.polygons import polygons
from napari_flic._napari.layers.coordinates import pixels_between, shown_axes, to_pixel
from napari_flic._napari.layers.placement import finest, placement_of
from napari_flic._napari.messages import counted, short_name

from .image import ImageModel
from .strokes import source_under

_LARGEST_PLANE = 1 << 28


def export_table(model: ImageModel, layer: Labels, path: Path) -> None:
    """Write a row for each superpixel of a layer, as it is now."""
    try:
        source = source_under(model, layer)
    except ValueError as error:
        raise InputError(
            f"'{layer.name}' was not made in this session and does not cover a whole level of the "
            "image, so it cannot be measured. Press Run first."
        ) from error
    if not isinstance(data := finest(layer), np.ndarray):
        raise InputError(f"'{layer.name}' is too large to measure here. Export a preview's table.")
    labels = source.from_layer(data).copy()

    def work(_: Progress) -> int:
        write_table(path, table := source.table(labels))
        return len(table)

    model.tasks.start(
        f"save {path}",
        work,
        lambda rows: f"Saved {counted(rows, 'row')} as {short_name(path)}.",
        f"Saving {short_name(path)}…",
    )


def _moved(rings: list[Any], start: Any, step: Any) -> list[Any]:
    if np.ndim(rings[0][0]) == 0:
        return list((np.asarray(rings) * step + start).tolist())
    return [_moved(each, start, step) for each in rings]


def export_outlines(model: ImageModel, layer: Labels, path: Path) -> None:
    """Write the outlines of the slice on screen, in pixels of the full-size image, as QuPath's."""
    viewer, data = model.viewer, finest(layer)
    plane = sorted(shown_axes(viewer, layer))
    if len(plane) != 2:
        raise InputError("Outlines are exported for one slice. Switch to the 2D view first.")
    if data.shape[plane[0]] * data.shape[plane[1]] > _LARGEST_PLANE:
        raise InputError(f"'{layer.name}' is too large to export as outlines. Export a preview.")
    here = to_pixel(viewer, layer, viewer.dims.point)
    here[plane] = 0
    if not (pixels := pixels_between(layer, here, here)):
        raise InputError(f"'{layer.name}' does not cover the slice on screen. Go to its slice.")
    index = tuple(slice(None) if axis in plane else at for axis, at in enumerate(pixels[0]))
    labels = data[index].copy() if isinstance(data, np.ndarray) else data[index]
    start, step = np.zeros(2), np.ones(2)
    if placement := placement_of(layer):
        x_and_y = [axis + placement.skip for axis in reversed(plane)]
        step = placement.step[x_and_y]
        start = placement.start[x_and_y] - (step - 1) / 2

    def work(_: Progress) -> int:
        collection = polygons(np.asarray(labels))
        if start.any() or (step != 1).any():
            for feature in collection["features"]:
                geometry = feature["geometry"]
                geometry["coordinates"] = _moved(geometry["coordinates"], start, step)
        write_geojson(path, collection)
        return len(collection["features"])

    where = " of the slice on screen" * (layer.ndim > 2)
    model.tasks.start(
        f"save {path}",
        work,
        lambda count: f"Saved {counted(count, 'outline')}{where} as {short_name(path)}.",
        f"Saving {short_name(path)}…",
    )
