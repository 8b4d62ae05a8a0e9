"""An image's pixel size: as typed, as its file gives it, and as it is saved."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Layer

from napari_flic._base.axes import SPATIAL
from napari_flic._base.errors import AdviceError, InputError, explain
from napari_flic._io.calibration import length_unit, lengths_text
from napari_flic._io.reading import open_series
from napari_flic._napari.layers.coordinates import look_at, to_pixel, to_world
from napari_flic._napari.layers.helpers import users_layers
from napari_flic._napari.layers.identity import shape_of
from napari_flic._napari.layers.pixel_size import PixelSize, unit_text

from . import segmenting
from .image import ImageModel
from .inputs import FileCalibration

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def _as_text(sizes: Sequence[float], symbol: str) -> str:
    """Word sizes in a layer's unit, which need not be a length."""
    return f"{lengths_text(sizes, None)} {symbol}"


def pixel_size_text(model: ImageModel) -> str:
    """Return the layer's pixel size along its spatial axes, such as "2 × 0.5 × 0.5 µm"."""
    axes = model.inputs.axes[: model.layer.ndim]
    if not set(axes) & set(SPATIAL):
        return ""
    size = PixelSize.of(model.layer, axes)
    return _as_text(size.spacing, size.symbol)


def _transform(model: ImageModel, **transform: Any) -> None:
    """Change the transform of an image and its channels, and keep the same slice in view."""
    viewer = model.viewer
    layer = model.layer
    pixel = to_pixel(viewer, layer, viewer.dims.point)
    for each in dict.fromkeys(
        (layer, *model.inputs.image_layers, *model.inputs.channels_to_segment)
    ):
        for name, value in transform.items():
            setattr(each, name, value)
    viewer.dims.set_point(range(-layer.ndim, 0), to_world(viewer, layer, pixel).tolist())
    look_at(viewer, layer)


def _note_on_other_images(model: ImageModel) -> str:
    """Explain why napari warns about units, if another image's cannot be compared with ours."""
    unit: Any = model.layer.units[-1]
    for other in users_layers(model.viewer, Image):
        if other not in model.owned:
            other_unit: Any = other.units[-1]
            if not unit.is_compatible_with(other_unit):
                return (
                    f" '{other.name}' is in {unit_text(other_unit)}, so napari warns about units "
                    "and does not draw the two to scale. Measurements are not affected."
                )
    return ""


def _follow_calibration(model: ImageModel) -> None:
    """Say what the pixel size now is, and make the superpixels again if there are any."""
    message = f"The pixel size is now {pixel_size_text(model)}.{_note_on_other_images(model)}"
    if model.superpixels.result:
        segmenting.run_again(model, note=message)
    else:
        model.report_in_both_docks(message)


def _parse_pixel_size(text: str, axes: str) -> tuple[list[float], str]:
    """Return one size, or one for each of some spatial axes, and the unit if there is one."""
    separator = r"(?:\s*[×x*;]\s*|,?\s+)"
    parts = re.fullmatch(rf"\s*({_NUMBER}(?:{separator}{_NUMBER})*)\s*([^\d\s]*)\s*", text)
    if parts:
        sizes = [float(number) for number in re.findall(_NUMBER, parts[1])]
        if len(sizes) in (1, len(axes)) and all(0 < size < math.inf for size in sizes):
            return sizes, parts[2]
    example = _as_text([2, 0.5, 0.5][-len(axes) :], "µm")
    raise InputError(
        f"Cannot read the pixel size {text!r}. Give one number above 0, or one for each of "
        f"{', '.join(axes)}, and a unit, such as {example}."
    )


def set_pixel_size(model: ImageModel, text: str) -> None:
    """Calibrate an image from a text such as "0.65 µm" or "50 × 4.6 × 4.6 nm"."""
    layer = model.layer
    axes = model.inputs.checked_axes
    spatial = [index for index, axis in enumerate(axes) if axis in SPATIAL]
    sizes, typed_unit = _parse_pixel_size(text, "".join(axes[index] for index in spatial))
    unit: Any = layer.units[spatial[-1]]
    if typed_unit in ("px", "pixel", "pixels"):
        unit = "pixel"
    elif typed_unit:
        unit = length_unit(typed_unit)
    scale = np.array(layer.scale)
    units = list(layer.units)
    # An affine may stretch the pixels further, so the scale is changed by the ratio that is needed.
    stretch = np.divide(PixelSize.of(layer, axes).steps, scale)
    scale[spatial] = sizes / stretch[spatial]
    for index in spatial:
        units[index] = unit
    model.inputs.has_typed_pixel_size = True
    _transform(model, scale=scale, units=tuple(units))
    _follow_calibration(model)


def _read_file(path: Path, shape: list[int], is_rgb: bool) -> FileCalibration | None:
    """Return the calibration of the first of a file's images that has this shape."""
    try:
        all_series = open_series(path)
    except (OSError, ImportError, AdviceError):  # napari has other readers than ours.
        return None
    for series in all_series:
        # The samples of a colour are an axis of channels, unless napari shows them as RGB.
        sides = list(zip(series.axes.replace("S", "C"), series.levels[0].shape, strict=True))
        if is_rgb:
            sides.pop()
        if len(sides) > len(shape):
            sides = [(axis, n) for axis, n in sides if n > 1]
        axes = "".join(axis for axis, _ in sides)
        calibration = series.calibrations[0]
        if [n for _, n in sides] == shape and len(set(axes)) == len(axes):
            return FileCalibration(
                axes,
                tuple(map(calibration.step, axes)),
                tuple(calibration.origin.get(axis, 0.0) for axis in axes),
                tuple(calibration.unit(axis) or "pixel" for axis in axes),
            )
    return None


def look_in_file(model: ImageModel) -> None:
    """Find out in the background what the file says of an image that napari left uncalibrated."""
    layer = model.layer
    if not (model.is_image and layer.source.path and _is_unscaled(layer)):
        return
    path = Path(layer.source.path)
    shape = shape_of(layer)
    is_rgb = model.inputs.image.rgb
    if path.suffix.lower() in (".png", ".jpg", ".jpeg") or not path.exists():
        return

    def offer(found: FileCalibration | None) -> None:
        model.inputs.file_calibration = found
        model.changed.emit()

    def log(error: Exception) -> None:
        explain(error)  # The user asked for nothing, so the status line says nothing.

    model.tasks.start(
        "read calibration", lambda _: _read_file(path, shape, is_rgb), offer, on_error=log
    )


def _is_unscaled(layer: Layer) -> bool:
    return all(step == 1 for step in layer.scale)


def file_offer(model: ImageModel) -> str:
    """Word what the file says, if the layer says otherwise."""
    found = model.inputs.file_calibration
    if found is None or len(found.axes) != model.layer.ndim:
        return ""
    spatial = [index for index, axis in enumerate(found.axes) if axis in SPATIAL]
    sizes = [found.scale[index] for index in spatial]
    parts = []
    if found.axes != model.inputs.axes:
        parts.append(f"axes {found.axes}")
    if _is_unscaled(model.layer) and set(sizes) != {1}:
        parts.append(f"pixel size {_as_text(sizes, unit_text(found.units[spatial[-1]]))}")
    return f"The file gives the {' and the '.join(parts)}." if parts else ""


def use_file_calibration(model: ImageModel) -> None:
    """Give an image the axes and the pixel size that `file_offer` names."""
    found = model.inputs.file_calibration
    if found is None:
        return
    model.inputs.change(file_calibration=None, typed_axes=found.axes, has_typed_axes=False)
    if _is_unscaled(model.layer):
        model.inputs.has_typed_pixel_size = False
        _transform(model, scale=found.scale, translate=found.translate, units=found.units)
    model.layer.axis_labels = tuple(found.axes.lower())
    _follow_calibration(model)
