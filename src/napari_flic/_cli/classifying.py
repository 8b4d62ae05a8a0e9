"""What `napari-flic classify` does with one image."""

import base64
import contextlib
import io
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from napari_flic._annotate.analysis import (
    Plan,
    Zeros,
    class_areas,
    classify,
    count,
    on_threads,
    plan_for,
    wanted_for,
)
from napari_flic._annotate.appearance import appearance
from napari_flic._annotate.objects import Objects
from napari_flic._annotate.recipe import Counting
from napari_flic._annotate.trained import TrainedModel
from napari_flic._base.memory import is_large, memory_limit
from napari_flic._base.progress import Progress
from napari_flic._base.wording import counted
from napari_flic._io.exports import write_geojson, write_table
from napari_flic._io.input_image import InputImage, Reading
from napari_flic._io.series import Series
from napari_flic._measure.outlines import object_outlines

from .batch import Input, Outcome, read, recorded_in
from .journal import DONE, FAILED, Record
from .outputs import Outputs, picture_of, position_of
from .request import Request
from .sources import stem

_MOST_BYTES = 4 * 10**9  # An image that would need more is kept on disk, and written as OME-Zarr.
_CHUNK_WIDTH = 512
_THUMBNAIL_SIDE = 320


class ImageTask(NamedTuple):
    """One image to classify, with what differs between the images of a batch."""

    input: Input
    reading: Reading
    record: Record  # To be filled in.
    may_overwrite: bool
    workers: int = 1  # The cores that it may use.


class _ObjectPaths(NamedTuple):
    labels: Path
    table: Path
    outlines: Path | None


@contextlib.contextmanager
def _zeros_on_disk(axes: str, beside: Path | None) -> Iterator[Zeros]:
    """Yield a function that makes arrays of zeros on disk, which are deleted afterwards."""
    import zarr  # Slow to import.

    chunks = tuple(_CHUNK_WIDTH if axis in "YX" else 1 for axis in axes)
    with tempfile.TemporaryDirectory(".part", ".", beside and beside.parent) as folder:
        yield lambda shape, dtype: zarr.create_array(
            tempfile.mkdtemp(dir=folder), shape=shape, chunks=chunks, dtype=dtype
        )


def _thumbnail(series: Series, image: InputImage, labels: Any) -> str:
    picture = picture_of(series, image, labels, (_THUMBNAIL_SIDE, _THUMBNAIL_SIDE))
    file = io.BytesIO()
    Image.fromarray(picture).save(file, "jpeg", quality=70)
    return base64.b64encode(file.getvalue()).decode()


@dataclass(frozen=True)
class Classifying:
    """Classifies one image at each call, and with `counting` makes its objects too."""

    model: TrainedModel
    model_name: str
    counting: Counting | None
    request: Request
    chunked: bool
    scheduler: str | None

    def _plan(self, image: InputImage, workers: int) -> tuple[Plan, bool]:
        """Return the plan, and whether the labels are kept on disk."""
        settings = self.model.settings
        is_first_format = self.model.recipe is None
        plan = plan_for(settings, image, workers=workers, prefers_whole=is_first_format)
        job = plan.job
        on_disk = (
            self.chunked
            or self.scheduler is not None
            or is_large(job.layout, job.image.dtype.itemsize)
            or settings.bytes_needed(job) > min(memory_limit() // 2, _MOST_BYTES)
        )
        if self.chunked or (on_disk and is_first_format):
            plan = plan_for(settings, image, workers=workers, in_parts=True)
        return plan, on_disk

    def _claim_objects(self, outputs: Outputs, classes: Path) -> _ObjectPaths:
        name = stem(classes).removesuffix("_classes") + "_objects"
        suffix = classes.name[len(stem(classes)) :]
        outlines = classes.with_name(f"{name}.geojson")
        return _ObjectPaths(
            outputs.claim(classes.with_name(name + suffix)),
            outputs.claim(classes.with_name(f"{name}.csv")),
            outputs.claim(outlines) if self.request.geojson else None,
        )

    @contextlib.contextmanager
    def _cluster(self, plan: Plan) -> Iterator[Any]:
        """Yield a way to classify parts, on the cluster or on this computer."""
        wanted = wanted_for(self.counting)
        if self.scheduler is None:
            yield on_threads(self.model, plan, wanted)
            return
        # These import dask, which is slow.
        from napari_flic._annotate.cluster import on_cluster
        from napari_flic._segment.chunked.tasks import connected

        with connected(self.scheduler) as client:
            yield on_cluster(self.model, plan, client, wanted)

    def _write_objects(
        self,
        objects: Objects,
        value: int,
        paths: _ObjectPaths,
        outputs: Outputs,
        series: Series,
        image: InputImage,
    ) -> None:
        name = self.model.names[value]
        options = {"model": self.model_name, "objects": name}
        outputs.write_beside(paths.labels, objects.labels, options)
        write_table(paths.table, objects.table)
        if paths.outlines:
            axes = image.layout.label_axes
            position = position_of(series, image)
            outlines = object_outlines(objects.labels, axes, objects.table, value, name, position)
            write_geojson(paths.outlines, outlines)

    def _classify(self, task: ImageTask, outcome: Outcome, progress: Progress) -> None:
        model = self.model
        counting = self.counting
        record = task.record
        # With objects the outlines are theirs, and the classes get none.
        geojson = self.request.geojson and counting is None
        request = replace(self.request, overwrite=task.may_overwrite, geojson=geojson)
        series, image = read(task.input, request, task.reading, outcome)
        # Only the dock saves what to count. Other models keep the columns that they always gave.
        is_from_dock = model.recipe is not None and model.recipe.counting is not None
        seen = image.as_shown() if is_from_dock and request.channels is None else image
        plan, on_disk = self._plan(seen, task.workers)
        outcome.notes += plan.notes + plan.cautions
        outputs = Outputs(request, series, image, f"{record.name}_classes", task.input.taken)
        outputs.reserve(on_disk, resumable=False)
        paths = None
        if counting and outputs.labels:
            paths = self._claim_objects(outputs, outputs.labels)
        with contextlib.ExitStack() as stack:
            zeros: Zeros = np.zeros
            if on_disk:
                zeros = stack.enter_context(_zeros_on_disk(image.layout.label_axes, outputs.labels))
            with self._cluster(plan) as cluster:
                classified = classify(model, plan, cluster, zeros, lambda x: progress(0.75 * x))
            options = {"model": self.model_name, "classes": model.names}
            outputs.write_labels(classified.classes, options)
            outputs.write_extras(classified.classes, options, names=model.names)
            shown = classified.classes
            made = f"{len(model.names)} classes"
            if counting and paths:
                objects = count(
                    model, plan, classified, counting, zeros, lambda x: progress(0.75 + 0.2 * x)
                )
                self._write_objects(objects, counting.of, paths, outputs, series, image)
                shown = objects.labels
                record.counted_class = model.names[counting.of]
                record.objects = len(objects.table)
                record.total_area = float(objects.table["area"].sum())
                made = f"{counted(record.objects, 'object')} of {record.counted_class}"
                if objects.specks:
                    made += f" (and {objects.specks:,} too small to keep)"
                if objects.at_border:
                    made += f" (and {objects.at_border:,} left out at the edge)"
                outcome.notes += objects.notes
            record.thumbnail = _thumbnail(series, image, shown)
        outcome.made = f"{made} in {outputs}"
        record.files = [path.name for path in outputs.claimed if path.parent == request.out]
        record.unit = image.unit or "px"
        record.size_name = seen.size_name
        record.size_unit = seen.size_unit
        areas = class_areas(seen, classified.pixels, model.names)
        record.classes = [{str(k): v for k, v in row.items()} for row in areas.to_dict("records")]
        record.appearance = appearance(plan.image, plan.superpixel_width).tolist()

    def __call__(
        self, task: ImageTask, progress: Progress = lambda _: None
    ) -> tuple[Outcome, Record]:
        outcome = Outcome(notes=list(task.record.notes))
        begun = replace(task.record)
        with recorded_in(outcome):
            self._classify(task, outcome, progress)
        if outcome.error:
            return outcome, replace(begun, status=FAILED, error=outcome.error, notes=outcome.notes)
        return outcome, replace(task.record, status=DONE, notes=outcome.notes)
