"""`napari-flic classify`: apply a saved classifier to files, with no display."""

import argparse
import contextlib
import dataclasses
import hashlib
import signal
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from napari_flic._annotate.recipe import Counting, Recipe, class_value
from napari_flic._base.errors import AdviceError, InputError
from napari_flic._engine.workers import available_cores
from napari_flic._io.channels import ChannelChoice

from . import console
from .batch import checked_request
from .request import Request, add_batch_flags
from .versions import mask_version

_MOST_ON_CLUSTER = 32  # Images at once. Each has a process here, which reads and writes its files.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model", metavar="MODEL", type=Path, help="A classifier saved in napari or in Python."
    )
    add_batch_flags(parser)
    add = parser.add_argument_group(
        "objects", "A model from napari remembers these, and how its images are read."
    ).add_argument
    add(
        "--objects",
        metavar="CLASS",
        help="Also write the separate objects of this class, by name or number, with a table of "
        "them and a count for each image. --geojson then outlines the objects.",
    )
    add(
        "--split",
        action=argparse.BooleanOptionalAction,
        help="Whether to part objects that touch. They are parted by default.",
    )
    add(
        "--walls",
        metavar="CLASS",
        help="A class that lies between the objects, such as membrane; or 'none'.",
    )
    add(
        "--border",
        action=argparse.BooleanOptionalAction,
        help="Whether to count objects that the image's edge cuts. They count by default.",
    )
    add(
        "--smallest",
        type=float,
        metavar="AREA",
        help="Leave out objects under this area or volume, in the image's units. By default, "
        "specks are left out.",
    )
    add = parser.add_argument_group("large images").add_argument
    add(
        "--chunked",
        action="store_true",
        help="Work in parts and write OME-Zarr, as large images do anyway.",
    )
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="Classify on this dask.distributed cluster, and write OME-Zarr.",
    )
    add("--workers", type=int, metavar="N", help="How many cores to use; all by default.")


def _counting(
    stored: Counting | None, names: dict[int, str], arguments: argparse.Namespace
) -> Counting | None:
    """Return how objects are made: as the flags say, and otherwise as the model does."""
    changes: dict[str, Any] = {
        name: getattr(arguments, name)
        for name in ("split", "border", "smallest")
        if getattr(arguments, name) is not None
    }
    if arguments.smallest is not None:
        changes["smallest_unit"] = None
    if arguments.walls is not None:
        is_none = arguments.walls == "none" and "none" not in names.values()
        changes["walls"] = None if is_none else class_value(names, arguments.walls, "--walls")
    if arguments.objects is not None:
        if arguments.out is None:
            raise InputError("--objects needs -o, for the objects and their table.")
        value = class_value(names, arguments.objects, "--objects")
        if stored is None or stored.of != value:  # The model's settings are for another class.
            stored = Counting(value)
    if stored is None and changes:
        raise InputError(
            "--no-split, --walls, --no-border and --smallest are about objects. "
            "Add --objects CLASS."
        )
    return stored and dataclasses.replace(stored, **changes)


def _method(arguments: argparse.Namespace, request: Request, recipe: Recipe) -> str:
    """Return a digest of all that decides an image's outputs, by which a batch resumes."""
    extras = [request.preview, request.geojson, request.table, request.attach, arguments.chunked]
    mask = None if request.mask is None else mask_version(request.mask)
    digest = hashlib.sha256(repr((recipe, extras, mask)).encode())
    digest.update(arguments.model.read_bytes())
    return digest.hexdigest()[:16]


def _images_at_once(arguments: argparse.Namespace, cores: int) -> int:
    if arguments.scheduler is None or ":" not in arguments.scheduler:
        return cores
    from napari_flic._segment.chunked.tasks import connected  # It imports dask, which is slow.

    with connected(arguments.scheduler) as client:
        return max(1, min(sum(client.nthreads().values()), _MOST_ON_CLUSTER))


@contextlib.contextmanager
def _stopping_like_ctrl_c() -> Iterator[None]:
    """Have a request to end, as from Slurm or the dock's Cancel, leave the tables in order."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def main(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> int:
    # These are slow to import, and the other commands do not need them.
    from napari_flic._annotate.model_file import load_model

    from .classifying import Classifying
    from .folder import Folder
    from .tables import require_own_tables

    if not (arguments.smallest or 0) >= 0 or (arguments.workers or 1) < 1:
        parser.error("--smallest and --workers cannot be negative.")
    try:
        model = load_model(arguments.model)
        stored = model.recipe or Recipe()
        counting = _counting(stored.counting, model.names, arguments)
    except (OSError, AdviceError) as error:
        parser.error(str(error))
    request, sources = checked_request(parser, arguments)
    reading = request.reading(stored.reading)
    if reading.channels is None and not model.settings.rgb:
        channels = ChannelChoice.all_of(model.settings.channels)
        reading = dataclasses.replace(reading, channels=channels)
    if reading.level != stored.reading.level and model.settings.unit is None:
        console.note(
            arguments.model,
            "the model has no pixel size with a unit, so this level's pixels are taken to be as "
            "large as those of the training image",
        )
    if counting is None and not request.quiet:
        console.note(arguments.model, "it names no class to count; --objects CLASS counts one")
    if not request.quiet:
        console.say_if_compiling(refine=True)
    cores = arguments.workers or available_cores()
    chunked = arguments.chunked
    work = Classifying(model, arguments.model.name, counting, request, chunked, arguments.scheduler)
    method = _method(arguments, request, Recipe(reading, counting))
    try:
        if request.out and not request.names_one_output:
            require_own_tables(request.out)
            request.out.mkdir(parents=True, exist_ok=True)
        at_once = _images_at_once(arguments, cores)
        with _stopping_like_ctrl_c():
            return int(Folder(work, reading, method).run(sources, at_once, cores) > 0)
    except (OSError, AdviceError) as error:
        console.error(request.out or arguments.model, error)
        return 1
