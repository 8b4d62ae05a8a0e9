"""The superpixel under the mouse, and its highlight."""

from typing import Any

import numpy as np

from napari_flic._annotate.editing import outline_edges, superpixel_at
from napari_flic._base.arrays import Array, Region
from napari_flic._napari.layers.helpers import add_helper, is_present, remove
from napari_flic._napari.layers.placement import Placement, finest

Pixel = tuple[int, ...]


def shown_axes(viewer: Any, layer: Any) -> list[int]:
    offset = viewer.dims.ndim - layer.ndim
    return [axis - offset for axis in viewer.dims.displayed if axis >= offset]


def pixels_between(layer: Any, start: Array, stop: Array) -> list[Pixel]:
    """List a layer's pixels along a line in its own coordinates, with no diagonal step."""
    points = np.linspace(start, stop, 2 + int(8 * np.abs(stop - start).max()))
    pixels = np.floor(points + 0.5).astype(int)
    inside = ((pixels >= 0) & (pixels < finest(layer).shape)).all(axis=1)
    return list(dict.fromkeys(map(tuple, pixels[inside].tolist())))


def label_at(layer: Any, pixel: Pixel) -> int:
    return int(np.asarray(finest(layer)[pixel]))


def position_of(viewer: Any, layer: Any, event: Any) -> Array | None:
    """Return where the mouse points in a layer. In 3D that is the first label along its ray."""
    if len(shown_axes(viewer, layer)) < 3:
        return np.asarray(layer.world_to_data(event.position))
    near, far = layer.get_ray_intersections(
        np.array(event.position), event.view_direction, list(event.dims_displayed)
    )
    along = [] if near is None else pixels_between(layer, near, far)
    return next((np.array(pixel, float) for pixel in along if label_at(layer, pixel)), None)


def limits_at(layer: Any, pixel: Pixel, open_axes: list[int]) -> Region:
    """Return the whole of some axes, and the pixel's own position along the others."""
    sides = enumerate(zip(pixel, finest(layer).shape, strict=True))
    return tuple(slice(0, n) if axis in open_axes else slice(p, p + 1) for axis, (p, n) in sides)


class Highlight:
    """An outline around one superpixel, in a helper layer."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._layer: Any = None
        self._owner: Any = None
        self._label = 0

    def show(self, superpixels: Any, pixel: Pixel | None) -> None:
        label = 0 if pixel is None else label_at(superpixels, pixel)
        if label == self._label:
            return
        self.clear()
        plane = shown_axes(self._viewer, superpixels)[-2:]
        if pixel is None or not label or len(plane) < 2:
            return
        self._label = label
        patch = superpixel_at(finest(superpixels), pixel, limits_at(superpixels, pixel, plane))
        edges, placement = outline_edges(patch, *plane), Placement.of(superpixels)
        if self._owner != superpixels.unique_id or not is_present(self._viewer, self._layer):
            self.remove()
            self._owner, self._label = superpixels.unique_id, label
            self._layer = add_helper(
                self._viewer,
                "vectors",
                edges,
                "Superpixel under cursor",
                placement,
                edge_color="white",
                vector_style="line",
                opacity=1,
            )
        placement.apply(self._layer)
        pixels_on_screen = self._viewer.scene.camera.zoom * abs(superpixels.scale[-1])
        self._layer.data, self._layer.edge_width = edges, 3 / pixels_on_screen

    def clear(self) -> None:
        self._label = 0
        if is_present(self._viewer, self._layer) and len(self._layer.data):
            self._layer.data = self._layer.data[:0]

    def remove(self) -> None:
        layer, self._layer, self._label = self._layer, None, 0
        remove(self._viewer, layer)
