"""Classifying many images: which are done already, how many run at once, and their summary."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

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

# A worker's memory. These are generous, since a worker that runs out of it costs a row.
_BYTES_A_WORKER = 3 * 10**8  # The process itself, before it has an image.
_BYTES_A_PIXEL = 150
_BYTES_A_VALUE = 30  # A pixel has one value for each channel.
_ALMOST_DONE = 0.99  # The bar's whole part counts finished images, so one at work stays under 1.
_BAR = "{desc} of {total} images done {bar} {elapsed}, {remaining} left"
_OUTPUT_ENDINGS = [
    f"_{kind}{suffix}"
    for kind in ("classes", "objects")
    for suffix in (".tif", ".ome.zarr", ".nii.gz", ".csv", ".geojson", "_preview.png")
]
_NOT_REPLACED = "made by an earlier run with another model, recipe or input, and not replaced"


def _worker_bytes(series: Series | None, level: int) -> int:
    """Estimate a worker's peak memory for all frames of a series, from its shape alone.

    `FeatureSettings.bytes_needed` is closer, but covers one frame of an image that was read.
    """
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


def _counted_into(bar: Bar, inputs: Iterable[Input]) -> Iterator[Input]:
    """Add each file's further series to the bar's total, which began with one for each file."""
    previous = None
    for each in inputs:
        if each.source is previous:
            bar.total = (bar.total or 0) + 1
        previous = each.source
        yield each


class Folder:
    """One run of `classify`. `method` is a digest of all that decides its outputs."""

    def __init__(self, work: Classifying, reading: Reading, method: str) -> None:
        self._work = work
        self._request = work.request
        self._reading = reading
        self._method = method
        self._out = work.request.out_folder
        self._journal = Journal(self._out)
        self._order: list[tuple[str, int]] = []  # The records' keys, in the order of the inputs.
        self._kept = 0  # How many images an earlier run had finished.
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
        """Say whether an earlier run did this very work, and its files are still there."""
        if self._out is None or self._request.overwrite or not earlier.is_same_work(record):
            return False
        return earlier.status == DONE and all((self._out / n).exists() for n in earlier.files)

    def _has_outputs(self, name: str) -> bool:
        """Say whether any file has a name that this image's outputs could get."""
        if self._out is None:
            return False
        return any((self._out / f"{name}{end}").exists() for end in _OUTPUT_ENDINGS)

    def _new_record(self, each: Input) -> Record:
        return Record(
            path=str(each.source.path.absolute()),
            series=each.series_number,
            series_title=each.series_title,
            name=each.name,
            status=BEGUN,
            method=self._method,
            version=input_version(each),
        )

    def _begin(self, each: Input, record: Record, earlier: Record | None) -> ImageTask:
        """Return an image's task. It enters the journal now, unless other files are in its way."""
        # What an interrupted run of this very method left behind is ours to replace.
        is_ours = earlier is not None and earlier.owns_outputs and earlier.is_same_work(record)
        may_overwrite = self._request.overwrite or is_ours
        record.owns_outputs = may_overwrite or not self._has_outputs(record.name)
        if record.owns_outputs:
            self._journal.add(record)
        return ImageTask(each, self._reading, record, may_overwrite)

    def _tasks(self, inputs: Iterable[Input], bar: Bar) -> Iterator[ImageTask]:
        """Yield the images that are still to do. Those that failed to open or are kept end here."""
        for each in _counted_into(bar, inputs):
            record = self._new_record(each)
            self._order.append(record.key)
            if each.failure:
                self._finish(each, each.failure, record.failed(each.failure.error), bar)
                continue
            record.notes = self._borrow_names(each)
            earlier = self._journal.records.get(record.key)
            if earlier and self._is_finished(record, earlier):
                earlier.notes = [note for note in earlier.notes if note != _NOT_REPLACED]
                self._kept += 1
                _count_one(bar)
            else:
                yield self._begin(each, record, earlier)

    def _finish(self, each: Input, outcome: Outcome, record: Record, bar: Bar) -> None:
        """Tell the journal and the user how an image went."""
        earlier = self._journal.records.get(record.key)
        if record.status == FAILED and earlier and earlier.status == DONE:
            # Its files still stand, so its row does too.
            record = earlier
            if _NOT_REPLACED not in earlier.notes:
                record = replace(earlier, notes=[*earlier.notes, _NOT_REPLACED])
        self._journal.add(record)
        show_outcome(each, outcome, self._request)
        if outcome.error:
            self._failures += 1
        _count_one(bar)

    def _run_in_turn(self, tasks: Iterable[ImageTask], cores: int, bar: Bar) -> None:
        """Classify one image after another in this process, each on all the cores."""

        def progress(fraction: float) -> None:
            bar.update(math.floor(bar.n) + min(fraction, _ALMOST_DONE) - bar.n)

        for task in tasks:
            outcome, record = self._work(task._replace(workers=cores), progress)
            self._finish(task.input, outcome, record, bar)

    def _run_side_by_side(
        self, tasks: Iterable[ImageTask], count: int, cores: int, bar: Bar
    ) -> None:
        """Classify in up to `count` processes, which share the cores."""
        memory = memory_limit()

        def sized() -> Iterator[tuple[ImageTask, int]]:
            for task in tasks:
                needed = _worker_bytes(task.input.series, task.reading.level)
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
                outcome = Outcome(error=error)
                record = task.record.failed(error)
            else:
                outcome, record = result
            self._finish(task.input, outcome, record, bar)

    def _add_unreached(self, sources: list[Source]) -> None:
        """Give a row to each file that a stopped batch has not opened yet."""
        known = {path for path, _ in self._journal.records}
        for source in sources:
            path = str(source.path.absolute())
            if path not in known:
                record = Record(
                    path,
                    series=0,
                    series_title="",
                    name="",
                    status=BEGUN,
                    method=self._method,
                    version=[],
                )
                self._journal.add(record)
                self._order.append(record.key)

    def _summarise(self) -> None:
        """Write the tables and the report, from all that the journal holds."""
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
                # Looking ahead tells how many processes there is work for.
                first = list(itertools.islice(tasks, at_once))
                tasks = itertools.chain(first, tasks)
                if len(first) < 2:
                    self._run_in_turn(tasks, cores, bar)
                else:
                    self._run_side_by_side(tasks, len(first), cores, bar)
            except KeyboardInterrupt:
                self._add_unreached(sources)
                raise
            finally:
                self._summarise()
        return self._failures
