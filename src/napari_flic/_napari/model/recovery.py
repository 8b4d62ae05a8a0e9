"""Keeping copies of unsaved annotations in the user's cache folder, in case napari ends abruptly.

A copy is a folder that holds `about.json` and one compressed .npz file for each painted tile,
so that a stroke rewrites only the tiles that it touched. `recoverable.py` reads them back.
"""

import itertools
import json
import os
import shutil
import threading
import time
import uuid
import weakref
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs
import psutil

from napari_flic._annotate.sparse import SparseLabels
from napari_flic._base.archives import as_json_value
from napari_flic._base.arrays import Array, Region
from napari_flic._base.atomic import atomically
from napari_flic._napari.tasks import Tasks

FORMAT = 1
ABOUT = "about.json"
DELAY_SECONDS = 1.0  # The strokes of this long are written together.
_TILE_WIDTH = 1024
Checksums = dict[str, int]  # By the name of a tile.
_IN_USE: "weakref.WeakSet[RecoveryCopy]" = weakref.WeakSet()


def recovery_folder() -> Path:
    cache = os.environ.get("NAPARI_FLIC_CACHE") or platformdirs.user_cache_dir("napari-flic")
    return Path(cache) / "recovery"


def folders_in_use() -> set[Path]:
    """Return the copies that this process is keeping up."""
    return {copy.folder for copy in _IN_USE}


def _tiles(labels: Any) -> list[Region]:
    """List the regions that may hold a label."""
    if isinstance(labels, SparseLabels):
        return labels.regions()
    widths = [1] * (labels.ndim - 2) + [_TILE_WIDTH] * 2
    sides = [
        [slice(start, start + width) for start in range(0, length, width)]
        for length, width in zip(labels.shape, widths, strict=True)
    ]
    return list(itertools.product(*sides))


def _painted_tiles(labels: Any) -> Iterator[tuple[str, Array]]:
    """Yield a copy of each tile that holds a label, named by its first index."""
    for region in _tiles(labels):
        tile = labels[region]
        if tile.any():
            yield "_".join(str(side.start) for side in region), np.array(tile, order="C")


def checksums(labels: Any) -> Checksums:
    """Return a value that is equal for equal labels."""
    return {name: zlib.crc32(tile.data) for name, tile in _painted_tiles(labels)}


class RecoveryCopy:
    """Keeps a folder equal to some labels for as long as they differ from the `saved` ones.

    `error` is why the last write failed, if it did.
    """

    def __init__(self, tasks: Tasks, image_key: str, saved: Checksums) -> None:
        self.folder = recovery_folder() / f"{image_key}-{uuid.uuid4().hex[:12]}"
        self.error: OSError | None = None
        self.saved = saved
        self._tasks = tasks
        self._written: Checksums = {}
        self._written_about: dict[str, Any] = {}
        self._waiting: tuple[Any, dict[str, Any]] | None = None
        self._waiting_lock = threading.Lock()
        self._writing_lock = threading.Lock()
        _IN_USE.add(self)

    def update(self, labels: Any, about: dict[str, Any]) -> None:
        """Note that the labels may have changed. They are written even if Python exits."""
        snapshot = json.loads(json.dumps(about, default=as_json_value, skipkeys=True))
        with self._waiting_lock:
            is_scheduled = self._waiting is not None
            self._waiting = labels, snapshot
        if not is_scheduled:
            self._tasks.start(
                self.folder.name, lambda _: self.flush(), delay=DELAY_SECONDS, outlasts_exit=True
            )

    def close(self) -> None:
        """Write what is waiting, and leave the copy to be recovered."""
        self._tasks.cancel(self.folder.name)
        self.flush()
        _IN_USE.discard(self)

    def flush(self) -> None:
        """Write now whatever is waiting."""
        with self._writing_lock:
            with self._waiting_lock:
                waiting = self._waiting
                self._waiting = None
            if waiting is None:
                return
            try:
                self._write(*waiting)
                self.error = None
            except OSError as error:
                self.error = error

    def _write(self, labels: Any, about: dict[str, Any]) -> None:
        """Bring the folder up to date, or delete it if the labels are as they were saved."""
        now = checksums(labels)
        if now == self.saved:
            shutil.rmtree(self.folder, ignore_errors=True)
            return
        if not self.folder.exists():
            self._written = {}
            self.folder.mkdir(parents=True)
        elif now == self._written and about == self._written_about:
            return
        self._write_tiles(labels)
        described = about | {
            "format": FORMAT,
            "shape": list(labels.shape),
            "dtype": labels.dtype.name,
            "process": [os.getpid(), psutil.Process().create_time()],
            "time": time.time(),
        }
        with atomically(self.folder / ABOUT) as temporary:
            temporary.write_text(json.dumps(described), "utf-8")
        self._written_about = about

    def _write_tiles(self, labels: Any) -> None:
        """Write the tiles that have changed, and delete those that are now empty."""
        emptied = set(self._written)
        for name, tile in _painted_tiles(labels):
            emptied.discard(name)
            checksum = zlib.crc32(tile.data)
            if self._written.get(name) != checksum:
                with atomically(self.folder / f"{name}.npz") as temporary:
                    np.savez_compressed(temporary, labels=tile)
                self._written[name] = checksum
        for name in emptied:
            (self.folder / f"{name}.npz").unlink(missing_ok=True)
            del self._written[name]
