"""The borders between labels, as a list of pairs."""

import math
from typing import NamedTuple

import numpy as np

from napari_flic._base.arrays import Array
from napari_flic._engine.jit import kernel, read_only
from napari_flic._engine.simd import at


class Borders(NamedTuple):
    """Each pair of labels of which the first lies directly before the second along one axis."""

    first: Array
    second: Array
    size: Array  # The length or area of their border.
    # Each face of a border is as high as the lower of its two pixels.
    total_height: Array  # The sum over its faces, each times its size.
    top_height: Array


@kernel
def _list_borders(
    labels: Array, heights: Array, face: float, latest: Array, links: Array, sums: Array
) -> int:
    """List the borders across the lines of (blocks, lines, width) labels, and return their count.

    Row i of `links` has a border's two labels, and the row before it with the same first label.
    `latest` has each label's last row. Row 0 stays empty, and ends each such chain.
    """
    blocks, lines, width = labels.shape
    count = 0
    for block in range(blocks):
        for pixel in range(block * lines * width, ((block + 1) * lines - 1) * width):
            first = at(labels, pixel)
            second = at(labels, pixel + width)
            if first == second or min(first, second) < 0:
                continue
            height = 0.0
            if heights.size:
                height = min(at(heights, pixel), at(heights, pixel + width))
            row = at(latest, first)
            while row and links[row, 1] != second:
                row = links[row, 2]
            if not row:
                count += 1
                row = count
                links[row, 0] = first
                links[row, 1] = second
                links[row, 2] = latest[first]
                latest[first] = row
                sums[row, 2] = height
            sums[row, 0] += face
            sums[row, 1] += face * height
            sums[row, 2] = max(sums[row, 2], height)
    return count


def borders_along(labels: Array, axis: int, face: float, heights: Array | None = None) -> Borders:
    """Find the borders that cross one axis, where each pair of pixels shares this `face`.

    Negative labels have none. The time for a label grows with the square of its neighbours, so
    leave out a background that touches everything.
    """
    width = math.prod(labels.shape[axis + 1 :])
    lines = read_only(labels.astype(np.int32, copy=False)).reshape(-1, labels.shape[axis], width)
    flat_heights = np.empty(0, np.float32) if heights is None else heights.ravel()
    # Nearly all of these rows stay untouched, and so take no memory.
    most = 1 + np.count_nonzero(lines[:, 1:] != lines[:, :-1])
    links = np.zeros((most, 3), np.int64)
    sums = np.zeros((most, 3))
    latest = np.zeros(max(int(lines.max()), 0) + 1, np.int64)
    count = _list_borders(lines, read_only(flat_heights), face, latest, links, sums)
    used = slice(1, count + 1)
    return Borders(*links[used, :2].T.copy(), *sums[used].T.copy())
