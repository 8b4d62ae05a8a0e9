"""Where the mouse points among the superpixels, and the outline that shows it."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels

from napari_flic._base.arrays import Array
from napari_flic._napari.layers.coordinates import (
    Pixel,
    pixels_along_ray,
    pixels_between,
    shown_axes,
    to_pixel,
)
from napari_flic._napari.model.strokes import label_at


def is_in_3d(viewer: ViewerModel, layer: Labels) -> bool:
    return len(shown_axes(viewer, layer)) == 3


def position_of(viewer: ViewerModel, layer: Labels, event: Any) -> Array | None:
    """Return where the mouse points in a layer. In 3D that is the first label along its ray."""
    if not is_in_3d(viewer, layer):
        return to_pixel(viewer, layer, event.position)
    along = pixels_along_ray(viewer, layer, event.position, event.view_direction)
    return next((np.array(pixel, float) for pixel in along if label_at(layer, pixel)), None)


def pixel_under(viewer: ViewerModel, layer: Labels, event: Any) -> Pixel | None:
    position = position_of(viewer, layer, event)
    return None if position is None else next(iter(pixels_between(layer, position, position)), None)
