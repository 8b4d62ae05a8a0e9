"""Between the choices made on an open image and a recipe that repeats them on files."""

from napari_flic._base.axes import SPATIAL
from napari_flic._io.calibration import Calibration, unit_symbol
from napari_flic._io.channels import ChannelChoice, are_named
from napari_flic._io.input_image import Reading, TypedPixelSize
from napari_flic._napari.layers.inputs import EACH_SLICE
from napari_flic._napari.model import calibration
from napari_flic._napari.model.image import ImageModel

from .file_channels import names_in_file, numbers_in_file
from .view import ImageView


def reading_of(view: ImageView, loaded: Reading | None = None) -> Reading:
    """Say how to read a file so that it gives what the dock sees of this image."""
    inputs = view.model.inputs
    image = view.image
    channels = view.channels
    taught = loaded.channels if loaded else None
    is_named = channels is not None and are_named(channels.names)
    if isinstance(taught, ChannelChoice) and are_named(taught.names) and not is_named:
        channels = taught  # This image names no channels, but the files of a batch may.
    size = None
    if inputs.has_typed_pixel_size:
        size = TypedPixelSize(image.spacing, image.layout.spatial_axes, view.level)
    return Reading(
        channels=channels,
        taught_axes=inputs.checked_axes + ("S" if inputs.image.rgb else ""),
        axes_were_typed=inputs.has_typed_axes,
        level=view.level,
        pixel_size=size,
        unit=image.unit if size else None,
        by_slice=image.by_slice,
    )


def use_files_calibration(model: ImageModel) -> None:
    """Take from an image's file whatever the user has not typed, as a batch will."""
    inputs = model.inputs
    found = inputs.file_calibration
    if found is None or not calibration.file_offer(model):
        return
    if inputs.has_typed_pixel_size:
        if not inputs.has_typed_axes:
            inputs.change(typed_axes=found.axes, has_typed_axes=False)
    elif not inputs.has_typed_axes:
        calibration.use_file_calibration(model)
    elif set(model.layer.scale) == {1} and len(inputs.axes) == len(found.axes):
        steps = dict(zip(found.axes, found.scale, strict=True))
        stated = Calibration.of(steps, dict(zip(found.axes, found.units, strict=True)))
        typed = stated.renamed(found.axes, inputs.checked_axes)
        if typed.unit("X"):
            scale = tuple(typed.step(axis) for axis in inputs.checked_axes)
            units = tuple(typed.unit(axis) or "pixel" for axis in inputs.checked_axes)
            inputs.file_calibration = found._replace(axes=inputs.axes, scale=scale, units=units)
            calibration.use_file_calibration(model)
            inputs.has_typed_axes = True


def _follow_channels(model: ImageModel, reading: Reading) -> None:
    inputs = model.inputs
    choice = reading.channels
    if not isinstance(choice, ChannelChoice) or "C" in inputs.axes or inputs.image.rgb:
        return
    if len(inputs.file_channels) < 2:
        return
    wanted = choice.find(names_in_file(model))[0]
    numbers = numbers_in_file(model, inputs.file_channels) or ()
    pairs = zip(inputs.file_channels, numbers, strict=True)
    if picked := [layer for layer, number in pairs if number in wanted]:
        inputs.pick_channels(picked)


def follow_pixel_size(model: ImageModel, size: TypedPixelSize, unit: str | None) -> None:
    """Give an open image the pixel size that was typed for a model."""
    axes = model.inputs.axes
    factors = model.layer.downsample_factors
    given = dict(zip(size.axes, size.steps, strict=True))
    steps = []
    for step, axis in zip(model.inputs.pixel_size.spacing, _spatial(axes), strict=True):
        factor = factors[min(size.level, len(factors) - 1)][axes.index(axis)]
        steps.append(given[axis] / factor if axis in given else step)
    text = " ".join(repr(float(step)) for step in steps)
    calibration.set_pixel_size(model, f"{text} {unit_symbol(unit) if unit else 'px'}")


def _spatial(axes: str) -> list[str]:
    return [axis for axis in axes if axis in SPATIAL]


def follow_reading(model: ImageModel, reading: Reading) -> None:
    """Give an open image the axes, channels, level and slicing of a recipe."""
    inputs = model.inputs
    taught = (reading.taught_axes or "").removesuffix("S")
    if reading.axes_were_typed and len(taught) == model.layer.ndim:
        inputs.change(typed_axes=taught, has_typed_axes=True)
    _follow_channels(model, reading)
    inputs.change(level=min(reading.level, len(model.layer.level_shapes) - 1))
    if reading.by_slice:
        inputs.change(chosen_scope=EACH_SLICE)
