"""Connections to a viewer's events, mouse and keys."""

from collections.abc import Callable
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.events import EventEmitter


class Bindings:
    """Connections that can all be undone at once. Keys are bound on `owner`."""

    def __init__(self, owner: ViewerModel | Layer) -> None:
        self._owner = owner
        self._undo: list[Callable[[], object]] = []

    def __bool__(self) -> bool:
        return bool(self._undo)

    def event(self, emitter: EventEmitter, callback: Callable[..., Any]) -> None:
        """Call back after napari's own listeners."""
        emitter.connect(callback, position="last")
        self._undo.append(lambda: emitter.disconnect(callback))

    def mouse(self, callbacks: list[Any], callback: Callable[..., object]) -> None:
        """Add to one of napari's lists of mouse callbacks."""

        def undo() -> None:
            if callback in callbacks:
                callbacks.remove(callback)

        callbacks.append(callback)
        self._undo.append(undo)

    def key(self, key: str | int, callback: Callable[..., object]) -> None:
        """Bind a key. Releasing restores what it did before, unless it was rebound meanwhile."""
        keymap = self._owner.keymap
        before = dict(keymap)
        self._owner.bind_key(key, callback, overwrite=True)
        bound = next(each for each, function in keymap.items() if function is callback)

        def undo() -> None:
            if keymap.get(bound) is not callback:
                return
            if bound in before:
                keymap[bound] = before[bound]
            else:
                del keymap[bound]

        self._undo.append(undo)

    def release(self) -> None:
        while self._undo:
            self._undo.pop()()
