"""The flags that every batch command shares, and the choices that they make."""

import argparse
import dataclasses
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from napari_flic._io.calibration import convert, length_unit
from napari_flic._io.input_image import Reading, TypedPixelSize


@dataclass(frozen=True)
class Request:
    """The command line's choices, which hold for every input."""

    inputs: Sequence[Path]
    series: Sequence[str] | None = None
    channels: Sequence[str] | None = None
    stack: bool = False
    axes: str | None = None
    channel_axis: int | None = None
    spacing: Sequence[float] | None = None
    size: float | None = None
    smallest: float | None = None
    unit: str | None = None
    mask: Path | None = None
    level: int | None = None
    out: Path | None = None
    preview: bool = False
    geojson: bool = False
    table: bool = False
    attach: str | None = None
    overwrite: bool = False
    quiet: bool = False

    @classmethod
    def of(cls, arguments: argparse.Namespace) -> "Request":
        names = {field.name for field in dataclasses.fields(cls)}
        return cls(**{name: value for name, value in vars(arguments).items() if name in names})

    def reading(self, base: Reading | None = None) -> Reading:
        """Return how the inputs are read: as the flags say, and otherwise as `base` does."""
        reading = dataclasses.replace(base or Reading(), axes=self.axes)
        changes: dict[str, Any] = {"channel_axis": self.channel_axis}
        if self.channels is not None:
            changes["channels"] = tuple(self.channels)
        if self.level is not None:
            changes["level"] = self.level
        if self.spacing is not None:
            level = changes.get("level", reading.level)
            changes["pixel_size"] = TypedPixelSize(tuple(self.spacing), level=level)
            changes["unit"] = self.unit
        elif self.unit is not None:
            changes["unit"] = self.unit
            if size := reading.pixel_size:
                steps = tuple(convert(step, reading.unit, self.unit) for step in size.steps)
                changes["pixel_size"] = dataclasses.replace(size, steps=steps)
        return dataclasses.replace(reading, **changes)

    @property
    def has_lengths_without_unit(self) -> bool:
        return self.unit is None and any((self.size, self.spacing, self.smallest))

    @property
    def names_one_output(self) -> bool:
        """Whether -o is the name of one image's labels, and not of a folder for many."""
        suffixes = (".tif", ".tiff", ".zarr", ".nii", ".nii.gz")
        return self.out is not None and self.out.name.lower().endswith(suffixes)

    @property
    def out_folder(self) -> Path | None:
        """The folder that -o names, if it names one."""
        return None if self.names_one_output else self.out


def numbers(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(part) for part in text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not numbers with commas, such as 2,0.5,0.5"
        ) from None


def _picks(text: str) -> list[str]:
    """Split a list of numbers, names and ranges such as 2-4."""
    picks = []
    for part in map(str.strip, text.split(",")):
        ends = re.fullmatch(r"(\d{1,5})-(\d{1,5})", part)
        picks += [str(n) for n in range(int(ends[1]), int(ends[2]) + 1)] if ends else [part]
    if not picks or not all(picks):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 0,2-4 or DAPI,GFP")
    return picks


def _unit(text: str) -> str:
    try:
        return length_unit(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a known unit of length; use one such as um or nm"
        ) from None


def _group_name(text: str) -> str:
    if not re.fullmatch(r"[^\W_][\w-]*", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a name of letters, digits, - and _")
    return text


def add_reading_flags(parser: argparse.ArgumentParser) -> Any:
    """Add the flags that say how a file is read, and return their group."""
    group = parser.add_argument_group("the image")
    add = group.add_argument
    add(
        "--series",
        type=_picks,
        action="extend",
        metavar="LIST",
        help="Which of a file's images, by number from 0 or by name, such as 0,2-4.",
    )
    add(
        "--channels",
        type=_picks,
        action="extend",
        metavar="LIST",
        help="Which channels, by number from 0 or by name. Default: all.",
    )
    add("--stack", action="store_true", help="Read a folder of numbered slices as one volume.")
    add("--axes", help="A letter for each axis, such as TZCYX, instead of the file's.")
    add(
        "--channel-axis", type=int, metavar="N", help="The axis of channels, if the rest are space."
    )
    return group


def add_batch_flags(parser: argparse.ArgumentParser) -> None:
    """Add INPUT, and the flags of a `Request`."""
    parser.add_argument(
        "inputs", metavar="INPUT", type=Path, nargs="+", help="Images, or folders of them."
    )
    add = parser.add_argument_group("output").add_argument
    add(
        "-o",
        "--out",
        type=Path,
        help="A folder; or, for one image, a .tif, .ome.zarr or .nii.gz name.",
    )
    add("--preview", action="store_true", help="Also write the outlines over the image as PNG.")
    add("--geojson", action="store_true", help="Also write the outlines as GeoJSON, for QuPath.")
    add("--table", action="store_true", help="Also write each region's measurements as CSV.")
    add(
        "--attach",
        type=_group_name,
        metavar="NAME",
        help="Put the labels into an OME-Zarr image's own labels/NAME. Then -o may be left out.",
    )
    add("--overwrite", action="store_true", help="Replace output files that exist.")
    add("-q", "--quiet", action="store_true", help="Print only errors and notes.")
    add = add_reading_flags(parser).add_argument
    add("--spacing", type=numbers, metavar="[Z,]Y,X", help="Pixel sizes, instead of the file's.")
    add(
        "--unit",
        type=_unit,
        help="The unit of --size and --spacing, such as um. The file's sizes are converted to it.",
    )
    add("--mask", type=Path, metavar="FILE", help="Work only where this image is nonzero.")
    add("--level", type=int, metavar="N", help="The level of a pyramid; 0 is the finest.")
