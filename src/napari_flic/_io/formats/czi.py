"""Zeiss's CZI, through Zeiss's own libCZI, which puts the tiles together. A scene is a series."""

import collections
import contextlib
import functools
import math
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from napari_flic._base.arrays import Array, Region
from napari_flic._io.calibration import Calibration
from napari_flic._io.lazy_array import LazyArray, from_frames
from napari_flic._io.series import Series

from .czi_tiles import PIXEL_TYPES, Box, Tile, bounding_box, paste_tiles
from .optional import library

# CZI's letters for what tells planes apart, in the order that their axes get.
_PLANE_AXES = "BVIRHTCZ"
# A tile of a pyramid has half the resolution at most. Tiles of one level differ only by rounding.
_SAME_LEVEL = 0.75


class _Scene(NamedTuple):
    """What is needed to read any part of a scene."""

    path: Path
    number: int | None  # None in a file without scenes.
    box: Box
    starts: dict[str, int]  # The first index along each axis of planes.
    channels: dict[int, Tile]  # One of each channel's finest tiles.
    is_colour: bool
    odd_tiles: list[Tile]  # All its tiles if libCZI cannot decode them, and otherwise none.


def _opened(path: Path) -> Any:
    czi = library("pylibCZIrw.czi")
    # Without masks, the unmeasured margin of a tile would blank its neighbour.
    return czi.open_czi(str(path), reader_options=czi.ReaderOptions(enable_mask_awareness=True))


def _composed(file: Any, scene: _Scene, plane: dict[str, int], box: Box) -> Array:
    """Return a part of a plane, as grey or BGR, with the axes YXS."""
    tile = scene.channels.get(plane.get("C", 0)) or next(iter(scene.channels.values()))
    read = functools.partial(
        file.read, plane=plane, scene=scene.number, pixel_type=PIXEL_TYPES[tile.pixel_type].name
    )
    if tile.zoom >= 1:
        return np.asarray(read(roi=box))
    # libCZI does not enlarge a channel that was stored with fewer pixels than the others. So the
    # stored pixels that cover the box are read, and then repeated.
    rows = ((np.arange(box.height) + box.y - scene.box.y) * tile.zoom).astype(int)
    columns = ((np.arange(box.width) + box.x - scene.box.x) * tile.zoom).astype(int)
    covering = Box(
        x=scene.box.x + round(columns[0] / tile.zoom),
        y=scene.box.y + round(rows[0] / tile.zoom),
        width=math.ceil((columns[-1] + 1 - columns[0]) / tile.zoom),
        height=math.ceil((rows[-1] + 1 - rows[0]) / tile.zoom),
    )
    stored = read(roi=covering, zoom=tile.zoom)
    stored = stored.take(rows - rows[0], axis=0, mode="clip")
    return np.asarray(stored.take(columns - columns[0], axis=1, mode="clip"))


def _read(scene: _Scene, region: Region) -> Array:
    """Read a region of a scene, with colours as RGB."""
    outer = len(scene.starts)
    rows, columns, *samples = region[outer:]
    box = Box(
        x=scene.box.x + columns.start,
        y=scene.box.y + rows.start,
        width=columns.stop - columns.start,
        height=rows.stop - rows.start,
    )

    def frame(place: tuple[int, ...]) -> Array:
        plane = {a: start + n for (a, start), n in zip(scene.starts.items(), place, strict=True)}
        if scene.odd_tiles:
            values = paste_tiles(scene.path, scene.odd_tiles, plane, box)
        else:
            values = _composed(file, scene, plane, box)
        if scene.is_colour:  # A grey channel beside a colour one gets three equal samples.
            return np.broadcast_to(values[..., ::-1], (box.height, box.width, 3))
        return values[..., 0]

    with _opened(scene.path) as file:
        within_box = (*region[:outer], slice(0, box.height), slice(0, box.width), *samples)
        return from_frames(within_box, outer, frame)


def _tiles_by_scene(file: Any) -> dict[int | None, list[Tile]]:
    """Return each scene's tiles, without the coarser ones of a pyramid."""
    tiles: list[Tile] = []

    def collect(number: int, described: Any) -> bool:
        tiles.append(Tile.of(number, described))
        return True  # Go on to the next.

    file.enumerate_subblocks(collect)
    finest: dict[Any, float] = collections.defaultdict(float)
    for tile in tiles:
        finest[tile.scene, tile.channel] = max(finest[tile.scene, tile.channel], tile.zoom)
    scenes = collections.defaultdict(list)
    for tile in tiles:
        if tile.zoom >= _SAME_LEVEL * min(finest[tile.scene, tile.channel], 1):
            scenes[tile.scene].append(tile)
    if len(scenes) > 1:  # Some files have an overview of all scenes, which belongs to none.
        scenes.pop(None, None)
    return dict(sorted(scenes.items()))


def _pixels(path: Path, index: int | None, tiles: list[Tile]) -> tuple[LazyArray, str]:
    """Return a scene's array and its axes."""
    box = bounding_box(tiles)
    starts = {}
    lengths = {}
    for axis in _PLANE_AXES:
        indices = [tile.plane[axis] for tile in tiles if axis in tile.plane]
        if len(set(indices)) > 1:
            starts[axis] = min(indices)
            lengths[axis] = max(indices) + 1 - min(indices)
    lengths |= {"Y": box.height, "X": box.width}
    kinds = [PIXEL_TYPES[code] for code in {tile.pixel_type for tile in tiles}]
    is_colour = any(kind.samples > 1 for kind in kinds)
    if is_colour:
        lengths["S"] = 3
    odd_tiles = tiles if any(tile.is_odd for tile in tiles) else []
    channels = {tile.channel: tile for tile in tiles}
    scene = _Scene(path, index, box, starts, channels, is_colour, odd_tiles)
    dtype = np.result_type(*(kind.dtype for kind in kinds))
    level = LazyArray(functools.partial(_read, scene), list(lengths.values()), dtype)
    return level, "".join(lengths)


def _steps(root: ElementTree.Element) -> Calibration:
    """Return the pixel size in micrometres, and the time step."""
    paths = {axis: f".//Scaling/Items/Distance[@Id='{axis}']/Value" for axis in "ZYX"}
    paths["T"] = ".//Dimensions/T/Positions/Interval/Increment"
    steps = {axis: float(root.findtext(path) or 0) for axis, path in paths.items()}
    calibration = Calibration.of(steps, dict.fromkeys("ZYX", "meter") | {"T": "second"})
    return calibration.in_unit("micrometer") if "X" in calibration.steps else calibration


def _stage_position(scene: ElementTree.Element) -> dict[str, float]:
    """Return where the stage was, in micrometres. That is the scene's centre."""
    if (position := scene.find("Positions/Position")) is not None:
        return {axis: float(position.get(axis, 0)) for axis in "ZYX"}
    if centre := scene.findtext("CenterPosition"):
        return dict(zip("XY", map(float, centre.split(",")), strict=False))
    return {}


def _origins(
    scenes: list[ElementTree.Element], boxes: list[Box], steps: Calibration
) -> list[dict[str, float]]:
    """Return the position of each scene's first pixel."""
    origins = []
    for scene, box in zip(scenes, boxes, strict=True):
        origin = _stage_position(scene)
        for axis, length in (("Y", box.height), ("X", box.width)):
            if axis in origin:
                origin[axis] -= (length - 1) / 2 * steps.step(axis)
        origins.append(origin)
    # Unless the scenes all start at one pixel, they lie on one grid of pixels. That is exact,
    # whereas the stated centre is that of the region that the user drew.
    if len({(box.y, box.x) for box in boxes}) > 1:
        for origin, box in zip(origins[1:], boxes[1:], strict=True):
            origin["Y"] = origins[0].get("Y", 0) + (box.y - boxes[0].y) * steps.step("Y")
            origin["X"] = origins[0].get("X", 0) + (box.x - boxes[0].x) * steps.step("X")
    return origins


def read_czi(path: Path) -> list[Series]:
    """Return each scene at its finest level."""
    root = ElementTree.Element("none")
    with _opened(path) as file:
        tiles = _tiles_by_scene(file)
        with contextlib.suppress(ElementTree.ParseError, RuntimeError):  # The XML is optional.
            root = ElementTree.fromstring(file.raw_metadata)
    described = {
        int(scene.get("Index", 0)): scene for scene in root.findall(".//Dimensions/S/Scenes/Scene")
    }
    scenes = [described.get(index or 0, ElementTree.Element("none")) for index in tiles]
    channels = root.findall(".//Information/Image/Dimensions/Channels/Channel")
    steps = _steps(root)
    origins = _origins(scenes, [bounding_box(each) for each in tiles.values()], steps)
    found = []
    for index, scene, origin in zip(tiles, scenes, origins, strict=True):
        level, axes = _pixels(path, index, tiles[index])
        numbers = [tile.channel for tile in tiles[index]]
        own_channels = channels[min(numbers) : max(numbers) + 1]
        series = Series(
            [level],
            axes,
            [steps.placed_at(origin, {}) if steps.unit("X") else steps],
            in_parts=len(tiles[index]) > 1,
            name=scene.get("Name", ""),
            channel_names=tuple(channel.get("Name", "") for channel in own_channels),
        )
        found.append(series)
    return found
