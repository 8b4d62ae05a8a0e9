"""The label under each screen pixel, from arrays in memory or on disk."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from napari.layers import Labels

from napari_flic._base.arrays import Array
from napari_flic._engine.jit import kernel

from .view import Plane, Raster, bounding_box


def is_in_memory(layer: Labels) -> bool:
    levels = layer.data if layer.multiscale else [layer.data]
    return all(isinstance(each, np.ndarray) and not isinstance(each, np.memmap) for each in levels)


@dataclass(frozen=True)
class Window:
    """The part of one resolution level that a raster needs."""

    level: int
    axes: tuple[int, int]
    key: tuple[int | slice, ...]
    # Where the window starts, and the size of its pixels, in the plane's own pixels.
    corner: tuple[float, float]
    step: tuple[float, float]
    # The index at the finest level along each hidden axis.
    position: tuple[int, ...]
    array: Any = field(compare=False)

    @classmethod
    def under(cls, raster: Raster, plane: Plane, layer: Labels) -> "Window":
        """Choose the coarsest level that still has a pixel for each of the raster's."""
        levels = list(layer.data) if layer.multiscale else [layer.data]
        axes = list(plane.axes)
        factors = np.divide(plane.layer_shape, [each.shape for each in levels])
        pixel = np.linalg.norm(plane.to_world[:2, :2], axis=0)
        largest = raster.step * 1.001  # Rounding must not rule out a level that fits exactly.
        fine_enough = (factors[:, axes] * pixel <= largest).all(axis=1)
        level = int(max(np.flatnonzero(fine_enough), default=0))
        array = levels[level]
        factor = factors[level]

        low, high = bounding_box(np.linalg.inv(plane.to_world) @ raster.to_world, raster.shape)
        size = np.take(array.shape, axes)
        start = np.clip(np.floor(low / factor[axes]), 0, size - 1).astype(int)
        stop = np.clip(np.ceil(high / factor[axes]), start + 1, size).astype(int)
        key: dict[int, int | slice] = {
            axis: int(np.clip(round(at / factor[axis]), 0, array.shape[axis] - 1))
            for axis, at in plane.hidden.items()
        }
        key |= dict(zip(axes, map(slice, start.tolist(), stop.tolist()), strict=True))
        return cls(
            level=level,
            axes=plane.axes,
            key=tuple(key[axis] for axis in sorted(key)),
            corner=tuple(start * factor[axes]),
            step=tuple(factor[axes]),
            position=tuple(round(at) for at in plane.hidden.values()),
            array=array,
        )

    def read(self) -> Array:
        """Return the labels as (rows, columns) on screen. This may wait for a disk."""
        part = self.array[self.key]
        labels = np.array(part) if isinstance(part, np.memmap) else np.asarray(part)
        return labels if self.axes[0] < self.axes[1] else labels.T

    def is_same_slice(self, other: "Window") -> bool:
        return (self.axes, self.position) == (other.axes, other.position)

    def contains(self, other: "Window") -> bool:
        return (
            self.is_same_slice(other)
            and self.level == other.level
            and all(
                ours.start <= theirs.start and theirs.stop <= ours.stop
                for ours, theirs in zip(self.key, other.key, strict=True)
                if isinstance(ours, slice) and isinstance(theirs, slice)
            )
        )


def sample(labels: Array, window: Window, plane: Plane, raster: Raster) -> Array:
    """Return the label at the centre of each of a raster's pixels, or 0 outside the window."""
    to_plane = np.diag([*window.step, 1])
    to_plane[:2, 2] = window.corner
    matrix = np.linalg.inv(plane.to_world @ to_plane) @ raster.to_world
    matrix[:2, 2] += 1e-7  # A centre exactly on a border always falls to the same side.
    down, across = (np.arange(length) + 0.5 for length in raster.shape)
    slant = abs(matrix[0, 1]) * len(across) + abs(matrix[1, 0]) * len(down)  # In label pixels.
    if slant < 1e-6:
        rows = np.floor(matrix[0, 0] * down + matrix[0, 2]).astype(np.intp)
        columns = np.floor(matrix[1, 1] * across + matrix[1, 2]).astype(np.intp)
        return _sample_upright(labels, rows, columns)
    sampled = np.zeros(raster.shape, labels.dtype.newbyteorder("="))
    _sample_turned(labels.astype(sampled.dtype, copy=False), matrix, sampled)
    return sampled


def _sample_upright(labels: Array, rows: Array, columns: Array) -> Array:
    """Sample labels that are not rotated, whole rows and columns at a time."""
    height, width = labels.shape
    # Zoomed in, many screen rows show the same row of labels, which is gathered only once.
    needed, repeats = np.unique(rows.clip(0, height - 1), return_inverse=True)
    sampled = labels[needed].take(columns, axis=1, mode="clip")
    sampled[:, (columns < 0) | (columns >= width)] = 0
    sampled = sampled[repeats]
    sampled[(rows < 0) | (rows >= height)] = 0
    return np.asarray(sampled)


@kernel
def _sample_turned(labels: Array, matrix: Array, sampled: Array) -> None:
    """Sample labels under any affine, pixel by pixel."""
    height, width = labels.shape
    for y in range(sampled.shape[0]):
        for x in range(sampled.shape[1]):
            row = matrix[0, 0] * (y + 0.5) + matrix[0, 1] * (x + 0.5) + matrix[0, 2]
            column = matrix[1, 0] * (y + 0.5) + matrix[1, 1] * (x + 0.5) + matrix[1, 2]
            if 0 <= row < height and 0 <= column < width:
                sampled[y, x] = labels[int(row), int(column)]
