"""Where an image is cut into parts that are classified in turn, and how their pixels are read."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from napari_flic._base.axes import SPATIAL, AxisLayout
from napari_flic._base.memory import memory_limit
from napari_flic._base.tiling import Part, Tiling, whole_frames
from napari_flic._segment.job import Job

from .features import REACH
from .frames import FeatureSettings

# For flat images and for volumes: the largest frame that is taken whole, and the pixels in a
# part of a larger one. They do not follow the machine, so that every machine gives the same result.
WHOLE_PIXELS = {2: 1 << 24, 3: 1 << 25}
PART_PIXELS = {2: 1 << 22, 3: 1 << 24}


@functools.lru_cache(8)  # A slide has thousands, and the dock asks after every stroke.
def cut_into_parts(
    layout: AxisLayout, spacing: Sequence[float], reach: float, budget: int = 0
) -> list[Part]:
    """Cut each frame into parts whose windows `reach` further, in the units of `spacing`.

    A window holds at most `budget` pixels, unless that would leave it mostly margin.
    """
    axes = layout.label_axes
    shape = layout.shape_of(axes)
    steps = dict(zip(layout.spatial_axes, spacing, strict=True))
    margins = np.array([math.ceil(reach / steps[a]) if a in steps else 0 for a in axes])
    sides = np.array([layout.length(a) if a in SPATIAL else 1 for a in axes])
    budget = budget or PART_PIXELS[max(2, int(np.count_nonzero(sides > 1)))]
    # Halve the side that is longest beside its margin, until a window is within the budget.
    while np.minimum(sides + 2 * margins, shape).prod(dtype=float) > budget:
        in_margins = np.where(margins > 0, sides / np.maximum(margins, 1), 0)
        if in_margins.max() <= 2:
            break
        longest = in_margins.argmax()
        sides[longest] = (sides[longest] + 1) // 2
    return Tiling(shape, tuple(sides.tolist()), tuple(margins.tolist())).parts


def fits_in_memory(settings: FeatureSettings, job: Job) -> bool:
    """Say whether one frame can be described whole."""
    return settings.bytes_needed(job) <= memory_limit()


def is_taken_whole(settings: FeatureSettings, job: Job) -> bool:
    """Say whether a frame is classified in one piece."""
    is_small = job.layout.length(SPATIAL) <= WHOLE_PIXELS[len(settings.spacing)]
    return is_small and fits_in_memory(settings, job)


def pixels_that_fit(settings: FeatureSettings, job: Job) -> int:
    """Return how many pixels may be described at once. They get half of the memory."""
    bytes_a_pixel = settings.bytes_needed(job) / job.layout.length(SPATIAL)
    return int(memory_limit() / 2 / bytes_a_pixel)


def classifying_parts(settings: FeatureSettings, job: Job, whole: bool) -> list[Part]:
    """Return the parts in which a job from `FeatureSettings.fitted` is classified."""
    if whole:
        return whole_frames(job.layout)
    budget = min(PART_PIXELS[len(settings.spacing)], pixels_that_fit(settings, job))
    return cut_into_parts(job.layout, job.spacing, REACH * settings.size, budget)


def job_of_part(job: Job, part: Part, workers: int | None) -> Job:
    """Load the pixels and the mask under a part's window, as a job of one frame."""
    layout = job.layout
    pixels = np.asanyarray(job.image[layout.under(part.window, layout.axes)])
    mask = None
    if job.mask is not None:
        mask = np.asarray(job.mask[layout.under(part.window, job.mask_axes)])
    return Job.of(
        pixels,
        axes=layout.axes,
        spacing=job.spacing,
        mask=mask,
        convert2lab=job.settings.lab,
        workers=workers,
    )
