"""Keeping a drawing of outlines true to its labels and to the camera."""

import math
import time

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels

from napari_flic._render.colours import Rgb
from napari_flic._render.lines import draw_bold, draw_lines

from . import sheet
from .sampling import Window, is_in_memory, sample
from .timing import Delayed, WindowReader, screen_density
from .view import Plane, Raster

# Screen pixels drawn beyond the canvas, so that a short pan needs no new drawing.
_MARGIN = 64
# While the user zooms or paints, a drawing that nearly fits is kept for this long.
_PAUSE_MS = 60
_NEARLY_SAME_ZOOM = 1.25
_SAME_ZOOM = 1.00001  # But for rounding.


class Drawing:
    """A helper layer with the outlines of the labels in view, at the screen's resolution."""

    def __init__(self, viewer: ViewerModel, labels: Labels, colour: Rgb) -> None:
        self._viewer = viewer
        self._labels = labels
        self.layer = sheet.Image.under(viewer, labels, colour)
        self.shows_all = True  # Otherwise, only the bold label is drawn.
        self.bold_label: int | None = None
        self._later = Delayed(viewer, self.draw, _PAUSE_MS)
        self._reader = WindowReader(viewer, self.draw)
        self._drawn: tuple[Plane, Raster] | None = None
        self._drawn_at = -math.inf
        self._is_closed = False

    @property
    def is_busy(self) -> bool:
        return self._later.is_pending or self._reader.is_busy

    @property
    def is_usable(self) -> bool:
        return not self._is_closed and self.layer.ndim == self._labels.ndim

    def follow_camera(self) -> None:
        """Draw again at once if the drawing no longer fits the view, and soon if it nearly does."""
        if self._drawn is None:
            self.draw()
            return
        plane, drawn = self._drawn
        needed = Raster.on_screen(self._viewer, plane, density=screen_density(self._viewer))
        if needed is None:
            return
        zoom_factor = max(needed.step / drawn.step, drawn.step / needed.step)
        if not drawn.covers(needed) or zoom_factor > _NEARLY_SAME_ZOOM:
            self.draw()
        elif zoom_factor > _SAME_ZOOM:
            self.draw_soon()

    def follow_labels(self) -> None:
        self._reader.mark_stale()
        # napari refreshes a multiscale layer whenever the camera moves to other chunks.
        if self._labels.multiscale:
            self.draw_soon()
        else:
            self.draw()

    def follow_brush(self) -> None:
        self._reader.mark_stale()
        self.draw_soon()

    def draw_soon(self) -> None:
        """Draw now, unless the last drawing is very recent."""
        if time.monotonic() - self._drawn_at > _PAUSE_MS / 1000:
            self.draw()
        else:
            self._later.request()

    def draw(self) -> None:
        """Draw the outlines of the slice on screen, at the present zoom."""
        self._later.cancel()
        viewer = self._viewer
        labels = self._labels
        if not self.is_usable or labels.ndim > viewer.dims.ndim or viewer.dims.ndisplay != 2:
            return
        self._drawn = None
        plane = Plane.of(viewer, labels)
        is_wanted = labels.visible and (self.shows_all or self.bold_label is not None)
        raster = Raster.on_screen(viewer, plane, _MARGIN, screen_density(viewer))
        if not is_wanted or not plane.exists or raster is None:
            self.layer.clear(plane)
            return
        window = Window.under(raster, plane, labels)
        at_hand = (window, window.read()) if is_in_memory(labels) else self._reader.get(window)
        if at_hand is None:
            self.layer.clear(plane)
            return
        window, values = at_hand
        sampled = sample(values, window, plane, raster)
        if labels.show_selected_label:
            sampled[sampled != labels.selected_label] = 0
        drawing = draw_lines(sampled) if self.shows_all else np.zeros(raster.shape, np.uint8)
        if self.bold_label is not None:
            draw_bold(drawing, sampled == self.bold_label)
        self.layer.show(drawing, raster, plane)
        self._drawn = (plane, raster)
        self._drawn_at = time.monotonic()

    def close(self) -> None:
        self._is_closed = True
        self._later.cancel()
        self._reader.close()
