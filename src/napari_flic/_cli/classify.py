"""`napari-flic classify`: apply a saved classifier to files, with no display."""

import argparse
import contextlib
import dataclasses
import hashlib
import math
import signal
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_flic._annotate.recipe import Counting, Recipe, class_value
from napari_flic._base.errors import AdviceError, InputError
from napari_flic._engine.workers import available_cores
from napari_flic._io.channels import ChannelChoice
from napari_flic._io.input_image import Reading

from . import console
from .batch import checked_request
from .request import Request, add_batch_flags
from .versions import mask_version

if TYPE_CHECKING:
    from napari_flic._annotate.frames import FeatureSettings

_MOST_ON_CLUSTER = 32  # Images at once. Each has a process here, which reads and writes its files.


def _add_object_flags(parser: argparse.ArgumentParser) -> None:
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


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model", metavar="MODEL", type=Path, help="A classifier saved in napari or in Python."
    )
    add_batch_flags(parser)
    _add_object_flags(parser)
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
    if stored is not None:
        return dataclasses.replace(stored, **changes)
    if changes:
        raise InputError(
            "--no-split, --walls, --no-border and --smallest are about objects. "
            "Add --objects CLASS."
        )
    return None


def _reading(
    stored: Reading, settings: "FeatureSettings", request: Request, model: Path
) -> Reading:
    """Return how images are read: as the flags say, and otherwise as the model does."""
    reading = request.reading(stored)
    if reading.channels is None and not settings.rgb:
        reading = dataclasses.replace(reading, channels=ChannelChoice.all_of(settings.channels))
    if reading.level != stored.level and settings.unit is None:
        console.note(
            model,
            "the model has no pixel size with a unit, so this level's pixels are taken to be as "
            "large as those of the training image",
        )
    return reading


def _check_numbers(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> None:
    smallest = arguments.smallest or 0
    workers = arguments.workers or 0
    if smallest < 0 or math.isnan(smallest) or workers < 0:
        parser.error("--smallest and --workers cannot be negative.")


def _method(arguments: argparse.Namespace, request: Request, recipe: Recipe) -> str:
    """Return a digest of all that decides an image's outputs, by which a batch resumes."""
    extras = [request.preview, request.geojson, request.table, request.attach, arguments.chunked]
    mask = None if request.mask is None else mask_version(request.mask)
    digest = hashlib.sha256(repr((recipe, extras, mask)).encode())
    digest.update(arguments.model.read_bytes())
    return digest.hexdigest()[:16]


def _images_at_once(arguments: argparse.Namespace, cores: int) -> int:
    """Return the most images to work on side by side: one for each core, here or on a cluster."""
    is_cluster = arguments.scheduler is not None and ":" in arguments.scheduler  # Not "threads".
    if not is_cluster:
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
    """Classify the inputs, and return the exit status."""
    # These are slow to import, and the other commands do not need them.
    from napari_flic._annotate.model_file import load_model

    from .classifying import Classifying
    from .folder import Folder
    from .tables import require_own_tables

    _check_numbers(parser, arguments)
    try:
        model = load_model(arguments.model)
        stored = model.recipe or Recipe()
        counting = _counting(stored.counting, model.names, arguments)
    except (OSError, AdviceError) as error:
        parser.error(str(error))
    request, sources = checked_request(parser, arguments)
    reading = _reading(stored.reading, model.settings, request, arguments.model)
    if not request.quiet:
        if counting is None:
            console.note(arguments.model, "it names no class to count; --objects CLASS counts one")
        console.say_if_compiling(refine=True)

    work = Classifying(
        model=model,
        model_name=arguments.model.name,
        counting=counting,
        request=request,
        chunked=arguments.chunked,
        scheduler=arguments.scheduler,
    )
    method = _method(arguments, request, Recipe(reading, counting))
    cores = arguments.workers or available_cores()
    try:
        if request.out_folder is not None:
            require_own_tables(request.out_folder)
            request.out_folder.mkdir(parents=True, exist_ok=True)
        at_once = _images_at_once(arguments, cores)
        with _stopping_like_ctrl_c():
            failures = Folder(work, reading, method).run(sources, at_once, cores)
    except (OSError, AdviceError) as error:
        console.error(request.out or arguments.model, error)
        return 1
    return 1 if failures else 0
