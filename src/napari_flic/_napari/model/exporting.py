"""Superpixels for other programs: their table as CSV, and their outlines as GeoJSON.

Each export is prepared first, which refuses what cannot be done before any file is asked for.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Labels

from napari_flic._base.axes import SPATIAL
from napari_flic._base.errors import InputError
from napari_flic._base.progress import Progress
from napari_flic._base.wording import counted
from napari_flic._io.exports import write_geojson, write_table
from napari_flic._measure.outlines import Position, label_outlines
from napari_flic._napari.layers.coordinates import pixels_between, shown_axes, to_pixel
from napari_flic._napari.layers.identity import shape_of
from napari_flic._napari.layers.placement import Placement, finest, placement_of
from napari_flic._napari.messages import short_name

from .files import start_saving
from .image import ImageModel
from .strokes import source_under

Export = Callable[[Path], None]
"""Starts to write a file."""

_LARGEST_PLANE = 1 << 28  # Pixels. Their outlines would take gigabytes as text.


def prepare_table(model: ImageModel, layer: Labels) -> Export:
    """Take a layer as it is now, for a table with a row for each superpixel."""
    source = source_under(model, layer)
    if source is None:
        raise InputError(
            f"'{layer.name}' was not made in this session and does not cover a whole level of the "
            "image, so it cannot be measured. Press Run first."
        )
    if not isinstance(finest(layer), np.ndarray):
        raise InputError(f"'{layer.name}' is too large to measure here. Export a preview's table.")
    labels = source.from_layer(finest(layer)).copy()
    symbol = model.inputs.pixel_size.symbol
    if len(source.layout.spatial_axes) == len(SPATIAL):
        meaning = f"Its column 'area' is the volume, in {symbol}³."
    else:
        meaning = f"Areas are in {symbol}²."

    def write(draft: Path, _: Progress) -> int:
        table = source.table(labels)
        write_table(draft, table)
        return len(table)

    def export(path: Path) -> None:
        def done(rows: int) -> str:
            return f"Saved {counted(rows, 'row')} as {short_name(path)}. {meaning}"

        start_saving(model.tasks, path, write, done)

    return export


def _slice_on_screen(model: ImageModel, layer: Labels) -> tuple[Any, list[int]]:
    """Return the labels on screen, and the two axes of the layer that they lie along."""
    viewer = model.viewer
    data = finest(layer)
    plane = sorted(shown_axes(viewer, layer))
    if len(plane) != 2:
        raise InputError("Outlines are exported for one slice. Switch to the 2D view first.")
    if data.shape[plane[0]] * data.shape[plane[1]] > _LARGEST_PLANE:
        raise InputError(f"'{layer.name}' is too large to export as outlines. Export a preview.")
    here = to_pixel(viewer, layer, viewer.dims.point)
    here[plane] = 0
    pixels = pixels_between(layer, here, here)
    if not pixels:
        raise InputError(f"'{layer.name}' does not cover the slice on screen. Go to its slice.")
    index = tuple(slice(None) if axis in plane else at for axis, at in enumerate(pixels[0]))
    if isinstance(data, np.ndarray):
        return data[index].copy(), plane
    return data[index], plane


def _position(model: ImageModel, layer: Labels, plane: list[int]) -> tuple[str, Position]:
    """Return the two axes of the slice on screen, and where it lies in the full-size image."""
    placement = placement_of(layer) or Placement.of(layer)
    image = placement.anchor
    axes = model.inputs.checked_axes if image is model.layer else ""
    along = [axis + placement.skip for axis in plane]
    letters = "".join(axes[axis] for axis in along) if axes else ""
    if letters == "XY":
        along.reverse()
    step = placement.step[along]
    corner = placement.start[along] - (step - 1) / 2
    position = Position(tuple(step.tolist()), tuple(corner.tolist()))
    if letters not in ("YX", "XY"):  # QuPath has no plane for a view from the side.
        return "YX", position
    here = np.floor(to_pixel(model.viewer, image, model.viewer.dims.point) + 0.5).astype(int)
    frame = 0
    for axis, length, index in zip(axes, shape_of(image), here.tolist(), strict=True):
        if axis == "Z":
            position = position._replace(z=index)
        elif axis not in "YXC":
            frame = frame * length + index
    return letters, position._replace(t=frame)


def prepare_outlines(model: ImageModel, layer: Labels) -> Export:
    """Take the slice on screen, for outlines in pixels of the full-size image, as QuPath's."""
    labels, plane = _slice_on_screen(model, layer)
    axes, position = _position(model, layer, plane)
    where = " of the slice on screen" if layer.ndim > 2 else ""

    def write(draft: Path, progress: Progress) -> int:
        collection = label_outlines(labels, axes, position, progress=progress)
        write_geojson(draft, collection)
        return len(collection["features"])

    def export(path: Path) -> None:
        def done(count: int) -> str:
            return f"Saved {counted(count, 'outline')}{where} as {short_name(path)}."

        start_saving(model.tasks, path, write, done)

    return export
