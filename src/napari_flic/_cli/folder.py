"""Classifying many images: which are done already, how many run at once, and their summary."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from napari_flic._base.memory import memory_limit
from napari_flic._base.wording import counted
from napari_flic._io.channels import ChannelChoice
from napari_flic._io.input_image import Reading, channel_names, with_axes
from napari_flic._io.journal import REPORT
from napari_flic._io.series import Series

from . import console
from .batch import Bar, Input, Outcome, list_inputs, new_bar, show_outcome
from .classifying import Classifying, ImageTask
from .journal import BEGUN, DONE, FAILED, Journal, Record
from .processes import Died, Workers
from .report import write_report
from .sources import Source
from .tables import write_tables
from .versions import input_version

# Generous, since a worker that runs out of memory costs a row. A process itself takes the first.
_BYTES_A_WORKER = 3 * 10**8
_BYTES_A_PIXEL = 150
_BYTES_A_VALUE = 30
_BAR = "{desc} of {total} images done {bar} {elapsed}, {remaining} left"
_OUTPUT_ENDINGS = [
    f"_{kind}{suffix}"
    for kind in ("classes", "objects")
    for suffix in (".tif", ".ome.zarr", ".nii.gz", ".csv", ".geojson", "_preview.png")
]
_NOT_REPLACED = "made by an earlier run with another model, recipe or input, and not replaced"


def _bytes_needed(series: Series | None, level: int) -> int:
    """Estimate a worker's peak memory for a series, from its shape alone."""
    if series is None or not 0 <= level < len(series.levels):
        return _BYTES_A_WORKER
    values = math.prod(series.levels[level].shape)
    pixels = values // series.layout.channels
    return _BYTES_A_WORKER + _BYTES_A_PIXEL * pixels + _BYTES_A_VALUE * values


def _count_one(bar: Bar) -> None:
    """Advance to the next whole image. Between them, the bar shows the progress within one."""
    done = math.floor(bar.n) + 1
    bar.set_description_str(str(done), refresh=False)
    bar.update(done - bar.n)


class Folder:
    """One run of `classify`. `method` is a digest of all that decides its outputs."""

    def __init__(self, work: Classifying, reading: Reading, method: str) -> None:
        self._work = work
        self._request = request = work.request
        self._reading = reading
        self._method = method
        self._out: Path | None = None if request.names_one_output else request.out
        self._journal = Journal(self._out)
        self._order: list[tuple[str, int]] = []
        self._kept = 0
        self._failures = 0

    def _borrow_names(self, each: Input) -> list[str]:
        """Give a model whose channels have no names those of the first file, and return notes."""
        choice = self._reading.channels
        if each.series is None or not isinstance(choice, ChannelChoice) or len(choice.names) < 2:
            return []
        try:
            named = choice.named_after(channel_names(with_axes(each.series, self._reading)))
        except Exception:  # The work on this image will say what is wrong with it.
            return []
        if named == choice:
            return []
        self._reading = replace(self._reading, channels=named)
        names = ", ".join(named.chosen_names)
        return [f"the model's channels have no names, so they are taken to be {names}, as here"]

    def _is_finished(self, record: Record, earlier: Record) -> bool:
        if self._out is None or self._request.overwrite or not earlier.is_same_work(record):
            return False
        return earlier.status == DONE and all((self._out / n).exists() for n in earlier.files)

    def _has_outputs(self, name: str) -> bool:
        out = self._out
        return out is not None and any((out / f"{name}{end}").exists() for end in _OUTPUT_ENDINGS)

    def _tasks(self, inputs: Iterable[Input], bar: Bar) -> Iterator[ImageTask]:
        """Yield the images that are still to do."""
        previous = None
        for each in inputs:
            if each.source is previous:  # The bar began with one image for each file.
                bar.total = (bar.total or 0) + 1
            previous = each.source
            record = Record(
                path=str(each.source.path.absolute()),
                series=each.series_number,
                series_title=each.series_title,
                name=each.name,
                status=BEGUN,
                method=self._method,
                version=input_version(each),
            )
            self._order.append(record.key)
            if each.failure:
                failed = replace(record, status=FAILED, error=each.failure.error)
                self._finish(each, each.failure, failed, bar)
                continue
            record.notes = self._borrow_names(each)
            earlier = self._journal.records.get(record.key)
            if earlier and self._is_finished(record, earlier):
                earlier.notes = [note for note in earlier.notes if note != _NOT_REPLACED]
                self._kept += 1
                _count_one(bar)
                continue
            # What an interrupted run of this very method left behind is ours to replace.
            is_ours = bool(earlier and earlier.owns_outputs and earlier.is_same_work(record))
            record.owns_outputs = (
                self._request.overwrite or is_ours or not self._has_outputs(record.name)
            )
            if record.owns_outputs:
                self._journal.add(record)
            yield ImageTask(each, self._reading, record, 1, self._request.overwrite or is_ours)

    def _finish(self, each: Input, outcome: Outcome, record: Record, bar: Bar) -> None:
        earlier = self._journal.records.get(record.key)
        if record.status == FAILED and earlier and earlier.status == DONE:
            # Its files still stand, so its row does too.
            record = replace(earlier, notes=[*dict.fromkeys([*earlier.notes, _NOT_REPLACED])])
        self._journal.add(record)
        show_outcome(each, outcome, self._request)
        self._failures += bool(outcome.error)
        _count_one(bar)

    def _run_in_turn(self, tasks: Iterable[ImageTask], cores: int, bar: Bar) -> None:
        def progress(fraction: float) -> None:
            bar.update(math.floor(bar.n) + min(fraction, 0.99) - bar.n)

        for task in tasks:
            self._finish(task.input, *self._work(task._replace(workers=cores), progress), bar)

    def _run_side_by_side(
        self, tasks: Iterable[ImageTask], count: int, cores: int, bar: Bar
    ) -> None:
        memory = memory_limit()

        def sized() -> Iterator[tuple[ImageTask, int]]:
            for task in tasks:
                needed = _bytes_needed(task.input.series, task.reading.level)
                # Cores that memory keeps from running other images help with this one.
                at_once = max(1, min(count, memory // needed))
                workers = max(1, cores // at_once)
                yield task._replace(input=task.input.to_send(), workers=workers), needed

        for task, result in Workers(self._work, count, memory).run(sized()):
            if isinstance(result, Died):
                error = (
                    f"its worker died with status {result.exit_code}, perhaps for lack of memory; "
                    "repeat the command, with fewer --workers if it dies again"
                )
                failed = replace(task.record, status=FAILED, error=error)
                self._finish(task.input, Outcome(error=error), failed, bar)
            else:
                self._finish(task.input, *result, bar)

    def _add_unreached(self, sources: list[Source]) -> None:
        """Give a row to each file that a stopped batch has not opened yet."""
        known = {path for path, _ in self._journal.records}
        for source in sources:
            if (path := str(source.path.absolute())) not in known:
                record = Record(path, 0, "", "", BEGUN, self._method, [])
                self._journal.add(record)
                self._order.append(record.key)

    def _summarise(self) -> None:
        if self._out is None or not self._journal.records:
            return
        self._journal.settle(self._order)
        records = list(self._journal.records.values())
        write_tables(self._out, records, is_counting=self._work.counting is not None)
        write_report(self._out / REPORT, records, self._work.model, self._work.model_name)
        if self._kept:
            kept = counted(self._kept, "image")
            console.note(self._out, f"kept {kept} that an earlier run with this model finished")

    def run(self, sources: list[Source], at_once: int, cores: int) -> int:
        """Classify up to `at_once` images side by side, and return how many failed."""
        self._journal.forget_unopened({str(source.path.absolute()) for source in sources})
        with new_bar("0", len(sources), _BAR, self._request) as bar:
            try:
                # Workers read their own pixels, so then the headers are enough here.
                reads_here = at_once == 1 or len(sources) == 1
                inputs = list_inputs(self._request, sources, load_small=reads_here)
                tasks = self._tasks(inputs, bar)
                first = list(itertools.islice(tasks, at_once))
                if len(first) < 2:
                    self._run_in_turn(itertools.chain(first, tasks), cores, bar)
                else:
                    self._run_side_by_side(itertools.chain(first, tasks), len(first), cores, bar)
            except KeyboardInterrupt:
                self._add_unreached(sources)
                raise
            finally:
                self._summarise()
        return self._failures
