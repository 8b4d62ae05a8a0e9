"""What `napari-flic classify` does with each image."""

import argparse
import contextlib
import functools
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_flic._annotate.objects import Objects, make_objects
from napari_flic._annotate.parts import cut_into_parts, predict_in_parts
from napari_flic._annotate.trained import TrainedModel
from napari_flic._base.memory import is_large, memory_limit
from napari_flic._base.progress import Progress
from napari_flic._io.exports import write_geojson, write_table
from napari_flic._measure.polygons import polygons
from napari_flic._segment.job import Job

from .inputs import InputImage
from .outputs import Outputs
from .request import Request
from .sources import stem

_MOST_BYTES = 4 * 10**9  # For a frame in one piece.
_WIDEST_OBJECT = 40  # In superpixels, when an image is worked on in parts.
_CHUNK_WIDTH = 512
_COUNTS = "object_counts.csv"


def _blocks_around(axis: str, side: slice) -> tuple[int, int]:
    width = _CHUNK_WIDTH if axis in "YX" else _CHUNK_WIDTH // 32
    return side.start // width * width, -(-side.stop // width) * width


def _outlines(objects: Objects, image: InputImage, name: str) -> dict[str, Any]:
    """Outline each object in each plane, in pixels of the finest level, as QuPath counts them."""
    layout, features = image.layout, []
    spatial, frames = layout.spatial_axes, layout.frame_axes
    steps = np.divide(image.series.layout.shape_of("XY"), layout.shape_of("XY"))

    @functools.lru_cache(8)  # Labels on disk are slow to read once for every object.
    def read(blocks: tuple[tuple[int, int], ...], frame: tuple[int, ...]) -> Any:
        sides = [*(slice(*ends) for ends in blocks), *frame]
        return objects.labels[tuple(sides[(spatial + frames).index(a)] for a in layout.label_axes)]

    for row in objects.table.to_dict("records"):
        box = {
            axis: slice(row[f"bbox-{i}"], row[f"bbox-{i + len(spatial)}"])
            for i, axis in enumerate(spatial)
        }
        frame = {axis: row[axis.lower()] for axis in frames}
        blocks = tuple(map(_blocks_around, box, box.values()))
        starts = (start for start, _ in blocks)
        within = tuple(
            slice(s.start - a, s.stop - a) for s, a in zip(box.values(), starts, strict=True)
        )
        inside = read(blocks, tuple(frame.values()))[within] == row["label"]
        z, y, x = (box[axis].start if axis in box else 0 for axis in "ZYX")
        t = (
            int(np.ravel_multi_index(tuple(frame.values()), layout.shape_of(frames)))
            if frame
            else 0
        )
        for depth, plane in enumerate(layout.to_volume(inside, channels=False), z):
            for feature in polygons(plane * row["label"])["features"]:
                geometry = feature["geometry"]
                pieces = geometry["coordinates"]
                for rings in [pieces] if geometry["type"] == "Polygon" else pieces:
                    rings[:] = [(np.add(ring, (x, y)) * steps).tolist() for ring in rings]
                if depth or t:
                    geometry["plane"] = {"c": -1, "z": depth, "t": t}
                feature["properties"]["classification"] = {"name": name}
                features.append(feature)
    return {"type": "FeatureCollection", "features": features}


def _add_count(path: Path, row: dict[str, Any]) -> None:
    """Put an image's row into the folder's table, in place of any earlier row for it."""
    table = pd.DataFrame([row])
    if path.exists():
        earlier = pd.read_csv(path, dtype=str, keep_default_na=False)
        if list(earlier) != list(table):
            raise FileExistsError(f"{path} is another table; move it, or choose another -o")
        # `write_table` puts a quote before a name that looks like a formula.
        others = earlier[~earlier["file"].isin([row["file"], f"'{row['file']}"])]
        table = pd.concat([others, table])
    write_table(path, table)


class Classifying:
    """Classifies one image at each call. With a class `value`, it makes objects too."""

    def __init__(self, model: TrainedModel, value: int | None, arguments: argparse.Namespace):
        self._model, self._value, self._arguments = model, value, arguments
        self._request = Request.of(arguments)

    def _job(self, image: InputImage) -> Job:
        settings, unit = self._model.settings, image.calibration.unit("X")
        spacing = settings.spacing_in_own_unit(image.spacing, unit)
        if spacing is None and unit is None and self._request.spacing is not None:
            spacing = image.spacing
        if spacing is None and (unit or settings.unit or self._request.level):
            lacking = "model" if settings.unit is None else "file"
            warnings.warn(
                f"the {lacking} has no pixel size with a unit, so the pixels are taken to be as "
                "large as those of the training image",
                stacklevel=2,
            )
        keywords = {"mask": image.mask, "workers": self._arguments.workers}
        job = Job.of(image.pixels, axes=image.layout.axes, spacing=spacing, **keywords)
        job = settings.fitted(job, has_spacing=spacing is not None)
        notes = settings.cautions(job)
        if job.layout.axes != image.layout.axes:
            notes.append("the model is for flat images, so each slice is classified by itself")
        for note in notes:
            warnings.warn(note, stacklevel=2)
        return job

    def _goes_in_parts(self, job: Job) -> bool:
        return (
            self._arguments.chunked
            or self._arguments.scheduler is not None
            or is_large(job.layout, job.image.dtype.itemsize)
            or self._model.settings.bytes_needed(job) > min(memory_limit() // 2, _MOST_BYTES)
        )

    def _require_free(self, *paths: Path | None) -> None:
        for path in paths:
            if path is not None and path.exists() and not self._request.overwrite:
                raise FileExistsError(f"{path} exists; pass --overwrite to replace it")

    def _reserve_objects(self, classes: Path, image: InputImage) -> tuple[Outputs, Path]:
        """Return the objects' outputs, and their path without its ending."""
        base = classes.with_name(stem(classes).removesuffix("_classes") + "_objects")
        path = base.with_name(base.name + classes.name[len(stem(classes)) :])
        request = Request(self._request.inputs, out=path, overwrite=self._request.overwrite)
        outputs = Outputs(request, image, "", "", {each.resolve() for each in request.inputs})
        outputs.reserve()
        endings = [".csv"] + [".geojson"] * self._request.geojson
        self._require_free(*(Path(f"{base}{ending}") for ending in endings))
        return outputs, base

    def _write_objects(self, found: Objects, image: InputImage, base: Path, name: str) -> str:
        write_table(Path(f"{base}.csv"), found.table)
        if self._request.geojson:
            write_geojson(Path(f"{base}.geojson"), _outlines(found, image, name))
        count, area = len(found.table), found.table["area"].sum()
        if not self._request.names_one_output:
            row = {"file": base.name, "class": name, "objects": count, "total_area": area}
            _add_count(base.with_name(_COUNTS), row | {"unit": image.calibration.unit("X") or "px"})
        if found.cut:
            warnings.warn(
                f"{found.cut:,} objects were too wide to see whole, and count more than once; "
                "use a coarser --level",
                stacklevel=2,
            )
        specks = f" (and {found.specks:,} too small to keep)" * (found.specks > 0)
        return f"{count:,} object{'s' * (count != 1)} of {name}{specks}"

    def __call__(self, image: InputImage, outputs: Outputs, progress: Progress) -> str:
        model, value, job = self._model, self._value, self._job(image)
        in_parts = self._goes_in_parts(job)
        outputs.reserve(in_parts)
        self._require_free(outputs.labels)  # `reserve` lets a run in parts resume, and this cannot.
        if value is not None and outputs.labels is not None:
            object_outputs, base = self._reserve_objects(outputs.labels, image)
        options = {"model": self._arguments.model.name, "classes": model.names}
        share = 0.95 if value is None else 0.75
        with _scratch(job, outputs.labels, in_parts) as zeros:
            if in_parts:
                classes, scheduler = zeros(model.classes.dtype), self._arguments.scheduler
                predict_in_parts(model, job, classes, scheduler, lambda x: progress(share * x))
            else:
                classes = model.predict(job, progress=lambda done: progress(share * done))
            outputs.write_labels(classes, options)
            outputs.write_extras(classes, options, names=model.names)
            if value is None:
                return f"{len(model.names)} classes"
            layout = image.layout
            reach = _WIDEST_OBJECT * model.settings.size / job.spacing[-1] * image.spacing[-1]
            reach /= len(layout.spatial_axes) ** 2 / 4  # A volume's margins cost far more.
            found = make_objects(
                classes,
                value,
                image.pixels,
                layout.axes,
                image.spacing,
                split=not self._arguments.no_split,
                smallest=self._arguments.smallest,
                parts=cut_into_parts(layout, image.spacing, reach) if in_parts else None,
                store=zeros(np.int32) if in_parts else None,
                progress=lambda done: progress(share + 0.2 * done),
            )
            name = model.names[value]
            object_outputs.write_labels(found.labels, {"model": options["model"], "objects": name})
            return self._write_objects(found, image, base, name)


@contextlib.contextmanager
def _scratch(job: Job, beside: Path | None, needed: bool) -> Iterator[Any]:
    """Yield a function that makes arrays of zeros on disk, which are deleted afterwards."""
    if not needed:
        yield None
        return
    import zarr  # Slow to import.

    axes = job.layout.label_axes
    chunks = tuple(_CHUNK_WIDTH if axis in "YX" else 1 for axis in axes)
    with tempfile.TemporaryDirectory(".part", ".", beside and beside.parent) as folder:
        yield lambda dtype: zarr.create_array(
            tempfile.mkdtemp(dir=folder),
            shape=job.layout.shape_of(axes),
            chunks=chunks,
            dtype=dtype,
        )
