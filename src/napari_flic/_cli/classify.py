"""`napari-flic classify`: apply a saved classifier to files, with no display."""

import argparse
from pathlib import Path

from napari_flic._base.errors import InputError

from .batch import run_batch
from .request import add_batch_flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model", metavar="MODEL", type=Path, help="A classifier saved in napari or in Python."
    )
    add_batch_flags(parser)
    add = parser.add_argument_group("objects").add_argument
    add(
        "--objects",
        metavar="CLASS",
        help="Also write the separate objects of this class, by name or number, with a table of "
        "them and a count for each image. --geojson then outlines the objects.",
    )
    add("--no-split", action="store_true", help="Leave objects that touch as one.")
    add(
        "--smallest",
        type=float,
        metavar="AREA",
        help="Leave out objects under this area or volume, in the image's units. Default: 3%% of "
        "a typical object's.",
    )
    add = parser.add_argument_group("large images").add_argument
    add(
        "--chunked",
        action="store_true",
        help="Work in parts and write OME-Zarr, as large images do anyway.",
    )
    add("--scheduler", metavar="ADDRESS", help="Work in parts on this dask.distributed cluster.")
    add("--workers", type=int, metavar="N", help="How many cores to use; all by default.")


def _class_value(names: dict[int, str], wanted: str) -> int:
    named = [value for value, name in names.items() if name.casefold() == wanted.casefold()]
    found = named or [value for value in names if str(value) == wanted]
    if len(found) != 1:
        listed = ", ".join(f"{value} ({name})" for value, name in names.items())
        raise InputError(f"--objects {wanted} is not one class of the model. Use one of: {listed}.")
    return found[0]


def main(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> int:
    # These are slow to import, and the other commands do not need them.
    from napari_flic._annotate.model_file import load_model

    from .classifying import Classifying

    if arguments.objects is None and (arguments.no_split or arguments.smallest is not None):
        parser.error("--no-split and --smallest are about objects. Add --objects CLASS.")
    if arguments.objects is not None and arguments.out is None:
        parser.error("--objects needs -o, for the objects and their table.")
    if not (arguments.smallest or 0) >= 0 or (arguments.workers or 1) < 1:
        parser.error("--smallest and --workers cannot be negative.")
    try:
        model = load_model(arguments.model)
        value = None if arguments.objects is None else _class_value(model.names, arguments.objects)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    work = Classifying(model, value, arguments)
    # With --objects the outlines are theirs, and the classes get none.
    geojson = arguments.geojson and value is None
    for_classes = argparse.Namespace(**vars(arguments) | {"geojson": geojson})
    return run_batch(parser, for_classes, work, "_classes")
