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
    """Return a layer's full-size data."""
    return layer.data[0] if layer.multiscale else layer.data


def world_matrix(layer: Layer, ndim: int) -> Array:
    """Return the affine from a layer's indices to its own units, padded to `ndim` dimensions."""
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    matrix = np.eye(ndim + 1)
    own = slice(ndim - layer.ndim, ndim)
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
        start = np.broadcast_to(start, layer.ndim).astype(float)
        step = np.broadcast_to(step, layer.ndim).astype(float)
        return cls(unwrapped(layer), start, step, skip)

    @property
    def keywords(self) -> dict[str, Any]:
        """The keywords that put a new layer on the grid, where the anchor is now."""
        layer = self.anchor
        skip = self.skip
        affine = np.array(layer.affine.affine_matrix)
        translate = np.array(layer.translate)
        if self.start.any():
            translate = np.linalg.solve(affine, [*layer.data_to_world(self.start), 1])[:-1]
        shear = np.array(layer.shear)
        if shear.ndim == 2:
            shear = shear[skip:, skip:]
        else:  # napari's short form lists the entries above the diagonal.
            shear = shear[np.triu_indices(layer.ndim, 1)[0] >= skip]
        return {
            "scale": (np.array(layer.scale) * self.step)[skip:],
            "translate": translate[skip:],
            "rotate": np.array(layer.rotate)[skip:, skip:],
            "shear": shear,
            "affine": affine[skip:, skip:],
            "units": tuple(layer.units)[skip:],
            "axis_labels": tuple(layer.axis_labels)[skip:],
        }

    def apply(self, layer: Layer) -> None:
        """Move a layer onto the grid, once."""
        for name, wanted in self.keywords.items():
            present = layer.affine.affine_matrix if name == "affine" else getattr(layer, name)
            # Each assignment redraws the layer, so one that changes nothing is left out.
            if isinstance(wanted, tuple):
                is_same = tuple(present) == wanted
            else:
                is_same = np.array_equal(present, wanted)
            if not is_same:
                setattr(layer, name, wanted)

    def attach(self, layer: Layer) -> None:
        """Move a layer onto the grid, and keep it there whenever the anchor moves."""
        layer = unwrapped(layer)
        detach(layer)
        self.apply(layer)
        _FOLLOWERS[id(layer)] = _Follower(self, layer)


def _hold(_: object) -> None:
    """Do nothing. As a listener, it ties the life of its argument to that of a layer."""


class _Follower:
    """Moves a layer with its anchor. Only that layer keeps it alive, so both can be freed."""

    def __init__(self, placement: Placement, layer: Layer) -> None:
        self.placement = placement
        self._layer = layer
        # napari holds a function strongly, and a method only weakly.
        self._keep_alive = lambda: _hold(self)
        layer.events.name.connect(self._keep_alive)
        for name in TRANSFORM_EVENTS:
            getattr(placement.anchor.events, name).connect(self._follow)

    def _follow(self) -> None:
        placement = self.placement
        if len(placement.start) == placement.anchor.ndim == self._layer.ndim + placement.skip:
            placement.apply(self._layer)

    def close(self) -> None:
        self._layer.events.name.disconnect(self._keep_alive)
        for name in TRANSFORM_EVENTS:
            getattr(self.placement.anchor.events, name).disconnect(self._follow)


_FOLLOWERS: "weakref.WeakValueDictionary[int, _Follower]" = weakref.WeakValueDictionary()


def detach(layer: Layer) -> None:
    """Leave a layer where it is, and let go of the image that it followed."""
    if follower := _FOLLOWERS.pop(id(unwrapped(layer)), None):
        follower.close()


def placement_of(layer: Layer) -> Placement | None:
    """Return the grid that a layer is attached to, if any."""
    follower = _FOLLOWERS.get(id(unwrapped(layer)))
    return follower.placement if follower else None
