"""How a model's images are read, and how its objects are made.

The dock builds a recipe from its layers, the command from its flags over the model's, and
`Classifier` from its keywords. The code that does the work never learns which of them called.
"""

import dataclasses
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from napari_flic._base.errors import InputError, InputTypeError
from napari_flic._io.calibration import PIXEL, length_unit
from napari_flic._io.channels import ChannelChoice
from napari_flic._io.input_image import Reading, TypedPixelSize


@dataclass(frozen=True)
class Counting:
    """How the pixels of class `of` become objects."""

    of: int
    split: bool = True
    walls: int | None = None  # A class that lies between the objects.
    smallest: float | None = None  # The least area or volume to keep.
    # The length that `smallest` is the square or cube of: a unit, PIXEL, or None for each
    # image's own unit.
    smallest_unit: str | None = None
    border: bool = True  # Whether objects that the image's edge cuts are kept.

    def __post_init__(self) -> None:
        if self.walls == self.of:
            raise InputError("The walls must be another class than the objects between them.")
        if self.smallest is None:
            return
        if not isinstance(self.smallest, numbers.Real):
            raise InputTypeError(f"smallest must be a number, but got {self.smallest!r}.")
        if not 0 <= self.smallest < math.inf:
            raise InputError(f"smallest must be an area of 0 or more, but got {self.smallest}.")


@dataclass(frozen=True)
class Recipe:
    """All that stands between a file and its counts, besides the classifier itself."""

    reading: Reading = dataclasses.field(default_factory=Reading)
    counting: Counting | None = None


def class_value(names: Mapping[int, str], wanted: object, role: str) -> int:
    """Find one class by its name or value. `role` is what the user knows the argument as."""
    text = str(wanted)
    by_name = [value for value, name in names.items() if name.casefold() == text.casefold()]
    by_value = [value for value in names if str(value) == text]
    found = (by_name or by_value) if isinstance(wanted, str) else by_value
    if len(found) != 1:
        listed = ", ".join(f"{value} ({name})" for value, name in names.items())
        raise InputError(f"{role} {wanted} is not one class of the model. Use one of: {listed}.")
    return found[0]


def _typed(value: Any, *kinds: type) -> Any:
    """Return a stored value if it has one of these types. A file may hold anything."""
    if type(value) not in kinds:
        raise InputError(f"its recipe holds {value!r:.40} where it needs a {kinds[0].__name__}")
    return value


def _stored_letters(value: Any) -> str:
    letters: str = _typed(value, str)
    if not (letters.isascii() and letters.isupper() and len(set(letters)) == len(letters)):
        raise InputError("its recipe has wrong axes")
    return letters


def _stored_channels(stored: Mapping[str, Any]) -> ChannelChoice:
    names = tuple(_typed(name, str) for name in stored["names"])
    chosen = tuple(_typed(number, int) for number in stored["numbers"])
    if not chosen or len(set(chosen) & set(range(len(names)))) < len(chosen):
        raise InputError("its recipe has wrong channels")
    return ChannelChoice(names, chosen)


def _stored_pixel_size(stored: Mapping[str, Any]) -> TypedPixelSize:
    steps = tuple(float(_typed(step, float, int)) for step in stored["steps"])
    axes = _stored_letters(stored["axes"])
    level = _typed(stored["level"], int)
    if len(steps) != len(axes) or level < 0 or not all(0 < step < math.inf for step in steps):
        raise InputError("its recipe has a wrong pixel size")
    return TypedPixelSize(steps, axes, level)


def _stored_counting(stored: Mapping[str, Any], names: Mapping[int, str]) -> Counting:
    unit = stored["smallest_unit"]
    counting = Counting(
        of=_typed(stored["of"], int),
        split=_typed(stored["split"], bool),
        walls=_typed(stored["walls"], int, type(None)),
        smallest=_typed(stored["smallest"], float, int, type(None)),
        smallest_unit=unit if unit in (None, PIXEL) else length_unit(unit),
        border=_typed(stored["border"], bool),
    )
    if counting.of not in names or counting.walls not in (None, *names):
        raise InputError("its recipe counts a class that it does not have")
    return counting


def recipe_as_plain(recipe: Recipe) -> dict[str, Any]:
    """Return a model's recipe in JSON's types."""
    reading = dataclasses.asdict(recipe.reading)
    for only_in_flags in ("axes", "channel_axis"):
        del reading[only_in_flags]
    if reading["channels"]:
        del reading["channels"]["is_borrowed"]
    counting = None if recipe.counting is None else dataclasses.asdict(recipe.counting)
    return {"reading": reading, "counting": counting}


def recipe_from_plain(stored: Mapping[str, Any], names: Mapping[int, str]) -> Recipe:
    """Check and rebuild what `recipe_as_plain` returned, for a model with these classes."""
    read = stored["reading"]

    def optional(restore: Any, value: Any) -> Any:
        return None if value is None else restore(value)

    reading = Reading(
        channels=optional(_stored_channels, read["channels"]),
        taught_axes=optional(_stored_letters, read["taught_axes"]),
        axes_were_typed=_typed(read["axes_were_typed"], bool),
        level=_typed(read["level"], int),
        pixel_size=optional(_stored_pixel_size, read["pixel_size"]),
        unit=optional(length_unit, read["unit"]),
        by_slice=_typed(read["by_slice"], bool),
    )
    counting = stored["counting"]
    return Recipe(reading, None if counting is None else _stored_counting(counting, names))
