"""How far a stroke reaches: around the mouse, through slices and through time."""

from collections.abc import Iterable, Iterator

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels

from napari_flic._base.arrays import Array
from napari_flic._base.axes import SPATIAL
from napari_flic._napari.layers.coordinates import Pixel, shown_axes, viewer_matrix
from napari_flic._napari.layers.identity import OPTIONS
from napari_flic._napari.layers.placement import finest


def tracked_axes(superpixels: Labels) -> list[int]:
    """List a layer's axes along which a label goes on meaning the same piece of the scene."""
    options = superpixels.metadata.get(OPTIONS, {})
    if not options.get("track"):
        return []
    axes = options.get("axes", "").lstrip("C")[: superpixels.ndim]
    return [axis for axis, letter in enumerate(axes) if letter not in SPATIAL + "C"]


def open_axes(viewer: ViewerModel, superpixels: Labels, slices: bool, time: bool) -> list[int]:
    """List the axes along which a stroke follows a label beyond the pixel that it touches."""
    shown = shown_axes(viewer, superpixels)
    tracked = tracked_axes(superpixels)
    axes = []
    for axis in range(superpixels.ndim):
        is_followed = time if axis in tracked else slices
        if axis in shown or is_followed:
            axes.append(axis)
    return axes


def _steps(viewer: ViewerModel, layer: Labels) -> Array:
    return np.asarray(np.linalg.norm(viewer_matrix(viewer, layer)[:-1, :-1], axis=0))


def brush_width(viewer: ViewerModel, superpixels: Labels, radius: int) -> float:
    """Return the brush's diameter in the viewer's units."""
    return float(2 * radius * _steps(viewer, superpixels)[shown_axes(viewer, superpixels)].min())


def within_radius(
    viewer: ViewerModel, superpixels: Labels, path: Iterable[Pixel], radius: int
) -> Iterator[Pixel]:
    """Yield a path's pixels, and one of each other label within `radius` of them on screen.

    The radius counts pixels of the finest axis that is shown.
    """
    labels = finest(superpixels)
    shown = shown_axes(viewer, superpixels)
    steps = _steps(viewer, superpixels)
    steps = steps / steps[shown].min()
    reach = [int(radius / step) if axis in shown else 0 for axis, step in enumerate(steps)]
    last = None
    for pixel in path:
        yield pixel
        # The brush is not laid down again until it has moved by a quarter of its radius.
        if last is not None and np.abs(np.subtract(pixel, last) * steps).max() < radius / 4:
            continue
        last = pixel
        sides = zip(pixel, reach, labels.shape, strict=True)
        region = tuple(slice(max(p - r, 0), min(p + r + 1, n)) for p, r, n in sides)
        places = np.mgrid[region].reshape(len(region), -1).T
        is_near = np.linalg.norm((places - pixel) * steps, axis=1) <= radius
        firsts = np.unique(np.asarray(labels[region]).ravel()[is_near], return_index=True)[1]
        yield from map(tuple, places[is_near][firsts].tolist())
