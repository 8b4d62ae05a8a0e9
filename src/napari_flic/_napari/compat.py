"""What differs between napari 0.6.6 and 0.9, and the ways around faults of napari's own."""

from __future__ import annotations

import contextlib
import inspect
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from napari import Viewer
    from napari.components import Camera, ViewerModel
    from napari.components.grid import GridCanvas
    from napari.layers import Layer
    from napari.utils.events import EventEmitter

_Wrapped = TypeVar("_Wrapped")


def unwrapped(item: _Wrapped) -> _Wrapped:
    """Return a viewer or layer without the proxy that napari gives to widgets, so `is` works."""
    return getattr(item, "__wrapped__", item)


def new_viewer(**settings: Any) -> Viewer:
    """Open a viewer, without the welcome screen where napari can leave it out."""
    from napari import Viewer

    if "show_welcome_screen" in inspect.signature(Viewer.__init__).parameters:
        settings.setdefault("show_welcome_screen", False)
    return Viewer(**settings)


def has_window(viewer: ViewerModel) -> bool:
    return hasattr(viewer, "window")


def make_canvas_current(viewer: ViewerModel) -> None:
    """Direct OpenGL's calls to a viewer's canvas. Call this just before a layer is removed.

    napari deletes the layer's OpenGL objects at once, in whichever context is current. After a
    repaint that is the one with which Qt composes the window, where the same numbers name other
    objects. A later drawing then crashes in glDrawArrays.
    """
    window: Any = getattr(viewer, "window", None)
    if window is None:
        return
    from qtpy.compat import isalive
    from qtpy.QtWidgets import QWidget

    if isalive(window.main_menu):
        for widget in window.main_menu.window().centralWidget().findChildren(QWidget):
            if widget.inherits("QOpenGLWidget"):
                widget.makeCurrent()


def removing_together(viewer: ViewerModel) -> contextlib.AbstractContextManager[Any]:
    """Have napari collect garbage once, and not after each removal. 0.6.6 cannot do that."""
    return getattr(viewer.layers, "batched_update", contextlib.nullcontext)()


def measured_extent(layer: Layer) -> Any:
    """Work out a layer's extent as napari does, for a class that overrides that cached property."""
    from napari.layers import Layer

    cached: Any = Layer.extent
    return cached.func(layer)


def camera(viewer: ViewerModel) -> Camera:
    return viewer.scene.camera if hasattr(viewer, "scene") else viewer.camera


def grid(viewer: ViewerModel) -> GridCanvas:
    return viewer.canvas.grid if hasattr(viewer, "canvas") else viewer.grid


def canvas_size(viewer: ViewerModel) -> tuple[int, int]:
    """Return the canvas's (height, width), or the window's where napari does not tell."""
    if hasattr(viewer, "canvas"):
        return viewer.canvas.size
    if hasattr(viewer, "window"):
        _, _, width, height = viewer.window.geometry()
        return height, width
    return 800, 600  # What a viewer without a window assumes.


def view_events(viewer: ViewerModel) -> list[EventEmitter]:
    """List the events after which another part of the world may be on the canvas."""
    events = [camera(viewer).events.center, camera(viewer).events.zoom]
    if hasattr(viewer, "canvas"):
        events.append(viewer.canvas.events.size)
    return events


def unit_events(viewer: ViewerModel) -> list[EventEmitter]:
    """List the events after which the world has other units. Older napari gives it none."""
    groups = viewer.dims.events, viewer.layers.events
    return [group.units for group in groups if hasattr(group, "units")]


def viewer_units(viewer: ViewerModel) -> tuple[Any, ...] | None:
    """Return the world's units. It has none if those of its layers clash, nor in older napari."""
    return getattr(viewer.layers.extent, "units", None)


def units(layer: Layer) -> tuple[Any, ...] | None:
    """Return a layer's units, unless older napari lost them when the layer gained an axis."""
    return layer.units if len(layer.units) == layer.ndim else None
