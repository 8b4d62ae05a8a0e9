"""Any other format, through the library bioio, if one of its plugins for that is installed."""

import functools
import importlib.metadata
import importlib.util
import re
from pathlib import Path
from typing import Any

from napari_flic._base.installing import install_command
from napari_flic._io.calibration import Calibration
from napari_flic._io.series import Series

from .optional import library

_BIO_FORMATS = "bioio-bioformats"  # It reads most formats, but needs Java.
# The plugin to recommend for some microscopes' files. Pillow must not be tried on these, since it
# would open the preview that some of them begin with.
PLUGINS = {
    ".vsi": "bioio-vsi",
    ".dv": "bioio-dv",
    ".r3d": "bioio-dv",
    ".sldy": "bioio-sldy",
    **dict.fromkeys((".oib", ".oif", ".oir", ".ims", ".zvi", ".lei", ".dcm"), _BIO_FORMATS),
}
# Files that lie beside images. Bio-Formats claims some of them, since a few formats begin there.
_NEVER_IMAGES = (".txt", ".md", ".csv", ".json", ".geojson", ".xml", ".ome", ".log", ".db", ".ini")
# What bioio calls a scene or a channel that has no name.
_NO_NAME = re.compile(r"(Image|Channel)(:\d+)+")


@functools.cache
def _installed_suffixes() -> tuple[str, ...]:
    """Return the endings of the files that the installed plugins read."""
    has_plugins = bool(importlib.metadata.entry_points(group="bioio.readers"))
    if not has_plugins or importlib.util.find_spec("bioio") is None:
        return ()  # bioio is slow to import, so that is left until it may be of use.
    return tuple(library("bioio.plugins").get_plugins(use_cache=True))


def has_plugin(path: Path) -> bool:
    """Say whether an installed plugin of bioio claims files with this name."""
    if not path.suffix or path.suffix.lower() in _NEVER_IMAGES:
        return False
    return path.name.lower().endswith(_installed_suffixes())


def advice(path: Path) -> str:
    """Return a sentence on what to install to read this file."""
    command = install_command("bioio", PLUGINS.get(path.suffix.lower(), _BIO_FORMATS))
    return f"Other formats are read through bioio and its plugins. For this one, try: {command}"


def _own_name(name: object) -> str:
    return "" if _NO_NAME.fullmatch(str(name)) else str(name)


def _calibration(image: Any) -> Calibration:
    """Return the steps of the selected scene. bioio gives None for one that is not stated."""
    steps = dict(zip("ZYX", image.physical_pixel_sizes, strict=True))
    if image.time_interval:
        steps["T"] = image.time_interval.total_seconds()
    return Calibration.of(steps, dict.fromkeys("ZYX", "micrometer") | {"T": "second"})


def _current_scene(image: Any) -> Series:
    """Return the scene that is selected, without the axes of length 1 that bioio adds."""
    order = image.dims.order
    axes = "".join(axis for axis in order if axis in "YX" or image.dims[axis][0] > 1)
    index = tuple(slice(None) if axis in axes else 0 for axis in order)
    finest = _calibration(image)
    names = tuple(map(_own_name, image.channel_names))
    levels = []
    for level in image.resolution_levels:
        image.set_resolution_level(level)
        levels.append(image.dask_data[index])
    image.set_resolution_level(0)
    coarser = [finest.shrunk(axes, levels[0].shape, level.shape) for level in levels[1:]]
    return Series(
        levels,
        axes,
        [finest, *coarser],
        in_parts=levels[0].npartitions > 1,
        name=_own_name(image.current_scene),
        channel_names=names,
    )


def read_with_bioio(path: Path) -> list[Series]:
    """Return each of a file's scenes, whose pixels stay in the file until they are needed."""
    image = library("bioio").BioImage(path)
    found = []
    for number in range(len(image.scenes)):
        image.set_scene(number)
        found.append(_current_scene(image))
    return found
