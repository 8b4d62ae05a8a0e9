"""Where a layer of ours lies on its image, and how it stays there."""

import weakref
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Layer
from numpy.typing import ArrayLike

from napari_flic._base.arrays import Array
from napari_flic._napari.compat import unwrapped

TRANSFORM_EVENTS = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")


def finest(layer: Layer) -> Any:
    return layer.data[0] if layer.multiscale else layer.data


def world_matrix(layer: Layer, ndim: int) -> Array:
    """Return the affine from a layer's indices to its own units, padded to `ndim` dimensions."""
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    matrix, own = np.eye(ndim + 1), slice(ndim - layer.ndim, ndim)
    matrix[own, own] = np.transpose(
        [layer.data_to_world(step) - origin for step in np.eye(layer.ndim)]
    )
    matrix[own, -1] = origin
    return matrix


@dataclass(frozen=True, eq=False)
class Placement:
    """A grid whose index i lies at the index `start + step * i` of the layer `anchor`.

    The grid lacks the anchor's first `skip` axes.
    """

    anchor: Layer
    start: Array
    step: Array
    skip: int

    @classmethod
    def of(
        cls, layer: Layer, start: ArrayLike = 0.0, step: ArrayLike = 1.0, skip: int = 0
    ) -> "Placement":
        start, step = (np.broadcast_to(each, layer.ndim).astype(float) for each in (start, step))
        return cls(unwrapped(layer), start, step, skip)

    @property
    def keywords(self) -> dict[str, Any]:
        """The keywords that put a new layer on the grid, where the anchor is now."""
        layer, skip = self.anchor, self.skip
        affine = np.array(layer.affine.affine_matrix)
        translate = np.array(layer.translate)
        if self.start.any():
            translate = np.linalg.solve(affine, [*layer.data_to_world(self.start), 1])[:-1]
        shear = np.array(layer.shear)
        return {
            "scale": (np.array(layer.scale) * self.step)[skip:],
            "translate": translate[skip:],
            "rotate": np.array(layer.rotate)[skip:, skip:],
            "shear": shear[skip:, skip:]
            if shear.ndim == 2
            else shear[np.triu_indices(layer.ndim, 1)[0] >= skip],
            "affine": affine[skip:, skip:],
            "units": tuple(layer.units)[skip:],
            "axis_labels": tuple(layer.axis_labels)[skip:],
        }

    def apply(self, layer: Layer) -> None:
        """Move a layer onto the grid, once."""
        for name, value in self.keywords.items():
            present = layer.affine.affine_matrix if name == "affine" else getattr(layer, name)
            if tuple(present) != value if isinstance(value, tuple) else _differ(present, value):
                setattr(layer, name, value)

    def attach(self, layer: Layer) -> None:
        """Move a layer onto the grid, and keep it there whenever the anchor moves."""
        layer = unwrapped(layer)
        self.apply(layer)
        _FOLLOWERS[layer] = _Follower(self, layer)


def _differ(first: ArrayLike, second: ArrayLike) -> bool:
    return not np.array_equal(first, second)


class _Follower:
    """napari holds methods weakly, so this stops listening when it is replaced or dropped."""

    def __init__(self, placement: Placement, layer: Layer) -> None:
        self.placement, self._layer = placement, weakref.ref(layer)
        for name in TRANSFORM_EVENTS:
            getattr(placement.anchor.events, name).connect(self._follow)

    def _follow(self) -> None:
        layer, placement = self._layer(), self.placement
        if layer is None or _FOLLOWERS.get(layer) is not self:
            return
        if len(placement.start) == placement.anchor.ndim == layer.ndim + placement.skip:
            placement.apply(layer)


_FOLLOWERS: "weakref.WeakKeyDictionary[Layer, _Follower]" = weakref.WeakKeyDictionary()


def placement_of(layer: Layer) -> Placement | None:
    """Return the grid that a layer is attached to, if any."""
    follower = _FOLLOWERS.get(unwrapped(layer))
    return follower.placement if follower else None
