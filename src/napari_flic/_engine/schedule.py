"""The order in which an iteration visits superpixels, and which it may visit at once.

Algorithm 1 fixes no order. A small image goes in raster order. A large one is cut into *strips*
along each axis, which cross to make tiles, and each superpixel belongs to the tile that holds the
centre of its box. A visit changes only a superpixel and its neighbours, so those with no neighbour
in another tile are visited tile by tile, at once. Those along the cuts follow in phases that cut
along fewer axes, and the last few go one by one. Threads thus give exactly what one thread gives
in the same order, and no superpixel is confined to a tile.

Boxes are as in `SearchState`: the first pixel along each axis, and then minus the last.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from napari_flic._base.arrays import Array

from .jit import inlined, kernel
from .seeds import AXES, SearchState

SERIAL_PIXELS = 2**20
"""Images up to this size are not cut into tiles."""

# In a thinner strip, too many superpixels would lie along a cut and have to wait.
_CELLS_A_STRIP = 16
_FEWEST_CELLS_TO_CUT = 4
_MOST_TILES = 64  # Enough for the cores of one machine. A tile's number fits a byte.


def phases(state: SearchState) -> Iterator[list[Array]]:
    """Yield lists of label sequences. Finish one list before asking for the next."""
    pending = np.arange(1, len(state.counts))
    strip_counts = _strip_counts(state)
    for cut_axes in range(len(strip_counts), 0, -1):
        for axes in itertools.combinations(strip_counts, cut_axes):
            if len(pending) == 0:
                return
            tiles = np.zeros(len(pending), np.uint8)
            waits = np.zeros(len(pending), np.bool_)
            for axis in axes:
                strips = _strips(state, axis, strip_counts[axis], pending)
                tiles = tiles * strip_counts[axis] + strips[pending - 1]
                waits |= _touches_another_strip(state, axis, strips)[pending - 1]
            groups = _grouped(pending[~waits], tiles[~waits])
            pending = pending[waits]
            # The largest go first, so that the threads finish together.
            yield sorted(groups, key=len, reverse=True)
    yield [pending]


def _strip_counts(state: SearchState) -> dict[int, int]:
    """Return how many strips to make along each axis that is worth cutting."""
    shape = state.lattice.shape
    if shape[0] * shape[1] * shape[2] <= SERIAL_PIXELS:
        return {}
    boxes = state.boxes[1:]
    cells_across = {}
    for axis in range(AXES):
        mean_width = (1 - boxes[:, axis] - boxes[:, axis + AXES]).mean()
        if shape[axis] / mean_width >= _FEWEST_CELLS_TO_CUT:
            cells_across[axis] = shape[axis] / mean_width
    most = round(_MOST_TILES ** (1 / max(len(cells_across), 1)))
    return {
        axis: min(max(int(cells / _CELLS_A_STRIP), 2), most) for axis, cells in cells_across.items()
    }


def _strips(state: SearchState, axis: int, count: int, pending: Array) -> Array:
    """Return each superpixel's strip along an axis.

    Strips hold equally many of the pending superpixels, so that the threads get equal work.
    """
    boxes = state.boxes[1:]
    centres = boxes[:, axis] - boxes[:, axis + AXES]  # Doubled, so that they are whole numbers.
    possible = 2 * state.lattice.shape[axis]
    up_to_each = np.bincount(centres[pending - 1], minlength=possible).cumsum()
    cuts = up_to_each.searchsorted(len(pending) * np.arange(1, count) // count, "right")
    strip_of_centre = cuts.searchsorted(np.arange(possible), "right").astype(np.uint8)
    return strip_of_centre.take(centres)


def _touches_another_strip(state: SearchState, axis: int, strips: Array) -> Array:
    """Say of each superpixel whether its box touches one of another strip."""
    boxes = state.boxes[1:]
    # For each strip, where the later ones begin and where the earlier ones end.
    later_start = np.full(_MOST_TILES, np.iinfo(np.int32).max)
    earlier_end = np.full(_MOST_TILES, np.iinfo(np.int32).min)
    near = np.empty(len(boxes), np.int64)
    near = near[: _list_near_cuts(boxes, axis, strips, later_start, earlier_end, near)]

    across = 1 if axis == 2 else 2
    near = near[np.argsort(boxes[near, across])]
    first = boxes[near, axis]
    last = -boxes[near, axis + AXES]
    near_strips = strips[near]
    touches = np.zeros(len(boxes), np.bool_)
    for cut in range(1, int(strips.max()) + 1):
        before = near[(near_strips < cut) & (last + 1 >= later_start[cut - 1])]
        after = near[(near_strips >= cut) & (first - 1 <= earlier_end[cut])]
        _mark_touching(boxes, before, after, across, touches)
    return touches


def _grouped(labels: Array, tiles: Array) -> list[Array]:
    """Return the labels of each tile that has any, in their order."""
    ends = np.bincount(tiles).cumsum()
    groups = np.split(labels[np.argsort(tiles, kind="stable")], ends)
    return [group for group in groups if len(group)]


@kernel
def _list_near_cuts(
    boxes: Array, axis: int, strips: Array, later_start: Array, earlier_end: Array, near: Array
) -> int:
    """Find how far the strips reach, then list the boxes within another's reach, and count them."""
    for box in range(len(boxes)):
        strip = np.int64(strips[box])
        if strip > 0:
            later_start[strip - 1] = min(later_start[strip - 1], np.int64(boxes[box, axis]))
        if strip + 1 < _MOST_TILES:
            earlier_end[strip + 1] = max(earlier_end[strip + 1], -np.int64(boxes[box, axis + AXES]))
    for i in range(1, _MOST_TILES):  # A strip can reach past its neighbour.
        earlier_end[i] = max(earlier_end[i], earlier_end[i - 1])
        later_start[-1 - i] = min(later_start[-1 - i], later_start[-i])
    count = 0
    for box in range(len(boxes)):
        first = boxes[box, axis]
        last = -boxes[box, axis + AXES]
        if last + 1 >= later_start[strips[box]] or first - 1 <= earlier_end[strips[box]]:
            near[count] = box
            count += 1
    return count


@inlined
def _gap(boxes: Array, a: int, b: int, axis: int) -> int:
    """Return how far box `a` begins after box `b` ends. Up to 1, nothing lies between them."""
    return int(boxes[a, axis] + boxes[b, axis + AXES])


@kernel
def _mark_touching(boxes: Array, before: Array, after: Array, axis: int, touches: Array) -> None:
    """Mark each pair of touching boxes. Both lists are sorted by their start along `axis`."""
    first = 0
    for a in before:
        while first < len(after) and _gap(boxes, a, after[first], axis) > 1:
            first += 1
        for index in range(first, len(after)):
            b = after[index]
            if _gap(boxes, b, a, axis) > 1:
                break
            widest = 0
            for each in range(AXES):
                widest = max(widest, _gap(boxes, a, b, each), _gap(boxes, b, a, each))
            if widest <= 1:
                touches[a] = True
                touches[b] = True
