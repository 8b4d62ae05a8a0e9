"""The helper layers that we add, as opposed to the user's own."""

from typing import Any

import numpy as np

from napari_flic._base.arrays import Array

from .placement import Placement

_HELPER = "napari-flic helper"


def add_helper(
    viewer: Any, kind: str, data: Any, name: str, placement: Placement, **settings: Any
) -> Any:
    """Add a layer of our own, which no list of ours offers and which leaves the selection be."""
    selected = list(viewer.layers.selection)
    add = getattr(viewer, f"add_{kind}")
    layer = add(data, name=name, metadata={_HELPER: True}, **placement.keywords, **settings)
    placement.attach(layer)
    viewer.layers.selection.clear()
    viewer.layers.selection.update(selected)
    return layer


def is_helper(layer: Any) -> bool:
    return _HELPER in layer.metadata


def is_present(viewer: Any, layer: Any) -> bool:
    return layer is not None and any(layer == each for each in viewer.layers)


def remove(viewer: Any, layer: Any) -> None:
    if is_present(viewer, layer):
        viewer.layers.remove(layer)


def as_vectors(lines: Array) -> Array:
    """Turn (lines, 2 ends, coordinates) into napari's start and direction."""
    return np.stack([lines[:, 0], lines[:, 1] - lines[:, 0]], axis=1)


def users_layers(viewer: Any, kinds: Any) -> list[Any]:
    """List the layers of some kinds, topmost first."""
    return [layer for layer in viewer.layers if isinstance(layer, kinds) and not is_helper(layer)][
        ::-1
    ]
