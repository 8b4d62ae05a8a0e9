"""The mouse on the canvas, while the annotation dock is open."""

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
from napari.layers import Labels

from napari_flic._napari.layers.bindings import Bindings
from napari_flic._napari.layers.coordinates import Pixel, pixels_between, to_pixel
from napari_flic._napari.learning import mending
from napari_flic._napari.learning.objects import objects_of
from napari_flic._napari.learning.overlays import Stage
from napari_flic._napari.learning.selecting import select_object
from napari_flic._napari.learning.workflow import Workflow
from napari_flic._napari.messages import reporting
from napari_flic._napari.model import segmenting
from napari_flic._napari.model.brush import brush_width
from napari_flic._napari.model.image import ImageModel
from napari_flic._napari.model.strokes import (
    MERGE,
    PAINT,
    PAN,
    Stroke,
    holds_objects,
    label_at,
    stroke,
)
from napari_flic._napari.outlines import highlight

from .keys import CanvasKeys
from .pointer import is_in_3d, pixel_under
from .stacking import require_in_view

_ERASERS = {"Shift", "Alt", "Control"}
_CLICK_SLOP = 4  # Pixels on screen that the mouse may move in a click.


def _erases(event: Any) -> bool:
    return any(key.name in _ERASERS for key in event.modifiers)


class CanvasTools:
    """Turns the mouse's moves into strokes on the session's current image."""

    def __init__(self, workflow: Workflow) -> None:
        session = workflow.session
        self._workflow = workflow
        self._keys = CanvasKeys(workflow)
        self._session = session
        self._viewer = session.viewer
        self._report = session.tool_reported.emit
        self.bindings = Bindings(session.viewer)
        self._shows_brush = False
        self._click_is_waiting = False  # For the superpixels that it found missing.
        self._highlighted: Labels | None = None
        self._first_click: tuple[Labels, Pixel] | None = None  # Of a merge or join in the 3D view.

    def attach(self) -> None:
        if self.bindings:
            return
        viewer = self._viewer
        self.bindings.mouse(viewer.mouse_drag_callbacks, self._on_drag)
        self.bindings.mouse(viewer.mouse_move_callbacks, self._on_hover)
        self.bindings.event(viewer.dims.events.point, self._clear_highlight)
        self.bindings.event(viewer.layers.selection.events.changed, self._bind_keys)
        self.bindings.event(viewer.layers.selection.events.active, self._bind_keys)
        self._session.changed.connect(self._bind_keys)  # The active layer may have become ours.
        self._bind_keys()

    def _has_own_layer(self) -> bool:
        """Say whether the selected layers belong to the current image."""
        model = self._session.current
        return model is not None and model.owned.is_selected

    def _bind_keys(self) -> None:
        """Hold our keys for just as long as one of the image's own layers is selected."""
        if self.bindings and self._has_own_layer():
            self._keys.hold()
        else:
            self._keys.release()

    def detach(self) -> None:
        self.bindings.release()
        self._session.changed.disconnect(self._bind_keys)
        self._bind_keys()
        self._show_brush(None)
        self._clear_highlight()

    def with_reminder(self, report: str) -> str:
        """Add to a job's report that a click which found no superpixels has to be repeated."""
        is_due = self._click_is_waiting
        self._click_is_waiting = False
        return type(report)(f"{report} Click again.") if is_due else report

    def _is_in_charge(self) -> bool:
        """Say whether the mouse is ours: not on another's layer, nor under a tool of napari's."""
        if not self._has_own_layer():
            return False
        active = self._viewer.layers.selection.active
        is_free = active is None or active.mode == "pan_zoom"
        return is_free and not self._is_resting() and not self._keys.is_panning

    def _is_resting(self) -> bool:
        """Say whether the stage or the tool leaves the mouse to napari."""
        stage = self._workflow.stage
        if stage is Stage.COUNT:
            return self._session.current is None or objects_of(self._session.current) is None
        return stage is Stage.FOLDER or self._session.tools.tool == PAN

    def _mend_tool(self, model: ImageModel, event: Any) -> str | None:
        """Return what a press does to whole objects, or None if it acts on superpixels."""
        objects = objects_of(model)
        if objects is None:
            return None
        if self._workflow.stage is Stage.COUNT:
            tool = self._workflow.mend_tool
            if _erases(event) and tool != mending.SELECT:
                return mending.ERASE
            return None if tool == mending.ADD else tool
        if not (holds_objects(model.annotations.current) and self._session.tools.tool == PAINT):
            return None
        if _erases(event):
            return mending.ERASE
        pixel = pixel_under(self._viewer, objects.layer, event)
        return mending.JOIN if pixel and label_at(objects.layer, pixel) else None

    @contextlib.contextmanager
    def _stroke(
        self, model: ImageModel, mend_tool: str | None, erases: bool
    ) -> Iterator[Stroke | mending.Mend]:
        """Yield the stroke that the stage and its tool ask for."""
        require_in_view(model)
        objects = objects_of(model)
        tools = self._session.tools
        if objects and mend_tool:
            with mending.mend(model, objects.layer, mend_tool) as mend:
                yield mend
        elif objects and self._workflow.stage is Stage.COUNT:  # It adds an object.
            marks = model.annotations.current
            model.annotations.current = objects
            try:
                with stroke(model, dataclasses.replace(tools, tool=PAINT, through=True)) as adding:
                    model.annotations.current = marks
                    yield adding
            finally:
                model.annotations.current = marks
        else:
            with stroke(model, tools, erases) as begun:
                yield begun

    def _clear_highlight(self) -> None:
        layer = self._highlighted
        self._highlighted = None
        if layer is not None:
            highlight(self._viewer, layer, None)

    def _show_brush(self, layer: Labels | None) -> None:
        """Draw the brush's reach on these superpixels around the mouse, or stop drawing it."""
        cursor = self._viewer.cursor
        active = self._viewer.layers.selection.active
        if layer is not None:
            size = brush_width(self._viewer, layer, self._session.tools.radius)
            cursor.update({"style": "circle", "size": size})
        elif self._shows_brush:
            own = {"style": active.cursor, "size": active.cursor_size} if active else {}
            cursor.update(own or {"style": "standard"})
        self._shows_brush = layer is not None

    def _on_hover(self, _: Any, event: Any) -> None:
        """Outline the superpixel under the mouse, and show the brush's reach."""
        model = self._session.current
        layer = model.superpixels.layer if model and self._is_in_charge() else None
        if self._workflow.stage is Stage.COUNT:
            layer = None
        if layer is not self._highlighted:
            self._clear_highlight()
        tools = self._session.tools
        is_flat = layer is not None and not is_in_3d(self._viewer, layer)
        self._show_brush(layer if is_flat and tools.tool == PAINT and tools.radius else None)
        if layer is not None and is_flat and layer.visible:
            pixel = pixel_under(self._viewer, layer, event)
            self._highlighted = layer
            label = label_at(layer, pixel) if pixel else 0
            highlight(self._viewer, layer, label or None)

    def _on_drag(self, _: Any, event: Any) -> Iterator[None]:
        """Follow a press to its release. At each `yield`, napari puts the next move in `event`."""
        model = self._session.current
        if event.button != 1 or model is None:
            return
        if not self._is_in_charge():
            if not self._has_own_layer() and not self._is_resting():
                self._report(f"To work on '{model.layer.name}', select it or one of its layers.")
            return
        mend_tool = self._mend_tool(model, event)
        objects = objects_of(model)
        layer = objects.layer if objects and mend_tool else model.superpixels.layer
        pixel = None if layer is None else pixel_under(self._viewer, layer, event)
        is_stroke = pixel is not None and mend_tool != mending.SELECT
        if layer is not None and is_stroke and not is_in_3d(self._viewer, layer):
            with reporting(self._report):
                yield from self._drag(model, layer, mend_tool, event)
            return
        # Here a drag pans or rotates, as it does without us, and only a click is ours.
        pressed_at = np.array(event.pos)
        position = event.position
        erases = _erases(event)
        yield
        while event.type == "mouse_move":
            if np.abs(event.pos - pressed_at).max() > _CLICK_SLOP:
                return
            yield
        with reporting(self._report):
            if layer is not None and mend_tool == mending.SELECT:
                select_object(self._workflow, label_at(layer, pixel) if pixel else 0)
            elif layer is not None and pixel is not None:
                self._click(model, layer, pixel, mend_tool, erases)
            elif mend_tool is None:
                self._report(segmenting.explain_missed_click(model, position))
                self._click_is_waiting = "run" in model.tasks

    def _click(
        self, model: ImageModel, layer: Labels, pixel: Pixel, mend_tool: str | None, erases: bool
    ) -> None:
        """Act on a click in the 3D view, where a merge or a join takes two."""
        pixels = [pixel]
        first = self._first_click
        self._first_click = None
        if mend_tool == mending.JOIN or (mend_tool is None and self._session.tools.tool == MERGE):
            if first is None or first[0] is not layer:
                self._first_click = layer, pixel
                self._report(f"Now click a neighbour to {'join' if mend_tool else 'merge'} it.")
                return
            pixels = [first[1], pixel]
        with self._stroke(model, mend_tool, erases) as begun:
            begun.visit(pixels)

    def _drag(
        self, model: ImageModel, layer: Labels, mend_tool: str | None, event: Any
    ) -> Iterator[None]:
        event.handled = True
        last = to_pixel(self._viewer, layer, event.position)
        with self._stroke(model, mend_tool, _erases(event)) as begun:
            self._viewer.layers.selection.active = begun.layer
            while event.type != "mouse_release" and self.bindings:
                event.handled = True
                position = to_pixel(self._viewer, layer, event.position)
                begun.visit(pixels_between(layer, last, position))
                last = position
                yield
        if begun.layer is layer:
            self._clear_highlight()
