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


def _facts(series: Series) -> Iterator[tuple[str, object]]:
    layout, calibration = series.layout, series.calibrations[0]
    yield "axes", f"{layout.axes} {console.shape_text(layout.shape)}, {series.levels[0].dtype}"
    space, unit = layout.spatial_axes, calibration.unit("X")
    steps = [calibration.step(a) for a in space]
    if unit or set(steps) != {1}:
        assumed = ", ".join(a for a in space if a not in calibration.steps)
        remark = f"; {assumed} is assumed" if assumed else ""
        yield "spacing", f"{console.quantities(steps, unit, 6)} ({space}{remark})"
    else:
        yield "spacing", "not given, so lengths are in pixels"
    if any(origin := [calibration.origin.get(a, 0.0) for a in space]):
        yield "origin", f"{console.quantities(origin, unit, 8).replace(' ×', ',')} ({space})"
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


def _show(source: Source, request: Request) -> list[Series]:
    found = source.series()
    known = format_of(source.slices[0] if source.slices else source.path)
    files = len(source.slices or found[0].files)
    print(
        f"{source.path}: {known.name if known else 'picture'}, {len(found)} series"
        + f" in {files} files" * (files > 1)
    )
    for series in found if request.series is None else pick_series(found, request.series):
        remark = " (a thumbnail or slide label: skipped unless picked)" * series.is_thumbnail
        print(f"  series {series.number} {series.name}".rstrip() + remark)
        try:
            if not series.is_thumbnail:
                series = settle_axes(series, request.axes, request.channel_axis)
                series = with_channels(series, request.channels) if request.channels else series
        except ValueError as error:  # Seeing the file is how one finds the right flags.
            series = series.noted(str(error))
        for name, fact in _facts(series):
            print(f"    {name:9}{fact}")
    return found


def main(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> int:
    request, status = Request.of(arguments), 0
    seen: set[Path] = set()
    for source in find_sources(request):
        if source.path.absolute() not in seen:
            try:
                with console.warnings_as_notes(source.path):
                    seen |= _show(source, request)[0].files
            except (OSError, ValueError) as error:
                console.error(source.path, error)
                status = 1
    return status
