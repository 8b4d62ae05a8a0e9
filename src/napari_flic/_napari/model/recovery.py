"""Copies of unsaved annotations in the user's cache folder, in case napari ends abruptly.

A copy is a folder that holds `about.json` and one compressed .npz file for each painted tile,
so that a stroke rewrites only the tiles that it touched.
"""

import contextlib
import itertools
import json
import os
import shutil
import threading
import time
import uuid
import weakref
import zipfile
import zlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs
import psutil

from napari_flic._annotate.sparse import SparseLabels
from napari_flic._base.arrays import Array, Region
from napari_flic._base.atomic import atomically

DELAY_SECONDS = 1.0
KEPT_DAYS = 30
_TILE_WIDTH = 1024
_FORMAT = 1
_Checksums = dict[str, int]


def recovery_folder() -> Path:
    cache = os.environ.get("NAPARI_FLIC_CACHE") or platformdirs.user_cache_dir("napari-flic")
    return Path(cache) / "recovery"


def _painted_tiles(labels: Any) -> Iterator[tuple[str, Array]]:
    """Yield a copy of each tile that holds a label, named by its first index."""
    regions: Any
    if isinstance(labels, SparseLabels):
        regions = labels.regions()
    else:
        widths = [1] * (labels.ndim - 2) + [_TILE_WIDTH] * 2
        regions = itertools.product(
            *(
                [slice(start, start + width) for start in range(0, length, width)]
                for length, width in zip(labels.shape, widths, strict=True)
            )
        )
    for region in regions:
        if (tile := labels[region]).any():
            yield "_".join(str(side.start) for side in region), np.array(tile, order="C")


def checksums(labels: Any) -> _Checksums:
    return {name: zlib.crc32(tile.data) for name, tile in _painted_tiles(labels)}


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


class RecoveryCopy:
    """Keeps a folder equal to some labels, from a thread, for as long as they are unsaved."""

    def __init__(self, image_key: str, saved: _Checksums) -> None:
        self.folder = recovery_folder() / f"{image_key}-{uuid.uuid4().hex[:12]}"
        self.error: OSError | None = None
        self._saved = saved
        self._written: _Checksums = {}
        self._about: dict[str, Any] = {}
        self._wanted: tuple[Any, dict[str, Any]] | None = None
        self._timer: threading.Timer | None = None
        self._scheduling, self._writing = threading.Lock(), threading.Lock()
        _IN_USE.add(self)

    def update(self, labels: Any, about: dict[str, Any]) -> None:
        """Note that the labels may have changed. The thread is finished even if Python exits."""
        text = json.loads(json.dumps(about, default=_plain, skipkeys=True))
        with self._scheduling:
            self._wanted = labels, text
            if self._timer is None:
                self._timer = threading.Timer(DELAY_SECONDS, self.flush)
                self._timer.start()

    def mark_saved(self, saved: _Checksums) -> None:
        self._saved = saved

    def close(self) -> None:
        """Write what is waiting, and leave the copy to be recovered."""
        self.flush()
        _IN_USE.discard(self)

    def flush(self) -> None:
        """Write now whatever is waiting."""
        with self._writing:
            with self._scheduling:
                wanted, self._wanted = self._wanted, None
                if self._timer:
                    self._timer.cancel()
                self._timer = None
            if wanted:
                try:
                    self._write(*wanted)
                    self.error = None
                except OSError as error:
                    self.error = error

    def _write(self, labels: Any, about: dict[str, Any]) -> None:
        now = checksums(labels)
        if now == self._saved or not self.folder.exists():
            shutil.rmtree(self.folder, ignore_errors=True)
            self._written = {}
        if now == self._saved or (now == self._written and about == self._about):
            return
        self.folder.mkdir(parents=True, exist_ok=True)
        for name, tile in _painted_tiles(labels):
            now[name] = zlib.crc32(tile.data)
            if self._written.get(name) != now[name]:
                with atomically(self.folder / f"{name}.npz") as temporary:
                    np.savez_compressed(temporary, labels=tile)
                self._written[name] = now[name]
        for name in self._written.keys() - now.keys():
            (self.folder / f"{name}.npz").unlink(missing_ok=True)
            del self._written[name]
        self._about = about
        about = about | {
            "format": _FORMAT,
            "shape": list(labels.shape),
            "dtype": labels.dtype.name,
            "process": [os.getpid(), psutil.Process().create_time()],
            "time": time.time(),
        }
        with atomically(self.folder / "about.json") as temporary:
            temporary.write_text(json.dumps(about), "utf-8")


_IN_USE: "weakref.WeakSet[RecoveryCopy]" = weakref.WeakSet()


@dataclass(frozen=True)
class Recoverable:
    """A copy that no running napari is keeping up."""

    folder: Path
    about: dict[str, Any]

    @property
    def when(self) -> str:
        return time.strftime("%d %B at %H:%M", time.localtime(self.about["time"])).lstrip("0")

    def read_into(self, labels: Any) -> int:
        """Fill empty labels with the copy, and return how many of its tiles were damaged."""
        damaged = 0
        for file in self.folder.glob("[0-9]*.npz"):
            try:
                with file.open("rb") as opened, np.load(opened) as stored:
                    tile = stored["labels"]
                corner = map(int, file.stem.split("_"))
                sides = zip(corner, tile.shape, strict=True)
                region: Region = tuple(slice(start, start + n) for start, n in sides)
                labels[region] = tile
            except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
                damaged += 1
        return damaged

    def discard(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


def _is_another_napari(process: int, started: float) -> bool:
    try:
        return process != os.getpid() and abs(psutil.Process(process).create_time() - started) < 1
    except psutil.Error:
        return False


def _abandoned() -> list[Path]:
    in_use = {copy.folder for copy in _IN_USE}
    return [file for file in recovery_folder().glob("*/about.json") if file.parent not in in_use]


def has_copies() -> bool:
    return bool(_abandoned())


def find_copies(image_keys: Collection[str]) -> list[Recoverable]:
    """List an image's copies, newest first, and delete all that are older than `KEPT_DAYS`."""
    found = []
    for file in _abandoned():
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            copy = Recoverable(file.parent, json.loads(file.read_text("utf-8")))
            if copy.about["format"] != _FORMAT or _is_another_napari(*copy.about["process"]):
                continue
            if time.time() - copy.about["time"] > KEPT_DAYS * 24 * 3600:
                copy.discard()
            elif file.parent.name.partition("-")[0] in image_keys:
                found.append(copy)
    return sorted(found, key=lambda copy: -copy.about["time"])
