"""Classifying an image that is larger than memory, in overlapping parts."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from napari_flic._base.arrays import Array, Region, lengths
from napari_flic._base.axes import SPATIAL, AxisLayout
from napari_flic._base.memory import memory_limit
from napari_flic._base.progress import Progress
from napari_flic._engine.workers import available_cores
from napari_flic._segment.job import Job

from .features import REACH
from .trained import TrainedModel

_PIXELS_A_PART = {2: 1 << 22, 3: 1 << 24}
_PARTS_A_ROUND = 128  # Their results are held in memory together.


class Part(NamedTuple):
    """A region of the labels, and a window around it that shows its surroundings."""

    core: Region
    window: Region

    @property
    def within(self) -> Region:
        """Where the core lies in the window."""
        pairs = zip(self.core, self.window, strict=True)
        return tuple(slice(c.start - w.start, c.stop - w.start) for c, w in pairs)

    def shape_in(self, layout: AxisLayout) -> tuple[int, ...]:
        """Return the shape of the image under the window, with its channels."""
        sides = dict(zip(layout.label_axes, lengths(self.window), strict=True))
        return tuple(sides.get(axis, layout.length(axis)) for axis in layout.axes)


def cut_into_parts(
    layout: AxisLayout, spacing: Sequence[float], reach: float, budget: int = 0
) -> list[Part]:
    """Cut each frame into parts whose windows `reach` further, in the units of `spacing`.

    A window holds at most `budget` pixels, unless that would leave it mostly margin.
    """
    axes = layout.label_axes
    shape, steps = layout.shape_of(axes), dict(zip(layout.spatial_axes, spacing, strict=True))
    halos = np.array([math.ceil(reach / steps[a]) if a in steps else 0 for a in axes])
    sides = np.array([n if a in SPATIAL else 1 for a, n in zip(axes, shape, strict=True)])
    budget = budget or _PIXELS_A_PART[max(2, int(np.count_nonzero(sides > 1)))]
    while np.minimum(sides + 2 * halos, shape).prod(dtype=float) > budget:
        ratios = np.where(halos > 0, sides / np.maximum(halos, 1), 0)
        if ratios.max() <= 2:
            break
        sides[ratios.argmax()] = (sides[ratios.argmax()] + 1) // 2
    along = [
        [
            (slice(a, min(a + side, n)), slice(max(a - halo, 0), min(a + side + halo, n)))
            for a in range(0, n, side)
        ]
        for n, side, halo in zip(shape, sides.tolist(), halos.tolist(), strict=True)
    ]
    return [Part(*zip(*pairs, strict=True)) for pairs in itertools.product(*along)]


def under(region: Region, layout: AxisLayout, axes: str) -> Region:
    """Turn a region of the labels into an index of an array with these `axes`."""
    sides = dict(zip(layout.label_axes, region, strict=True))
    return tuple(sides.get(axis, slice(None)) for axis in axes)


def _classify(
    model: TrainedModel, keywords: dict[str, Any], within: Region, image: Any, mask: Any = None
) -> Array:
    job = Job.of(np.asarray(image), mask=None if mask is None else np.asarray(mask), **keywords)
    return model.predict(job)[within].copy()


def predict_in_parts(
    model: TrainedModel, job: Job, out: Any, scheduler: Any = None, progress: Progress | None = None
) -> None:
    """Write the classes of a job from `FeatureSettings.fitted` into `out`, on dask."""
    # This imports dask, which is slow.
    from napari_flic._segment.chunked.tasks import TaskRunner, connected, reader, task

    layout, settings = job.layout, model.settings
    parts = cut_into_parts(layout, job.spacing, REACH * settings.size)
    inputs = [(reader(job.image), layout.axes)]
    if job.mask is not None:
        inputs.append((reader(job.mask), job.mask_axes))
    keywords = {"axes": layout.axes, "spacing": job.spacing, "convert2lab": settings.rgb}
    a_pixel = settings.bytes_needed(job) / layout.length(SPATIAL)
    a_part = a_pixel * _PIXELS_A_PART[len(settings.spacing)]
    threads = max(
        1, min(job.options.workers or available_cores(), int(memory_limit() / 2 / a_part))
    )
    model = model.without_examples()
    with connected(scheduler) as client:
        runner = TaskRunner(client, progress)
        step = 4 * threads if scheduler is None else _PARTS_A_ROUND
        for start in range(0, len(parts), step):
            some = parts[start : start + step]
            tasks = [
                task(
                    _classify,
                    model,
                    keywords | {"workers": 1},
                    part.within,
                    lazy=tuple(read(under(part.window, layout, axes)) for read, axes in inputs),
                )
                for part in some
            ]
            found = runner.compute(tasks, len(some) / len(parts), threads)
            for part, classes in zip(some, found, strict=True):
                out[part.core] = classes
