"""Where layers lie in the world."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_flic._base.arrays import Array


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
