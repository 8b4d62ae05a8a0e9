"""Arrays that are read only as far as they are indexed."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import ndimage
from skimage.draw import polygon

from .arrays import Array, Region, lengths

_ROUNDING = 1e-6  # In pixels. An edge that misses a pixel's border by less lies on it.
_ELLIPSE_VERTICES = 128  # Within a pixel of the true outline, up to a radius of 3,000.


class _View:
    """Takes a tuple of integers and unit-step slices, one for each axis."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def read(self, region: Region) -> Array:
        """Return the values in a region."""
        raise NotImplementedError

    def __getitem__(self, index: tuple[Any, ...]) -> Array:
        region = tuple(
            slice(*i.indices(n)[:2]) if isinstance(i, slice) else slice(i, i + 1)
            for i, n in zip(index, self.shape, strict=True)
        )
        return self.read(region)[tuple(slice(None) if isinstance(i, slice) else 0 for i in index)]


class Window(_View):
    """A region of one array, or of several as the channels along a new last axis."""

    def __init__(self, arrays: Sequence[Any], region: Region) -> None:
        self._arrays = arrays
        self._region = region
        self.shape = lengths(region)
        if len(arrays) > 1:
            self.shape += (len(arrays),)
        self.dtype = np.result_type(*(array.dtype for array in arrays))

    def read(self, region: Region) -> Array:
        index = tuple(
            slice(o.start + r.start, o.start + r.stop)
            for o, r in zip(self._region, region, strict=False)
        )
        if len(self._arrays) == 1:
            return np.asarray(self._arrays[0][index])
        return np.stack([np.asarray(array[index]) for array in self._arrays[region[-1]]], axis=-1)


def covered(region: Region, matrix: Array, shape: Sequence[int]) -> Region:
    """Return the part of an array of `shape` that a region falls on, through an affine `matrix`."""
    corners = np.array(list(itertools.product(*((s.start - 0.5, s.stop - 0.5) for s in region))))
    landed = corners @ matrix[:-1, :-1].T + matrix[:-1, -1] + 0.5
    first = np.floor(landed.min(axis=0) + _ROUNDING)
    stop = np.maximum(np.ceil(landed.max(axis=0) - _ROUNDING), first + 1)
    low = np.clip(first, 0, shape)
    high = np.clip(stop, 0, shape)
    return tuple(slice(int(a), int(b)) for a, b in zip(low, high, strict=True))


class Resampled(_View):
    """Labels as seen from another grid. `matrix` takes this grid's indices to theirs."""

    def __init__(self, labels: Any, matrix: Array, shape: tuple[int, ...]) -> None:
        self._labels = labels
        self._matrix = matrix
        self.shape = shape
        self.dtype = np.dtype(labels.dtype)

    def read(self, region: Region) -> Array:
        needed = covered(region, self._matrix, self._labels.shape)
        if 0 in lengths(needed):
            return np.zeros(lengths(region), self.dtype)
        linear = self._matrix[:-1, :-1]
        offset = linear @ [side.start for side in region] + self._matrix[:-1, -1]
        offset -= [side.start for side in needed]
        values = np.asarray(self._labels[needed])
        ndim = max(linear.shape)  # scipy wants as many axes going in as coming out.
        square = np.zeros((ndim, ndim))
        shift = np.zeros(ndim)
        square[ndim - values.ndim :, ndim - len(region) :] = linear
        shift[ndim - values.ndim :] = offset
        is_same_grid = np.allclose(square, np.eye(ndim)) and np.allclose(shift, 0)
        if is_same_grid and values.shape == lengths(region):
            return values
        values = values.reshape((1,) * (ndim - values.ndim) + values.shape)
        shape = (1,) * (ndim - len(region)) + lengths(region)
        seen = ndimage.affine_transform(values, square, shift, shape, order=0, mode="grid-constant")
        return np.asarray(seen).reshape(lengths(region))


class Polygons(_View):
    """A mask of flat polygons, given as rows of vertices on this grid.

    A polygon covers its own slice. Along an axis where all lie in one slice, or where a
    coordinate is NaN, they reach through the whole image.
    """

    def __init__(self, polygons: Sequence[Array], shape: tuple[int, ...]) -> None:
        self._polygons = polygons
        self.shape = shape
        self.dtype = np.dtype(np.bool_)
        extents = np.ptp(np.vstack(polygons), axis=0)
        self._through = (extents < 0.5) | np.isnan(extents)

    def read(self, region: Region) -> Array:
        mask = np.zeros(lengths(region), np.bool_)
        for vertices in self._polygons:
            shifted = vertices - [side.start for side in region]
            # A polygon lies in the plane of the two axes along which it reaches farthest.
            extents = np.nan_to_num(np.ptp(shifted, axis=0))
            plane = np.sort(np.argsort(extents, kind="stable")[-2:])
            index = []
            for axis, position in enumerate(np.nan_to_num(shifted[0]).round().astype(int)):
                if axis in plane or self._through[axis]:
                    index.append(slice(None))
                else:
                    index.append(slice(max(position, 0), max(position + 1, 0)))
            slab = np.moveaxis(mask[tuple(index)], plane.tolist(), (-2, -1))
            rows, columns = polygon(shifted[:, plane[0]], shifted[:, plane[1]], slab.shape[-2:])
            slab[..., rows, columns] = True
        return mask


def ellipse_outline(corners: Array) -> Array:
    """Return the ellipse inside four corners, as a polygon."""
    angles = np.linspace(0, 2 * np.pi, _ELLIPSE_VERTICES, endpoint=False)[:, None]
    across = (corners[1] - corners[0]) / 2
    along = (corners[3] - corners[0]) / 2
    return np.asarray(corners.mean(axis=0) + np.cos(angles) * across + np.sin(angles) * along)


class Repeated:
    """Writable labels that are not a numpy array, seen once for each index of a new axis."""

    def __init__(self, labels: Any, axis: int, count: int) -> None:
        self.labels = labels
        self._axis = axis
        self.shape = (*labels.shape[:axis], count, *labels.shape[axis:])
        self.dtype = labels.dtype
        self.ndim = labels.ndim + 1
        self.size = labels.size * count

    def _split(self, index: Any) -> tuple[Any, tuple[Any, ...]]:
        """Return the index along the new axis, and that of the labels."""
        parts = list(index) if isinstance(index, tuple) else [index]
        parts += [slice(None)] * (self.ndim - len(parts))
        return parts.pop(self._axis), tuple(parts)

    def __getitem__(self, index: Any) -> Any:
        own, rest = self._split(index)
        values = np.asarray(self.labels[rest])
        if not isinstance(own, slice):
            return values
        axis = sum(isinstance(part, slice) for part in rest[: self._axis])
        count = len(range(self.shape[self._axis])[own])
        return np.repeat(np.expand_dims(values, axis), count, axis)

    def __setitem__(self, index: Any, values: Any) -> None:
        """Write at arrays of coordinates."""
        self.labels[self._split(index)[1]] = values

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:], dtype)


def along_channels(labels: Any, axes: str, channels: int) -> Any:
    """Repeat labels along the channel axis of `axes`, if there is one, without copying."""
    if "C" not in axes:
        return labels
    axis = axes.index("C")
    shape = (*labels.shape[:axis], channels, *labels.shape[axis:])
    if isinstance(labels, np.ndarray):
        strides = (*labels.strides[:axis], 0, *labels.strides[axis:])
        return np.lib.stride_tricks.as_strided(labels, shape, strides)  # A broadcast is read-only.
    if hasattr(labels, "dask"):
        return np.broadcast_to(np.expand_dims(labels, axis), shape)
    return Repeated(labels, axis, channels)


def without_channels(data: Any, axes: str) -> Any:
    """Undo `along_channels`."""
    if "C" not in axes:
        return data
    if isinstance(data, Repeated):
        return data.labels
    return data[tuple(0 if axis == "C" else slice(None) for axis in axes)]
