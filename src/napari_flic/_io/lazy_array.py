"""Arrays whose pixels stay in their file until they are indexed."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from napari_flic._base.arrays import Array, Region, lengths

_CHUNK_SIDE = 2048  # Each read opens the file, so chunks are large.


class LazyArray:
    """Takes integers and slices. `read` holds no open file, so the array can go to a cluster."""

    def __init__(self, read: Callable[[Region], Array], shape: Sequence[int], dtype: Any) -> None:
        self._read = read
        self.shape = tuple(map(int, shape))
        self.dtype = np.dtype(dtype).newbyteorder("=")
        self.ndim = len(self.shape)
        self.size = math.prod(self.shape)

    def __getitem__(self, index: Any) -> Array:
        parts = list(index) if isinstance(index, tuple) else [index]
        if Ellipsis not in parts:
            parts.append(Ellipsis)
        gap = parts.index(Ellipsis)
        parts[gap : gap + 1] = [slice(None)] * (self.ndim + 1 - len(parts))
        # A solid region is read, and steps and dropped axes are then applied within it.
        region: list[slice] = []
        within: list[int | slice] = []
        for part, length in zip(parts, self.shape, strict=True):
            picked = range(length)[part]
            if isinstance(picked, range):
                low, high = sorted((picked[0], picked[-1])) if picked else (0, -1)
                region.append(slice(low, high + 1))
                within.append(slice(None, None, picked.step))
            else:
                region.append(slice(picked, picked + 1))
                within.append(0)
        shape = lengths(tuple(region))
        values = np.empty(shape) if 0 in shape else self._read(tuple(region))
        return np.asarray(values, self.dtype)[tuple(within)]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.asarray(self[...], dtype)


def from_frames(region: Region, outer: int, frame: Callable[[tuple[int, ...]], Any]) -> Array:
    """Gather a region from frames, each of which is named by the first `outer` indices."""
    places = itertools.product(*(range(side.start, side.stop) for side in region[:outer]))
    parts = [np.array(frame(place)[region[outer:]]) for place in places]
    return np.stack(parts).reshape(lengths(region))


def sliceable(level: Any, axes: str) -> Any:
    """Return a numpy or dask array, which can be sliced and combined without being read."""
    if isinstance(level, np.ndarray) or hasattr(level, "dask"):
        return level
    import dask.array as da  # Slow to import, and most files do not need it.

    chunks = getattr(level, "chunks", None) or [_CHUNK_SIDE if a in "YXS" else 1 for a in axes]
    meta = np.empty((0,) * len(axes), level.dtype)
    return da.from_array(level, tuple(chunks), name=False, meta=meta, fancy=False)
