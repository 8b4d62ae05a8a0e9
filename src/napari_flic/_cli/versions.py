"""Versions: numbers that change when an image does, and that are found without reading pixels.

A resumed batch compares them with those in its journal.
"""

import dataclasses
import json
import stat
import warnings
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path

from napari_flic._io.reading import list_series
from napari_flic._io.series import Series

from .batch import Input


def _size_and_time(paths: Iterable[Path]) -> list[int]:
    """Return the total size of the files at or below these paths, and their latest change."""
    size = 0
    time = 0
    for path in paths:
        # A folder's own time misses the changes deeper in it, so only files count.
        entries = path.rglob("*") if path.is_dir() else [path]
        for entry in entries:
            try:
                status = entry.stat()
            except OSError:  # Reading the image will say what is wrong, and the batch goes on.
                continue
            if stat.S_ISREG(status.st_mode):
                size += status.st_size
                time = max(time, status.st_mtime_ns)
    return [size, time]


def _metadata_checksum(found: Sequence[Series]) -> int:
    """Sum up the metadata that bears on a result."""
    facts = [
        (series.axes, series.channel_names, list(map(dataclasses.asdict, series.calibrations)))
        for series in found
    ]
    return zlib.crc32(json.dumps(facts, sort_keys=True, default=str).encode())


def _version(opened: Sequence[Path], found: Sequence[Series]) -> list[int]:
    """Return the version of the series that were `found` at the `opened` paths."""
    pixel_paths = {path for series in found for path in series.pixel_paths}
    if not pixel_paths:
        return _size_and_time(opened)
    # The metadata lies apart from the pixels. It counts by what it says, and not by its files'
    # times, because --attach may rewrite those files.
    return [*_size_and_time(pixel_paths), _metadata_checksum(found)]


def input_version(each: Input) -> list[int]:
    """Return the version of one image. That of a plate's well is not changed by the other wells."""
    if each.series is None:  # It could not be opened, so it has no outputs to keep.
        return []
    return _version(each.source.slices or [each.source.path], [each.series])


def mask_version(path: Path) -> tuple[int, ...]:
    """Return the version of all the images in a mask's file or folder."""
    # Whatever is wrong with the mask is said later, of each image that it is read for.
    try:
        with warnings.catch_warnings(action="ignore"):
            found = list_series(path, load_small=False)
    except (OSError, ValueError):
        return ()
    return tuple(_version([path], found))
