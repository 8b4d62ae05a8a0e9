"""OME-Zarr in: versions 0.4 and 0.5, also in bioformats2raw's layout."""

from pathlib import Path
from typing import Any

import zarr

from napari_flic._io.calibration import Calibration
from napari_flic._io.series import Series

from .ngff_labels import ATTRIBUTE

_BY_TYPE = {"time": "T", "channel": "C"}


def _metadata(group: Any) -> dict[str, Any]:
    attributes = dict(group.attrs)
    return dict(attributes.get("ome", attributes))


def _calibration(axes: str, units: dict[str, Any], transforms: list[dict[str, Any]]) -> Calibration:
    steps, origin = dict.fromkeys(axes, 1.0), dict.fromkeys(axes, 0.0)
    for transform in transforms:
        for axis, value in zip(axes, transform.get(transform["type"], ()), strict=False):
            if transform["type"] == "scale":
                steps[axis], origin[axis] = steps[axis] * value, origin[axis] * value
            else:
                origin[axis] += value
    return Calibration.of(steps, units, origin)


def read_zarr(path: Path) -> list[Series]:
    if (path / "unfinished").is_dir() and not (path / "zarr.json").exists():
        raise ValueError("the run that writes it has not finished; repeat that run to resume it")
    node: Any = zarr.open(path.absolute(), mode="r")
    if isinstance(node, zarr.Array):
        return [Series([node], "Q" * (node.ndim - 2) + "YX", [Calibration()], in_parts=True)]
    if "multiscales" not in _metadata(node) and "0" in node:
        node = node["0"]
    if "multiscales" not in _metadata(node):
        raise ValueError("it holds no OME-Zarr image; for a plate, name one field's folder")
    image = _metadata(node)["multiscales"][0]
    described = [{"name": a} if isinstance(a, str) else a for a in image.get("axes", "tczyx")]
    axes = "".join(
        _BY_TYPE.get(a.get("type", ""), a["name"].upper() if len(a["name"]) == 1 else "Q")
        for a in described
    )
    units = {letter: a.get("unit") for letter, a in zip(axes, described, strict=True)}
    overall = image.get("coordinateTransformations", [])
    return [
        Series(
            [node[dataset["path"]] for dataset in image["datasets"]],
            axes,
            [
                _calibration(axes, units, d.get("coordinateTransformations", []) + overall)
                for d in image["datasets"]
            ],
            in_parts=True,
            is_labels="image-label" in _metadata(node),
            options=dict(node.attrs.get(ATTRIBUTE, {})),
        )
    ]
