"""The starting grid: exactly K boxes, as near to cubes in physical space as they can be."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from napari_flic._base.arrays import Array

from .jit import kernel
from .lattice import Shape

_ATTEMPTS = 6


def cells_of_width(shape: Sequence[int], spacing: Sequence[float], width: float) -> float:
    """Count the cells of a physical `width`. No cell is thinner than a pixel or overhangs."""
    return math.prod(min(max(n * s / width, 1), n) for n, s in zip(shape, spacing, strict=True))


def width_of_cells(shape: Sequence[int], spacing: Sequence[float], count: float) -> float:
    """Invert `cells_of_width`. This is the paper's step length."""
    axes = [(n, s) for n, s in zip(shape, spacing, strict=True) if n > 1] or [(1, 1.0)]
    extents, pixels = [n * s for n, s in axes], [s for _, s in axes]
    width = float((math.prod(extents) / count) ** (1 / len(axes)))
    if max(pixels) <= width <= min(extents):
        return width
    low, high = min(pixels), max(extents)
    for _ in range(40):
        width = math.sqrt(low * high)
        low, high = (width, high) if cells_of_width(shape, spacing, width) > count else (low, width)
    return width


def _split(length: int, count: int, parts: int) -> list[tuple[int, int, int]]:
    """Split an axis into (start, stop, cells), with cells in proportion to thickness."""
    layers = []
    start = placed = 0
    for part in range(1, parts + 1):
        stop = (2 * length * (count * part // parts) + count) // (2 * count)
        cells = (2 * count * stop + length) // (2 * length) - placed
        if cells:
            layers.append((start, stop, cells))
            start, placed = stop, placed + cells
    return layers


def _layers(
    shape: Sequence[int], spacing: Sequence[float], count: int
) -> list[tuple[int, int, int]]:
    """Split the first axis into layers one cell thick, none with more cells than it can hold."""
    length, room = shape[0], math.prod(shape[1:])
    ideal = round(length * spacing[0] / width_of_cells(shape, spacing, count))
    parts = min(max(ideal, math.ceil(count / room)), length, count)
    while True:
        layers = _split(length, count, parts)
        if all(cells <= room for _, _, cells in layers):
            return layers
        parts += 1 + parts // 16


def _regular_boxes(shape: Shape, spacing: Sequence[float], count: int) -> Array:
    rows = np.array(
        [
            (z0, y0, z1, y1, in_row)
            for z0, z1, in_slab in _layers(shape, spacing, count)
            for y0, y1, in_row in _layers(shape[1:], spacing[1:], in_slab)
        ]
    )
    per_row = rows[:, 4]
    column = np.arange(count) - np.repeat(np.cumsum(per_row) - per_row, per_row)
    columns = np.repeat(per_row, per_row)
    boxes = np.empty((count, 6), np.int32)
    boxes[:, [0, 1, 3, 4]] = np.repeat(rows[:, :4], per_row, axis=0)
    boxes[:, 2] = column * shape[2] // columns
    boxes[:, 5] = (column + 1) * shape[2] // columns
    return boxes


@functools.lru_cache(4)  # The frames of a stack or a video share one grid.
def _unmasked_grid(shape: Shape, spacing: tuple[float, ...], count: int) -> tuple[Array, float]:
    return _regular_boxes(shape, spacing, count), width_of_cells(shape, spacing, count)


@kernel
def _find_occupied(boxes: Array, valid: Array, occupied: Array) -> None:
    for cell in range(len(boxes)):
        found = False
        for z in range(boxes[cell, 0], boxes[cell, 3]):
            for y in range(boxes[cell, 1], boxes[cell, 4]):
                x = boxes[cell, 2]
                while not found and x < boxes[cell, 5]:
                    found = valid[z, y, x]
                    x += 1
        occupied[cell] = found


def lay_grid(
    shape: Shape, spacing: Sequence[float], count: int, valid: Array | None
) -> tuple[Array, float]:
    """Return the cells as rows of (z0, y0, x0, z1, y1, x1), ends excluded, and their width.

    There are exactly `count` without a mask. With one, at least `count` cells hold a valid
    pixel and only those are returned. `count` is at most the number of valid pixels.
    """
    if valid is None:
        return _unmasked_grid(shape, tuple(spacing), count)
    # Cells that the mask cuts count as whole ones, because each surplus seed forces a merge,
    # which costs accuracy. So look for the coarsest grid that has enough.
    overall, best = round(count * valid.size / int(np.count_nonzero(valid))), None
    attempt = 0
    while True:
        boxes = _regular_boxes(shape, spacing, overall)
        occupied = np.empty(len(boxes), np.bool_)
        _find_occupied(boxes, valid, occupied)
        found = int(np.count_nonzero(occupied))
        if found >= count and (best is None or found < len(best[0])):
            best = boxes[occupied], width_of_cells(shape, spacing, overall)
        if best is not None and (len(best[0]) <= 1.01 * count or attempt >= _ATTEMPTS):
            return best
        overall = min(valid.size, max(count, math.ceil(overall * count / found) + (found < count)))
        attempt += 1
