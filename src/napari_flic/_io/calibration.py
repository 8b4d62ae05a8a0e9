"""Pixel sizes and their units."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

# OME-Zarr's name for each unit: its size in metres or seconds, its OME-TIFF symbol, other names.
_LENGTHS = {
    "picometer": (1e-12, "pm"),
    "angstrom": (1e-10, "Å", "a"),
    "nanometer": (1e-9, "nm"),
    "micrometer": (1e-6, "µm", "μm", "um", "micron", "\\u00b5m"),
    "millimeter": (1e-3, "mm"),
    "centimeter": (1e-2, "cm"),
    "inch": (0.0254, "in"),
    "meter": (1.0, "m"),
    "kilometer": (1e3, "km"),
}
_TIMES = {
    "millisecond": (1e-3, "ms", "msec"),
    "second": (1.0, "s", "sec"),
    "minute": (60.0, "min"),
    "hour": (3600.0, "h", "hr"),
}
_UNITS: dict[str, tuple[float | str, ...]] = {**_LENGTHS, **_TIMES}


def unit_name(text: object) -> str | None:
    """Return OME-Zarr's name for a unit, or None for pixels and anything unknown."""
    word = str(text).strip().lower().replace("metre", "meter")
    for name, (_, *spellings) in _UNITS.items():
        if {word, word.removesuffix("s")} & {name} or word in (
            str(each).lower() for each in spellings
        ):
            return name
    return "micrometer" if word == "microns" else None


def unit_symbol(name: str) -> str:
    return str(_UNITS[name][1])


@dataclass(frozen=True)
class Calibration:
    """The step, unit and origin of each axis that has one, by the axis's letter."""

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
        """Keep the usable steps, and bring all lengths to the unit of X."""
        kept = {a: float(step) for a, step in steps.items() if step and 0 < step < math.inf}
        names = {a: name for a in kept if (name := unit_name(units.get(a)))}
        start = dict(origin or {})
        for axis in "ZY":
            if names.get(axis) in _LENGTHS and names.get("X") in _LENGTHS:
                factor = float(_UNITS[names[axis]][0]) / float(_UNITS[names["X"]][0])
                kept[axis], names[axis] = kept[axis] * factor, names["X"]
                if axis in start:
                    start[axis] *= factor
        return cls(kept, names, start)

    def step(self, axis: str) -> float:
        """Return an axis's step. A missing spatial one is taken to equal that of X."""
        return self.steps.get(axis, self.steps.get("X", 1.0) if axis in "ZY" else 1.0)

    def renamed(self, old: str, new: str) -> "Calibration":
        """Follow axes from the letters `old` to `new`. A time step never becomes a depth."""
        pairs = [(a, b) for a, b in zip(old, new, strict=True) if (a in "ZYX") == (b in "ZYX")]
        return Calibration(
            {b: self.steps[a] for a, b in pairs if a in self.steps},
            {b: self.units[a] for a, b in pairs if a in self.units},
            {b: self.origin[a] for a, b in pairs if a in self.origin},
        )
