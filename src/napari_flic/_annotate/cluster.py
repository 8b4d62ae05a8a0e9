"""Classifying the parts of an image on a dask cluster."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from napari_flic._base.arrays import whole
from napari_flic._base.tiling import Part
from napari_flic._segment.chunked.tasks import TaskRunner, reader, task
from napari_flic._segment.job import Job

from .analysis import ClassifyParts, PartClasses, Wanted, classify_part
from .plan import Plan
from .trained import TrainedModel

_PARTS_A_ROUND = 128  # Their results are held in memory together.


def _classify_window(
    model: TrainedModel,
    keywords: dict[str, Any],
    part: Part,
    wanted: Wanted,
    pixels: Any,
    mask: Any = None,
) -> PartClasses:
    job = Job.of(np.asarray(pixels), mask=None if mask is None else np.asarray(mask), **keywords)
    features = model.settings.describe(job)
    in_window = Part(part.within, whole(job.layout.shape_of(job.layout.label_axes)))
    return classify_part(model, features, job, in_window, wanted, workers=1)


def on_cluster(model: TrainedModel, plan: Plan, client: Any, wanted: Wanted) -> ClassifyParts:
    """Return a way to classify parts on a cluster, whose workers read a lazy image themselves."""
    job = plan.job
    layout = job.layout
    inputs = [(reader(job.image), layout.axes)]
    if job.mask is not None:
        inputs.append((reader(job.mask), job.mask_axes))
    keywords = {
        "axes": layout.axes,
        "spacing": job.spacing,
        "convert2lab": job.settings.lab,
        "workers": 1,
    }
    small_model = model.without_examples()

    def task_of(part: Part) -> Any:
        loaded = tuple(read(layout.under(part.window, axes)) for read, axes in inputs)
        return task(_classify_window, small_model, keywords, part, wanted, lazy=loaded)

    def classify_parts(parts: Sequence[Part]) -> Iterator[PartClasses]:
        for start in range(0, len(parts), _PARTS_A_ROUND):
            tasks = [task_of(part) for part in parts[start : start + _PARTS_A_ROUND]]
            yield from TaskRunner(client, None).compute(tasks, share=0, threads=1)

    return classify_parts
