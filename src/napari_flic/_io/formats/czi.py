"""Zeiss's CZI, through czifile. A scene is a series, and its tiles are laid side by side."""

import collections
import contextlib
import functools
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import imagecodecs
import numpy as np

from napari_flic._base.arrays import Array, Region, lengths
from napari_flic._io.calibration import Calibration
from napari_flic._io.lazy_array import LazyArray
from napari_flic._io.series import Series

from .optional import library

_ZSTD, _ZSTD_WITH_HEADER = 5, 6


class _Tiles(NamedTuple):
    """A scene's tiles: their numbers in the file, and their bounds along the scene's axes."""

    numbers: list[int]
    starts: Array
    stops: Array


def _decode(entry: Any) -> Array:
    block = entry.data_segment()
    if entry.compression not in (_ZSTD, _ZSTD_WITH_HEADER):
        return np.asarray(block.data())
    # czifile does not know the compression that ZEN now uses by default.
    packed, dtype = block.data(raw=True), np.dtype(entry.dtype)
    header = packed[: packed[0]] if entry.compression == _ZSTD_WITH_HEADER else b""
    raw = np.frombuffer(imagecodecs.zstd_decode(packed[len(header) :]), np.uint8)
    if len(header) == 3 and header[2] & 1:  # All low bytes come before all high ones.
        raw = raw.reshape(2, -1).T.ravel()
    values: Array = raw.view(dtype.base).reshape(entry.stored_shape)
    return values[..., [2, 1, 0, 3][: values.shape[-1]]] if dtype.shape else values


def _read(path: Path, tiles: _Tiles, dtype: Any, region: Region) -> Array:
    corner = np.array([side.start for side in region])
    lows = np.maximum(tiles.starts, corner)
    highs = np.minimum(tiles.stops, [side.stop for side in region])
    values = np.zeros(lengths(region), dtype)
    with library("czifile").CziFile(path) as file:
        for i in np.flatnonzero((lows < highs).all(axis=1)):
            start = tiles.starts[i]
            tile = _decode(file.subblock_directory[tiles.numbers[i]])
            part = tile.reshape(tiles.stops[i] - start)[
                tuple(map(slice, lows[i] - start, highs[i] - start))
            ]
            values[tuple(map(slice, lows[i] - corner, highs[i] - corner))] = part
    return values


def _number(root: ElementTree.Element, path: str) -> float:
    return float(root.findtext(path) or 0)


def _calibration(root: ElementTree.Element, scene: ElementTree.Element | None) -> Calibration:
    steps = {a: _number(root, f".//Scaling/Items/Distance[@Id='{a}']/Value") for a in "ZYX"}
    steps["T"] = _number(root, ".//Dimensions/T/Positions/Interval/Increment")
    calibration = Calibration.of(steps, dict.fromkeys("ZYX", "meter") | {"T": "second"})
    if "X" not in calibration.steps:
        return calibration
    origin = {}
    if scene is not None and (position := scene.find("Positions/Position")) is not None:
        origin = {a: float(position.get(a, 0)) for a in "ZYX"}
    elif scene is not None and (centre := scene.findtext("CenterPosition")):
        origin = dict(zip("XY", map(float, centre.split(",")), strict=False))
    return calibration.in_unit("micrometer").placed_at(origin, {})


def _scene(
    path: Path, file: Any, numbers: list[int], root: ElementTree.Element, index: int
) -> Series:
    # Where tiles overlap, the later one of the mosaic lies on top.
    numbers = sorted(numbers, key=lambda n: file.subblock_directory[n].mosaic_index or 0)
    entries = [file.subblock_directory[n] for n in numbers]
    starts = np.array([entry.start for entry in entries])
    starts -= starts.min(axis=0)
    stops = starts + [entry.shape for entry in entries]
    letters = entries[0].axes.replace("0", "S")
    kept = [i for i, a in enumerate(letters) if a in "YX" or stops[:, i].max() > 1]
    tiles = _Tiles(numbers, starts[:, kept], stops[:, kept])
    dtype = np.result_type(*{np.dtype(entry.dtype).base for entry in entries})
    level = LazyArray(functools.partial(_read, path, tiles, dtype), tiles.stops.max(axis=0), dtype)
    scene = root.find(f".//Dimensions/S/Scenes/Scene[@Index='{index}']")
    channels = root.findall(".//Information/Image/Dimensions/Channels/Channel")
    return Series(
        [level],
        "".join(letters[i] for i in kept),
        [_calibration(root, scene)],
        in_parts=len(entries) > 1,
        name="" if scene is None else scene.get("Name", ""),
        channel_names=tuple(channel.get("Name", "") for channel in channels),
    )


def read_czi(path: Path) -> list[Series]:
    with library("czifile").CziFile(path) as file:
        root = ElementTree.Element("none")
        with contextlib.suppress(ElementTree.ParseError):
            root = ElementTree.fromstring(file.metadata() or "")
        scenes = collections.defaultdict(list)
        for number, entry in enumerate(file.subblock_directory):
            is_coarse = entry.pyramid_type or entry.stored_shape != entry.shape
            index = dict(zip(entry.axes, entry.start, strict=True)).get("S", 0)
            scenes[index, bool(is_coarse)].append(number)
        return [
            _scene(path, file, numbers, root, index)
            for (index, is_coarse), numbers in sorted(scenes.items())
            if not (is_coarse and (index, False) in scenes)
        ]
