"""Conversions between the screen, the viewer's world and a layer's pixels.

The sliders, the camera and the mouse are in the viewer's units, whereas a layer's own
`world_to_data` is in the layer's. The two differ when units are mixed, so use these functions.
"""

import functools
import itertools

import numpy as np
import pint
from napari.components import ViewerModel
from napari.layers import Layer
from numpy.typing import ArrayLike

from napari_flic._base.arrays import Array
from napari_flic._napari import compat

from .placement import finest, world_matrix

Pixel = tuple[int, ...]
_FILLED_SHARE = 0.95  # Of the canvas, as napari's own Home button leaves it.


@functools.lru_cache(64)
def unit_ratio(unit: pint.Unit, to: pint.Unit) -> float:
    """Return how many of `to` make one `unit`, or 1 if they measure different things."""
    if unit == to or not unit.is_compatible_with(to):
        return 1.0
    # Rounding makes 1,000 nm exactly 1 µm.
    return float(f"{(1.0 * unit).m_as(to):.14g}")


def unit_factors(viewer: ViewerModel, layer: Layer) -> Array:
    """Return how many of the viewer's units make one of the layer's, along each of its axes."""
    units = compat.viewer_units(viewer)
    if units is None or len(units) < layer.ndim:
        return np.ones(layer.ndim)
    return np.array(list(map(unit_ratio, layer.units, units[-layer.ndim :])))


def viewer_matrix(viewer: ViewerModel, layer: Layer, ndim: int | None = None) -> Array:
    """Return the affine from a layer's indices to the viewer's world, padded to `ndim`."""
    matrix = world_matrix(layer, ndim or layer.ndim)
    matrix[-1 - layer.ndim : -1] *= unit_factors(viewer, layer)[:, None]
    return matrix


def to_pixel(viewer: ViewerModel, layer: Layer, position: ArrayLike) -> Array:
    """Return a layer's fractional index at a position of the mouse, the sliders or the camera."""
    own = np.asarray(position, float)[-layer.ndim :] / unit_factors(viewer, layer)
    return np.asarray(layer.world_to_data(own))


def to_world(viewer: ViewerModel, layer: Layer, pixel: ArrayLike) -> Array:
    """Return the viewer's position of a layer's index, along the layer's axes."""
    return np.asarray(layer.data_to_world(pixel) * unit_factors(viewer, layer))


def matrix_between(viewer: ViewerModel, source: Layer, target: Layer) -> Array:
    """Return the affine from one layer's indices to another's.

    Dimensions that only `target` has are taken where the viewer's sliders are.
    """
    ndim = max(source.ndim, target.ndim)
    extra = ndim - source.ndim
    from_source = viewer_matrix(viewer, source, ndim)[:, extra:]
    from_source[:extra, -1] = viewer.dims.point[-ndim:][:extra]
    to_target = np.linalg.inv(viewer_matrix(viewer, target, ndim))
    return np.asarray(to_target @ from_source)[ndim - target.ndim :]


def shown_axes(viewer: ViewerModel, layer: Layer) -> list[int]:
    """List a layer's axes that are on screen."""
    offset = viewer.dims.ndim - layer.ndim
    return [axis - offset for axis in viewer.dims.displayed if axis >= offset]


def pixels_between(layer: Layer, start: Array, stop: Array) -> list[Pixel]:
    """List a layer's pixels along a line in its own coordinates."""
    # Eight samples a pixel also find those whose corner the line only clips.
    points = np.linspace(start, stop, 2 + int(8 * np.abs(stop - start).max()))
    pixels = np.floor(points + 0.5).astype(int)
    inside = ((pixels >= 0) & (pixels < finest(layer).shape[: layer.ndim])).all(axis=1)
    return list(dict.fromkeys(map(tuple, pixels[inside].tolist())))


def pixels_along_ray(
    viewer: ViewerModel, layer: Layer, position: ArrayLike, direction: ArrayLike
) -> list[Pixel]:
    """List a layer's pixels under the mouse in the 3D view, nearest first."""
    point = to_pixel(viewer, layer, position)
    ahead = to_pixel(viewer, layer, np.add(position, direction)) - point
    near, far = layer.get_ray_intersections(
        point, ahead / np.linalg.norm(ahead), shown_axes(viewer, layer), world=False
    )
    return [] if near is None or far is None else pixels_between(layer, near, far)


def visible_box(viewer: ViewerModel, layer: Layer) -> Array:
    """Return the first and the last + 1 index of a layer that is on screen, along each axis."""
    shape = np.array(finest(layer).shape[: layer.ndim])
    if viewer.dims.ndisplay == 3:
        return np.array([0 * shape, shape])
    # A layer's `corner_pixels` ignore units, and lag behind the camera until the next drawing.
    camera = compat.camera(viewer)
    shown = list(viewer.dims.displayed)
    reach = np.array(compat.canvas_size(viewer))
    corners = []
    for signs in itertools.product((-0.5, 0.5), repeat=2):
        point = np.array(viewer.dims.point, float)
        point[shown] = camera.center[-2:] + reach * signs / camera.zoom
        corners.append(to_pixel(viewer, layer, point) + 0.5)
    return np.asarray(np.clip([np.min(corners, axis=0), np.max(corners, axis=0)], 0, shape))


def is_wholly_in_view(viewer: ViewerModel, layer: Layer) -> bool:
    """Say whether the canvas shows all of a layer's slice."""
    low, high = visible_box(viewer, layer)
    shape = finest(layer).shape
    # Less than half a pixel may be missing from rounding alone.
    return all(high[axis] - low[axis] > shape[axis] - 0.5 for axis in shown_axes(viewer, layer))


def look_at(viewer: ViewerModel, layer: Layer) -> None:
    """Fit one layer into the 2D view. napari's `reset_view` fits all the layers together."""
    if viewer.dims.ndisplay == 3 or compat.grid(viewer).enabled:
        viewer.reset_view()
        return
    ends = [(-0.5, length - 0.5) for length in finest(layer).shape[: layer.ndim]]
    corners = np.array([to_world(viewer, layer, corner) for corner in itertools.product(*ends)])
    corners = corners[:, shown_axes(viewer, layer)]
    if corners.shape[1] == 2:
        camera = compat.camera(viewer)
        camera.center = tuple(corners.mean(axis=0))
        camera.zoom = _FILLED_SHARE * np.min(compat.canvas_size(viewer) / np.ptp(corners, axis=0))
