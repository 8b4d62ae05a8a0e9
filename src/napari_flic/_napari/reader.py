"""Series as napari layers, and the reader that napari's File > Open calls."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_flic._base.axes import SPATIAL, AxisLayout
from napari_flic._io.lazy_array import sliceable
from napari_flic._io.pixels import for_display
from napari_flic._io.reading import format_of, is_our_labels, open_image, open_series
from napari_flic._io.series import Series

LayerData = tuple[Any, dict[str, Any], str]

_LOADED_BYTES = 1 << 28
_SPLIT_CHANNELS = 8
_MOST_SERIES = 24
_OUR_FORMATS = ("OME-Zarr", "CZI", "ND2", "LIF", "MRC", "NIfTI")
_STORED_KEYWORDS = ("name", "rotate", "shear", "affine")


def _shown_axes(layout: AxisLayout) -> str:
    """Return a layer's axes in napari's order, without those of length 1."""
    order = "CT" + "".join(sorted(layout.frame_axes.replace("T", ""))) + SPATIAL + "S"
    return "".join(a for a in order if a in layout.axes and (a in "YX" or layout.length(a) > 1))


def _data(series: Series, axes: str, load: bool) -> Any:
    kept = [a for a in series.axes if a in axes]
    levels = []
    for level in series.levels:
        if load and level.size * level.dtype.itemsize <= _LOADED_BYTES:
            level = np.asarray(level)
        index = tuple(slice(None) if a in kept else 0 for a in series.axes)
        levels.append(sliceable(level, series.axes)[index].transpose([kept.index(a) for a in axes]))
    return levels if len(levels) > 1 else levels[0]


def _placement(series: Series, axes: str) -> dict[str, Any]:
    calibration = series.calibrations[0]
    return {
        "multiscale": len(series.levels) > 1,
        "scale": tuple(calibration.step(a) for a in axes),
        "translate": tuple(calibration.origin.get(a, 0.0) for a in axes),
        "units": tuple(calibration.unit(a) or "pixel" for a in axes),
        "axis_labels": tuple(a.lower() for a in axes),
    }


def image_layers(series: Series, name: str, load: bool = True) -> tuple[Any, dict[str, Any]]:
    """Return the data and keywords for `add_image`. A few channels become a layer each."""
    axes, channels = _shown_axes(series.layout), series.layout.length("C")
    keywords: dict[str, Any] = {"name": name, "rgb": "S" in axes}
    is_split = 1 < channels <= _SPLIT_CHANNELS
    if is_split:
        keywords["channel_axis"] = 0
        if len(series.channel_names) == channels and all(series.channel_names):
            keywords["name"] = [f"{name} {channel}" for channel in series.channel_names]
    placed = axes[is_split:].removesuffix("S")
    return _data(series, axes, load), keywords | _placement(series, placed)


def labels_layer(series: Series, name: str) -> tuple[Any, dict[str, Any]]:
    """Return the data and keywords for `add_labels`."""
    axes = _shown_axes(series.layout)
    is_small = series.levels[0].size * series.levels[0].dtype.itemsize <= _LOADED_BYTES
    if is_small:  # napari cannot paint on a pyramid.
        series = replace(series, levels=series.levels[:1])
    described = {"path": str(series.path), "axes": axes, "options": series.options}
    keywords = {"name": name, "metadata": {"flic_file": described}}
    return _data(series, axes, load=True), keywords | _placement(series, axes)


def _stored_labels(series: Series, name: str) -> tuple[Any, dict[str, Any]]:
    data, keywords = labels_layer(series, name)
    stored = series.options.get("layer", {})
    keywords |= {key: stored[key] for key in _STORED_KEYWORDS if stored.get(key) is not None}
    if "affine" in keywords:
        keywords["affine"] = np.array(keywords["affine"])
    return data, keywords


def labels_layer_data(path: Path) -> tuple[Any, dict[str, Any]]:
    """Return the data and keywords that put saved labels back where they were."""
    return _stored_labels(open_image(path), _name(path))


def _name(path: Path) -> str:
    return path.absolute().name.split(".")[0]


def lined_up(image: Series, labels: Series) -> tuple[Series, Series]:
    """Give labels that have the shape of one of the image's levels that level's place.

    Their own file may lack a calibration, or have one that was given in place of the image's.
    """
    own = _shown_axes(labels.layout)
    for level, calibration in zip(image.levels, image.calibrations, strict=True):
        layout = AxisLayout(image.axes, tuple(level.shape))
        axes = "".join(a for a in layout.label_axes if a in _shown_axes(layout))
        if set(own) != set(axes) and labels.layout.shape_of(own) == layout.shape_of(axes):
            renamed = labels.axes.translate(str.maketrans(own, axes))
            if len(set(renamed)) == len(renamed):  # Another program did not name their axes.
                calibrations = [each.renamed(labels.axes, renamed) for each in labels.calibrations]
                labels, own = replace(labels, axes=renamed, calibrations=calibrations), axes
        if labels.layout.shape_of(SPATIAL) != layout.shape_of(SPATIAL):
            continue
        if level is image.levels[0] and labels.is_labels and labels.calibrations[0].unit("X"):
            ours = labels.calibrations[0]
            if not np.allclose([ours.step(a) for a in own], [calibration.step(a) for a in own]):
                return replace(image, calibrations=[ours] * len(image.levels)), labels
        return image, replace(labels, calibrations=[calibration] * len(labels.levels))
    return image, labels


def _layers_of(path: Path) -> list[LayerData]:
    found = open_series(path)
    layers: list[LayerData] = []
    if len(found) > _MOST_SERIES:
        warnings.warn(
            f"{path.name} holds {len(found)} images, of which the first {_MOST_SERIES} are opened. "
            "To choose another, run: napari-flic view FILE",
            stacklevel=2,
        )
    origins = []
    for series in found[:_MOST_SERIES]:
        name = _name(path) + (f" {series.name or series.number}" if len(found) > 1 else "")
        if series.is_labels:
            layers.append((*_stored_labels(series, name), "labels"))
        else:
            data, keywords = image_layers(for_display(series), name, load=len(found) == 1)
            is_covering = keywords["translate"][-2:] in origins
            origins.append(keywords["translate"][-2:])
            layers.append((data, keywords | {"visible": not is_covering}, "image"))
    return layers


def _paths(paths: str | Sequence[str]) -> list[Path]:
    return [Path(each) for each in ([paths] if isinstance(paths, str | Path) else paths)]


def _is_ours_to_read(path: Path) -> bool:
    known = format_of(path)
    return known is not None and (known.name in _OUR_FORMATS or is_our_labels(path))


def _read(paths: str | Sequence[str]) -> list[LayerData]:
    return [layer for path in _paths(paths) for layer in _layers_of(path)]


def get_reader(path: str | Sequence[str]) -> Callable[..., list[LayerData]] | None:
    """Offer to read what napari cannot, and our own labels. Any other TIFF is left to napari."""
    return _read if all(map(_is_ours_to_read, _paths(path))) else None
