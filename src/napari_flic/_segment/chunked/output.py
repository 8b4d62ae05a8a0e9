"""The output folder: work in progress, and then a multiscale OME-Zarr label image."""

import json
import math
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import zarr
from zarr.codecs import ZstdCodec

from napari_flic._base.atomic import atomically
from napari_flic._base.axes import SPATIAL, AxisLayout
from napari_flic._io.calibration import Calibration

_ATTRIBUTE = "napari-flic"
_SMALLEST_LEVEL = 512


class Level(NamedTuple):
    shape: tuple[int, ...]  # (Z, Y, X)
    steps: tuple[int, ...]  # How many pixels of the level before make one here.


def pyramid(shape: Sequence[int], spacing: Sequence[float]) -> list[Level]:
    """Halve the finest axes until the image is small. There are two levels at least."""
    levels, sizes = [Level(tuple(shape), (1, 1, 1))], list(spacing)
    while max(levels[-1].shape) > (_SMALLEST_LEVEL if len(levels) > 1 else 1):
        last = levels[-1].shape
        finest = min(size for size, n in zip(sizes, last, strict=True) if n > 1)
        steps = tuple(
            2 if n > 1 and size < 2 * finest else 1 for size, n in zip(sizes, last, strict=True)
        )
        sizes = [size * step for size, step in zip(sizes, steps, strict=True)]
        levels.append(
            Level(tuple(math.ceil(n / s) for n, s in zip(last, steps, strict=True)), steps)
        )
    return levels


def stored_axes(layout: AxisLayout) -> str:
    """Return the labels' axes in the order that OME-Zarr prescribes."""
    others = layout.frame_axes.replace("T", "")
    if len(others) > 1:
        raise ValueError(
            f"OME-Zarr holds T and one other frame axis, but axes={layout.axes!r} has {others}. "
            "Reshape those into one."
        )
    return "".join(letter for letter in "T" + others + SPATIAL if letter in layout.axes)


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
        manifest = self.scratch / "run.json"
        if self.is_finished:
            found = (
                json.loads((self.path / "zarr.json").read_text())
                .get("attributes", {})
                .get(_ATTRIBUTE)
            )
        elif manifest.exists():
            found = json.loads(manifest.read_text())
        elif not self.path.exists() or (
            self.path.is_dir()
            and all(
                p == self.scratch or (p.parent == self.scratch and p.name[0] == ".")
                for p in self.path.rglob("*")
            )
        ):
            return None
        else:
            found = None
        if found is None:
            raise FileExistsError(
                f"{self.path} exists and is not FLIC's output. Choose another path."
            )
        return dict(found)

    def check(self, run: dict[str, Any]) -> None:
        """Refuse a folder that holds anything but a run with these entries."""
        earlier = self._earlier_run()
        for key, value in json.loads(json.dumps(run)).items() if earlier else ():
            if earlier and earlier.get(key) != value:
                what = (
                    "another input"
                    if key == "input"
                    else f"{key}={earlier.get(key)!r}, not {value!r}"
                )
                raise FileExistsError(
                    f"{self.path} holds labels made with {what}. Choose another path, or delete it."
                )

    def begin(self, run: dict[str, Any]) -> None:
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
        axes = stored_axes(layout)
        group = zarr.open_group(self._staged, mode="w", zarr_format=3)
        return [
            group.create_array(
                str(number),
                shape=[
                    dict(zip(SPATIAL, level.shape, strict=True)).get(a, layout.length(a))
                    for a in axes
                ],
                chunks=tuple(dict(zip(SPATIAL, chunks, strict=True)).get(a, 1) for a in axes),
                dtype=dtype,
                compressors=ZstdCodec(level=1),
                fill_value=0,
                dimension_names=list(axes.lower()),
            )
            for number, level in enumerate(levels)
        ]

    def finish(
        self, layout: AxisLayout, levels: list[Level], calibration: Calibration, run: dict[str, Any]
    ) -> None:
        """Describe the levels and move them into place, the metadata last."""
        from ome_zarr.format import FormatV05  # Slow to import, and no worker needs it.
        from ome_zarr.writer import add_metadata, write_multiscales_metadata

        axes = stored_axes(layout)
        group = zarr.open_group(self._staged, mode="r+")
        datasets = []
        for number, factors in enumerate(np.cumprod([level.steps for level in levels], axis=0)):
            by_axis = dict(zip(SPATIAL, factors.tolist(), strict=True))
            transforms = [
                {"type": "scale", "scale": [calibration.step(a) * by_axis.get(a, 1) for a in axes]},
                {
                    "type": "translation",
                    "translation": [calibration.origin.get(a, 0.0) for a in axes],
                },
            ]
            datasets.append({"path": str(number), "coordinateTransformations": transforms})
        described = [
            {
                "name": a.lower(),
                "type": "space" if a in SPATIAL else "time" if a == "T" else "frame",
            }
            | ({"unit": calibration.units[a]} if a in calibration.units else {})
            for a in axes
        ]
        write_multiscales_metadata(group, datasets, FormatV05(), described, name="superpixels")
        add_metadata(group, {"image-label": {"version": "0.5"}}, FormatV05())
        group.attrs[_ATTRIBUTE] = run
        for name in (str(number) for number in range(len(levels))):
            shutil.rmtree(self.path / name, ignore_errors=True)
            (self._staged / name).rename(self.path / name)
        (self._staged / "zarr.json").rename(self.path / "zarr.json")

    def tidy(self) -> None:
        shutil.rmtree(self.scratch, ignore_errors=True)
