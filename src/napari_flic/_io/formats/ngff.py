"""OME-Zarr in: images, wells and plates up to version 0.5, also in bioformats2raw's layout."""

import contextlib
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from napari_flic._base.axes import SPATIAL
from napari_flic._base.errors import InputError
from napari_flic._io.calibration import Calibration
from napari_flic._io.series import Series

from .ngff_labels import ATTRIBUTE

_BY_TYPE = {"time": "T", "channel": "C"}


def is_zarr(path: Path) -> bool:
    """Say whether a folder is a Zarr store, or a group or array in one."""
    return path.suffix.lower() == ".zarr" or any(
        (path / name).exists() for name in ("zarr.json", ".zgroup", ".zarray")
    )


def ome_metadata(group: Any) -> dict[str, Any]:
    """Return a group's OME metadata, which version 0.5 keeps under a key of its own."""
    attributes = dict(group.attrs)
    return dict(attributes.get("ome", attributes))


def described_axes(image: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the axes as entries with a name. Old versions list only names, or nothing."""
    return [{"name": a} if isinstance(a, str) else a for a in image.get("axes", "tczyx")]


def _letters(described: list[dict[str, Any]]) -> str:
    """Name each axis. Spatial ones that are not called z, y and x get those letters in order."""
    names = [str(a["name"]).upper() for a in described]
    letters = []
    for axis, name in zip(described, names, strict=True):
        own_letter = name if len(name) == 1 and name.isalpha() else "Q"
        letters.append(_BY_TYPE.get(axis.get("type", ""), own_letter))
    space = [i for i, a in enumerate(described) if a.get("type") == "space"]
    if len(space) <= 3 and not {names[i] for i in space} <= set(SPATIAL):
        for i, letter in zip(space, SPATIAL[-len(space) :], strict=True):
            letters[i] = letter
    return "".join(letters)


def _calibration(axes: str, units: dict[str, Any], transforms: list[dict[str, Any]]) -> Calibration:
    """Apply a level's scales and translations in their order."""
    steps = dict.fromkeys(axes, 1.0)
    origin = dict.fromkeys(axes, 0.0)
    for transform in transforms:
        for axis, value in zip(axes, transform.get(transform["type"], ()), strict=False):
            if transform["type"] == "scale":
                steps[axis] = steps[axis] * value
                origin[axis] = origin[axis] * value
            else:
                origin[axis] += value
    return Calibration.of(steps, units, origin)


def _image(group: Any, path: Path, name: str) -> Series:
    """Return a group that holds the levels of one image."""
    metadata = ome_metadata(group)
    image = metadata["multiscales"][0]
    described = described_axes(image)
    axes = _letters(described)
    units = {letter: a.get("unit") for letter, a in zip(axes, described, strict=True)}
    overall = image.get("coordinateTransformations", [])
    levels = [group[dataset["path"]] for dataset in image["datasets"]]
    calibrations = []
    for dataset, level in zip(image["datasets"], levels, strict=True):
        if "coordinateTransformations" in dataset:
            transforms = dataset["coordinateTransformations"] + overall
            calibrations.append(_calibration(axes, units, transforms))
        else:  # Before version 0.4.
            calibrations.append(Calibration().shrunk(axes, levels[0].shape, level.shape))
    channels = (metadata.get("omero") or {}).get("channels", [])
    return Series(
        levels,
        axes,
        calibrations,
        in_parts=True,
        is_labels="image-label" in metadata,
        name=name or str(image.get("name") or "").strip("/"),
        options=dict(group.attrs.get(ATTRIBUTE, {})),
        channel_names=tuple(str(channel.get("label", "")) for channel in channels),
        pixel_paths=frozenset(path / dataset["path"] for dataset in image["datasets"]),
        zarr_group=path,
    )


def _members(group: Any, path: Path) -> list[tuple[str, str]]:
    """Return the path and the name of each image, or group of images, in a collection."""
    metadata = ome_metadata(group)
    if "plate" in metadata:
        return [
            (well["path"], well["path"].replace("/", "")) for well in metadata["plate"]["wells"]
        ]
    if "well" in metadata:
        fields = [image["path"] for image in metadata["well"]["images"]]
        return [(field, field if len(fields) > 1 else "") for field in fields]
    # bioformats2raw lists its images, or else numbers them from 0.
    paths = ome_metadata(group["OME"]).get("series") if "OME" in group else None
    paths = paths or list(itertools.takewhile(group.__contains__, map(str, itertools.count())))
    if not paths:
        return [(key, key) for key in sorted(group.keys()) if key != "OME"]
    names: list[str] = []
    with contextlib.suppress(OSError, ElementTree.ParseError):
        images = ElementTree.parse(path / "OME" / "METADATA.ome.xml").findall("{*}Image")
        names = [image.get("Name", "") for image in images]
    return list(zip(paths, names if len(names) == len(paths) else [""] * len(paths), strict=True))


def _images(node: Any, path: Path, name: str) -> Iterator[Series]:
    """Yield every image at or below a group, or a bare array as one."""
    import zarr  # Slow to import.

    if isinstance(node, zarr.Array):
        axes = "Q" * (node.ndim - 2) + "YX"
        yield Series(
            [node], axes, [Calibration()], in_parts=True, name=name, pixel_paths=frozenset([path])
        )
    elif "multiscales" in ome_metadata(node):
        yield _image(node, path, name)
    else:
        for key, member in _members(node, path):
            if key not in node:
                raise InputError(f"it lists {key}, which is missing; copy it again")
            yield from _images(node[key], path / key, f"{name} {member}".strip())


def attached_labels(image: Series) -> list[Path]:
    """Return the folders of the labels that an image lists as its own."""
    import zarr  # Slow to import.

    if image.zarr_group is None or not is_zarr(image.zarr_group / "labels"):
        return []
    folder = image.zarr_group / "labels"
    group = zarr.open_group(folder, mode="r", use_consolidated=False)
    return [folder / name for name in ome_metadata(group).get("labels", [])]


def read_zarr(path: Path) -> list[Series]:
    """Return the images of a store, each named after its well and field if it has those."""
    import zarr  # Slow to import.

    if (path / "unfinished").is_dir() and not (path / "zarr.json").exists():
        raise InputError("the run that writes it has not finished; repeat that run to resume it")
    path = path.absolute()
    return [
        each for each in _images(zarr.open(path, mode="r"), path, "") if each.levels[0].ndim > 1
    ]
