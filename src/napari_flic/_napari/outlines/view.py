"""Which slice of a Labels layer is on the canvas, and the screen pixels that cover it."""

from dataclasses import dataclass

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels

from napari_flic._base.arrays import Array
from napari_flic._napari import compat
from napari_flic._napari.layers.coordinates import unit_factors
from napari_flic._napari.layers.placement import finest, world_matrix


@dataclass(frozen=True, eq=False)
class Plane:
    """The slice of a layer that is on screen.

    Positions in it are (row, column) in the layer's finest pixels, counted from the outer corner
    of the first pixel. `to_world` is the 3 × 3 affine from those to the viewer's world.
    """

    axes: tuple[int, int]
    shape: tuple[int, int]
    hidden: dict[int, float]  # The fractional index along each axis that is not on screen.
    to_world: Array
    layer_matrix: Array
    unit_factors: Array
    layer_shape: tuple[int, ...]

    @classmethod
    def of(cls, viewer: ViewerModel, layer: Labels) -> "Plane":
        """Slice as napari does, which ignores any rotation out of the plane."""
        offset = viewer.dims.ndim - layer.ndim
        *hidden, rows, columns = (axis - offset for axis in viewer.dims.order if axis >= offset)
        matrix = world_matrix(layer, layer.ndim)
        factors = unit_factors(viewer, layer)
        point = np.append(viewer.dims.point[offset:] / factors, 1)
        index = np.linalg.inv(matrix)[np.ix_(hidden, [*hidden, -1])] @ point[[*hidden, -1]]
        to_world = matrix[np.ix_([rows, columns, -1], [rows, columns, -1])]
        # napari counts from the centre of the first pixel, and a plane from its corner.
        to_world[:2, 2] -= to_world[:2, :2].sum(axis=1) / 2
        to_world[:2] *= factors[[rows, columns], None]
        shape = finest(layer).shape
        return cls(
            axes=(rows, columns),
            shape=(shape[rows], shape[columns]),
            hidden=dict(zip(hidden, index.tolist(), strict=True)),
            to_world=to_world,
            layer_matrix=matrix,
            unit_factors=factors,
            layer_shape=shape,
        )

    @property
    def exists(self) -> bool:
        """Say whether the sliders are within the layer."""
        return all(0 <= round(at) < self.layer_shape[axis] for axis, at in self.hidden.items())

    @property
    def bounds(self) -> Array:
        """Return the least and the greatest corner in the world."""
        return bounding_box(self.to_world, self.shape)


def bounding_box(affine: Array, shape: tuple[int, ...]) -> Array:
    """Return the least and the greatest corner of a rectangle after a 3 × 3 affine."""
    height, width = shape
    corners = affine[:2] @ [[0, 0, height, height], [0, width, 0, width], [1, 1, 1, 1]]
    return np.array([corners.min(axis=1), corners.max(axis=1)])


@dataclass(frozen=True, eq=False)
class Raster:
    """A rectangle of square pixels of side `step`, whose outer corner is at `corner`."""

    corner: Array
    step: float
    shape: tuple[int, int]

    @classmethod
    def on_screen(
        cls, viewer: ViewerModel, plane: Plane, margin: int = 0, density: float = 1
    ) -> "Raster | None":
        """Return the screen pixels within a plane's bounds, with `margin` more around the canvas.

        There are `density` pixels to each of napari's, which are larger on some screens.
        """
        camera = compat.camera(viewer)
        step = 1 / (camera.zoom * density)
        # The canvas's middle is a pixel's centre or its edge. A quarter of a pixel away from
        # both, no screen pixel lies exactly between two of ours, which would make lines flicker.
        origin = np.add(camera.center[-2:], step / 4)
        reach = np.ceil((np.divide(compat.canvas_size(viewer), 2) + margin) * density)
        low, high = (plane.bounds - origin) / step
        start = np.maximum(np.ceil(low), -reach)
        stop = np.minimum(np.floor(high), reach)
        height, width = (stop - start).astype(int).tolist()
        return cls(origin + start * step, step, (height, width)) if min(height, width) > 0 else None

    @property
    def to_world(self) -> Array:
        row, column = self.corner
        return np.array([[self.step, 0, row], [0, self.step, column], [0, 0, 1]])

    def covers(self, other: "Raster") -> bool:
        """Say whether this reaches as far as another, but for rounding to whole pixels."""
        ours, theirs = (bounding_box(each.to_world, each.shape) for each in (self, other))
        slack = max(self.step, other.step)
        return bool((ours[0] - theirs[0] <= slack).all() and (theirs[1] - ours[1] <= slack).all())

    def affine(self, plane: Plane) -> Array:
        """Return the affine that puts an image of these pixels over every slice of the layer.

        The image has the layer's axes and units, and is one pixel deep along the hidden axes.
        """
        affine = np.eye(len(plane.layer_matrix))
        for axis, corner in zip(plane.axes, self.corner, strict=True):
            affine[axis, axis] = self.step
            affine[axis, -1] = corner + self.step / 2
            affine[axis] /= plane.unit_factors[axis]
        for axis in plane.hidden:
            row = plane.layer_matrix[axis]
            shape = np.array(plane.layer_shape)
            affine[axis, axis] = abs(row[:-1]) @ shape  # As deep as the whole layer,
            affine[axis, -1] = row @ [*(shape - 1) / 2, 1]  # and centred on it.
        return affine
