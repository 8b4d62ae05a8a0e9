"""OME-Zarr out: a multiscale label image of version 0.5."""

import itertools
import json
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_flic._base.axes import SPATIAL, AxisLayout
from napari_flic._base.errors import InputError
from napari_flic._io.calibration import Calibration
from napari_flic._io.tiles import TILE, LabelTiles

ATTRIBUTE = "napari-flic"  # It marks a group as ours, and holds the options.
_SMALLEST_LEVEL = 512  # A viewer shows a level of this width at once, as an overview.


class Level(NamedTuple):
    shape: tuple[int, ...]  # (Z, Y, X)
    steps: tuple[int, ...]  # How many pixels of the level before make one here.


def pyramid(shape: Sequence[int], spacing: Sequence[float]) -> list[Level]:
    """Halve the finest axes until the image is small. There are two levels at least."""
    levels = [Level(tuple(shape), (1, 1, 1))]
    sizes = list(spacing)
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
        raise InputError(
            f"OME-Zarr holds T and one other frame axis, but axes={layout.axes!r} has {others}. "
            "Reshape those into one."
        )
    return "".join(letter for letter in "T" + others + SPATIAL if letter in layout.axes)


def is_our_zarr(path: Path) -> bool:
    """Say, quickly and without raising, whether this package wrote a group."""
    try:
        if (path / ".zattrs").exists():
            return ATTRIBUTE in json.loads((path / ".zattrs").read_bytes())
        return ATTRIBUTE in json.loads((path / "zarr.json").read_bytes())["attributes"]
    except (OSError, ValueError, KeyError, TypeError):
        return False


def create_levels(
    path: Path,
    layout: AxisLayout,
    levels: list[Level],
    chunks: Sequence[int],
    dtype: np.dtype[Any],
) -> list[Any]:
    """Make a group of empty arrays, whose `chunks` are given along Z, Y and X."""
    import zarr  # Slow to import.
    from zarr.codecs import ZstdCodec

    axes = stored_axes(layout)
    group = zarr.open_group(path, mode="w", zarr_format=3)
    return [
        group.create_array(
            str(number),
            shape=[
                dict(zip(SPATIAL, level.shape, strict=True)).get(a, layout.length(a)) for a in axes
            ],
            chunks=tuple(dict(zip(SPATIAL, chunks, strict=True)).get(a, 1) for a in axes),
            dtype=dtype,
            fill_value=0,
            compressors=ZstdCodec(level=1),
            dimension_names=list(axes.lower()),
        )
        for number, level in enumerate(levels)
    ]


def _described_axis(axis: str, calibration: Calibration) -> dict[str, str]:
    types = dict.fromkeys(SPATIAL, "space") | {"T": "time"}
    described = {"name": axis.lower(), "type": types.get(axis, "frame")}
    if unit := calibration.unit(axis):
        described["unit"] = unit
    return described


def describe_levels(
    path: Path,
    layout: AxisLayout,
    levels: list[Level],
    calibration: Calibration,
    options: dict[str, Any],
) -> None:
    """Write the metadata that makes a group of arrays an OME-Zarr label image."""
    import zarr  # Slow to import.

    axes = stored_axes(layout)
    datasets = []
    for number, factors in enumerate(np.cumprod([level.steps for level in levels], axis=0)):
        by_axis = dict(zip(SPATIAL, factors.tolist(), strict=True))
        transforms = [
            {"type": "scale", "scale": [calibration.step(a) * by_axis.get(a, 1) for a in axes]},
            {"type": "translation", "translation": [calibration.origin.get(a, 0.0) for a in axes]},
        ]
        datasets.append({"path": str(number), "coordinateTransformations": transforms})
    described = [_described_axis(axis, calibration) for axis in axes]
    ome: dict[str, Any] = {
        "version": "0.5",
        "multiscales": [{"datasets": datasets, "name": "superpixels", "axes": described}],
        "image-label": {"version": "0.5"},
    }
    zarr.open_group(path, mode="r+").attrs.update({"ome": ome, ATTRIBUTE: options})


def _downsample(
    source: Any, target: Any, steps: Sequence[int], filled: Iterable[tuple[int, ...]]
) -> set[tuple[int, ...]]:
    """Fill the chunks that lie over the source's `filled` ones, and return their numbers."""
    chunks = {tuple(n // step for n, step in zip(each, steps, strict=True)) for each in filled}
    for chunk in chunks:
        sides = [(n * size, (n + 1) * size) for n, size in zip(chunk, target.chunks, strict=True)]
        finer = tuple(slice(a * s, b * s, s) for (a, b), s in zip(sides, steps, strict=True))
        target[tuple(itertools.starmap(slice, sides))] = source[finer]
    return chunks


def write_zarr(
    path: Path, tiles: LabelTiles, calibration: Calibration, options: dict[str, Any]
) -> None:
    """Write a new folder, which holds no chunk that is all zeros."""
    layout = tiles.layout
    axes = stored_axes(layout)
    levels = pyramid(layout.shape_of(SPATIAL), [calibration.step(a) for a in SPATIAL])
    chunks = [1, *(min(TILE, n) for n in layout.shape_of("YX"))]
    arrays = create_levels(path, layout, levels, chunks, tiles.dtype)
    filled: set[tuple[int, ...]] = set()
    for place, values in tiles.read(axes):
        if values is not None:
            region = tuple(place[a] for a in axes)
            arrays[0][region] = values.reshape([side.stop - side.start for side in region])
            filled.add(tuple(s.start // n for s, n in zip(region, arrays[0].chunks, strict=True)))
    for level, source, target in zip(levels[1:], arrays, arrays[1:], strict=False):
        steps = dict(zip(SPATIAL, level.steps, strict=True))
        filled = _downsample(source, target, [steps.get(a, 1) for a in axes], filled)
    describe_levels(path, layout, levels, calibration, options)
