"""One image of a file, whatever its format."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_flic._base.arrays import Array
from napari_flic._base.axes import AxisLayout

from .calibration import Calibration
from .lazy_array import sliceable

# A palette is a smooth ramp if it is this long, and no colour differs more from the next.
_SHORTEST_RAMP = 17
_LARGEST_RAMP_STEP = 24


@dataclass(frozen=True)
class Series:
    """One image of a file: a position, a scene or a well's field.

    Its `levels` come finest first and may be lazy. Q in `axes` is an axis with no name.
    """

    levels: list[Any]
    axes: str
    calibrations: list[Calibration]  # One for each level.
    in_parts: bool = False  # Whether a region can be read without the rest.
    is_labels: bool = False
    name: str = ""
    options: dict[str, Any] = field(default_factory=dict)  # As given to `write_labels`.
    path: Path | None = None  # The file or folder that was opened.
    number: int = 0  # Its place among the file's series.
    is_thumbnail: bool = False  # Or another preview, such as a slide's label or map: not data.
    may_be_thumbnail: bool = False  # Whether its format leaves previews unmarked.
    stated_unit: str | None = None  # The file's own unit of length, if that was converted.
    channel_names: tuple[str, ...] = ()
    channel_numbers: tuple[int, ...] = ()  # In the file, if only some channels were picked.
    nodata: float | None = None  # The value of pixels that hold no measurement.
    alpha_channel: int | None = None  # Along C. A fourth sample along S is always alpha.
    alpha_is_guessed: bool = False
    palette_indices: Array | None = None  # If the colours were looked up in a palette.
    notes: tuple[str, ...] = ()  # What the user should know about how it was read.
    # A series of a set of files can be reached through several of them.
    identity: Hashable = None
    files: frozenset[Path] = frozenset()  # Those of the set that hold nothing further.
    # Where its pixels are, if it is not one file: a set's files, or a Zarr store's array folders.
    pixel_paths: frozenset[Path] = frozenset()
    # What some formats need for labels that belong with the image.
    geo_tags: dict[int, Any] = field(default_factory=dict)
    nifti_header: Any = None
    zarr_group: Path | None = None
    # For a NIfTI volume: the direction of each spatial axis, along the scanner's X, Y and Z.
    directions: dict[str, Array] = field(default_factory=dict)

    @property
    def layout(self) -> AxisLayout:
        return AxisLayout(self.axes, tuple(self.levels[0].shape))

    def noted(self, note: str) -> "Series":
        """Return a copy with one more note."""
        return replace(self, notes=(*self.notes, note))


def split_positions(series: Series, letters: str) -> list[Series]:
    """Make a series of each step along these axes, which count stage positions or tiles."""
    present = [axis for axis in series.axes if axis in letters]
    if not present:
        return [series]
    levels = [sliceable(level, series.axes) for level in series.levels]
    parts = []
    for place in np.ndindex(series.layout.shape_of("".join(present))):
        index = tuple(place[present.index(a)] if a in present else slice(None) for a in series.axes)
        parts.append(
            replace(
                series,
                levels=[level[index] for level in levels],
                axes="".join(axis for axis in series.axes if axis not in present),
                name=f"{series.name} position {'-'.join(map(str, place))}".strip(),
                identity=None if series.identity is None else (series.identity, place),
            )
        )
    return parts


def through_palette(indices: Array, palette: Array) -> tuple[Array, str]:
    """Return a palette image's values, and the letter of the axis that this adds, if any.

    A smooth ramp is a microscope's look-up table, so the indices are the measurements. Any
    other palette is a list of colours, whose order means nothing.
    """
    used = palette[: int(indices.max()) + 1].astype(int)
    if len(used) >= _SHORTEST_RAMP and np.abs(np.diff(used, axis=0)).max() <= _LARGEST_RAMP_STEP:
        return indices, ""
    return palette[indices.astype(np.intp)], "S"
