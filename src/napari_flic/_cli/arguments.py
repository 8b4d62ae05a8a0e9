"""The command's arguments, and which code each subcommand runs."""

import argparse
import importlib.metadata
import re
import sys
from collections.abc import Sequence

from . import classify, console, info, run, samples, view

# Each module has `add_arguments(parser)` and `main(parser, arguments)`.
_COMMANDS = {
    "view": (view, "open an image in napari and segment it"),
    "run": (run, "segment files, with no display"),
    "classify": (classify, "apply a saved classifier to files, and count objects"),
    "info": (info, "show how files are read"),
    "samples": (samples, "write sample images into a folder"),
}
_RESUMING = {
    "run": "A run in parts resumes when you repeat the command.",
    "classify": "Finished images are kept, and the rest follow when you repeat the command.",
}
_INTERRUPTED = 130  # The shell's status for Ctrl+C.


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="napari-flic",
        description="FLIC superpixels. With no command, opens napari on a segmented sample image.",
    )
    parser.add_argument(
        "--version", action="version", version=importlib.metadata.version("napari-flic")
    )
    commands = parser.add_subparsers(dest="command")
    for name, (module, text) in _COMMANDS.items():
        module.add_arguments(commands.add_parser(name, help=text))
    return parser


def _with_negative_lists_joined(words: Sequence[str]) -> list[str]:
    """Join a value such as -160,240 to its flag, or argparse would take it for another flag."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-[\d.].*,", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def main(argv: Sequence[str] | None = None) -> int:
    console.tolerate_any_encoding()
    parser = _parser()
    arguments = parser.parse_args(
        _with_negative_lists_joined(sys.argv[1:] if argv is None else argv)
    )
    module, _ = _COMMANDS[arguments.command or "view"]
    try:
        return int(module.main(parser, arguments))
    except KeyboardInterrupt:
        print(f"Interrupted. {_RESUMING.get(arguments.command, '')}".strip(), file=sys.stderr)
        return _INTERRUPTED
