"""Files of numbered slices, read as one volume."""

import functools
import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_flic._base.arrays import Array, Region
from napari_flic._base.errors import InputError

from .lazy_array import LazyArray, from_frames
from .reading import format_of, list_series, pick_series
from .series import Series


def natural_order(path: Path) -> list[Any]:
    """Sort slice2 before slice10."""
    parts = re.split(r"(\d+)", path.name.casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)]


def slices_in(folder: Path) -> list[Path]:
    """Return the files of a folder that are in a format that we read, except hidden ones."""
    return [path for path in folder.iterdir() if path.name[0] != "." and format_of(path)]


def _slice(path: Path) -> Series:
    """Open a file that must hold exactly one slice."""
    try:
        found = pick_series(list_series(path, load_small=False), None)
    except (OSError, ValueError) as error:
        raise InputError(f"the slice {path.name}: {error}") from error
    if len(found) > 1 or set(found[0].axes) & set("ZQ"):
        raise InputError(f"{path.name} holds more than one slice; leave --stack out")
    return found[0]


def are_slices(paths: Sequence[Path]) -> bool:
    """Say whether each file holds one slice, and all have the same shape and type."""
    try:
        levels = (_slice(path).levels[0] for path in paths)
        return len({(level.shape, level.dtype) for level in levels}) == 1
    except InputError:
        return False


def _read(paths: Sequence[Path], like: tuple[Any, ...], region: Region) -> Array:
    """Read a region of the stack. `like` is the shape and type that each slice must have."""

    def level(place: tuple[int, ...]) -> Any:
        values = _slice(paths[place[0]]).levels[0]
        if (values.shape, values.dtype) != like:
            raise InputError(
                f"the slice {paths[place[0]].name} is {values.dtype} of shape {values.shape}, but "
                f"{paths[0].name} is {like[1]} of shape {like[0]}; move it out of the folder"
            )
        return values

    return from_frames(region, 1, level)


def open_stack(paths: Sequence[Path]) -> Series:
    """Stack files along Z, in the order of the numbers in their names."""
    paths = sorted((path.absolute() for path in paths), key=natural_order)
    first = _slice(paths[0])
    level = first.levels[0]
    read = functools.partial(_read, paths, (level.shape, level.dtype))
    series = replace(
        first,
        levels=[LazyArray(read, (len(paths), *level.shape), level.dtype)],
        axes="Z" + first.axes,
        calibrations=first.calibrations[:1],
        in_parts=True,
        name="",
        identity=None,
        pixel_paths=frozenset(),
        nifti_header=None,
        directions={},
        zarr_group=None,
        palette_indices=None,
    )
    if "Z" not in first.calibrations[0].steps:
        series = series.noted("the slices are taken to be one pixel apart; --spacing changes that")
    numbers = [int(found[-1]) for path in paths if (found := re.findall(r"\d+", path.stem))]
    if len({b - a for a, b in itertools.pairwise(numbers)}) > 1:
        series = series.noted("the slices are not evenly numbered, so some may be missing")
    return series
