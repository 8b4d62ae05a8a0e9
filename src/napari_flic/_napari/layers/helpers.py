"""The helper layers that we add, as opposed to the user's own."""

import contextlib
from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from napari_flic._base.arrays import Array
from napari_flic._napari import compat

from .placement import Placement

_HELPER = "napari-flic helper"
_Kind = TypeVar("_Kind", bound=Layer)
_passing: list[ViewerModel] = []


@contextlib.contextmanager
def keeping_selection(viewer: ViewerModel) -> Iterator[None]:
    """Put the selection back after adding layers, which napari selects."""
    selected = list(viewer.layers.selection)
    _passing.append(viewer)
    try:
        yield
    finally:
        viewer.layers.selection.clear()
        viewer.layers.selection.update(each for each in selected if is_present(viewer, each))
        _passing.pop()


def is_selection_passing() -> bool:
    """Say whether the selection is in a state that `keeping_selection` is about to undo."""
    return bool(_passing)


def add_helper(
    viewer: ViewerModel, kind: str, data: Any, name: str, placement: Placement, **settings: Any
) -> Layer:
    """Add a layer of our own that follows its image. No list of ours offers it."""
    with keeping_selection(viewer):
        add = getattr(viewer, f"add_{kind}")
        layer: Layer = add(
            data, name=name, metadata=helper_metadata(), **placement.keywords, **settings
        )
    placement.attach(layer)
    return layer


def helper_metadata() -> dict[str, Any]:
    return {_HELPER: True}


def is_helper(layer: Layer) -> bool:
    """Say whether we added a layer only to show something."""
    return _HELPER in layer.metadata


def is_present(viewer: ViewerModel, layer: Layer | None) -> bool:
    """Say whether a layer is in the viewer."""
    return layer is not None and any(layer == each for each in viewer.layers)


def remove(viewer: ViewerModel, layer: Layer | None) -> None:
    """Remove a layer if it is there. All our removals come here, to avoid a crash of napari's."""
    if layer is not None and is_present(viewer, layer):
        compat.make_canvas_current(viewer)
        viewer.layers.remove(layer)


def as_vectors(lines: Array) -> Array:
    """Turn (lines, 2 ends, coordinates) into napari's start and direction."""
    return np.stack([lines[:, 0], lines[:, 1] - lines[:, 0]], axis=1)


def users_layers(viewer: ViewerModel, kinds: type[_Kind] | tuple[type[_Kind], ...]) -> list[_Kind]:
    """List the layers of some kinds, topmost first."""
    found = [layer for layer in viewer.layers if isinstance(layer, kinds) and not is_helper(layer)]
    return found[::-1]
