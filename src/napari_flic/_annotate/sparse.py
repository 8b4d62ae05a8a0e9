"""Labels of any size that store only the chunks that have been painted.

An in-memory zarr array would do the same, but costs about a millisecond for every chunk that is
touched, and visits the empty ones too when a whole slide is on screen.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from napari_flic._base.arrays import Array, Region
from napari_flic._base.memory import TooLargeError, memory_limit

_CHUNK_WIDTH = 256
_COARSEST_WIDTH = 1024
_Key = tuple[int, ...]


def _ranges(index: Any, shape: tuple[int, ...]) -> tuple[list[range], tuple[Any, ...]]:
    """Return the positions that an index takes on each axis, and the index that drops its ints."""
    parts = list(index) if isinstance(index, tuple) else [index]
    gap = next((i for i, part in enumerate(parts) if part is Ellipsis), len(parts))
    named = sum(part is not Ellipsis for part in parts)
    if named > len(shape):
        raise IndexError(f"{named} indices are too many for labels of shape {shape}.")
    parts[gap : gap + 1] = [slice(None)] * (len(shape) - named)
    ranges = []
    for part, length in zip(parts, shape, strict=True):
        taken = range(length)[part]
        ranges.append(taken if isinstance(taken, range) else range(taken, taken + 1))
        if ranges[-1].step < 0:
            raise IndexError("Sparse labels cannot be indexed backwards.")
    return ranges, tuple(slice(None) if isinstance(part, slice) else 0 for part in parts)


def _lists_points(index: Any) -> bool:
    return isinstance(index, tuple) and any(isinstance(part, np.ndarray | list) for part in index)


class _Readable:
    """What napari, dask and numpy ask of an array."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def _read(self, ranges: Sequence[range]) -> Array:
        raise NotImplementedError

    def __getitem__(self, index: Any) -> Any:
        ranges, squeeze = _ranges(index, self.shape)
        return self._read(ranges)[squeeze]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self[...], dtype)


class SparseLabels(_Readable):
    """A writable label array that is 0 wherever nothing was written.

    It is indexed like a numpy array, with integers and slices, or with an array of coordinates
    for each axis. Reads return copies. One thread may write while others read.
    """

    def __init__(
        self, shape: Sequence[int], dtype: DTypeLike = np.uint16, chunks: Sequence[int] = ()
    ) -> None:
        self.shape = tuple(map(int, shape))
        self.dtype = np.dtype(dtype)
        wanted = chunks or (1,) * (self.ndim - 2) + (_CHUNK_WIDTH,) * 2
        self.chunks = tuple(max(1, min(c, n)) for c, n in zip(wanted, self.shape, strict=True))
        self._stored: dict[_Key, Array] = {}
        self._overview: tuple[int, Array] | None = None  # A step, and every such pixel.

    @property
    def nbytes(self) -> int:
        return len(self._stored) * math.prod(self.chunks) * self.dtype.itemsize

    def regions(self) -> list[Region]:
        """List the chunks that hold a label, in raster order."""
        return [
            tuple(
                slice(k * c, min((k + 1) * c, n))
                for k, c, n in zip(key, self.chunks, self.shape, strict=True)
            )
            for key in sorted(self._stored)
        ]

    def max(self) -> int:
        return max((int(chunk.max()) for chunk in list(self._stored.values())), default=0)

    def copy(self) -> "SparseLabels":
        """Return a snapshot. It is cheap, because a write replaces a chunk and never alters it."""
        other = SparseLabels(self.shape, self.dtype, self.chunks)
        other._stored = self._stored.copy()
        return other

    def levels(self, axes: Sequence[int] = (-2, -1)) -> list[Any]:
        """Return these labels and live views of them, each half as wide along `axes`."""
        halved = {axis % self.ndim for axis in axes}
        levels: list[Any] = [self]
        while max(levels[-1].shape[axis] for axis in halved) > _COARSEST_WIDTH:
            steps = [2 ** len(levels) if axis in halved else 1 for axis in range(self.ndim)]
            levels.append(CoarseLevel(self, steps))
        if self.ndim == len(halved) == 2 and len(levels) > 1:
            # napari reads a flat pyramid's last level only once, so each write updates that array.
            self._overview = self._overview or (steps[0], levels[-1][...])
            levels[-1] = self._overview[1]
        return levels

    def _overlaps(
        self, ranges: Sequence[range], stored_only: bool
    ) -> Iterator[tuple[_Key, Region, Region]]:
        """Yield each chunk that `ranges` meet, with the part in the chunk and in the selection."""
        if not all(ranges):
            return
        spans = [range(r[0] // c, r[-1] // c + 1) for r, c in zip(ranges, self.chunks, strict=True)]
        keys: Any = itertools.product(*spans)
        if stored_only and math.prod(map(len, spans)) > len(self._stored):
            keys = [k for k in list(self._stored) if all(map(range.__contains__, spans, k))]
        for key in keys:
            inner = []
            outer = []
            for k, width, taken in zip(key, self.chunks, ranges, strict=True):
                first, last = (
                    len(range(taken.start, min(edge * width, taken.stop), taken.step))
                    for edge in (k, k + 1)
                )
                part = taken[first:last]
                inner.append(slice(part.start - k * width, part.stop - k * width, part.step))
                outer.append(slice(first, last))
            if all(side.stop > side.start for side in outer):
                yield key, tuple(inner), tuple(outer)

    def _by_chunk(self, index: tuple[Any, ...]) -> Iterator[tuple[_Key, Any, Array]]:
        """Yield each chunk that holds some points, their place in it, and their numbers."""
        points = np.stack([part.ravel() for part in np.broadcast_arrays(*index)]).astype(np.int64)
        limits = np.array(self.shape)[:, None]
        if len(points) != self.ndim or ((points < -limits) | (points >= limits)).any():
            raise IndexError(f"These points lie outside labels of shape {self.shape}.")
        keys, inner = np.divmod(points % limits, np.array(self.chunks)[:, None])
        flat = np.ravel_multi_index(tuple(keys), self.shape)
        order = np.argsort(flat, kind="stable")
        for chosen in np.split(order, np.flatnonzero(np.diff(flat[order])) + 1):
            if len(chosen):
                yield tuple(keys[:, chosen[0]].tolist()), tuple(inner[:, chosen]), chosen

    def _read(self, ranges: Sequence[range]) -> Array:
        shape = tuple(map(len, ranges))
        if math.prod(shape) * self.dtype.itemsize > memory_limit() // 4:
            raise TooLargeError(
                f"Labels of shape {shape} are too large to load at once. Read a part of them."
            )
        out = np.zeros(shape, self.dtype)
        for key, inner, outer in self._overlaps(ranges, stored_only=True):
            if (chunk := self._stored.get(key)) is not None:
                out[outer] = chunk[inner]
        return out

    def _write(self, key: _Key, inner: Any, values: Array) -> None:
        old = self._stored.get(key)
        if old is None and not values.any():
            return
        chunk = np.zeros(self.chunks, self.dtype) if old is None else old.copy()
        chunk[inner] = values
        if chunk.any():
            self._stored[key] = chunk
        else:
            self._stored.pop(key, None)
        if self._overview:
            step, overview = self._overview
            corner = [k * width for k, width in zip(key, self.chunks, strict=True)]
            sample = chunk[tuple(slice(-start % step, None, step) for start in corner)]
            sides = zip(corner, sample.shape, strict=True)
            target = overview[tuple(slice(-(-a // step), -(-a // step) + n) for a, n in sides)]
            target[...] = sample[: target.shape[0], : target.shape[1]]

    def __getitem__(self, index: Any) -> Any:
        if not _lists_points(index):
            return super().__getitem__(index)
        out = np.zeros(np.broadcast(*index).shape, self.dtype)
        for key, inner, chosen in self._by_chunk(index):
            if (chunk := self._stored.get(key)) is not None:
                out.flat[chosen] = chunk[inner]
        return out

    def __setitem__(self, index: Any, values: Any) -> None:
        values = np.asarray(values, self.dtype)
        if _lists_points(index):
            values = np.broadcast_to(values, np.broadcast(*index).shape).ravel()
            for key, inner, chosen in self._by_chunk(index):
                self._write(key, inner, values[chosen])
            return
        ranges, squeeze = _ranges(index, self.shape)
        erases = not values.any()
        kept = [len(r) for r, part in zip(ranges, squeeze, strict=True) if part != 0]
        values = np.broadcast_to(values, kept)[tuple(part or None for part in squeeze)]
        for key, inner, outer in self._overlaps(ranges, stored_only=erases):
            self._write(key, inner, values[outer])


class CoarseLevel(_Readable):
    """Every n-th pixel of sparse labels, read when it is indexed."""

    def __init__(self, labels: SparseLabels, steps: Sequence[int]) -> None:
        self._labels = labels
        self._steps = tuple(steps)
        self.shape = tuple(-(-n // step) for n, step in zip(labels.shape, steps, strict=True))
        self.dtype = labels.dtype

    def _read(self, ranges: Sequence[range]) -> Array:
        return self._labels._read(
            [
                range(r.start * step, min(r.stop * step, n), r.step * step)
                for r, step, n in zip(ranges, self._steps, self._labels.shape, strict=True)
            ]
        )
