"""The output folder: work in progress, and then a multiscale OME-Zarr label image."""

import contextlib
import dataclasses
import json
import math
import shutil
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import locket  # type: ignore[import-untyped]
import numpy as np

from napari_flic._base.atomic import atomically
from napari_flic._base.axes import AxisLayout
from napari_flic._io.calibration import Calibration
from napari_flic._io.formats.ngff_labels import ATTRIBUTE, Level, create_levels, describe_levels
from napari_flic._segment.options import DEFAULTS


def _agree(stored: Any, wanted: Any) -> bool:
    """Compare entries of two runs. A conversion of units may differ in its last digits."""
    if isinstance(stored, dict) and isinstance(wanted, dict):
        return stored.keys() == wanted.keys() and all(_agree(stored[k], wanted[k]) for k in stored)
    if isinstance(stored, float) and isinstance(wanted, float):
        return math.isclose(stored, wanted, rel_tol=1e-12)
    return bool(stored == wanted)


class Output:
    """Has no Zarr metadata at its top until the run is complete, so no reader opens it early."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.scratch = path / "unfinished"
        self._staged = self.scratch / "labels"

    @property
    def is_finished(self) -> bool:
        return (self.path / "zarr.json").exists()

    @property
    def count(self) -> int:
        """How many superpixels a finished run made."""
        return int((self._earlier_run() or {})["count"])

    def _earlier_run(self) -> dict[str, Any] | None:
        """Return the entries of the run that the folder holds, or None if it is free to use."""
        manifest = self.scratch / "run.json"
        found = None
        if self.is_finished:
            metadata = json.loads((self.path / "zarr.json").read_text())
            found = metadata.get("attributes", {}).get(ATTRIBUTE)
        elif manifest.exists():
            found = json.loads(manifest.read_text())
        elif self._is_unused():
            return None
        if found is None:
            raise FileExistsError(
                f"{self.path} exists and is not FLIC's output. Choose another path."
            )
        return dict(found)

    def _is_unused(self) -> bool:
        """Say whether the folder is absent, or holds at most our lock and temporary files."""
        if not self.path.exists():
            return True
        return self.path.is_dir() and all(
            entry == self.scratch or (entry.parent == self.scratch and entry.name.startswith("."))
            for entry in self.path.rglob("*")
        )

    def check(self, run: dict[str, Any]) -> None:
        """Refuse a folder that holds anything but a run with these entries."""
        earlier = self._earlier_run()
        if earlier is None:
            return
        # A run from before an option existed behaved as that option's default does.
        earlier = dataclasses.asdict(DEFAULTS) | earlier
        for key, value in json.loads(json.dumps(run)).items():
            if not _agree(earlier.get(key), value):
                what = f"{key}={earlier.get(key)!r}, not {value!r}"
                if key == "input":
                    what = "another input"
                raise FileExistsError(
                    f"{self.path} holds labels made with {what}. Choose another path, or delete it."
                )

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs out. The system drops the lock of a process that dies."""
        self._earlier_run()  # Refuses a foreign folder before anything is put into it.
        if self.is_finished:
            yield
            return
        is_new = not self.path.exists()
        self.scratch.mkdir(parents=True, exist_ok=True)
        try:
            with contextlib.ExitStack() as held:
                try:
                    held.enter_context(locket.lock_file(str(self.scratch / ".lock"), timeout=0))
                except OSError as error:  # Some network file systems have no locks.
                    warnings.warn(
                        f"Cannot lock {self.path} ({error}), so start no second run on it.",
                        stacklevel=2,
                    )
                held.callback(self._discard_unbegun, is_new)
                yield
        except locket.LockError:
            raise FileExistsError(
                f"Another run is writing {self.path}. Wait for it to end, or choose another path."
            ) from None
        finally:
            if self.is_finished:  # Windows cannot delete the lock's file while it is held.
                self.tidy()

    def _discard_unbegun(self, is_new: bool) -> None:
        """Leave nothing behind of a run that stopped before it began to write."""
        if not self.is_finished and not (self.scratch / "run.json").exists():
            self.tidy()
            if is_new:
                with contextlib.suppress(OSError):
                    self.path.rmdir()

    def begin(self, run: dict[str, Any]) -> None:
        """Note which run this is, so that only the same one resumes it."""
        self.scratch.mkdir(parents=True, exist_ok=True)
        with atomically(self.scratch / "run.json") as temporary:
            temporary.write_text(json.dumps(run))

    def create_levels(
        self,
        layout: AxisLayout,
        levels: list[Level],
        chunks: Sequence[int],
        dtype: np.dtype[np.integer],
    ) -> list[Any]:
        """Make the empty arrays of the pyramid, out of sight until `finish`."""
        return create_levels(self._staged, layout, levels, chunks, dtype)

    def finish(
        self, layout: AxisLayout, levels: list[Level], calibration: Calibration, run: dict[str, Any]
    ) -> None:
        """Describe the levels and move them into place, the metadata last."""
        describe_levels(self._staged, layout, levels, calibration, run)
        for name in (str(number) for number in range(len(levels))):
            shutil.rmtree(self.path / name, ignore_errors=True)
            (self._staged / name).rename(self.path / name)
        (self._staged / "zarr.json").rename(self.path / "zarr.json")

    def tidy(self) -> None:
        """Delete the work in progress."""
        shutil.rmtree(self.scratch, ignore_errors=True)
