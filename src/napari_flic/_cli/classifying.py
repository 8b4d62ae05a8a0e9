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
    Classified,
    ClassifyParts,
    Zeros,
    class_areas,
    classify,
    count,
    on_threads,
    wanted_for,
)
from napari_flic._annotate.appearance import appearance
from napari_flic._annotate.objects import Objects
from napari_flic._annotate.plan import Plan, plan_for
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
from .journal import DONE, Record
from .outputs import Outputs, picture_of, position_of
from .request import Request
from .sources import stem

_MOST_BYTES = 4 * 10**9  # An image that would need more is kept on disk, and written as OME-Zarr.
_CHUNK_WIDTH = 512  # Of the labels that are kept on disk.
# The report holds a thumbnail of every image, so each must be small.
_THUMBNAIL_SIDE = 320
_THUMBNAIL_QUALITY = 70
# The shares of an image's progress. The rest is for writing.
_CLASSIFYING_SHARE = 0.75
_COUNTING_SHARE = 0.2


class ImageTask(NamedTuple):
    """One image to classify, with what differs between the images of a batch."""

    input: Input
    reading: Reading
    record: Record  # To be filled in.
    may_overwrite: bool
    workers: int = 1  # The cores that it may use.


class _ObjectPaths(NamedTuple):
    """Where one image's objects are written."""

    labels: Path
    table: Path
    outlines: Path | None


@contextlib.contextmanager
def _label_arrays(axes: str, *, on_disk: bool, beside: Path | None) -> Iterator[Zeros]:
    """Yield a function that makes arrays of zeros. Those on disk are deleted afterwards."""
    if not on_disk:
        yield np.zeros
        return
    import zarr  # Slow to import.

    chunks = tuple(_CHUNK_WIDTH if axis in "YX" else 1 for axis in axes)
    parent = None if beside is None else beside.parent
    with tempfile.TemporaryDirectory(prefix=".", suffix=".part", dir=parent) as folder:
        yield lambda shape, dtype: zarr.create_array(
            tempfile.mkdtemp(dir=folder), shape=shape, chunks=chunks, dtype=dtype
        )


def _share_of(progress: Progress, start: float, share: float) -> Progress:
    """Return the progress of one step, which takes this share of the whole from `start` on."""
    return lambda done: progress(start + share * done)


def _objects_text(objects: Objects, name: str) -> str:
    """Return a text such as "12 objects of nucleus (and 3 too small to keep)"."""
    text = f"{counted(len(objects.table), 'object')} of {name}"
    if objects.specks:
        text += f" (and {objects.specks:,} too small to keep)"
    if objects.at_border:
        text += f" (and {objects.at_border:,} left out at the edge)"
    return text


def _thumbnail(series: Series, image: InputImage, labels: Any) -> str:
    """Return the outlines over the image, as a JPEG in base 64."""
    picture = picture_of(series, image, labels, (_THUMBNAIL_SIDE, _THUMBNAIL_SIDE))
    file = io.BytesIO()
    Image.fromarray(picture).save(file, "jpeg", quality=_THUMBNAIL_QUALITY)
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

    def _as_taught(self, image: InputImage) -> InputImage:
        """Return the image as the dock shows it, if the model is from there."""
        # Only the dock saves what to count. Other models keep the columns that they always gave.
        recipe = self.model.recipe
        is_from_dock = recipe is not None and recipe.counting is not None
        return image.as_shown() if is_from_dock and self.request.channels is None else image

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

    def _claim_objects(self, outputs: Outputs) -> _ObjectPaths | None:
        """Claim the objects' files beside those of the classes, if objects are to be written."""
        classes = outputs.labels
        if self.counting is None or classes is None:
            return None
        name = stem(classes).removesuffix("_classes") + "_objects"
        suffix = classes.name[len(stem(classes)) :]
        outlines = classes.with_name(f"{name}.geojson")
        return _ObjectPaths(
            outputs.claim(classes.with_name(name + suffix)),
            outputs.claim(classes.with_name(f"{name}.csv")),
            outputs.claim(outlines) if self.request.geojson else None,
        )

    @contextlib.contextmanager
    def _part_classifier(self, plan: Plan) -> Iterator[ClassifyParts]:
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

    def _write_classes(self, classes: Any, outputs: Outputs) -> None:
        options = {"model": self.model_name, "classes": self.model.names}
        outputs.write_labels(classes, options)
        outputs.write_extras(classes, options, names=self.model.names)

    def _write_objects(
        self, objects: Objects, value: int, paths: _ObjectPaths, outputs: Outputs
    ) -> None:
        """Write the labels, table and outlines of the objects of class `value`."""
        name = self.model.names[value]
        options = {"model": self.model_name, "objects": name}
        outputs.write_beside(paths.labels, objects.labels, options)
        write_table(paths.table, objects.table)
        if paths.outlines:
            axes = outputs.image.layout.label_axes
            position = position_of(outputs.series, outputs.image)
            outlines = object_outlines(objects.labels, axes, objects.table, value, name, position)
            write_geojson(paths.outlines, outlines)

    def _record_classes(
        self, record: Record, plan: Plan, classified: Classified, outputs: Outputs
    ) -> None:
        """Fill in what the tables and the report say of every image, with or without objects."""
        image = plan.image
        record.files = [path.name for path in outputs.claimed if path.parent == self.request.out]
        record.unit = image.unit or "px"
        record.size_name = image.size_name
        record.size_unit = image.size_unit
        areas = class_areas(image, classified.pixels, self.model.names)
        record.classes = [{str(k): v for k, v in row.items()} for row in areas.to_dict("records")]
        record.appearance = appearance(image, plan.superpixel_width).tolist()

    def _classify(self, task: ImageTask, outcome: Outcome, progress: Progress) -> None:
        """Read, classify, count and write one image. It fills in the outcome and the record."""
        model = self.model
        counting = self.counting
        record = task.record
        series, image = read(task.input, self.request, task.reading, outcome)
        plan, on_disk = self._plan(self._as_taught(image), task.workers)
        outcome.notes += plan.notes + plan.cautions

        # With objects the outlines are theirs, and the classes get none.
        geojson = self.request.geojson and counting is None
        request = replace(self.request, overwrite=task.may_overwrite, geojson=geojson)
        outputs = Outputs(request, series, image, f"{record.name}_classes", task.input.taken)
        outputs.reserve(in_parts=on_disk, resumable=False)
        object_paths = self._claim_objects(outputs)

        axes = image.layout.label_axes
        with _label_arrays(axes, on_disk=on_disk, beside=outputs.labels) as zeros:
            with self._part_classifier(plan) as classify_parts:
                step = _share_of(progress, 0, _CLASSIFYING_SHARE)
                classified = classify(model, plan, classify_parts, zeros, step)
            self._write_classes(classified.classes, outputs)
            if counting and object_paths:
                step = _share_of(progress, _CLASSIFYING_SHARE, _COUNTING_SHARE)
                objects = count(model, plan, classified, counting, zeros, step)
                self._write_objects(objects, counting.of, object_paths, outputs)
                record.counted_class = model.names[counting.of]
                record.objects = len(objects.table)
                record.total_area = float(objects.table["area"].sum())
                outcome.notes += objects.notes
                outcome.made = f"{_objects_text(objects, record.counted_class)} in {outputs}"
                record.thumbnail = _thumbnail(series, image, objects.labels)
            else:
                outcome.made = f"{len(model.names)} classes in {outputs}"
                record.thumbnail = _thumbnail(series, image, classified.classes)
        self._record_classes(record, plan, classified, outputs)

    def __call__(
        self, task: ImageTask, progress: Progress = lambda _: None
    ) -> tuple[Outcome, Record]:
        """Do one image, and return what to tell the user and the journal. It raises no error."""
        outcome = Outcome(notes=list(task.record.notes))
        begun = replace(task.record)  # A copy, so that a failed image's row has no partial results.
        with recorded_in(outcome):
            self._classify(task, outcome, progress)
        if outcome.error:
            return outcome, replace(begun.failed(outcome.error), notes=outcome.notes)
        return outcome, replace(task.record, status=DONE, notes=outcome.notes)
