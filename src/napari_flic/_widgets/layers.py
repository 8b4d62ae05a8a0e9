"""Where layers lie in the world, and the helper layers that we add."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox

from .._engine.jit import Array
from .parts import narrow

_HELPER = "napari-flic helper"


def finest(layer: Any) -> Any:
    return layer.data[0] if layer.multiscale else layer.data


def world_matrix(layer: Any, ndim: int) -> Array:
    """Return the affine from a layer's indices to the world, padded to `ndim` dimensions."""
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    matrix, own = np.eye(ndim + 1), slice(ndim - layer.ndim, ndim)
    matrix[own, own] = np.transpose(
        [layer.data_to_world(step) - origin for step in np.eye(layer.ndim)]
    )
    matrix[own, -1] = origin
    return matrix


def matrix_between(source: Any, target: Any, point: tuple[float, ...]) -> Array:
    """Return the affine from one layer's indices to another's.

    Dimensions that only `target` has are taken at the viewer's current `point`.
    """
    ndim = max(source.ndim, target.ndim)
    extra = ndim - source.ndim
    to_world = world_matrix(source, ndim)[:, extra:]
    to_world[:extra, -1] = point[-ndim:][:extra]
    return np.asarray(np.linalg.inv(world_matrix(target, ndim)) @ to_world)[ndim - target.ndim :]


@dataclass(frozen=True)
class Placement:
    """The keywords that put a new layer on a grid."""

    keywords: dict[str, Any]

    @classmethod
    def of(cls, layer: Any, start: Any = 0.0, step: Any = 1.0, skip: int = 0) -> "Placement":
        """Place index i at a layer's index `start + step * i`, without its first `skip` axes."""
        affine = np.array(layer.affine.affine_matrix)
        translate = np.array(layer.translate)
        if np.any(start):
            corner = layer.data_to_world(np.broadcast_to(start, layer.ndim))
            translate = np.linalg.solve(affine, [*corner, 1])[:-1]
        shear = np.array(layer.shear)
        return cls(
            {
                "scale": (np.array(layer.scale) * step)[skip:],
                "translate": translate[skip:],
                "rotate": np.array(layer.rotate)[skip:, skip:],
                "shear": shear[skip:, skip:]
                if shear.ndim == 2
                else shear[skip * (layer.ndim - 1) :],
                "affine": affine[skip:, skip:],
                "units": tuple(layer.units)[skip:],
                "axis_labels": tuple(layer.axis_labels)[skip:],
            }
        )

    def apply(self, layer: Any) -> None:
        for name, value in self.keywords.items():
            if not np.array_equal(
                layer.affine.affine_matrix if name == "affine" else getattr(layer, name), value
            ):
                setattr(layer, name, value)


def add_helper(
    viewer: Any, kind: str, data: Any, name: str, placement: Placement, **settings: Any
) -> Any:
    """Add a layer of our own, which no list of ours offers and which leaves the selection be."""
    selected = list(viewer.layers.selection)
    add = getattr(viewer, f"add_{kind}")
    layer = add(data, name=name, metadata={_HELPER: True}, **placement.keywords, **settings)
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


class LayerChoice(ComboBox):
    """A list of the viewer's layers of some kinds, perhaps after an entry for none."""

    def __init__(
        self, viewer: Any, kinds: Any, nothing: str | None = None, **settings: Any
    ) -> None:
        self._viewer, self._kinds = viewer, kinds
        first = [(nothing, "")] if nothing else []
        # Entries hold ids, because the viewer hands out a new proxy for a layer each time.
        super().__init__(
            choices=lambda _: (
                first
                + [(layer.name, str(layer.unique_id)) for layer in users_layers(viewer, kinds)]
            ),
            **settings,
        )
        narrow(self)

    @property
    def layer(self) -> Any:
        found = (each for each in self._viewer.layers if str(each.unique_id) == self.value)
        return next(found, None)

    def choose(self, layer: Any) -> None:
        self.reset_choices()
        self.value = "" if layer is None else str(layer.unique_id)
