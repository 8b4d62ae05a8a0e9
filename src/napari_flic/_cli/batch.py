"""The images of a batch, and how each one went. One that fails does not stop the others."""

import argparse
import contextlib
import functools
import sys
import time
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

from tqdm import tqdm

from napari_flic._base.errors import InputError
from napari_flic._base.progress import Progress
from napari_flic._base.wording import printable
from napari_flic._io.input_image import InputImage, Reading, read_input
from napari_flic._io.pixel_size import converted_unit_notes
from napari_flic._io.reading import pick_series
from napari_flic._io.series import Series

from . import console
from .request import Request
from .sources import Source, find_sources, name_choices, series_suffixes

Bar: TypeAlias = "tqdm[Any]"
# Its watching thread would keep the workers from being forked, and our bars are updated often.
tqdm.monitor_interval = 0


@dataclass
class Outcome:
    """How the work on one image went."""

    read: str = ""  # Its axes, shape and pixel size.
    made: str = ""  # Such as "200 superpixels in a.tif".
    notes: list[str] = field(default_factory=list)
    error: str = ""
    seconds: float = 0.0


@dataclass(frozen=True)
class Input:
    """One series of one file, or a file that could not be opened."""

    source: Source
    subject: str  # What messages call it.
    name: str  # What its outputs' names start with.
    taken: set[Path]  # The batch's inputs and outputs so far, which must not be written.
    series: Series | None = None
    series_number: int = 0
    series_title: str = ""  # Empty for a file's only image.
    failure: Outcome | None = None

    def to_send(self) -> "Input":
        """Return it without its open series, which another process opens for itself."""
        # Only paths that start with its name could be mistaken for its outputs.
        taken = {path for path in self.taken if path.name.startswith(self.name)}
        return replace(self, series=None, taken=taken)


def checked_request(
    parser: argparse.ArgumentParser, arguments: argparse.Namespace
) -> tuple[Request, list[Source]]:
    """Return a batch command's choices and its files, or end with an error."""
    request = Request.of(arguments)
    has_extras = request.preview or request.geojson or request.table
    if request.out is None and (has_extras or not request.attach):
        parser.error("the following arguments are required: -o/--out")
    try:
        sources = find_sources(request)
    except OSError as error:
        parser.error(str(error))
    if request.names_one_output and len(sources) > 1:
        parser.error(
            f"-o {request.out} names one output, but there are {len(sources)} inputs. "
            "Name a folder."
        )
    return request, sources


class _Lister:
    """Opens each file in turn, and gives each of its series a name of its own."""

    def __init__(self, request: Request, sources: list[Source], load_small: bool) -> None:
        self._request = request
        self._load_small = load_small
        inputs = [path for each in sources for path in (each.path, *each.slices)]
        self._taken = {path.resolve() for path in [*inputs, request.mask] if path}
        self._names: set[str] = set()
        self._seen_series: set[Hashable] = set()
        self._seen_files: set[Path] = set()

    def _name(self, source: Source, suffix: str) -> str:
        """Return the shortest name for a series' outputs that no earlier one has."""
        for attempt, choice in enumerate(name_choices(source.path)):
            name = choice + suffix
            if name.casefold() not in self._names:  # Some file systems ignore case.
                if attempt:
                    console.note(source.path, f"another input has its name, so it is called {name}")
                break
        self._names.add(name.casefold())
        return name

    def _open(self, source: Source) -> tuple[list[Series], dict[int, str]]:
        """Return the series to work on, and what each adds to the name."""
        request = self._request
        with console.warnings_as_notes(source.path):
            found = source.series(self._load_small)
        chosen = pick_series(found, request.series)
        if request.names_one_output and len(chosen) > 1:
            raise InputError(
                f"it holds {len(chosen)} series, but -o names one output; name a folder, or pick "
                "one with --series"
            )
        if request.series is None and len(chosen) < len(found):
            numbers = ", ".join(str(each.number) for each in found if each.is_thumbnail)
            console.note(source.path, f"skipped series {numbers}: a thumbnail or slide label")
        files = {path.resolve() for path in found[0].files}
        if len(files) > 1:
            console.note(source.path, f"it is read together with {len(files) - 1} more files")
        self._seen_files |= files
        self._taken |= files
        new = [each for each in chosen if each.identity not in self._seen_series]
        self._seen_series |= {each.identity for each in chosen} - {None}
        return new, series_suffixes(found)

    def inputs_of(self, source: Source) -> Iterator[Input]:
        """Yield a file's images, except those that an earlier file of its set stood for."""
        if source.path.resolve() in self._seen_files:
            return
        try:
            chosen, suffixes = self._open(source)
        except Exception as error:  # Whatever went wrong, the rest of the batch goes on.
            failure = Outcome(error=console.reason(error))
            yield Input(source, str(source.path), name="", taken=self._taken, failure=failure)
            return
        for series in chosen:
            suffix = suffixes[series.number]
            title = f"series {series.number} {series.name}".strip() if suffix else ""
            subject = f"{source.path} [{title}]" if title else str(source.path)
            name = self._name(source, suffix)
            yield Input(
                source,
                subject,
                name,
                self._taken,
                series=series,
                series_number=series.number,
                series_title=title,
            )


def list_inputs(
    request: Request, sources: list[Source], load_small: bool = True
) -> Iterator[Input]:
    """Yield each image of a batch, opening the files only as they are needed."""
    lister = _Lister(request, sources, load_small)
    for source in sources:
        yield from lister.inputs_of(source)


@functools.lru_cache(1)  # A plate's wells come one after another, and its header is slow to read.
def _all_series(path: Path, slices: tuple[Path, ...]) -> list[Series]:
    return Source(path, slices).series()


def series_of(each: Input) -> Series:
    """Return an input's series, which a worker's process has to open again."""
    if each.series is not None:
        return each.series
    return _all_series(each.source.path, tuple(each.source.slices))[each.series_number]


@contextlib.contextmanager
def recorded_in(outcome: Outcome) -> Iterator[None]:
    """Put the block's time, its warnings and any error into an outcome."""
    started = time.perf_counter()
    try:
        with console.collecting_warnings(outcome.notes):
            yield
    except Exception as error:  # Whatever went wrong, the rest of the batch goes on.
        outcome.error = console.reason(error)
    outcome.notes = list(dict.fromkeys(outcome.notes))
    outcome.seconds = time.perf_counter() - started


def read(
    each: Input, request: Request, reading: Reading, outcome: Outcome
) -> tuple[Series, InputImage]:
    """Read an input, and say in its outcome how."""
    series, image = read_input(series_of(each), reading, request.mask)
    outcome.notes += image.notes
    if request.has_lengths_without_unit and not reading.unit:
        outcome.notes += converted_unit_notes(series)
    outcome.read = console.describe(image.layout, image.calibration)
    return series, image


def show_outcome(each: Input, outcome: Outcome, request: Request) -> None:
    for text in outcome.notes:
        console.note(each.subject, text)
    if outcome.error:
        console.error(each.subject, outcome.error)
    elif not request.quiet:
        line = f"{each.subject}: {outcome.read}: {outcome.made} ({outcome.seconds:.1f} s)"
        tqdm.write(printable(line), sys.stdout)
        sys.stdout.flush()


def new_bar(title: str, total: float, layout: str, request: Request) -> Bar:
    """Return a progress bar that appears after a second, and is drawn seldom into a log."""
    return tqdm(
        desc=printable(title),
        total=total,
        leave=False,
        bar_format=layout,
        disable=request.quiet,
        delay=1,
        mininterval=0.2 if sys.stderr.isatty() else 10,
    )


@contextlib.contextmanager
def progress_bar(name: str, request: Request) -> Iterator[Progress]:
    """Show how far the work on one image is."""
    with new_bar(name, 1, "{desc} {percentage:3.0f}% {bar} {elapsed}<{remaining}", request) as bar:
        yield lambda done: bar.update(done - bar.n)
