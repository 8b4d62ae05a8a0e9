"""The order in which an iteration visits superpixels, and which it may visit at once.

Algorithm 1 fixes no order. A small image goes in raster order. A large one is cut into bands,
and each superpixel belongs to the band that holds the centre of its box. A visit changes only
a superpixel and its neighbours, so those with no neighbour in another band are visited band
by band, at once. The few left over get the same treatment along the next axis, and the last
go one by one. Threads thus give exactly what one thread gives in the same order, and no
superpixel is confined to a band.
"""

from collections.abc import Iterator

import numpy as np

from .jit import Array, inlined, kernel
from .seeds import Superpixels

SERIAL_PIXELS = 1 << 20
"""Images up to this size are not worth the threads."""

_CELLS_A_BAND = 16
_MOST_BANDS = 64


@inlined
def _touch(boxes: Array, a: int, b: int) -> bool:
    touching = True
    for axis in range(3):
        touching &= boxes[a, axis] + boxes[b, axis + 3] <= 1
        touching &= boxes[b, axis] + boxes[a, axis + 3] <= 1
    return touching


@kernel
def _mark_touching(boxes: Array, before: Array, after: Array, axis: int, blocked: Array) -> None:
    """Mark each pair of touching boxes. Both lists are sorted by their start along `axis`."""
    first = 0
    for a in before:
        while first < len(after) and boxes[a, axis] + boxes[after[first], axis + 3] > 1:
            first += 1
        for index in range(first, len(after)):
            b = after[index]
            if boxes[b, axis] + boxes[a, axis + 3] > 1:
                break
            if _touch(boxes, a, b):
                blocked[a] = blocked[b] = True


def _split(state: Superpixels, axis: int, pending: Array) -> tuple[list[Array], Array]:
    """Return the pending labels that each band can visit alone, and the rest."""
    boxes, length = state.boxes[1:], state.lattice.shape[axis]
    low, high = boxes[:, axis].astype(np.int64), -boxes[:, axis + 3]
    cells = length / (high - low + 1).mean()
    if cells < 4:
        return [], pending
    count = int(np.clip(cells // _CELLS_A_BAND // 2 * 2, 2, _MOST_BANDS))
    band = (low + high) * count // (2 * length)
    blocked = np.zeros(len(boxes), np.bool_)
    across = 1 if axis == 2 else 2
    for cut in range(1, count):
        is_before = band < cut
        if is_before.all() or not is_before.any():
            continue
        before = np.flatnonzero(is_before & (high + 1 >= low[~is_before].min()))
        after = np.flatnonzero(~is_before & (low - 1 <= high[is_before].max()))
        before, after = (side[np.argsort(boxes[side, across])] for side in (before, after))
        _mark_touching(boxes, before, after, across, blocked)
    waits = blocked[pending - 1]
    free = pending[~waits]
    bands = band[free - 1]
    return [free[bands == index] for index in range(count)], pending[waits]


def phases(state: Superpixels) -> Iterator[list[Array]]:
    """Yield lists of label sequences. Finish one list before asking for the next."""
    pending = np.arange(1, len(state.counts))
    depth, height, width = state.lattice.shape
    if depth * height * width > SERIAL_PIXELS:
        for axis in range(3):
            if len(pending):
                bands, pending = _split(state, axis, pending)
                yield bands
    yield [pending]
