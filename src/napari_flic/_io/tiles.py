"""Labels read tile by tile, so that writing them needs little memory."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from napari_flic._base.arrays import Array, Region
from napari_flic._base.axes import AxisLayout
from napari_flic._base.progress import Progress
from napari_flic._base.tiling import Tiling

TILE = 1024  # Large enough to compress well, and small enough for a viewer to fetch quickly.


def _tile_size(axis: str) -> int:
    return TILE if axis in "YX" else 1


class LabelTiles:
    """Cuts each plane into squares. Outside `filled`, if that is given, nothing is read."""

    def __init__(
        self, labels: Any, axes: str, filled: Iterable[Region] | None, progress: Progress | None
    ) -> None:
        self.labels = labels
        self._progress = progress
        self.layout = AxisLayout(axes, tuple(labels.shape))
        self.dtype = np.dtype(np.uint8 if labels.dtype == bool else labels.dtype).newbyteorder("=")
        self._filled: set[tuple[int, ...]] | None = None
        if filled is not None:
            self._filled = {corner for region in filled for corner in self._corners_in(region)}

    def _corners_in(self, region: Region) -> Iterator[tuple[int, ...]]:
        """Return the first pixel of each tile that a region touches."""
        starts = []
        for axis, side, length in zip(self.layout.axes, region, self.layout.shape, strict=True):
            start, stop, _ = side.indices(length)
            starts.append(range(start - start % _tile_size(axis), stop, _tile_size(axis)))
        return itertools.product(*starts)

    def _values(self, place: dict[str, slice]) -> Array | None:
        """Return a tile as (Y, X), or None if it holds only zeros."""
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
        tiling = Tiling(self.layout.shape_of(order), tuple(map(_tile_size, order)))
        total = math.prod(tiling.counts)
        for done, block in enumerate(np.ndindex(tiling.counts)):
            if self._progress:
                self._progress(done / total)
            place = dict(zip(order, tiling.core(block), strict=True))
            yield place, self._values(place)
