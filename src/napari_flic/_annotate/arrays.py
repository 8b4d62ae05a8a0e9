"""A script's array as a model's input. It has no file to name its axes or give its pixel size."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from napari_flic._base.axes import AxisLayout
from napari_flic._base.errors import InputError
from napari_flic._io.calibration import Calibration
from napari_flic._io.channels import ChannelChoice
from napari_flic._io.input_image import InputImage, Reading, read_input
from napari_flic._io.series import Series
from napari_flic._measure.regions import layout_of_image
from napari_flic._segment.job import Job

from .frames import FeatureSettings


def axes_by_marks(shape: tuple[int, ...], marks_shape: tuple[int, ...]) -> str | None:
    """Name an image's axes if its marks settle them: the axis that they lack is channels."""
    try:
        return layout_of_image(shape, marks_shape, None, "auto").axes
    except InputError:  # The check of the marks words this better.
        return None


def _with_channels_anywhere(axes: str) -> Iterator[str]:
    others = axes.replace("C", "")
    for place in range(len(others) + 1):
        yield f"{others[:place]}C{others[place:]}"


def _taught_axes(shape: tuple[int, ...], settings: FeatureSettings, reading: Reading) -> str | None:
    """Return the axes of the training image, if they fit an array of this shape."""
    taught = reading.taught_axes or settings.axes
    choice = reading.channels
    if isinstance(choice, ChannelChoice) and len(choice.names) > 1:
        # In napari each channel was a layer, so their number tells which axis holds them.
        for count in (len(choice.names), len(choice.numbers)):
            for axes in (taught, *_with_channels_anywhere(taught)):
                if len(axes) == len(shape) and AxisLayout(axes, shape).channels == count:
                    return axes
    return taught if len(taught) == len(shape) else None


def array_input(
    image: Any,
    settings: FeatureSettings,
    reading: Reading,
    *,
    spacing: Sequence[float] | None = None,
    axes: str | None = None,
    mask: Any = None,
    marks_shape: tuple[int, ...] | None = None,
) -> InputImage:
    """Read an array as a model's recipe says. What is not given is as in the training image."""
    shape = tuple(np.shape(image))
    if axes is None:
        axes = _taught_axes(shape, settings, reading)
    if axes is None and marks_shape is not None:
        axes = axes_by_marks(shape, marks_shape)
    job = Job.of(image, axes=axes, spacing=spacing, mask=mask)
    layout = job.layout
    steps = dict(zip(layout.spatial_axes, job.spacing, strict=True))
    if spacing is None:
        long_axes = [axis for axis in "ZYX" if layout.length(axis) > 1]
        steps = dict.fromkeys(steps, settings.spacing[-1])
        steps |= zip(reversed(long_axes), reversed(settings.spacing), strict=False)
    series = Series([job.image], layout.axes, [Calibration(steps)])
    _, read = read_input(series, Reading(channels=reading.channels, by_slice=reading.by_slice))
    return replace(read, mask=job.mask, spacing_is_given=True)
