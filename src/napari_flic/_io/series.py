"""One image of a file, whatever its format."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_flic._base.arrays import Array

from .calibration import Calibration

_LARGEST_RAMP_STEP = 24


@dataclass(frozen=True)
class Series:
    """An image's levels, finest first, which may be lazy. Q in `axes` is an unnamed axis."""

    levels: list[Any]
    axes: str
    calibrations: list[Calibration]
    in_parts: bool = False  # Whether a region can be read without the rest.
    is_labels: bool = False
    name: str = ""
    options: dict[str, Any] = field(default_factory=dict)  # As given to `write_labels`.


def through_palette(indices: Array, palette: Array) -> tuple[Array, str]:
    """Return a palette image's values, and the letter of the axis that this adds, if any.

    A smooth ramp is a microscope's look-up table, so the indices are the measurements. Any
    other palette is a list of colours, whose order means nothing.
    """
    used = palette[: int(indices.max()) + 1].astype(int)
    if len(used) > 16 and np.abs(np.diff(used, axis=0)).max() <= _LARGEST_RAMP_STEP:
        return indices, ""
    return palette[indices.astype(np.intp)], "S"
