"""A file's series as the data and keywords of napari layers."""

from dataclasses import replace
from typing import Any

import numpy as np

from napari_flic._base.axes import SPATIAL, AxisLayout
from napari_flic._io.lazy_array import sliceable
from napari_flic._io.orientation import are_oriented_differently, backward_axes, upright
from napari_flic._io.series import Series
from napari_flic._io.value_range import channel_ranges

from .layers.channels import CHANNEL
from .layers.identity import FILE

_LOADED_BYTES = 1 << 28  # Smaller arrays are read whole, since napari is quicker with those.
_MOST_CHANNEL_LAYERS = 8  # More channels than this share one layer, with a slider.
_STORED_KEYWORDS = ("name", "rotate", "shear", "affine")


def _shown_axes(layout: AxisLayout) -> str:
    """Return a layer's axes in napari's order, without those of length 1."""
    order = "CT" + "".join(sorted(layout.frame_axes.replace("T", ""))) + SPATIAL + "S"
    return "".join(a for a in order if a in layout.axes and (a in "YX" or layout.length(a) > 1))


def _is_small(level: Any) -> bool:
    return bool(level.size * level.dtype.itemsize <= _LOADED_BYTES)


def _loaded(series: Series) -> Series:
    levels = [np.asarray(level) if _is_small(level) else level for level in series.levels]
    return replace(series, levels=levels)


def _data(series: Series, axes: str) -> Any:
    """Return the array with these axes, or a list of them for a pyramid."""
    kept = [a for a in series.axes if a in axes]
    index = tuple(slice(None) if a in kept else 0 for a in series.axes)
    order = [kept.index(a) for a in axes]
    levels = [sliceable(level, series.axes)[index].transpose(order) for level in series.levels]
    return levels if len(levels) > 1 else levels[0]


def _placement(series: Series, axes: str) -> dict[str, Any]:
    """Return the keywords that put a layer with these axes in its place."""
    calibration = series.calibrations[0]
    backwards = backward_axes(series)
    return {
        "multiscale": len(series.levels) > 1,
        "scale": tuple(calibration.step(a) * (-1 if a in backwards else 1) for a in axes),
        "translate": tuple(calibration.origin.get(a, 0.0) for a in axes),
        "units": tuple(calibration.unit(a) or "pixel" for a in axes),
        "axis_labels": tuple(a.lower() for a in axes),
    }


def _channel_metadata(series: Series, name: str) -> list[dict[str, Any]]:
    """Describe each channel, so that the docks can tell which layers go together."""
    count = series.layout.length("C")
    image = f"{series.path.absolute() if series.path else name}#{series.number}"
    numbers = series.channel_numbers or range(count)
    names = series.channel_names if len(series.channel_names) == count else [""] * count
    return [
        {CHANNEL: {"image": image, "number": number, "name": channel}}
        for number, channel in zip(numbers, names, strict=True)
    ]


def image_layers(series: Series, name: str, load: bool = True) -> tuple[Any, dict[str, Any]]:
    """Return the data and keywords for `add_image`. A few channels become a layer each."""
    series = upright(series)
    if load:
        series = _loaded(series)
    axes = _shown_axes(series.layout)
    channels = _channel_metadata(series, name)
    keywords: dict[str, Any] = {"name": name, "rgb": "S" in axes}
    # napari finds the range only of arrays in memory, and may show any other as pure white.
    ranges = channel_ranges(series)
    if 1 < len(channels) <= _MOST_CHANNEL_LAYERS:
        keywords |= {"channel_axis": 0, "metadata": channels, "contrast_limits": ranges}
        names = [each[CHANNEL]["name"] for each in channels]
        if all(names):
            keywords["name"] = [f"{name} {channel}" for channel in names]
        placed = axes.removeprefix("C")
    else:
        keywords["contrast_limits"] = (min(r[0] for r in ranges), max(r[1] for r in ranges))
        if series.layout.channels == 1:
            keywords["metadata"] = channels[0]
        placed = axes
    return _data(series, axes), keywords | _placement(series, placed.removesuffix("S"))


def labels_layer(series: Series, name: str) -> tuple[Any, dict[str, Any]]:
    """Return the data and keywords for `add_labels`."""
    series = upright(series)
    axes = _shown_axes(series.layout)
    if _is_small(series.levels[0]):  # napari cannot paint on a pyramid.
        series = replace(series, levels=series.levels[:1])
    described = {"path": str(series.path), "axes": axes, "options": series.options}
    keywords = {"name": name, "metadata": {FILE: described}}
    return _data(_loaded(series), axes), keywords | _placement(series, axes)


def saved_labels_layer(series: Series, name: str) -> tuple[Any, dict[str, Any]]:
    """Like `labels_layer`, with the name and transforms that the layer had when it was saved."""
    data, keywords = labels_layer(series, name)
    stored = series.options.get("layer", {})
    keywords |= {key: stored[key] for key in _STORED_KEYWORDS if stored.get(key) is not None}
    if "affine" in keywords:
        keywords["affine"] = np.array(keywords["affine"])
    return data, keywords


def _with_axes_of(layout: AxisLayout, labels: Series) -> Series:
    """Name the axes of labels after the image's, if another program has not named them."""
    own = _shown_axes(labels.layout)
    wanted = "".join(a for a in layout.label_axes if a in _shown_axes(layout))
    if set(own) == set(wanted) or labels.layout.shape_of(own) != layout.shape_of(wanted):
        return labels
    renamed = labels.axes.translate(str.maketrans(own, wanted))
    if len(set(renamed)) < len(renamed):
        return labels
    calibrations = [each.renamed(labels.axes, renamed) for each in labels.calibrations]
    return replace(labels, axes=renamed, calibrations=calibrations)


def _has_typed_spacing(labels: Series, image: Series) -> bool:
    """Say whether labels were made with a pixel size that was given in place of the image's."""
    own = labels.calibrations[0]
    if not (labels.is_labels and own.unit("X")):
        return False
    axes = _shown_axes(labels.layout)
    return not np.allclose(
        [own.step(a) for a in axes], [image.calibrations[0].step(a) for a in axes]
    )


def lined_up(image: Series, labels: Series) -> tuple[Series, Series]:
    """Give labels that have the shape of one of the image's levels that level's place."""
    if are_oriented_differently(image, labels):
        return image, labels  # Each has its own place in the scanner.
    if "layer" in labels.options:  # They were saved from napari, with the axes that it showed.
        image = upright(image)
    for number, level in enumerate(image.levels):
        layout = AxisLayout(image.axes, tuple(level.shape))
        labels = _with_axes_of(layout, labels)
        if labels.layout.shape_of(SPATIAL) != layout.shape_of(SPATIAL):
            continue
        labels = replace(labels, directions=image.directions)
        if number == 0 and _has_typed_spacing(labels, image):
            return replace(image, calibrations=labels.calibrations[:1] * len(image.levels)), labels
        calibrations = [image.calibrations[number]] * len(labels.levels)
        return image, replace(labels, calibrations=calibrations)
    return image, labels
