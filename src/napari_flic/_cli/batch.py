"""Work on each series of each input. One that fails does not stop the others."""

import argparse
import sys
import time
from collections.abc import Callable, Hashable
from pathlib import Path

from tqdm import tqdm

from napari_flic._base.errors import InputError
from napari_flic._base.progress import Progress
from napari_flic._io.reading import pick_series
from napari_flic._io.series import Series

from . import console
from .inputs import InputImage, prepare
from .outputs import Outputs
from .request import Request
from .sources import Source, find_sources, name_choices, series_suffixes

Work = Callable[[InputImage, Outputs, Progress], str]
"""Makes and writes one image's labels, and says what it made, such as "200 superpixels"."""


class _Batch:
    def __init__(self, request: Request, sources: list[Source], work: Work, ending: str) -> None:
        self._request, self._sources, self._work, self._ending = request, sources, work, ending
        inputs = [path for each in sources for path in (each.path, *each.slices)]
        self._taken = {path.resolve() for path in [*inputs, *filter(None, [request.mask])]}
        self._names: set[str] = set()
        self._seen_series: set[Hashable] = set()
        self._seen_files: set[Path] = set()

    def _name(self, source: Source, suffix: str) -> str:
        for attempt, choice in enumerate(name_choices(source.path)):
            name = choice + suffix
            if name.casefold() not in self._names:  # Some file systems ignore case.
                if attempt:
                    console.note(source.path, f"another input has its name, so it is called {name}")
                break
        self._names.add(name.casefold())
        return name

    def _process(self, series: Series, subject: str, name: str) -> None:
        request, started = self._request, time.perf_counter()
        bar = tqdm(
            desc=name,
            total=1.0,
            leave=False,
            bar_format="{desc} {percentage:3.0f}% {bar} {elapsed}<{remaining}",
            disable=request.quiet,
            delay=1,
            mininterval=0.2 if sys.stderr.isatty() else 10,
        )
        with console.warnings_as_notes(subject), bar:
            image = prepare(series, request)
            outputs = Outputs(request, image, name, self._ending, self._taken)
            made = self._work(image, outputs, lambda done: bar.update(done - bar.n))
        for text in image.series.notes:
            console.note(subject, text)
        if not request.quiet:
            read = console.describe(image.layout, image.calibration)
            seconds = time.perf_counter() - started
            print(f"{subject}: {read}: {made} in {outputs} ({seconds:.1f} s)", flush=True)

    def _open(self, source: Source) -> tuple[list[Series], dict[int, str]]:
        """Return the series to work on, and what each adds to the name."""
        request = self._request
        with console.warnings_as_notes(source.path):
            found = source.series()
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

    def run(self) -> int:
        """Return how many inputs or series failed."""
        failures = 0
        for source in self._sources:
            if source.path.resolve() in self._seen_files:
                continue
            try:
                chosen, suffixes = self._open(source)
            except Exception as error:  # Whatever went wrong, the rest of the batch goes on.
                console.error(source.path, error)
                failures += 1
                continue
            for series in chosen:
                suffix = suffixes[series.number]
                title = f"series {series.number} {series.name}".strip()
                subject = f"{source.path} [{title}]" if suffix else str(source.path)
                try:
                    self._process(series, subject, self._name(source, suffix))
                except Exception as error:
                    console.error(subject, error)
                    failures += 1
        return failures


def run_batch(
    parser: argparse.ArgumentParser, arguments: argparse.Namespace, work: Work, ending: str
) -> int:
    """Do `work` on every image, and return the exit status. Labels' names end in `ending`."""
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
    try:
        return 1 if _Batch(request, sources, work, ending).run() else 0
    except KeyboardInterrupt:
        advice = " A run in parts resumes when you repeat the command."
        print("Interrupted." + advice * (arguments.command == "run"), file=sys.stderr)
        return 130
