"""The writers that napari's File > Save offers for Labels layers.

napari picks a writer by the file's ending alone, so everyone's Labels layers arrive here. Those
that are not ours are passed on to the writer that would have had them without this plugin.
"""

import inspect
from pathlib import Path
from typing import Any

import npe2

from napari_flic._napari.layers.identity import ANNOTATION, FILE, GRID, OPTIONS
from napari_flic._napari.model.saving import write_layer_data

_PLUGIN = "napari-flic"
_OME_ENDINGS = (".ome.tif", ".ome.tiff")


def _is_ours(attributes: dict[str, Any]) -> bool:
    """Say whether this plugin made or opened a layer."""
    return any(key in attributes.get("metadata", {}) for key in (ANNOTATION, FILE, GRID, OPTIONS))


def _was_asked_for(path: str) -> bool:
    """Say whether the user chose this plugin's writer, as opposed to napari picking it.

    A writer is not told so. The only trace is the argument `plugin_name` of the function of npe2
    or napari that calls it.
    """
    frame = inspect.currentframe()
    while frame is not None:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package in ("npe2", "napari") and "plugin_name" in frame.f_locals:
            if str(frame.f_locals["plugin_name"]).startswith(_PLUGIN):
                return True
            # Only the Save dialog goes past npe2. Our file type may merely be its default there,
            # so the name has to ask for OME as well.
            return package == "napari" and path.lower().endswith(_OME_ENDINGS)
        frame = frame.f_back
    return True  # The command was called directly.


def _other_writer(path: str) -> str | None:
    """Return the command that napari would choose for this file if we were not installed."""
    matches = [
        (len(ending), writer.command)
        for writer in npe2.PluginManager.instance().iter_compatible_writers(["labels"])
        for ending in writer.filename_extensions
        if writer.plugin_name != _PLUGIN and path.lower().endswith(ending.lower())
    ]
    # The longest ending wins, and of equally long ones the first.
    return max(matches, key=lambda match: match[0])[1] if matches else None


def _write(path: str, default_ending: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    if not Path(path).suffix:  # Some systems' Save dialogs add no ending.
        path += default_ending
    if not _is_ours(attributes) and not _was_asked_for(path) and (other := _other_writer(path)):
        return npe2.write(path, [(data, attributes, "labels")], plugin_name=other)
    write_layer_data(Path(path), data, attributes)
    return [path]


def write_tiff(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Write a Labels layer as OME-TIFF, with its pixel size, origin and options."""
    return _write(path, ".tif", data, attributes)


def write_zarr(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Write a Labels layer as OME-Zarr, with its pixel size, origin and options."""
    return _write(path, ".ome.zarr", data, attributes)
