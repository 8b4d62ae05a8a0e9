"""Connections to a viewer's events, mouse and keys."""

from collections.abc import Callable
from typing import Any

from napari.components import ViewerModel
from napari.utils.events import EventEmitter


class Bindings:
    """Connections to a viewer, which can all be undone at once."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._undo: list[Callable[[], object]] = []

    def __bool__(self) -> bool:
        return bool(self._undo)

    def event(self, emitter: EventEmitter, callback: Callable[..., Any]) -> None:
        emitter.connect(callback, position="last")
        self._undo.append(lambda: emitter.disconnect(callback))

    def mouse(self, callbacks: list[Any], callback: Callable[..., object]) -> None:
        callbacks.append(callback)
        self._undo.append(lambda: callbacks.remove(callback) if callback in callbacks else None)

    def key(self, key: str | int, callback: Callable[..., object]) -> None:
        keymap = self._viewer.keymap
        before = dict(keymap)
        self._viewer.bind_key(key, callback, overwrite=True)
        bound = next(each for each, function in keymap.items() if function is callback)
        self._undo.append(
            lambda: (
                keymap.update({bound: before[bound]})
                if bound in before
                else keymap.pop(bound, None)
            )
        )

    def release(self) -> None:
        while self._undo:
            self._undo.pop()()
