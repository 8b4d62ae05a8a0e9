"""How a NIfTI volume lies in the scanner. One volume can be stored in 48 orientations."""

import itertools
from dataclasses import replace

import numpy as np

from .series import Series

_SCANNER_AXES = "XYZ"  # The order of the numbers in a direction.


def _closest_axes(series: Series) -> dict[str, str]:
    """Pair each spatial axis with the scanner's axis that it follows most closely."""

    def agreement(pairs: dict[str, str]) -> float:
        return sum(
            abs(series.directions[own][_SCANNER_AXES.index(to)]) for own, to in pairs.items()
        )

    orders = itertools.permutations(_SCANNER_AXES)
    return max((dict(zip("XYZ", order, strict=True)) for order in orders), key=agreement)


def upright(series: Series) -> Series:
    """Rename a volume's axes after the scanner's, along which they then run forwards or backwards.

    A viewer cannot slice a tilted volume. So the tilt is dropped, and the centre keeps its place.
    """
    if not series.directions or "Z" not in series.axes:
        return replace(series, directions={})
    stored = series.calibrations[0]
    half_lengths = {a: stored.step(a) * (series.layout.length(a) - 1) / 2 for a in "XYZ"}
    to_centre = np.sum([series.directions[a] * half_lengths[a] for a in "XYZ"], axis=0)
    renaming = _closest_axes(series)
    origin = dict(stored.origin)
    directions = {}
    for own, axis in renaming.items():
        number = _SCANNER_AXES.index(axis)
        sign = np.sign(series.directions[own][number])
        centre = stored.origin.get(axis, 0.0) + to_centre[number]
        origin[axis] = float(centre - sign * half_lengths[own])
        directions[axis] = sign * np.eye(3)[number]
    axes = "".join(renaming.get(axis, axis) for axis in series.axes)
    calibration = replace(stored.renamed(series.axes, axes), origin=origin)
    return replace(series, axes=axes, calibrations=[calibration], directions=directions)


def backward_axes(series: Series) -> str:
    """Return the axes of an upright series that run against the scanner's."""
    return "".join(axis for axis, direction in series.directions.items() if direction.sum() < 0)


def are_oriented_differently(first: Series, second: Series) -> bool:
    """Say whether two series both state their directions, and those differ."""
    if not (first.directions and second.directions):
        return False
    return not all(np.allclose(first.directions[a], second.directions[a], atol=1e-4) for a in "XYZ")
