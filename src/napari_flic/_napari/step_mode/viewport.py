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


class Section(NamedTuple):
    """What is on screen, in the axes of a history: slice, row and column."""

    hidden: list[int]
    here: Array  # Where the sliders are.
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

    def lift(self, history: History, points: Array) -> Array:
        """Turn positions into the layer's coordinates, in the channel that is on show."""
        lifted = history.in_label_axes(points.reshape(-1, 3).astype(float))
        if "C" in self._source.layer_axes:
            sliders = to_pixel(self._viewer, self._layer, self._viewer.dims.point)
            lifted = self._source.in_layer_axes(lifted, sliders)
        return lifted.reshape(*points.shape[:-1], lifted.shape[-1])

    def _pixel(self, position: ArrayLike) -> Array:
        return np.floor(to_pixel(self._viewer, self._layer, position) + 0.5).astype(int)

    def position_at(self, history: History, world: ArrayLike) -> tuple[int, ...] | None:
        """Return the position under the mouse, if that is inside the history's frame."""
        pixel = self._pixel(world)
        position = np.append(pixel, 0)[self._layer_axes(history)]
        is_inside = ((position >= 0) & (position < history.shape)).all()
        in_labels = pixel[self._source.label_columns]
        is_same_frame = np.array_equal(history.in_label_axes(position[None])[0], in_labels)
        return tuple(position.tolist()) if is_inside and is_same_frame else None

    def section(self, history: History) -> Section:
        """Return which slice of a history is on screen, and at what zoom."""
        axes = self._layer_axes(history)
        shown = shown_axes(self._viewer, self._layer)
        here = np.append(self._pixel(self._viewer.dims.point), 0)[axes]
        sizes = np.linalg.norm(viewer_matrix(self._viewer, self._layer)[:-1, :-1], axis=0)
        return Section(
            [own for own, axis in enumerate(axes) if axis not in shown],
            here.clip(0, np.subtract(history.shape, 1)),
            1 / (compat.camera(self._viewer).zoom * sizes[axes]),
            axes.index(shown[-1]) if shown and shown[-1] in axes else 2,
        )

    def go_to_slice(self, history: History, focus: tuple[int, ...] | None) -> None:
        """Move the sliders to a history's frame, and to the slice of a position in it."""
        dims = self._viewer.dims
        shown = shown_axes(self._viewer, self._layer)
        position = self.section(history).here if focus is None else np.array(focus)
        wanted = self.lift(history, position)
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
        lifted = self.lift(history, box + np.array([[-1.5], [1.5]]))
        first, last = (to_world(viewer, self._layer, corner)[shown] for corner in lifted)
        sides = np.maximum(room * np.abs(last - first), 1e-300)
        zoom = float(np.min(compat.canvas_size(viewer) / sides))
        camera = compat.camera(viewer)
        centre = (1 - share) * np.array(camera.center[-2:]) + share * (first + last) / 2
        zoom = 1 / ((1 - share) / camera.zoom + share / zoom)
        # Each change of the camera redraws the outlines, so one too small to see is left out.
        if np.abs(centre - camera.center[-2:]).max() * zoom > 1:
            camera.center = tuple(centre)
        if abs(zoom / camera.zoom - 1) > 0.005:
            camera.zoom = zoom
