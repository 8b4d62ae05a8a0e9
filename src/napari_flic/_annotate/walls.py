"""Cells that lie between walls, such as membranes. Lengths are in superpixel widths.

The image is first cut into too many pieces, along every ridge of the walls' probability and
across every gap in a wall. Neighbours are then joined, weakest border first, until all borders are
mostly wall. So a small gap joins no cells, and a faint or short wall parts none.
"""

import heapq
from collections.abc import Sequence

import numpy as np

from napari_flic._base.arrays import Array

from .blur import blurred
from .splitting import renumbered
from .terrain import depth_inside, hills, passes

_BLUR = 1 / 6  # Any more would run the walls of a small cell together.
# How far the landscape rises for each width away from a wall, where a sure wall is 1 deep. This
# slope leads the cut across a gap, and along the middle of a thick wall.
_SLOPE = 0.2
_WEAKEST_WALL = 0.56  # The mean probability along a border that parts two cells.
# Chance alone often encloses a small patch. So a piece needs a border that is stronger by this
# many superpixels over its own size.
_SCRAP = 0.35
_ODDS_OF_WALL = 2  # A missed wall loses two cells, and a false one is mostly undone by joining.


class _Pieces:
    """Pieces of cells, with the size and the sum of the walls' probability of each border."""

    def __init__(self, labels: Array, contents: Array, wall: Array, spacing: Sequence[float]):
        self.parents = list(range(len(contents)))
        self.contents: list[float] = contents.tolist()
        self._borders: list[dict[int, list[float]]] = [{} for _ in self.parents]
        # Negated, so that each face counts by the likelier wall of its two pixels.
        found = passes(labels, -wall, spacing)
        columns = (found.first, found.second, found.size, -found.total_height)
        for first, second, size, total in zip(*(each.tolist() for each in columns), strict=True):
            self._add_border(first, second, size, total)

    def _add_border(self, first: int, second: int, size: float, total: float) -> None:
        """Lengthen a border, whose two pieces share one record of it."""
        border = self._borders[first].setdefault(second, [0.0, 0.0])
        self._borders[second][first] = border
        border[0] += size
        border[1] += total

    def _strength(self, first: int, second: int) -> float:
        size, total = self._borders[first][second]
        return total / size - _SCRAP / (min(self.contents[first], self.contents[second]) + 1e-9)

    def _join(self, kept: int, gone: int) -> None:
        self.parents[gone] = kept
        self.contents[kept] += self.contents[gone]
        for other, (size, total) in self._borders[gone].items():
            del self._borders[other][gone]
            if other != kept:
                self._add_border(kept, other, size, total)
        self._borders[gone] = {}

    def join_across_weak_borders(self) -> None:
        """Join pieces, weakest border first, until every border is a wall."""
        queue = [
            (self._strength(first, second), first, second)
            for first, others in enumerate(self._borders)
            for second in others
            if first < second
        ]
        heapq.heapify(queue)
        while queue and queue[0][0] < _WEAKEST_WALL:
            strength, kept, gone = heapq.heappop(queue)
            if gone not in self._borders[kept]:
                continue
            # A border may have grown stronger since it was queued, and then waits its turn again.
            if (current := self._strength(kept, gone)) > strength:
                heapq.heappush(queue, (current, kept, gone))
                continue
            if len(self._borders[kept]) < len(self._borders[gone]):
                kept, gone = gone, kept
            changed = [other for other in self._borders[gone] if other != kept]
            self._join(kept, gone)
            for other in changed:
                heapq.heappush(queue, (self._strength(kept, other), kept, other))


def cells_between(
    inside: Array, is_wall: Array, wall: Array, masked: Array, spacing: Sequence[float]
) -> Array:
    """Number the cells that are `inside`, each with its half of the walls around it.

    `wall` is the walls' probability. What is neither inside, wall nor `masked` is a third class.
    """
    room = inside | is_wall
    wall = wall * _ODDS_OF_WALL / (wall * _ODDS_OF_WALL + 1 - wall)
    inside = inside & (wall < 0.5)
    away = depth_inside(~inside, spacing)
    is_other = ~(room | masked)
    if is_other.any():  # It keeps its half of a wall too.
        room &= away <= depth_inside(~is_other, spacing)
    sigmas = _BLUR / np.array(spacing)
    wall = blurred(wall, sigmas)
    depth = blurred(depth_inside(inside | masked, spacing) - away, sigmas)
    labels, count = hills(np.float32(_SLOPE) * depth - wall, room, spacing)
    contents = np.bincount(labels[inside], minlength=count) * np.prod(spacing)
    pieces = _Pieces(labels, contents, wall, spacing)
    pieces.join_across_weak_borders()
    return renumbered(labels, pieces.parents, np.array(pieces.contents) > 0)
