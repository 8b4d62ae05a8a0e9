"""`napari-flic info`: show how files are read."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from napari_flic._io.calibration import unit_symbol
from napari_flic._io.pixels import with_channels
from napari_flic._io.reading import format_of, pick_series, settle_axes
from napari_flic._io.series import Series

from . import console
from .request import Request, add_reading_flags
from .sources import Source, find_sources


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs", metavar="INPUT", type=Path, nargs="+", help="Images, or folders of them."
    )
    add_reading_flags(parser)


def _spacing(series: Series) -> str:
    calibration = series.calibrations[0]
    space = series.layout.spatial_axes
    steps = [calibration.step(a) for a in space]
    if calibration.unit("X") is None and set(steps) == {1}:
        return "not given, so lengths are in pixels"
    remarks = [space]
    if assumed := [a for a in space if a not in calibration.steps]:
        remarks.append(f"{', '.join(assumed)} is assumed")
    if series.stated_unit:
        remarks.append(f"the file's own unit is the {series.stated_unit}")
    return f"{console.quantities(steps, calibration.unit('X'), digits=6)} ({'; '.join(remarks)})"


def _facts(series: Series) -> Iterator[tuple[str, object]]:
    """Yield the heading and the text of each line that describes a series."""
    layout = series.layout
    calibration = series.calibrations[0]
    yield "axes", f"{layout.axes} {console.shape_text(layout.shape)}, {series.levels[0].dtype}"
    yield "spacing", _spacing(series)
    if any(origin := [calibration.origin.get(a, 0.0) for a in layout.spatial_axes]):
        position = console.quantities(origin, calibration.unit("X"), digits=8).replace(" ×", ",")
        yield "origin", f"{position} ({layout.spatial_axes})"
    if time := calibration.unit("T"):
        yield "interval", f"{calibration.step('T'):.6g} {unit_symbol(time)}"
    if any(series.channel_names):
        yield "channels", ", ".join(f"{n} {name}" for n, name in enumerate(series.channel_names))
    if len(series.levels) > 1:
        yield "levels", ", ".join(console.shape_text(level.shape) for level in series.levels)
    if series.alpha_channel is not None or layout.length("S") == 4:
        yield "alpha", "transparent pixels get no superpixel"
    if series.nodata is not None:
        yield "no data", f"{series.nodata:g}"
    if series.is_labels:
        yield "content", "labels"
    yield from (("note", text) for text in series.notes)


def _show_series(series: Series, request: Request) -> None:
    heading = f"  series {series.number} {series.name}".rstrip()
    if series.is_thumbnail:
        heading += " (a thumbnail, or a slide's label or map: skipped unless picked)"
    else:
        try:
            series = settle_axes(series, request.axes, request.channel_axis)
            if request.channels:
                series = with_channels(series, request.channels)
        except ValueError as error:  # Seeing the file is how one finds the right flags.
            series = series.noted(str(error))
    print(heading)
    for name, fact in _facts(series):
        print(f"    {name:9}{fact}")


def _show(source: Source, request: Request) -> list[Series]:
    """Describe a file, and return all its series."""
    found = source.series()
    known = format_of(source.slices[0] if source.slices else source.path)
    heading = f"{source.path}: {known.name if known else 'picture'}, {len(found)} series"
    if (files := len(source.slices or found[0].files)) > 1:
        heading += f" in {files} files"
    print(heading)
    for series in found if request.series is None else pick_series(found, request.series):
        _show_series(series, request)
    return found


def main(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> int:
    """Describe each input, and return the exit status."""
    request = Request.of(arguments)
    status = 0
    seen: set[Path] = set()  # The files of an OME-TIFF set are described once.
    for source in find_sources(request):
        if source.path.absolute() not in seen:
            try:
                with console.warnings_as_notes(source.path):
                    seen |= _show(source, request)[0].files
            except (OSError, ValueError) as error:
                console.error(source.path, error)
                status = 1
    return status
