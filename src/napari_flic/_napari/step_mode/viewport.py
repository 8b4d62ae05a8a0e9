"""How the viewer's sliders and camera see a recorded run."""

from typing import NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from numpy.typing import ArrayLike

from napari_flic._base.arrays import Array
from napari_flic._napari import compat
from napari_flic._napari.layers.coordinates import (
    shown_axes,
    to_pixel,
    to_world,
    viewer_matrix,
)
from napari_flic._replay.history import History
from napari_flic._segment.source import ImageSource

_BOX_MARGIN = 1.5  # From the centres of a box's outer pixels, to take in one more on each side.
# Each change of the camera redraws the outlines, so one too small to see is left out.
_UNSEEN_PAN = 1  # In pixels of the screen.
_UNSEEN_ZOOM = 0.005


class ViewSlice(NamedTuple):
    """What is on screen, in the axes of a history: slice, row and column."""

    shown: list[int]
    hidden: list[int]
    sliders: Array  # Their position along each axis.
    unit: Array  # The size of a screen pixel along each axis.
    across: int  # The axis that runs from left to right.


class Viewport:
    """Converts between a history's positions and a layer on the grid of the labels."""

    def __init__(self, viewer: ViewerModel, layer: Layer, source: ImageSource) -> None:
        self._viewer = viewer
        self._layer = layer
        self._source = source

    def _layer_axes(self, history: History) -> list[int]:
        """Return the layer's axis for each of the history's, or -1 if the image has none."""
        return [self._source.layer_axes.find("ZYX"[axis]) for axis in history.axes]

    def _in_history_axes(self, history: History, pixel: Array) -> Array:
        """Turn a pixel of the layer into a position, which is 0 along any axis that it lacks."""
        return np.array([pixel[axis] if axis >= 0 else 0 for axis in self._layer_axes(history)])

    def to_layer(self, history: History, points: Array) -> Array:
        """Turn positions into the layer's coordinates, in the channel that is on show."""
        in_layer = history.in_label_axes(points.reshape(-1, 3).astype(float))
        if "C" in self._source.layer_axes:
            sliders = to_pixel(self._viewer, self._layer, self._viewer.dims.point)
            in_layer = self._source.in_layer_axes(in_layer, sliders)
        return in_layer.reshape(*points.shape[:-1], in_layer.shape[-1])

    def _pixel(self, position: ArrayLike) -> Array:
        return np.floor(to_pixel(self._viewer, self._layer, position) + 0.5).astype(int)

    def position_at(self, history: History, world: ArrayLike) -> tuple[int, ...] | None:
        """Return the position under the mouse, if that is inside the history's frame."""
        pixel = self._pixel(world)
        position = self._in_history_axes(history, pixel)
        is_inside = ((position >= 0) & (position < history.shape)).all()
        in_labels = pixel[self._source.label_columns]
        is_same_frame = np.array_equal(history.in_label_axes(position[None])[0], in_labels)
        return tuple(position.tolist()) if is_inside and is_same_frame else None

    def view_slice(self, history: History) -> ViewSlice:
        """Return which slice of a history is on screen, and at what zoom."""
        axes = self._layer_axes(history)
        shown = shown_axes(self._viewer, self._layer)
        sliders = self._in_history_axes(history, self._pixel(self._viewer.dims.point))
        sizes = np.linalg.norm(viewer_matrix(self._viewer, self._layer)[:-1, :-1], axis=0)
        return ViewSlice(
            shown=[own for own, axis in enumerate(axes) if axis in shown],
            hidden=[own for own, axis in enumerate(axes) if axis not in shown],
            sliders=sliders.clip(0, np.subtract(history.shape, 1)),
            unit=1 / (compat.camera(self._viewer).zoom * sizes[axes]),
            across=axes.index(shown[-1]) if shown and shown[-1] in axes else 2,
        )

    def go_to_slice(self, history: History, focus: tuple[int, ...] | None) -> None:
        """Move the sliders to a history's frame, and to the slice of a position in it."""
        dims = self._viewer.dims
        shown = shown_axes(self._viewer, self._layer)
        position = self.view_slice(history).sliders if focus is None else np.array(focus)
        wanted = self.to_layer(history, position)
        now = self._pixel(dims.point)
        axes = [a for a in self._source.label_columns if a not in shown and wanted[a] != now[a]]
        if axes:
            world = to_world(self._viewer, self._layer, wanted)
            dims.set_point([axis + dims.ndim - len(world) for axis in axes], world[axes].tolist())

    def look_at(self, history: History, box: Array, room: float, share: float = 1.0) -> None:
        """Move the camera some of the way to a view `room` times as large as a box."""
        viewer = self._viewer
        shown = shown_axes(self._viewer, self._layer)
        if viewer.dims.ndisplay != 2 or len(shown) != 2:
            return
        in_layer = self.to_layer(history, box + np.array([[-_BOX_MARGIN], [_BOX_MARGIN]]))
        first, last = (to_world(viewer, self._layer, corner)[shown] for corner in in_layer)
        sides = np.maximum(room * np.abs(last - first), 1e-300)  # Never divide by zero.
        zoom = float(np.min(compat.canvas_size(viewer) / sides))
        camera = compat.camera(viewer)
        centre = (1 - share) * np.array(camera.center[-2:]) + share * (first + last) / 2
        zoom = 1 / ((1 - share) / camera.zoom + share / zoom)
        if np.abs(centre - camera.center[-2:]).max() * zoom > _UNSEEN_PAN:
            camera.center = tuple(centre)
        if abs(zoom / camera.zoom - 1) > _UNSEEN_ZOOM:
            camera.zoom = zoom
