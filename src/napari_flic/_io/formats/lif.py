"""Leica's LIF, through liffile."""

import dataclasses
import functools
from pathlib import Path
from typing import Any

from napari_flic._base.arrays import Array, Region
from napari_flic._base.errors import InputError
from napari_flic._io.calibration import Calibration
from napari_flic._io.lazy_array import LazyArray, from_frames
from napari_flic._io.series import Series, split_positions

from .optional import library

_METRES = dict.fromkeys("ZYX", "meter")
# liffile's names for the two kinds of scan over wavelengths.
_EMISSION = "λ"
_EXCITATION = "Λ"


def _read(path: Path, number: int, region: Region) -> Array:
    with library("liffile").LifFile(path) as file:
        image = file.images[number]
        outer = image.dims[: -3 if image.dims[-1] == "S" else -2]
        return from_frames(
            region, len(outer), lambda place: image.frame(**dict(zip(outer, place, strict=True)))
        )


def _channel_dimension(dims: tuple[str, ...]) -> str | None:
    """Return what serves as the channels: those proper, or else a scan over wavelengths."""
    return next((name for name in ("C", _EMISSION, _EXCITATION) if name in dims), None)


def _axes(dims: tuple[str, ...]) -> str:
    """Keep the letters that we share with liffile, and give any other axis a spare one."""
    spare = iter("DEFGHIJK")
    letters = {name: name for name in "TZYXSMAL"} | {_channel_dimension(dims): "C"}
    return "".join(letters.get(name) or next(spare) for name in dims)


def _channel_names(image: Any) -> tuple[str, ...]:
    """Name the steps of a scan over wavelengths."""
    dimension = _channel_dimension(image.dims)
    if dimension not in (_EMISSION, _EXCITATION):
        return ()
    return tuple(f"{metres * 1e9:.4g} nm" for metres in image.coords.get(dimension, ()))


def _calibration(image: Any) -> Calibration:
    """Work out the steps from the positions that liffile gives along each axis."""
    places = {a: each for a, each in image.coords.items() if a in set("TZYX") and len(each) > 1}
    steps = {a: abs(each[-1] - each[0]) / (len(each) - 1) for a, each in places.items()}
    # Leica writes 1e-20 or so for 0.
    origin = {a: round(each[0], 15) for a, each in places.items() if a != "T"}
    calibration = Calibration.of(steps, _METRES | {"T": "second"}, origin)
    return calibration.in_unit("micrometer") if "X" in steps else calibration


def _at_stage_positions(tiles: list[Series], scan: Any) -> list[Series]:
    """Place the tiles of a tile scan."""
    if scan is None or len(scan.tiles) != len(tiles):
        return tiles
    placed = []
    for series, tile in zip(tiles, scan.tiles, strict=True):
        origin = {a: float(tile[f"pos_{a.lower()}"]) for a in "ZYX"}
        # These flags say how the stage's axes lie in the image. Bio-Formats also swaps first.
        if scan.swap_xy:
            origin["X"], origin["Y"] = origin["Y"], origin["X"]
        if scan.flip_x:
            origin["X"] = -origin["X"]
        if scan.flip_y:
            origin["Y"] = -origin["Y"]
        calibration = series.calibrations[0].placed_at(origin, _METRES)
        placed.append(dataclasses.replace(series, calibrations=[calibration]))
    return placed


def read_lif(path: Path) -> list[Series]:
    """Return each image of a project, and each tile of a tile scan."""
    found = []
    left_out = []
    with library("liffile").LifFile(path) as file:
        for number, image in enumerate(file.images):
            if image.is_flim or len(set(image.dims) & set("ZYX")) < 2:
                left_out.append(image.name)
                continue
            block = image.memory_block
            if block.offset + block.size > path.stat().st_size:
                raise InputError("the file is cut short; copy or export it again")
            level = LazyArray(functools.partial(_read, path, number), image.shape, image.dtype)
            series = Series(
                [level],
                _axes(image.dims),
                [_calibration(image)],
                in_parts=level.ndim > 2,
                name=image.name,
                channel_names=_channel_names(image),
            )
            found += _at_stage_positions(split_positions(series, "M"), image.tilescan)
    if found and left_out:
        found[0] = found[0].noted(f"left out, as line scans or raw FLIM: {', '.join(left_out)}")
    return found
