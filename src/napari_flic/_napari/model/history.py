"""One undo history for all the layers of an image."""

import contextlib
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from napari.layers import Labels, Layer
from psygnal import Signal

from napari_flic._annotate.editing import Patch
from napari_flic._base.arrays import Array
from napari_flic._base.errors import InputError
from napari_flic._napari.layers.bindings import Bindings
from napari_flic._napari.layers.placement import finest
from napari_flic._napari.messages import Report

UNDO_KEY = "Control-Z"
REDO_KEY = "Control-Shift-Z"
DEPTH = 100  # As napari's own history, which holds most of the steps.


@dataclass
class _Step:
    """An edit of one layer. Without `changes`, it is the layer's own history that holds it."""

    layer: Labels
    name: str
    changes: list[tuple[tuple[Array, ...], Array, Array]] = field(default_factory=list)

    def undo(self) -> None:
        if not self.changes:
            self.layer.undo()
            return
        for indices, before, _ in reversed(self.changes):
            finest(self.layer)[indices] = before
        self.layer.refresh()

    def redo(self) -> None:
        if not self.changes:
            self.layer.redo()
            return
        for indices, _, after in self.changes:
            finest(self.layer)[indices] = after
        self.layer.refresh()


class History:
    """The edits of the layers that it tracks, in order, whether by our tools or napari's brush."""

    changed = Signal(object)  # The layer that an edit, an undo or a redo has changed.

    def __init__(self, report: Report) -> None:
        self._report = report
        self._tracked: dict[Layer, Bindings] = {}
        self._done: deque[_Step] = deque(maxlen=DEPTH)
        self._undone: list[_Step] = []
        self._open: _Step | None = None

    def track(self, layer: Labels) -> None:
        """Record a layer's edits from now on, and make its undo keys walk this history."""
        bindings = Bindings(layer)
        bindings.event(layer.events.paint, self._on_paint)
        bindings.event(layer.events.data, self._on_replaced)
        bindings.event(layer.events.editable, self._on_replaced)
        bindings.key(UNDO_KEY, lambda _: self.undo())
        bindings.key(REDO_KEY, lambda _: self.redo())
        self._tracked[layer] = bindings

    def release(self, layer: Layer) -> None:
        """Drop a layer's steps, and give it its own undo keys again."""
        if layer in self._tracked:
            self._tracked.pop(layer).release()
        self._drop_steps(layer)

    def _drop_steps(self, layer: Layer) -> None:
        self._done = deque((step for step in self._done if step.layer is not layer), DEPTH)
        self._undone = [step for step in self._undone if step.layer is not layer]

    def _on_replaced(self, event: Any) -> None:
        if event.type == "data" or not event.source.editable:
            self._drop_steps(event.source)

    def _on_paint(self, event: Any) -> None:
        if self._open is not None and self._open.layer is event.source:
            self._add(self._open)
        else:
            self._add(_Step(event.source, "brush stroke"))

    def _add(self, step: _Step) -> None:
        self._done.append(step)
        self._undone.clear()
        self.changed.emit(step.layer)

    @contextlib.contextmanager
    def step(self, layer: Labels, name: str) -> Iterator[None]:
        """Make all the writes to a layer within this block one step, such as a "stroke"."""
        if self._open is not None:
            if self._open.layer is not layer:
                raise InputError("Another edit is under way. Let go of the mouse and try again.")
            yield
            return
        step = _Step(layer, name)
        self._open = step
        error: BaseException | None = None
        with layer.block_history():  # It would lose the writes so far if an error passed through.
            try:
                yield
            except BaseException as raised:
                error = raised
        self._open = None
        if step.changes:
            self._add(step)
        if error is not None:
            raise error

    def write(self, layer: Labels, patch: Patch, values: Any, name: str = "edit") -> None:
        """Write one value, or one for each pixel of a patch, as a step or as part of one."""
        data = finest(layer)
        indices = patch.indices
        with self.step(layer, name):
            if isinstance(data, np.ndarray) and not layer.multiscale:
                layer.data_setitem(indices, values)  # It redraws only what changed.
                return
            before = data[indices]
            after = np.broadcast_to(np.asarray(values, data.dtype), before.shape)
            if self._open and (before != after).any():
                self._open.changes.append((indices, before, after))
                data[indices] = after
                layer.refresh()

    def undo(self) -> None:
        """Undo the last step, and report it."""
        if self._open or not self._done:
            self._report("There is nothing to undo.")
            return
        step = self._done.pop()
        self._undone.append(step)
        step.undo()
        self.changed.emit(step.layer)
        self._report(f"Undid the {step.name} in '{step.layer.name}'.")

    def redo(self) -> None:
        """Redo the last step that was undone, and report it."""
        if self._open or not self._undone:
            self._report("There is nothing to redo.")
            return
        step = self._undone.pop()
        self._done.append(step)
        step.redo()
        self.changed.emit(step.layer)
        self._report(f"Redid the {step.name} in '{step.layer.name}'.")
