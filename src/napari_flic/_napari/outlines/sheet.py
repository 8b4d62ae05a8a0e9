"""The helper layer that shows a drawing of outlines."""

from typing import Any

import napari.layers
import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels
from napari.utils import Colormap

from napari_flic._base.arrays import Array
from napari_flic._napari import compat
from napari_flic._napari.layers.helpers import helper_metadata, keeping_selection
from napari_flic._napari.layers.placement import world_matrix
from napari_flic._render.colours import Rgb
from napari_flic._render.lines import palette

from .view import Plane, Raster


# napari takes a layer's type from the name of its class, as when it chooses a writer.
class Image(napari.layers.Image):
    """An image with the extent of its labels, so that its screen-sized pixels move no slider."""

    labels: Labels | None = None

    @property
    def extent(self) -> Any:
        if self.labels is None or self.labels.ndim != self.ndim:
            return compat.measured_extent(self)
        corners = np.array([np.zeros(self.ndim), np.subtract(self.data.shape, 1)])
        return self.labels.extent._replace(data=corners)

    @classmethod
    def under(cls, viewer: ViewerModel, labels: Labels, colour: Rgb) -> "Image":
        """Add an empty one just below its labels, so that those stay the viewer's last layer."""
        layer = cls(
            np.zeros((1,) * labels.ndim, np.uint8),
            rgb=False,
            name=f"{labels.name} outlines",
            metadata=helper_metadata(),
            contrast_limits=(0, 255),
            blending="translucent_no_depth",
            projection_mode="none",
            units=compat.units(labels),
            affine=world_matrix(labels, labels.ndim),
        )
        layer.labels = labels
        layer.colormap = colormap(colour)
        with keeping_selection(viewer):
            viewer.layers.insert(viewer.layers.index(labels), layer)
        return layer

    def show(self, drawing: Array, raster: Raster, plane: Plane) -> None:
        upright = drawing if plane.axes[0] < plane.axes[1] else drawing.T
        self._replace(np.expand_dims(upright, tuple(plane.hidden)), raster.affine(plane))

    def clear(self, plane: Plane) -> None:
        """Shrink to one empty pixel of the labels, which cannot widen the viewer's extent."""
        self._replace(np.zeros((1,) * self.ndim, np.uint8), plane.layer_matrix)

    def _replace(self, data: Array, affine: Array) -> None:
        # Most of a frame's time would go to the viewer working out its sliders again after these
        # events, although the extent stays the same. The last refresh tells the canvas everything.
        with self.events.data.blocker(), self.events.affine.blocker():
            if data.shape == self.data.shape:
                self.data[...] = data
            else:
                with self.events.set_data.blocker():
                    self.data = data
            if np.array_equal(affine, self.affine.affine_matrix):
                self.refresh(extent=False, thumbnail=False, highlight=False)
            else:
                self.affine = affine


def colormap(colour: Rgb) -> Colormap:
    # napari lists colormaps by name, and keeps the first of each name.
    return Colormap(palette(colour), name=f"outlines #{bytes(colour).hex()}")
