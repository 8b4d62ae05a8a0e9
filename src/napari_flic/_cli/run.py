"""`napari-flic run`: segment files, with no display."""

import argparse
import dataclasses
import warnings
from collections.abc import Callable
from typing import Any

from napari_flic._base.errors import InputError
from napari_flic._base.memory import is_large
from napari_flic._base.progress import Progress
from napari_flic._base.wording import counted
from napari_flic._io.input_image import InputImage
from napari_flic._io.series import Series
from napari_flic._segment.frames import count_labels, number_across_frames, run
from napari_flic._segment.job import Job
from napari_flic._segment.options import DEFAULTS, DESCRIPTIONS, Options

from . import console
from .batch import (
    Input,
    Outcome,
    checked_request,
    list_inputs,
    progress_bar,
    read,
    recorded_in,
    show_outcome,
)
from .outputs import Outputs
from .request import Request, add_batch_flags, numbers


def _sigma(text: str) -> Any:
    if text == "auto":
        return text
    values = numbers(text)
    return values if len(values) > 1 else values[0]


def _ranges(text: str) -> Any:
    values = numbers(text)
    if len(values) % 2:
        raise argparse.ArgumentTypeError(f"{text!r} is not pairs of LOW,HIGH, such as -160,240")
    pairs = tuple(zip(values[::2], values[1::2], strict=True))
    return pairs if len(pairs) > 1 else pairs[0]


_PARSERS: dict[str, tuple[Callable[[str], Any], str]] = {
    "sigma": (_sigma, "N"),
    "intensity_range": (_ranges, "LOW,HIGH[,LOW,HIGH...]"),
}


def _add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("superpixels")
    for name, description in DESCRIPTIONS.items():
        default = getattr(DEFAULTS, name)
        settings: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
        if description.choices:
            settings = {"type": description.kind, "choices": description.choices}
        elif description.kind is not bool:
            parse, metavar = _PARSERS.get(name, (description.kind, "N"))
            settings = {"type": parse, "metavar": metavar}
        flags = ["--" + name.replace("_", "-")]
        if name == "n_segments":
            flags.insert(0, "-n")
        text = description.help + ("" if default is None else f" Default: {default}.")
        group.add_argument(*flags, default=default, help=text.replace("%", "%%"), **settings)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_batch_flags(parser)
    _add_options(parser)
    large = parser.add_argument_group("large images")
    large.add_argument(
        "--chunked",
        action="store_true",
        help="Work in parts and write OME-Zarr, as large images do anyway.",
    )
    large.add_argument(
        "--scheduler", metavar="ADDRESS", help="Work in parts on this dask.distributed cluster."
    )


def _warn_of_size(image: InputImage, size: float | None) -> None:
    layout = image.layout
    extent = max(layout.length(a) * image.calibration.step(a) for a in layout.spatial_axes)
    if size is not None and size > extent:
        width = console.quantities([extent], image.calibration.unit("X"))
        warnings.warn(
            f"--size {size:g} is more than the whole image's {width}; give a smaller size, or "
            "its unit with --unit",
            stacklevel=2,
        )


def _goes_in_parts(arguments: argparse.Namespace, series: Series, image: InputImage) -> bool:
    request = Request.of(arguments)
    wanted = arguments.chunked or arguments.scheduler is not None
    if request.out is not None and request.names_one_output:
        in_parts = request.out.suffix.lower() == ".zarr"
    else:
        is_best = series.in_parts and is_large(image.layout, image.pixels.dtype.itemsize)
        in_parts = wanted or is_best
    if (wanted and not in_parts) or (in_parts and request.out is None):
        raise InputError("a run in parts writes OME-Zarr; end -o in .ome.zarr or name a folder")
    return in_parts


def _segment(
    arguments: argparse.Namespace,
    series: Series,
    image: InputImage,
    outputs: Outputs,
    progress: Progress,
) -> str:
    """Segment one image and write its files. Returns what was made, such as "200 superpixels"."""
    options = {name: getattr(arguments, name) for name in DESCRIPTIONS}
    job = Job.of(
        image.pixels, axes=image.layout.axes, spacing=image.spacing, mask=image.mask, **options
    )
    _warn_of_size(image, job.options.size)
    in_parts = _goes_in_parts(arguments, series, image)
    outputs.reserve(in_parts=in_parts)
    options = dataclasses.asdict(job.options)
    labels: Any
    if in_parts and outputs.labels is not None:
        # These import dask, which is slow.
        from napari_flic._segment.chunked.output import Output
        from napari_flic._segment.chunked.run import run_chunked

        labels = run_chunked(job, outputs.labels, image.calibration, arguments.scheduler, progress)
        count = Output(outputs.labels).count
    else:
        result = run(job, progress)
        labels = number_across_frames(job, result.volumes, result.counts)
        count = count_labels(job, result.counts)
        outputs.write_labels(labels, options)
    outputs.write_extras(labels, options, background=job.outside_label)
    return counted(count, "superpixel")


def _process(arguments: argparse.Namespace, request: Request, each: Input) -> Outcome:
    outcome = Outcome()
    with recorded_in(outcome), progress_bar(each.name, request) as progress:
        series, image = read(each, request, request.reading(), outcome)
        outputs = Outputs(request, series, image, f"{each.name}_labels", each.taken)
        made = _segment(arguments, series, image, outputs, progress)
        outcome.made = f"{made} in {outputs}"
    return outcome


def main(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> int:
    try:
        Options(**{name: getattr(arguments, name) for name in DESCRIPTIONS})
    except (ValueError, TypeError) as error:
        parser.error(str(error))
    request, sources = checked_request(parser, arguments)
    if not request.quiet:
        console.say_if_compiling(arguments.refine)
    has_failed = False
    for each in list_inputs(request, sources):
        outcome = each.failure or _process(arguments, request, each)
        show_outcome(each, outcome, request)
        has_failed = has_failed or bool(outcome.error)
    return int(has_failed)
