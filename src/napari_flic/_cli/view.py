"""`napari-flic view`: open an image in napari."""

import argparse
import dataclasses
from pathlib import Path

from napari_flic._base.errors import InputError
from napari_flic._io.pixels import as_labels, for_display
from napari_flic._io.reading import list_series, open_image, pick_series, settle_axes
from napari_flic._io.series import Series

from . import console
from .request import Request, add_reading_flags
from .sources import find_sources, series_suffixes, stem


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="An image; with --stack, a folder of slices.")
    parser.add_argument(
        "labels", type=Path, nargs="?", help="Labels to show over it, instead of running."
    )
    add_reading_flags(parser)


def open_labels(path: Path) -> Series:
    """Open a file that must hold labels."""
    labels = as_labels(open_image(path))
    if labels is None or labels.layout.channels > 1:
        raise InputError("labels must be integers with no channels; name the image first")
    return labels


def _series_of_labels(found: list[Series], labels: Series, path: Path) -> list[Series]:
    """Return the series that the labels were made from, if their file or its place tells."""
    suffixes = series_suffixes(found)
    name = stem(path).rpartition("_")[0]
    return (
        [each for each in found if each.zarr_group in path.absolute().parents]
        or [each for each in found if each.number == labels.options.get("series")]
        or [each for each in found if name.endswith(suffixes[each.number])]
    )


def images_to_offer(
    request: Request, labels: Series | None, labels_path: Path | None
) -> list[Series]:
    """Return the series that the user may mean, with their axes and channels settled."""
    path = request.inputs[0]
    found = find_sources(request)[0].series() if request.stack else list_series(path)
    chosen = pick_series(found, request.series)
    if labels and labels_path and request.series is None and len(chosen) > 1:
        chosen = _series_of_labels(found, labels, labels_path) or chosen
    suffixes = series_suffixes(found)
    return [
        dataclasses.replace(
            for_display(settle_axes(each, request.axes, request.channel_axis), request.channels),
            name=stem(path) + suffixes[each.number],
        )
        for each in chosen
    ]


def main(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> int:
    """Open napari on the file, or on the sample if no command was given. Returns the status."""
    images: list[Series] = []
    labels = None
    if arguments.command == "view":
        arguments.inputs = [arguments.file]
        subject = arguments.labels  # The file that an error is about.
        try:
            if arguments.labels:
                labels = open_labels(arguments.labels)
            subject = arguments.file
            with console.warnings_as_notes(subject):
                images = images_to_offer(Request.of(arguments), labels, arguments.labels)
        except (OSError, ValueError) as error:
            console.error(subject, error)
            return 1
        for text in dict.fromkeys(text for each in images for text in each.notes):
            console.note(subject, text)
    from napari_flic._napari.launch import launch  # Slow to import, so errors come first.

    return launch(images, labels)
