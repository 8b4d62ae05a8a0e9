"""Finding and reading the copies that `recovery.py` left. Any part of one may be damaged."""

import math
import os
import re
import shutil
import time
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

from napari_flic._base.archives import (
    MOST_JSON_CHARACTERS,
    DamagedError,
    OverLimitError,
    parse_json_object,
    read_arrays,
)
from napari_flic._base.errors import InputError
from napari_flic._base.memory import memory_limit
from napari_flic._napari.layers.identity import ANNOTATION, GRID, check_grid

from .annotation import empty_labels
from .recovery import ABOUT, FORMAT, folders_in_use, recovery_folder

# The largest tile that we write has 1024 × 1024 pixels of 8 bytes, and a short header.
_MOST_TILE_BYTES = 9_000_000
# A layer that the user chose to paint into may be finer than its image, but not by this much.
_MOST_LABELS_A_PIXEL = 64
_DTYPES = ("bool", "int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64")
_TILE_NAME = re.compile(r"[0-9]+(_[0-9]+)*\.npz")


class Recovered(NamedTuple):
    """What a copy held. `unread` counts its tiles that could not be read, and are empty."""

    labels: Any
    settings: dict[str, Any]
    grid: dict[str, Any] | None
    unread: int


@dataclass(frozen=True)
class Recoverable:
    """A copy that no running napari is keeping up, with its layer's name and its time."""

    folder: Path
    name: str
    time: float

    @property
    def when(self) -> str:
        return time.strftime("%d %B at %H:%M", time.localtime(self.time)).lstrip("0")

    def read(self, image_shape: list[int], ndim: int) -> Recovered:
        """Read the copy for an image. One without a grid must have `ndim` axes."""
        try:
            return self._read(image_shape, ndim)
        except (DamagedError, OSError) as error:
            raise InputError(
                f"The painting cannot be recovered: {error}. Its copy stays in {self.folder} "
                "until you discard it."
            ) from error

    def _read(self, image_shape: list[int], ndim: int) -> Recovered:
        about = _read_about(self.folder)
        if about.get("format") != FORMAT:
            raise DamagedError("it is damaged, or was made by a newer napari-flic")
        metadata = about.get("metadata")
        if not isinstance(metadata, dict):
            raise DamagedError("it has no settings")
        settings = _checked_settings(metadata.get(ANNOTATION))
        grid = metadata.get(GRID)
        if grid is not None:
            check_grid(grid, image_shape)
            ndim = len(grid["axes"].replace("C", ""))
        if about.get("dtype") not in _DTYPES:
            raise DamagedError("its labels are not whole numbers")
        labels = empty_labels(_checked_shape(about.get("shape"), image_shape, ndim), about["dtype"])
        return Recovered(labels, settings, grid, _read_tiles(self.folder, labels))

    def discard(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


def _read_about(folder: Path) -> dict[str, Any]:
    with (folder / ABOUT).open(encoding="utf-8", errors="replace") as file:
        return parse_json_object(file.read(MOST_JSON_CHARACTERS + 1))


def _checked_settings(settings: Any) -> dict[str, Any]:
    if not isinstance(settings, dict):
        raise DamagedError("it has no settings")
    classes = settings.get("classes", {})
    if not isinstance(classes, dict) or not all(re.fullmatch("[0-9]{1,9}", n) for n in classes):
        raise DamagedError("its classes are not numbered")
    return settings


def _checked_shape(shape: Any, image_shape: list[int], ndim: int) -> tuple[int, ...]:
    is_list = isinstance(shape, list) and len(shape) == ndim
    if not is_list or not all(type(length) is int and length > 0 for length in shape):
        raise DamagedError("its shape does not suit this image")
    if math.prod(shape) > _MOST_LABELS_A_PIXEL * math.prod(image_shape):
        raise OverLimitError("it is far larger than this image")
    return tuple(shape)


def _read_tiles(folder: Path, labels: Any) -> int:
    """Fill empty labels from a copy's tiles, and return how many could not be read."""
    # Our tiles do not overlap, so together they have no more pixels than the labels.
    pixels_left = math.prod(labels.shape)
    unread = 0
    # `glob` would find nothing in a folder that cannot be listed, where this raises.
    for file in sorted(folder.iterdir()):
        if not _TILE_NAME.fullmatch(file.name):
            continue
        try:
            pixels_left -= _read_tile(file, labels)
        except (DamagedError, OSError):
            unread += 1
        if pixels_left < 0:
            raise DamagedError("its tiles overlap")
        if labels.nbytes > memory_limit() // 2:
            raise OverLimitError("it needs more than half of the memory that is available")
    return unread


def _read_tile(file: Path, labels: Any) -> int:
    """Put one tile in its place, and return its number of pixels."""
    tile = read_arrays(file, _MOST_TILE_BYTES, most_entries=1).get("labels")
    corner = [int(start) for start in file.stem.split("_")]
    if tile is None or tile.dtype != labels.dtype or not tile.ndim == len(corner) == labels.ndim:
        raise DamagedError("a tile is not of the labels' kind")
    region = tuple(slice(start, start + n) for start, n in zip(corner, tile.shape, strict=True))
    if any(side.stop > length for side, length in zip(region, labels.shape, strict=True)):
        raise DamagedError("a tile lies outside the labels")
    labels[region] = tile
    return int(np.size(tile))


def _is_kept_by_another_napari(about: dict[str, Any]) -> bool:
    """Say whether the process that wrote a copy is still running."""
    match about.get("process"):
        case [int(number), float(started)] if number > 0 and number != os.getpid():
            try:
                # The system reuses the numbers of processes, so the time of starting must agree.
                return abs(psutil.Process(number).create_time() - started) < 1
            except (psutil.Error, OverflowError):
                return False
    return False


def _abandoned() -> list[Path]:
    """List the folders of all copies but those that this process keeps up."""
    folders = [file.parent for file in recovery_folder().glob(f"*/{ABOUT}")]
    return sorted(set(folders) - folders_in_use())


def has_copies() -> bool:
    return bool(_abandoned())


def find_copies(image_keys: Collection[str]) -> list[Recoverable]:
    """List an image's copies, newest first. A damaged one is listed, and says so when read."""
    found = []
    for folder in _abandoned():
        if folder.name.partition("-")[0] not in image_keys:
            continue
        try:
            written = (folder / ABOUT).stat().st_mtime
        except OSError:  # Another napari has just saved its work.
            continue
        try:
            about = _read_about(folder)
        except (DamagedError, OSError):
            about = {}
        name = about.get("name")
        if not (isinstance(name, str) and name.isprintable() and name):
            name = "annotation"
        if not _is_kept_by_another_napari(about):
            found.append(Recoverable(folder, name, written))
    return sorted(found, key=lambda copy: copy.time, reverse=True)
