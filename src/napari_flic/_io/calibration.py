"""Pixel sizes, positions and their units. pint knows the units and converts between them."""

import functools
import math
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from napari_flic._base.axes import SPATIAL
from napari_flic._base.errors import InputError

PIXEL = "pixel"  # Stands for the unit of an image that has no pixel size.
# The units that both OME-Zarr (by name) and OME-TIFF (by symbol) can store.
_LENGTHS = {
    "femtometer": "fm",
    "picometer": "pm",
    "angstrom": "Å",
    "nanometer": "nm",
    "micrometer": "µm",
    "millimeter": "mm",
    "centimeter": "cm",
    "decimeter": "dm",
    "inch": "in",
    "foot": "ft",
    "yard": "yd",
    "meter": "m",
    "kilometer": "km",
    "mile": "mi",
}
_TIMES = {
    "femtosecond": "fs",
    "picosecond": "ps",
    "nanosecond": "ns",
    "microsecond": "µs",
    "millisecond": "ms",
    "second": "s",
    "minute": "min",
    "hour": "h",
    "day": "d",
}
_SYMBOLS = _LENGTHS | _TIMES
# Spellings that files use, and that pint does not know or takes for something else.
_SPELLINGS = {"a": "angstrom", "å": "angstrom", "micron": "micrometer", "microns": "micrometer"}
_NO_UNIT = {"", "none", "pixel", "pixels", "px", "dimensionless", "reference frame", "unknown"}


def _registry() -> Any:
    import pint  # Slow to import, and an uncalibrated image does not need it.

    return pint.get_application_registry()  # type: ignore[no-untyped-call]


def _word(unit: object) -> str:
    """Return a unit's text in lower case, with ImageJ's escapes such as \\u00B5 undone."""
    text = re.sub(r"\\u([0-9a-fA-F]{4})", lambda match: chr(int(match[1], 16)), str(unit))
    return text.strip().lower()


@functools.lru_cache(64)
def _parsed(word: str) -> tuple[str, float] | None:
    """Return a unit that can be stored, and how many of it make one `word`."""
    word = _SPELLINGS.get(word, word)
    for name, symbol in _SYMBOLS.items():
        if word in (name, symbol):
            return name, 1.0
    if word in _NO_UNIT or not word.replace("_", "").isalpha() or word not in _registry():
        return None
    quantity = _registry().Quantity(1.0, word)
    if (name := f"{quantity.units:D}") in _SYMBOLS:
        return name, 1.0
    for base in ("meter", "second"):
        if quantity.is_compatible_with(base):
            return base, float(quantity.m_as(base))
    return None


def unit_name(unit: object) -> str | None:
    """Return OME-Zarr's name for a unit, or None for pixels and for one that it cannot store."""
    parsed = _parsed(_word(unit))
    return parsed[0] if parsed and parsed[1] == 1 else None


def length_unit(unit: object) -> str:
    """Return OME-Zarr's name for a unit of length, and refuse anything else."""
    name = unit_name(unit)
    if name is None or name not in _LENGTHS:
        raise InputError(f"unit must be a length such as 'micrometer' or 'nm', but got {unit!r}.")
    return name


def unit_symbol(name: str) -> str:
    """Return the symbol of a unit that has OME-Zarr's name."""
    return _SYMBOLS[name]


def size_symbol(length: str | None, is_volume: bool) -> str:
    """Write the square or cube of a unit, of `PIXEL`, or with None of an unnamed unit."""
    if length is None:
        symbol = "unit"
    elif length == PIXEL:
        symbol = "px"
    else:
        symbol = unit_symbol(length)
    return f"{symbol}³" if is_volume else f"{symbol}²"


def lengths_text(values: Sequence[float], unit: str | None, digits: int = 4) -> str:
    """Return a text such as "2 × 0.5 × 0.5 µm", or only the numbers if there is no unit."""
    numbers = " × ".join(f"{value:.{digits}g}" for value in values)
    return f"{numbers} {unit_symbol(unit)}" if unit else numbers


def convert(value: float, unit: object, to: str | None) -> float:
    """Express a value in the unit named `to`. If either unit is unknown, it stays as it is."""
    parsed = _parsed(_word(unit))
    if parsed is None or to is None or (parsed[0] in _LENGTHS) != (to in _LENGTHS):
        return value
    if parsed == (to, 1.0):
        return value
    # Rounding makes 500 nm exactly 0.5 µm.
    return float(f"{_registry().convert(value * parsed[1], parsed[0], to):.14g}")


def _stored_unit(axis: str, unit: object) -> str | None:
    """Return the unit in which an axis is kept, with a warning if `unit` does not suit it."""
    word = _word(unit)
    parsed = _parsed(word)
    if parsed and (axis not in SPATIAL + "T" or (parsed[0] in _LENGTHS) == (axis in SPATIAL)):
        return parsed[0]
    if word not in _NO_UNIT and axis in SPATIAL + "T":
        kind = "time" if axis == "T" else "length"
        warnings.warn(
            f"the unit {str(unit)!r} is not a known {kind}, so its steps are kept as plain numbers",
            stacklevel=3,
        )
    return None


@dataclass(frozen=True)
class Calibration:
    """The step, unit and origin of each axis that has one, by the axis's letter.

    The origin is the position of the first pixel's centre, in the axis's unit.
    """

    steps: dict[str, float] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    origin: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        steps: Mapping[str, float | None],
        units: Mapping[str, object],
        origin: Mapping[str, float] | None = None,
    ) -> "Calibration":
        """Keep the usable steps, and bring all lengths to the unit of X.

        A unit is a name, a symbol or a pint unit. None and "pixel" mean that there is none.
        """
        kept = {a: float(step) for a, step in steps.items() if step and 0 < step < math.inf}
        names = {a: name for a in kept if (name := _stored_unit(a, units.get(a)))}
        names |= {a: names["X"] for a in "ZY" if a in names and "X" in names}
        calibration = cls({a: convert(kept[a], units.get(a), names.get(a)) for a in kept}, names)
        return calibration.placed_at(origin or {}, units)

    def step(self, axis: str) -> float:
        """Return an axis's step. A missing spatial one is taken to equal that of X."""
        return self.steps.get(axis, self.steps.get("X", 1.0) if axis in "ZY" else 1.0)

    def unit(self, axis: str) -> str | None:
        """Return the unit of `step(axis)`."""
        return self.units.get("X" if axis in "ZY" and axis not in self.steps else axis)

    def placed_at(self, origin: Mapping[str, float], units: Mapping[str, object]) -> "Calibration":
        """Set the origin, from positions that have units of their own."""
        converted = {
            a: convert(float(position), units.get(a), self.unit(a))
            for a, position in origin.items()
            if math.isfinite(position)
        }
        return Calibration(self.steps, self.units, converted)

    def in_unit(self, unit: object) -> "Calibration":
        """Convert all lengths. Steps that had no unit are taken to be in this one."""
        name = length_unit(unit)

        def converted(values: dict[str, float]) -> dict[str, float]:
            return {
                a: convert(value, self.unit(a), name) if a in SPATIAL else value
                for a, value in values.items()
            }

        steps = converted({"X": 1.0} | self.steps)
        units = self.units | {a: name for a in SPATIAL if a in steps}
        return Calibration(steps, units, converted(self.origin))

    def with_steps(self, steps: Mapping[str, float]) -> "Calibration":
        """Replace some steps by others that are in the unit of X."""
        units = self.units | dict.fromkeys(steps, self.units.get("X"))
        return Calibration.of(self.steps | dict(steps), units, self.origin)

    def shrunk(self, axes: str, shape: Sequence[int], smaller: Sequence[int]) -> "Calibration":
        """Return the calibration of a smaller level that covers the same field."""
        factors = {a: n / m for a, n, m in zip(axes, shape, smaller, strict=True) if a in SPATIAL}
        steps = {a: self.step(a) * factor for a, factor in factors.items()}
        origin = {a: self.origin.get(a, 0.0) + (steps[a] - self.step(a)) / 2 for a in steps}
        units = {a: unit for a in steps if (unit := self.unit(a))}
        return Calibration(self.steps | steps, self.units | units, self.origin | origin)

    def renamed(self, old: str, new: str) -> "Calibration":
        """Follow axes from the letters `old` to `new`. A time step never becomes a depth."""
        pairs = [(a, b) for a, b in zip(old, new, strict=True) if (a in SPATIAL) == (b in SPATIAL)]
        return Calibration(
            {b: self.steps[a] for a, b in pairs if a in self.steps},
            {b: self.units[a] for a, b in pairs if a in self.units},
            {b: self.origin[a] for a, b in pairs if a in self.origin},
        )
