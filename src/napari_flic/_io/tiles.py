"""Labels read tile by tile, so that writing them needs little memory."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from napari_flic._base.arrays import Array, Region
from napari_flic._base.axes import AxisLayout
from napari_flic._base.progress import Progress

TILE = 1024


def _tile_size(axis: str) -> int:
    return TILE if axis in "YX" else 1


class LabelTiles:
    """Cuts each plane into squares. Outside `filled`, if that is given, nothing is read."""

    def __init__(
        self, labels: Any, axes: str, filled: Iterable[Region] | None, progress: Progress | None
    ) -> None:
        self.labels, self._progress = labels, progress
        self.layout = AxisLayout(axes, tuple(labels.shape))
        self.dtype = np.dtype(np.uint8 if labels.dtype == bool else labels.dtype).newbyteorder("=")
        self._filled: set[tuple[int, ...]] | None = None
        if filled is not None:
            self._filled = {corner for region in filled for corner in self._corners_in(region)}

    def _corners_in(self, region: Region) -> Iterator[tuple[int, ...]]:
        starts = []
        for axis, side, length in zip(self.layout.axes, region, self.layout.shape, strict=True):
            start, stop, _ = side.indices(length)
            starts.append(range(start - start % _tile_size(axis), stop, _tile_size(axis)))
        return itertools.product(*starts)

    def _values(self, place: dict[str, slice]) -> Array | None:
        axes = self.layout.axes
        region = tuple(place[a] for a in axes)
        if self._filled is not None and tuple(side.start for side in region) not in self._filled:
            return None
        values = np.asarray(self.labels[region])
        if not values.any():
            return None
        if "X" in axes and "Y" in axes and axes.index("X") < axes.index("Y"):
            values = values.swapaxes(axes.index("X"), axes.index("Y"))
        return values.reshape([place[a].stop - place[a].start if a in place else 1 for a in "YX"])

    def read(self, order: str) -> Iterator[tuple[dict[str, slice], Array | None]]:
        """Yield each tile's place and its (Y, X) values, or None if they are all 0.

        The last axis in `order` changes fastest.
        """
        sides = [
            [slice(start, min(start + _tile_size(a), n)) for start in range(0, n, _tile_size(a))]
            for a, n in zip(order, self.layout.shape_of(order), strict=True)
        ]
        total = math.prod(map(len, sides))
        for done, region in enumerate(itertools.product(*sides)):
            if self._progress:
                self._progress(done / total)
            place = dict(zip(order, region, strict=True))
            yield place, self._values(place)
