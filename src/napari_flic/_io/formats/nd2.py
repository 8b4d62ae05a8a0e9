"""Nikon's ND2, through nd2."""

import contextlib
import dataclasses
import functools
from pathlib import Path
from typing import Any

import numpy as np

from napari_flic._base.arrays import Array, Region
from napari_flic._io.calibration import Calibration
from napari_flic._io.lazy_array import LazyArray, from_frames
from napari_flic._io.series import Series, split_positions

from .optional import library

_IN_A_FRAME = "CYXS"
_MICROMETRES = dict.fromkeys("ZYX", "micrometer")


def _read(path: Path, region: Region) -> Array:
    """Read frame by frame. Nikon calls the axes outside a frame loops."""
    with library("nd2").ND2File(path) as file:
        loops = [n for axis, n in file.sizes.items() if axis not in _IN_A_FRAME]

        def frame(place: tuple[int, ...]) -> Any:
            number = int(np.ravel_multi_index(place, loops)) if loops else 0
            values = file.read_frame(number).reshape(file.shape[len(loops) :])
            # Colours are stored as blue, green and red, except in the old files in JPEG 2000.
            is_bgr = "S" in file.sizes and not file.is_legacy
            return values[..., ::-1] if is_bgr else values

        return from_frames(region, len(loops), frame)


def _calibration(file: Any, loops: dict[str, Any]) -> Calibration:
    """Return the pixel size, if the objective was calibrated, and an even time step."""
    size = file.voxel_size()
    steps = {"Z": size.z, "Y": size.y, "X": size.x}
    with contextlib.suppress(AttributeError, IndexError, TypeError):  # Old files do not say.
        if not file.metadata.channels[0].volume.axesCalibrated[0]:
            steps = {}
    timing = loops.get("TimeLoop")
    if "NETimeLoop" in loops and len(loops["NETimeLoop"].periods) == 1:
        timing = loops["NETimeLoop"].periods[0]
    if timing:
        steps["T"] = (timing.periodMs or timing.periodDiff.avg) / 1000
    return Calibration.of(steps, _MICROMETRES | {"T": "second"})


def read_nd2(path: Path) -> list[Series]:
    """Return a series for each stage position."""
    with library("nd2").ND2File(path) as file:
        loops = {loop.type: loop.parameters for loop in file.experiment}
        calibration = _calibration(file, loops)
        axes = "".join(file.sizes)
        level = LazyArray(functools.partial(_read, path), file.shape, file.dtype)
        points = list(loops["XYPosLoop"].points) if "XYPosLoop" in loops else []
        names: tuple[str, ...] = ()
        with contextlib.suppress(AttributeError, IndexError, TypeError):
            names = tuple(each.channel.name for each in file.metadata.channels)
            points = points or [file.frame_metadata(0).channels[0].position]
    whole = Series([level], axes, [calibration], level.ndim > 2, channel_names=names)
    found = split_positions(whole, "P")
    for number, point in enumerate(points if len(points) == len(found) else ()):
        stage = point.stagePositionUm
        origin = {"Z": stage.z, "Y": stage.y, "X": stage.x} if calibration.unit("X") else {}
        found[number] = dataclasses.replace(
            found[number],
            name=point.name or found[number].name,
            calibrations=[calibration.placed_at(origin, _MICROMETRES)],
        )
    return found
