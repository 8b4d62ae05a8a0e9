"""The reader that napari's File > Open calls."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_flic._base.errors import InputError
from napari_flic._io.formats.ngff import attached_labels, is_zarr
from napari_flic._io.pixels import as_labels, for_display
from napari_flic._io.reading import open_image, open_series, settle_axes
from napari_flic._io.series import Series
from napari_flic._io.stack import are_slices, natural_order, open_stack, slices_in

from .file_layers import image_layers, labels_layer, saved_labels_layer
from .reader_choice import keep_choices_narrow

LayerData = tuple[Any, dict[str, Any], str]

_MOST_SERIES = 24  # A plate can hold thousands, which would bury the list of layers.
_LABELS_NAME = re.compile(r"_(labels|classes)(\.ome)?\.tif$", re.IGNORECASE)


def _name(path: Path) -> str:
    return path.absolute().name.split(".")[0]


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not is_zarr(path)


def labels_layer_data(path: Path) -> tuple[Any, dict[str, Any]]:
    """Return the data and keywords that put saved labels back where they were."""
    return saved_labels_layer(open_image(path), _name(path))


def _series_in_folder(folder: Path) -> list[Series]:
    """Return the volume that a folder's slices make, or its images if they make none."""
    paths = sorted(slices_in(folder), key=natural_order)
    if are_slices(paths):
        return [replace(settle_axes(open_stack(paths)), path=folder)]
    found: list[Series] = []
    covered: set[Path] = set()  # The files of an OME-TIFF set stand for the same images.
    for path in paths:
        if path.absolute() not in covered:
            for series in open_series(path):
                found.append(replace(series, name=f"{_name(path)} {series.name}".strip()))
                covered |= series.files
    return found


def _series_in(path: Path) -> list[Series]:
    """Return the images of a file or folder, or the first of them if there are very many."""
    found = _series_in_folder(path) if _is_folder(path) else open_series(path)
    if len(found) > _MOST_SERIES:
        warnings.warn(
            f"{path.name} holds {len(found)} images, of which the first {_MOST_SERIES} are opened. "
            "To choose another, run: napari-flic view FILE",
            stacklevel=2,
        )
    return found[:_MOST_SERIES]


def _attached_layers(image: Series, name: str) -> list[LayerData]:
    """Return the labels inside an OME-Zarr image. Damaged ones do not keep the image shut."""
    layers: list[LayerData] = []
    try:
        folders = attached_labels(image)
    except ValueError as error:
        warnings.warn(f"The labels of {name} were left out: {error}", stacklevel=2)
        return []
    for folder in folders:
        try:
            labels = as_labels(replace(open_image(folder), is_labels=True))
            if labels is None:
                raise InputError("they are not whole numbers")
            layers.append((*labels_layer(labels, f"{name} {folder.name}"), "labels"))
        except (OSError, ValueError) as error:
            warnings.warn(f"The labels {folder.name} were left out: {error}", stacklevel=2)
    return layers


def _layers_of(path: Path) -> list[LayerData]:
    """Return a file's layers. An image that would cover an earlier one is hidden."""
    found = _series_in(path)
    is_named_labels = bool(_LABELS_NAME.search(path.name))
    hidden: list[LayerData] = []
    shown: list[LayerData] = []
    corners = set()
    for series in found:
        name = _name(path)
        if len(found) > 1:
            name += f" {series.name or series.number}"
        if (series.is_labels or is_named_labels) and (labels := as_labels(series)):
            shown.append((*saved_labels_layer(labels, name), "labels"))
            continue
        data, keywords = image_layers(for_display(series), name, load=len(found) == 1)
        layers = [(data, keywords, "image"), *_attached_layers(series, name)]
        corner = keywords["translate"][-2:]
        if corner in corners:
            hidden += [(each, given | {"visible": False}, kind) for each, given, kind in layers]
        else:
            shown += layers
        corners.add(corner)
    return hidden + shown  # napari selects the last layer, which should be one in view.


def _paths(paths: str | Sequence[str]) -> list[Path]:
    return [Path(each) for each in ([paths] if isinstance(paths, str | Path) else paths)]


def _read(paths: str | Sequence[str]) -> list[LayerData]:
    keep_choices_narrow()
    return [layer for path in _paths(paths) for layer in _layers_of(path)]


def get_reader(path: str | Sequence[str]) -> Callable[..., list[LayerData]] | None:
    """Offer to read whatever napari asks about, which the manifest's patterns decide.

    A file that we cannot read gets an error that says why, which a refusal here could not.
    """
    has_no_images = any(_is_folder(each) and not slices_in(each) for each in _paths(path))
    return None if has_no_images else _read
