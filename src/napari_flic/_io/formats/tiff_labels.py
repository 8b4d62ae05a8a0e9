"""OME-TIFF out, and what marks such a file as ours."""

import dataclasses
import functools
import json
import math
import zlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from napari_flic._base.arrays import Array
from napari_flic._base.axes import SPATIAL
from napari_flic._base.errors import InputError
from napari_flic._io.calibration import Calibration, unit_symbol
from napari_flic._io.lazy_array import sliceable
from napari_flic._io.series import Series
from napari_flic._io.tiles import TILE, LabelTiles

MARK = "Superpixels by napari-flic"  # The options follow it in the description, as JSON.
# OME has only T for counting frames. Other frame axes are folded into it, and listed here.
_FRAMES = "frame_axes"
_PYRAMID_ABOVE = 16384  # Graphics cards cannot show a wider plane without coarser levels.
_TILE = (TILE, TILE)

TileNumber = tuple[int, int, int]  # Plane, row and column.


def stored_options(description: str) -> dict[str, Any] | None:
    """Return the options in a TIFF's description, or None if the file is not ours."""
    if MARK not in description:
        return None
    try:
        text = ElementTree.fromstring(description).findtext(".//{*}Description") or ""
        return dict(json.loads(text.removeprefix(MARK)))
    except (ElementTree.ParseError, ValueError, TypeError):
        return {}  # Another program has rewritten the description.


def is_our_tiff(path: Path) -> bool:
    """Say, quickly and without raising, whether this package wrote a TIFF."""
    try:
        with tifffile.TiffFile(path) as file:
            return MARK in file.pages.first.description
    except Exception:  # Whatever cannot be opened is not ours.
        return False


def restore_frames(series: Series) -> Series:
    """Unfold T into the frame axes that the labels had."""
    if _FRAMES not in series.options:
        return series
    options = dict(series.options)
    frames = options.pop(_FRAMES)
    letters = "".join(frames)
    spatial = series.axes.removeprefix("T")
    counts = [count for count, *_ in frames.values()]
    levels = [
        sliceable(level, series.axes).reshape(*counts, *level.shape[-len(spatial) :])
        for level in series.levels
    ]
    calibrations = [
        Calibration(
            each.steps | {a: step for a, (_, step, _, _) in frames.items() if step},
            each.units | {a: unit for a, (_, _, unit, _) in frames.items() if unit},
            each.origin | {a: start for a, (_, _, _, start) in frames.items() if start},
        )
        for each in series.calibrations
    ]
    return dataclasses.replace(
        series, levels=levels, axes=letters + spatial, calibrations=calibrations, options=options
    )


def _metadata(
    axes: str, shape: Sequence[int], calibration: Calibration, options: dict[str, Any]
) -> dict[str, Any]:
    """Return what tifffile needs to write the OME-XML. The origin goes with each plane."""
    metadata: dict[str, Any] = {"axes": axes, "Description": f"{MARK} {json.dumps(options)}"}
    planes = math.prod(shape[:-2])
    of_planes = {}
    for axis in axes:
        unit = calibration.unit(axis)
        symbol = unit_symbol(unit) if unit else "pixel"
        if axis == "T":
            if unit:
                metadata |= {"TimeIncrement": calibration.step(axis), "TimeIncrementUnit": symbol}
            continue
        if axis in calibration.steps or (axis == "Y" and "X" in calibration.steps):
            metadata[f"PhysicalSize{axis}"] = calibration.step(axis)
            metadata[f"PhysicalSize{axis}Unit"] = symbol
        if any(calibration.origin.get(a) for a in SPATIAL):
            positions = np.full(planes, calibration.origin.get(axis, 0.0))
            if axis == "Z":
                positions += np.arange(planes) % shape[-3] * calibration.step(axis)
            of_planes[f"Position{axis}"] = positions.tolist()
            of_planes[f"Position{axis}Unit"] = [symbol] * planes
    return metadata | ({"Plane": of_planes} if of_planes else {})


def _stored_dtype(tiles: LabelTiles) -> np.dtype[Any]:
    """Choose 16 bits where the labels fit, which ImageJ prefers. OME has no 64-bit integers."""
    in_memory = isinstance(tiles.labels, np.ndarray)
    # Finding the range of labels that are not in memory means reading them twice.
    if tiles.dtype.itemsize <= (2 if in_memory else 4):
        return tiles.dtype
    parts = [tiles.labels] if in_memory else (part for _, part in tiles.read(tiles.layout.axes))
    extremes = [0, *(int(n) for p in parts if p is not None for n in (p.min(), p.max()))]
    for dtype in (np.uint16, np.int32, np.uint32):
        if np.iinfo(dtype).min <= min(extremes) and max(extremes) <= np.iinfo(dtype).max:
            return np.dtype(dtype)
    raise InputError("OME-TIFF cannot hold labels of over 32 bits. Save them as .ome.zarr.")


def _strips(
    tiles: Iterable[tuple[dict[str, slice], Array | None]], width: int, dtype: np.dtype[Any]
) -> Iterator[bytes]:
    """Join each row of tiles, and compress it."""
    for place, values in tiles:
        if place["X"].start == 0:
            strip = np.zeros((place["Y"].stop - place["Y"].start, width), dtype)
        if values is not None:
            strip[:, place["X"]] = values
        if place["X"].stop == width:
            yield zlib.compress(strip.tobytes(), 4)


class _TileEncoder:
    """Compresses a level's tiles, and keeps every second pixel of them for the next level."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self._dtype = dtype
        self._halves: dict[TileNumber, bytes] = {}

    @functools.cached_property
    def _empty(self) -> bytes:
        return zlib.compress(np.zeros(_TILE, self._dtype).tobytes())

    def _numbers(self, shape: Sequence[int]) -> Iterator[Any]:
        """Return the plane, row and column of each tile, in the file's order."""
        rows, columns = (math.ceil(n / size) for n, size in zip(shape[-2:], _TILE, strict=True))
        return np.ndindex(math.prod(shape[:-2]), rows, columns)

    def encoded(self, tiles: Iterable[Array | None], shape: Sequence[int]) -> Iterator[bytes]:
        """Yield each tile compressed. None stands for a tile of zeros."""
        for number, values in zip(self._numbers(shape), tiles, strict=True):
            if values is None:
                yield self._empty
                continue
            padded = np.zeros(_TILE, self._dtype)
            padded[: values.shape[0], : values.shape[1]] = values
            self._halves[number] = zlib.compress(padded[::2, ::2].tobytes(), 1)
            yield zlib.compress(padded.tobytes(), 4)

    def halved(self, shape: Sequence[int]) -> Iterator[Array | None]:
        """Yield the tiles of the next level, which has this shape."""
        halves = self._halves
        self._halves = {}
        height, width = (size // 2 for size in _TILE)
        for plane, row, column in self._numbers(shape):
            tile = None
            for y, x in np.ndindex(2, 2):
                if packed := halves.pop((plane, 2 * row + y, 2 * column + x), None):
                    tile = np.zeros(_TILE, self._dtype) if tile is None else tile
                    half = np.frombuffer(zlib.decompress(packed), self._dtype)
                    quarter = np.s_[y * height : (y + 1) * height, x * width : (x + 1) * width]
                    tile[quarter] = half.reshape(height, width)
            yield tile


def _level_shapes(shape: tuple[int, ...]) -> list[tuple[int, ...]]:
    """Return the shape itself and, for a very wide plane, its halves down to two tiles across."""
    shapes = [shape]
    if max(shape[-2:]) > _PYRAMID_ABOVE:
        while max(shapes[-1][-2:]) > 2 * TILE:
            *planes, height, width = shapes[-1]
            shapes.append((*planes, math.ceil(height / 2), math.ceil(width / 2)))
    return shapes


def _fits_omes_time(frames: str, calibration: Calibration) -> bool:
    """Say whether OME's own T can hold the frames: it starts at 0, and its step has a unit."""
    lacks_unit = "T" in calibration.steps and "T" not in calibration.units
    return frames == "T" and not lacks_unit and not calibration.origin.get("T")


def write_tiff(
    path: Path,
    tiles: LabelTiles,
    calibration: Calibration,
    options: dict[str, Any],
    tags: Sequence[Any] = (),
) -> None:
    """Write a compressed OME-TIFF with the axes [T][Z]YX, and any further `tags`."""
    layout = tiles.layout
    frames = "".join(sorted(layout.frame_axes, key=lambda axis: axis != "T"))
    axes = "ZYX" if "Z" in layout.axes else "YX"
    shape = layout.shape_of(axes)
    if frames:
        axes = "T" + axes
        shape = (layout.length(frames), *shape)
    if frames and not _fits_omes_time(frames, calibration):
        fields = (calibration.steps, calibration.units, calibration.origin)
        listed = {a: [layout.length(a), *(each.get(a) for each in fields)] for a in frames}
        options = options | {_FRAMES: listed}
    shapes = _level_shapes(shape)
    dtype = _stored_dtype(tiles)
    encoder = _TileEncoder(dtype)
    parts = tiles.read(frames + SPATIAL)
    common: dict[str, Any] = {"dtype": dtype, "photometric": "minisblack", "compression": "zlib"}
    if len(shapes) == 1:  # Plain ImageJ cannot open a tiled TIFF.
        finest = _strips(parts, shape[-1], dtype)
        common["rowsperstrip"] = TILE
    else:
        finest = encoder.encoded((values for _, values in parts), shape)
        common["tile"] = _TILE
    is_big = math.prod(shapes[0]) * dtype.itemsize > 2**31
    with tifffile.TiffWriter(path, ome=True, bigtiff=is_big) as file:
        file.write(
            finest,
            shape=shapes[0],
            subifds=len(shapes) - 1 or None,
            metadata=_metadata(axes, shapes[0], calibration, options),
            extratags=tags,
            **common,
        )
        for shape in shapes[1:]:
            level = encoder.encoded(encoder.halved(shape), shape)
            file.write(level, shape=shape, subfiletype=1, metadata=None, **common)
