"""The order in which an iteration visits superpixels, and which it may visit at once.

Algorithm 1 fixes no order. A small image goes in raster order. A large one is cut into tiles,
and each superpixel belongs to the tile that holds the centre of its box. A visit changes only
a superpixel and its neighbours, so those with no neighbour in another tile are visited tile
by tile, at once. Those along the cuts follow in phases that cut along fewer axes, and the last
few go one by one. Threads thus give exactly what one thread gives in the same order, and no
superpixel is confined to a tile.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from napari_flic._base.arrays import Array

from .jit import inlined, kernel
from .seeds import SearchState

SERIAL_PIXELS = 1 << 20
"""Images up to this size are not worth the threads."""

_CELLS_A_BAND = 16
_MOST_TILES = 64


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


def _cut(state: SearchState, axis: int, count: int, pending: Array) -> tuple[Array, Array]:
    """Return each superpixel's band along an axis, and whether it may touch another band's."""
    boxes = state.boxes[1:]
    low, high = boxes[:, axis].astype(np.int64), -boxes[:, axis + 3]
    # Bands hold equally many of the pending superpixels, so that the threads get equal work.
    centres = np.sort((low + high)[pending - 1])
    band = centres[len(centres) * np.arange(1, count) // count].searchsorted(low + high, "right")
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
    return band, blocked


def _band_counts(state: SearchState) -> dict[int, int]:
    """Return how many bands to make along each axis that is worth cutting."""
    shape, boxes = state.lattice.shape, state.boxes[1:]
    if shape[0] * shape[1] * shape[2] <= SERIAL_PIXELS:
        return {}
    across = {
        axis: shape[axis] / (1 - boxes[:, axis] - boxes[:, axis + 3]).mean() for axis in range(3)
    }
    axes = [axis for axis in range(3) if across[axis] >= 4]
    most = round(_MOST_TILES ** (1 / max(len(axes), 1)))
    return {axis: min(max(int(across[axis] / _CELLS_A_BAND), 2), most) for axis in axes}


def phases(state: SearchState) -> Iterator[list[Array]]:
    """Yield lists of label sequences. Finish one list before asking for the next."""
    pending, counts = np.arange(1, len(state.counts)), _band_counts(state)
    for size in range(len(counts), 0, -1):
        for axes in itertools.combinations(counts, size):
            if not len(pending):
                return
            tiles, waits = np.zeros(len(pending), np.int64), np.zeros(len(pending), np.bool_)
            for axis in axes:
                band, blocked = _cut(state, axis, counts[axis], pending)
                tiles, waits = (
                    tiles * counts[axis] + band[pending - 1],
                    waits | blocked[pending - 1],
                )
            free, tiles, pending = pending[~waits], tiles[~waits], pending[waits]
            # The largest go first, so that the threads finish together.
            yield sorted((free[tiles == tile] for tile in np.unique(tiles)), key=len, reverse=True)
    yield [pending]
