"""How an image is read, and the image that results, whichever front end asks for it."""

import itertools
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_flic._base.axes import SPATIAL, AxisLayout
from napari_flic._base.checks import checked_spacing
from napari_flic._base.errors import InputError

from .calibration import PIXEL, Calibration, lengths_text, size_symbol
from .channels import ChannelChoice
from .lazy_array import sliceable
from .masks import read_mask
from .pixels import counting_pixels, with_channels
from .reading import settle_axes
from .series import Series

_SAME_SIZE_WITHIN = 0.005  # A pixel size is typed with few digits.


@dataclass(frozen=True)
class TypedPixelSize:
    """A pixel size that the user gave, in place of a file's own."""

    steps: tuple[float, ...]
    axes: str = ""  # A letter for each step; or "" for the image's own spatial axes, in order.
    level: int = 0  # The level of a pyramid whose pixels it describes.


@dataclass(frozen=True)
class Reading:
    """How to read an image. Whatever is left out stays as its file gives it."""

    # A model's own channels, or the numbers and names that a flag picks.
    channels: ChannelChoice | tuple[str, ...] | None = None
    axes: str | None = None  # They replace the file's, and must fit.
    channel_axis: int | None = None
    # The teacher's axes, which apply only where they fit. Unless the user typed them, they also
    # give way to those that a file names.
    taught_axes: str | None = None
    axes_were_typed: bool = False
    level: int = 0
    pixel_size: TypedPixelSize | None = None
    unit: str | None = None
    by_slice: bool = False  # Whether each slice of a volume is counted by itself.


@dataclass(frozen=True)
class InputImage:
    """An image that is ready to work on. `pixels` and `mask` may be lazy."""

    pixels: Any
    layout: AxisLayout
    calibration: Calibration
    mask: Any = None
    by_slice: bool = False
    spacing_is_given: bool = False  # By the user, so that it counts even without a unit.
    notes: tuple[str, ...] = ()  # What was assumed in reading it.

    @property
    def spacing(self) -> tuple[float, ...]:
        return tuple(self.calibration.step(axis) for axis in self.layout.spatial_axes)

    @property
    def unit(self) -> str | None:
        return self.calibration.unit("X")

    @property
    def has_pixel_size(self) -> bool:
        return self.unit is not None or set(self.spacing) != {1}

    @property
    def unit_or_pixel(self) -> str | None:
        """The unit of lengths: `PIXEL` without a pixel size, and None if that names no unit."""
        return self.unit if self.has_pixel_size else PIXEL

    def as_counted(self) -> "InputImage":
        """Return the image with its slices as separate frames, if they are counted so."""
        if not self.by_slice:
            return self
        layout = self.layout.by_slice()
        mask = self.mask
        if mask is not None and len(mask.shape) < len(layout.label_axes):  # It is of one frame.
            spread = tuple(slice(None) if a in SPATIAL else None for a in self.layout.label_axes)
            mask = np.broadcast_to(np.asarray(mask)[spread], layout.shape_of(layout.label_axes))
        return replace(self, layout=layout, mask=mask, by_slice=False)

    def as_shown(self) -> "InputImage":
        """Return the image as napari shows it, with no axis for a lone channel or slice.

        Its objects then get the same table from a file as from a layer.
        """
        layout = self.layout
        has_one_slice = "Z" in layout.axes and layout.length("Z") == 1
        image = replace(self, by_slice=self.by_slice or has_one_slice)
        if "C" not in layout.axes or layout.length("C") > 1:
            return image
        index = tuple(0 if axis == "C" else slice(None) for axis in layout.axes)
        pixels = sliceable(self.pixels, layout.axes)[index]
        return replace(
            image, pixels=pixels, layout=AxisLayout(layout.axes.replace("C", ""), pixels.shape)
        )

    @property
    def size_name(self) -> str:
        """What the `area` of an object in this image is: "area" or "volume"."""
        return "volume" if len(self.as_counted().layout.spatial_axes) == 3 else "area"

    @property
    def size_unit(self) -> str:
        """The unit of that area or volume, such as "µm²"."""
        return size_symbol(self.unit_or_pixel, self.size_name == "volume")


def channel_names(series: Series) -> tuple[str, ...]:
    """Return a name for each channel that is no alpha, with "" where the file gives none."""
    count = series.layout.length("C")
    names = series.channel_names if len(series.channel_names) == count else ("",) * count
    return tuple(name for number, name in enumerate(names) if number != series.alpha_channel)


def fitted_axes(taught: str, layout: AxisLayout) -> str | None:
    """Lay a teacher's axes over a file's, or return None if they do not fit.

    A layer in napari lacks the file's RGB samples, its channels if each became a layer, and
    perhaps its axes of length 1. Those keep the letters that the file gives them.
    """
    for hidden, hides_single in itertools.product(("", "S", "CS"), (False, True)):
        is_kept = [
            axis not in hidden and not (hides_single and length == 1)
            for axis, length in zip(layout.axes, layout.shape, strict=True)
        ]
        if sum(is_kept) != len(taught):
            continue
        letters = iter(taught)
        spare = (letter for letter in "DEFGHIJK" if letter not in taught + layout.axes)
        found = ""
        for axis, kept in zip(layout.axes, is_kept, strict=True):
            if kept:
                found += next(letters)
            else:
                found += next(spare) if axis in taught + "Q" else axis
        # The file knows which axis holds its channels, unless the teacher's axes name that too.
        if set(taught) & set("CS") or AxisLayout(found, layout.shape).channels == layout.channels:
            return found
    return None


def with_axes(series: Series, reading: Reading) -> Series:
    """Name every axis of a series: by the flags, else by the model, else by its file."""
    taught = reading.taught_axes
    has_flag = reading.axes is not None or reading.channel_axis is not None
    if has_flag or taught is None or not (reading.axes_were_typed or "Q" in series.axes):
        return settle_axes(series, reading.axes, reading.channel_axis)
    axes = fitted_axes(taught, series.layout)
    if axes is None and reading.axes_were_typed:
        return settle_axes(series).noted(f"the model's axes {taught} do not fit, so are not used")
    if axes is None or axes == series.axes:
        return settle_axes(series)
    note = f"its axes {series.axes} are read as {axes}, as the model was taught"
    if "Q" in series.axes:
        note = f"an axis has no name, so it is read as {axes}, as the model was taught"
    return settle_axes(series, axes).noted(note)


def _with_chosen_channels(series: Series, reading: Reading) -> tuple[Series, list[str]]:
    """Return a series with only the channels that the flags or the model pick, and notes."""
    if not isinstance(reading.channels, ChannelChoice):
        return with_channels(series, reading.channels), []
    if series.layout.length("S") > 1:  # Red, green and blue come in one order.
        return with_channels(series, None), []
    names = channel_names(series)
    numbers, notes = reading.channels.find(names)
    if numbers == list(range(len(names))):
        return with_channels(series, None), notes
    stored = [n for n in range(series.layout.length("C")) if n != series.alpha_channel]
    return with_channels(series, [str(stored[number]) for number in numbers]), notes


def _given_steps(series: Series, level: int, size: TypedPixelSize) -> dict[str, float]:
    """Return a given pixel size for one level of a series, by axis."""
    letters = size.axes or series.layout.spatial_axes
    steps = dict(zip(letters, checked_spacing(size.steps, letters), strict=True))
    if size.level != level and size.level < len(series.levels):
        given = series.calibrations[size.level]
        wanted = series.calibrations[level]
        steps = {axis: step * wanted.step(axis) / given.step(axis) for axis, step in steps.items()}
    return {axis: step for axis, step in steps.items() if axis in series.axes}


def _calibration(series: Series, reading: Reading) -> tuple[Calibration, list[str]]:
    """Return the level's calibration with any given pixel size and unit in it, and notes."""
    stored = series.calibrations[reading.level]
    converted = stored.in_unit(reading.unit) if reading.unit else stored
    if reading.pixel_size is None:
        if reading.unit and stored.unit("X") is None and all(stored.step(a) == 1 for a in "YX"):
            note = "the file has no pixel size to convert, so lengths stay in pixels"
            return stored, [f"{note}; give --spacing too"]
        return converted, []
    steps = _given_steps(series, reading.level, reading.pixel_size)
    is_the_models = bool(reading.pixel_size.axes)  # That of --spacing names no axes.
    if is_the_models and reading.unit is None:  # It was typed as plain numbers.
        converted = Calibration(stored.steps, {})
    calibration = converted.with_steps(steps)
    stated = [axis for axis in steps if axis in stored.steps]
    differs = any(abs(converted.step(a) / steps[a] - 1) > _SAME_SIZE_WITHIN for a in stated)
    if not (is_the_models and stored.unit("X") and differs):
        return calibration, []
    own = lengths_text([stored.step(axis) for axis in steps], stored.unit("X"))
    used = lengths_text(list(steps.values()), calibration.unit("X"))
    return calibration, [f"the file's pixel size is {own}, but the model's {used} is used"]


def read_input(
    series: Series, reading: Reading, mask_file: Path | None = None
) -> tuple[Series, InputImage]:
    """Return a series with its axes and channels settled, and the image to work on.

    The image's mask also leaves out no-data and transparent pixels.
    """
    whole = with_axes(series, reading)
    level = reading.level
    if not 0 <= level < len(whole.levels):
        raise InputError(f"there is no level {level}; use --level 0 to {len(whole.levels) - 1}")
    series, channel_notes = _with_chosen_channels(whole, reading)
    layout = AxisLayout(series.axes, tuple(series.levels[level].shape))
    mask = counting_pixels(whole, series, level)
    if mask_file is not None:
        given = read_mask(mask_file, series, level)
        if mask is not None and given.ndim < mask.ndim:  # It then holds for every frame.
            given = given[tuple(slice(None) if a in SPATIAL else None for a in layout.label_axes)]
        mask = given if mask is None else mask & given
    calibration, size_notes = _calibration(series, reading)
    image = InputImage(
        pixels=series.levels[level],
        layout=layout,
        calibration=calibration,
        mask=mask,
        by_slice=reading.by_slice,
        spacing_is_given=reading.pixel_size is not None,
        notes=(*series.notes, *channel_notes, *size_notes),
    )
    return series, image
