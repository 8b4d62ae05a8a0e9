"""How large a layer's pixels are, and in which unit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Layer
from napari.utils.transforms import Affine

from napari_flic._base.arrays import Array
from napari_flic._base.axes import SPATIAL
from napari_flic._io.calibration import Calibration, unit_name, unit_symbol

from .coordinates import unit_ratio
from .placement import Placement


def unit_text(unit: object) -> str:
    """Return a unit's symbol. pint's own for micrometres differs between its versions."""
    if name := unit_name(unit):
        return unit_symbol(name)
    return "px" if str(unit) == "pixel" else str(unit)


def matrix_of(keywords: Mapping[str, Any]) -> Array:
    """Return the affine from indices to the world that a layer's keywords describe."""
    own = Affine(
        scale=keywords["scale"],
        translate=keywords["translate"],
        rotate=keywords["rotate"],
        shear=keywords["shear"],
    )
    return np.asarray(np.asarray(keywords["affine"]) @ own.affine_matrix)


@dataclass(frozen=True)
class PixelSize:
    """The length in the world of one step along each axis, after the whole transform.

    `steps`, `units` and `origin` have an entry for each letter of `axes`, in that axis's own unit.
    """

    axes: str
    steps: tuple[float, ...]
    units: tuple[Any, ...]
    origin: tuple[float, ...]

    @classmethod
    def of(cls, grid: Layer | Placement, axes: str) -> "PixelSize":
        """Measure a layer, or a grid on one. `axes` has a letter for each of the layer's axes."""
        placement = grid if isinstance(grid, Placement) else Placement.of(grid)
        return cls.of_keywords(placement.keywords, axes[placement.skip :])

    @classmethod
    def of_keywords(cls, keywords: Mapping[str, Any], axes: str) -> "PixelSize":
        """Measure a layer from the keywords that would make it, as a writer gets them."""
        matrix = matrix_of(keywords)
        steps = np.linalg.norm(matrix[:-1, :-1], axis=0)
        # A rotation leaves rounding errors, which would turn a scale of 0.5 into 0.49999….
        scale = np.abs(keywords["scale"])
        steps = np.where(np.isclose(steps, scale, rtol=1e-12, atol=0), scale, steps)
        origin = matrix[:-1, -1]
        return cls(axes, tuple(steps.tolist()), tuple(keywords["units"]), tuple(origin.tolist()))

    @property
    def _spatial(self) -> list[int]:
        return [index for index, axis in enumerate(self.axes) if axis in SPATIAL]

    @property
    def _length_unit(self) -> Any:
        return self.units[self._spatial[-1]]

    @property
    def spacing(self) -> tuple[float, ...]:
        """The steps along the spatial axes, all in the unit of the last."""
        unit = self._length_unit
        return tuple(self.steps[i] * unit_ratio(self.units[i], unit) for i in self._spatial)

    @property
    def unit(self) -> str | None:
        """The name of the unit of `spacing`, such as "micrometer", or None if it has none."""
        return unit_name(self._length_unit)

    @property
    def symbol(self) -> str:
        """The symbol of that unit, such as "µm" or "px"."""
        return unit_text(self._length_unit)

    @property
    def calibration(self) -> Calibration:
        """The same, as a file stores it."""
        own = [(index, axis) for index, axis in enumerate(self.axes) if axis != "C"]
        return Calibration.of(
            {axis: self.steps[index] for index, axis in own},
            {axis: self.units[index] for index, axis in own},
            {axis: self.origin[index] for index, axis in own},
        )
