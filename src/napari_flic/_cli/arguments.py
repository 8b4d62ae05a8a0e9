"""The command's arguments, and which code each subcommand runs."""

import argparse
import importlib.metadata
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from napari_flic._io.calibration import unit_name
from napari_flic._segment.options import DEFAULTS, DESCRIPTIONS, Options


def _numbers(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(part) for part in text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not numbers with commas, such as 2,0.5,0.5"
        ) from None


def _sigma(text: str) -> Any:
    if text == "auto":
        return text
    values = _numbers(text)
    return values if len(values) > 1 else values[0]


def _unit(text: str) -> str:
    if unit_name(text) is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a known unit; use one such as um or nm")
    return text


def _add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("superpixels")
    for name, description in DESCRIPTIONS.items():
        default = getattr(DEFAULTS, name)
        settings: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
        if description.kind is not bool:
            settings = {
                "type": _sigma if name == "sigma" else description.kind,
                "choices": description.choices or None,
            }
            settings["metavar"] = None if description.choices else "N"
        flags = ["-n"] * (name == "n_segments") + ["--" + name.replace("_", "-")]
        text = description.help + ("" if default is None else f" Default: {default}.")
        group.add_argument(*flags, default=default, help=text, **settings)


def _add_axes(group: Any) -> None:
    group.add_argument(
        "--axes", help="A letter for each axis, such as TZCYX, instead of the file's."
    )


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="napari-flic",
        description="FLIC superpixels. With no command, opens napari on a segmented sample image.",
    )
    parser.add_argument(
        "--version", action="version", version=importlib.metadata.version("napari-flic")
    )
    commands = parser.add_subparsers(dest="command")

    view = commands.add_parser("view", help="open an image in napari and segment it")
    view.add_argument("file", type=Path, help="A TIFF, PNG, JPEG or OME-Zarr image.")
    view.add_argument(
        "labels", type=Path, nargs="?", help="Labels to show over it, instead of running."
    )
    _add_axes(view)

    run = commands.add_parser("run", help="segment files, with no display")
    run.add_argument(
        "inputs", metavar="INPUT", type=Path, nargs="+", help="Images, or folders of them."
    )
    run.add_argument(
        "-o",
        "--out",
        type=Path,
        required=True,
        help="A folder; or, for one input, a .tif or .ome.zarr name.",
    )
    run.add_argument(
        "--preview", action="store_true", help="Also write the outlines over the image as PNG."
    )
    run.add_argument(
        "--overwrite", action="store_true", help="Replace TIFF and PNG output that exists."
    )
    run.add_argument("-q", "--quiet", action="store_true", help="Print only errors and notes.")
    _add_options(run)
    image = run.add_argument_group("the image")
    _add_axes(image)
    image.add_argument(
        "--channel-axis",
        type=int,
        metavar="N",
        help="The axis of channels, if the others are space.",
    )
    image.add_argument(
        "--spacing", type=_numbers, metavar="[Z,]Y,X", help="Pixel sizes, instead of the file's."
    )
    image.add_argument("--unit", type=_unit, help="The unit of the pixel sizes, such as um.")
    image.add_argument(
        "--mask", type=Path, metavar="FILE", help="Segment only where this image is nonzero."
    )
    image.add_argument(
        "--level", type=int, default=0, metavar="N", help="The level of a pyramid; 0 is the finest."
    )
    large = run.add_argument_group("large images")
    large.add_argument(
        "--chunked",
        action="store_true",
        help="Work in parts and write OME-Zarr, as large images do anyway.",
    )
    large.add_argument(
        "--scheduler", metavar="ADDRESS", help="Work in parts on this dask.distributed cluster."
    )
    return parser


def _run(parser: argparse.ArgumentParser, arguments: dict[str, Any]) -> int:
    from .batch import Batch, Request, expand_folders

    options = {name: arguments.pop(name) for name in DESCRIPTIONS}
    try:
        Options(**options)
        inputs = expand_folders(arguments.pop("inputs"))
    except (ValueError, TypeError, OSError) as error:
        parser.error(str(error))
    request = Request(options=options, **arguments)
    if request.names_one_output and len(inputs) > 1:
        parser.error(
            f"-o {request.out} names one output, but there are {len(inputs)} inputs. Name a folder."
        )
    try:
        return 1 if Batch(request, inputs).run() else 0
    except KeyboardInterrupt:
        print("Interrupted. A run in parts resumes when you repeat the command.", file=sys.stderr)
        return 130


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    arguments = vars(parser.parse_args(argv))
    if arguments.pop("command") == "run":
        return _run(parser, arguments)
    from napari_flic._napari.launch import launch

    return launch(arguments.get("file"), arguments.get("labels"), arguments.get("axes"))
