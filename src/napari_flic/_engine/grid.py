"""The starting grid: exactly K boxes, as near to cubes in physical space as they can be."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from napari_flic._base.arrays import Array

from .jit import kernel
from .lattice import Shape

# Under a mask, the search for a grid ends with this few surplus cells, or after so many attempts.
_HARMLESS_SURPLUS = 1.01
_ATTEMPTS = 6
_BISECTIONS = 40  # They leave a width exact to about twelve digits.


def cells_of_width(shape: Sequence[int], spacing: Sequence[float], width: float) -> float:
    """Count the cells of a physical `width`. No cell is thinner than a pixel or overhangs."""
    cells: float = 1
    for length, step in zip(shape, spacing, strict=True):
        cells *= min(max(length * step / width, 1), length)
    return cells


def width_of_cells(shape: Sequence[int], spacing: Sequence[float], count: float) -> float:
    """Invert `cells_of_width`. This is the paper's step length."""
    axes = [(length, step) for length, step in zip(shape, spacing, strict=True) if length > 1]
    if not axes:
        axes = [(1, 1.0)]
    extents = [length * step for length, step in axes]
    steps = [step for _, step in axes]
    width = float((math.prod(extents) / count) ** (1 / len(axes)))
    if max(steps) <= width <= min(extents):
        return width
    # Along some axis, cubes would be thinner than a pixel or thicker than the frame.
    low = min(steps)
    high = max(extents)
    for _ in range(_BISECTIONS):
        width = math.sqrt(low * high)
        if cells_of_width(shape, spacing, width) > count:
            low = width
        else:
            high = width
    return width


def _rounded_ratio(numerator: int, denominator: int) -> int:
    """Divide to the nearest whole number, with halves rounded up and no floats."""
    return (2 * numerator + denominator) // (2 * denominator)


def _split(length: int, count: int, parts: int) -> list[tuple[int, int, int]]:
    """Split an axis into (start, stop, cells), with cells in proportion to thickness."""
    layers = []
    start = 0
    placed = 0
    for part in range(1, parts + 1):
        stop = _rounded_ratio(length * (count * part // parts), count)
        cells = _rounded_ratio(count * stop, length) - placed
        if cells:
            layers.append((start, stop, cells))
            start = stop
            placed = placed + cells
    return layers


def _layers(
    shape: Sequence[int], spacing: Sequence[float], count: int
) -> list[tuple[int, int, int]]:
    """Split the first axis into layers one cell thick, none with more cells than it can hold."""
    length = shape[0]
    room = math.prod(shape[1:])
    ideal = round(length * spacing[0] / width_of_cells(shape, spacing, count))
    parts = min(max(ideal, math.ceil(count / room)), length, count)
    while True:
        layers = _split(length, count, parts)
        if all(cells <= room for _, _, cells in layers):
            return layers
        parts += 1 + parts // 16  # Growing by a share keeps this loop short on a long axis.


def _regular_boxes(shape: Shape, spacing: Sequence[float], count: int) -> Array:
    """Cut a frame into layers, those into rows, and those into `count` cells in all."""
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
    """Note for each box whether it holds a valid pixel."""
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
    overall = round(count * valid.size / int(np.count_nonzero(valid)))
    best = None
    attempt = 0
    while True:
        boxes = _regular_boxes(shape, spacing, overall)
        occupied = np.empty(len(boxes), np.bool_)
        _find_occupied(boxes, valid, occupied)
        found = int(np.count_nonzero(occupied))
        if found >= count and (best is None or found < len(best[0])):
            best = boxes[occupied], width_of_cells(shape, spacing, overall)
        if best is not None and (len(best[0]) <= _HARMLESS_SURPLUS * count or attempt >= _ATTEMPTS):
            return best
        overall = math.ceil(overall * count / found)
        if found < count:
            overall += 1
        overall = min(valid.size, max(count, overall))
        attempt += 1
