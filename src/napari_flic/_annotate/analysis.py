"""The one path from an image to its classes and objects, for the dock, the command and scripts.

    InputImage --plan_for--> Plan --classify--> Classified --count--> Objects

A plan cuts the image into parts. A small image has one part for each frame. `classify` gathers the
parts' classes, each of which comes from `describe_part` and then `classify_part`.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from napari_flic._base.arrays import Array, lengths
from napari_flic._base.progress import Progress
from napari_flic._base.tiling import Part
from napari_flic._engine.workers import WorkerPool, available_cores
from napari_flic._io.input_image import InputImage
from napari_flic._segment.job import Job

from .edges import decide_pixels, paint_superpixels
from .frames import FrameFeatures
from .objects import WALL_LEVELS, Objects, Scale, make_objects
from .parts import (
    cut_into_parts,
    job_of_part,
    pixels_that_fit,
)
from .plan import Plan, smallest_in_image
from .recipe import Counting
from .trained import TrainedModel

Zeros = Callable[[tuple[int, ...], Any], Any]
"""Makes an array of zeros from a shape and a dtype, in memory or on disk."""

_UNSURE_BELOW = 0.3  # The lead of the likeliest class over the next.
# An area gets a note if the pixels that are unsure of its class amount to this share of it.
_UNSURE_SHARE = 0.15
_BALL_OVER_DISC = 0.75  # A ball's volume, over its widest disc's area to the power of 1.5.
_PARTS_A_THREAD = 4  # In one round. A round's results are held in memory together.
# In superpixels, for flat images and volumes, when objects are made in parts.
_WIDEST_OBJECT = {2: 40, 3: 18}


def describe_part(plan: Plan, part: Part, workers: int | None = None) -> FrameFeatures:
    """Make the superpixels and features of one part's window."""
    return plan.settings.describe(job_of_part(plan.job, part, workers))


class PartClasses(NamedTuple):
    """What a model says of the pixels in one part's core."""

    classes: Array
    unsure: Array | None  # Where two classes are about as likely.
    probabilities: Array | None  # With a last axis for the classes.
    wall_levels: Array | None  # The probability of the walls, from 0 to `WALL_LEVELS`.
    doubts: Array  # For each class, the unsure pixels that it has or nearly has.


class Wanted(NamedTuple):
    """What to work out besides the classes."""

    unsure: bool = False
    probabilities: bool = False
    walls: int | None = None  # The class whose probability is needed to make objects.


def wanted_for(counting: Counting | None) -> Wanted:
    """Return what `count` needs of each part."""
    return Wanted(walls=counting.walls if counting else None)


def classify_part(
    model: TrainedModel,
    features: FrameFeatures,
    job: Job,
    part: Part,
    wanted: Wanted,
    workers: int | None = None,
) -> PartClasses:
    """Classify one part of a job, from its features."""
    layout = job.layout.cropped(part.window)

    def in_core(volume: Array) -> Array:
        return layout.from_volumes(volume)[part.within]

    workers = workers or available_cores()
    values = list(model.names)
    # Each pixel's probability is worked out only for these classes.
    needed = values if wanted.probabilities else [each for each in values if each == wanted.walls]
    columns = [values.index(value) for value in needed]
    by_superpixel = model.probabilities(features, workers)
    if model.weights is None:  # It was trained in format 1.
        decided = paint_superpixels(features, by_superpixel, columns, _UNSURE_BELOW)
    else:
        decided = decide_pixels(features, by_superpixel, columns, _UNSURE_BELOW, workers)
    # These two count the classes from 1, with 0 for none.
    best = in_core(decided.best)
    rival = in_core(decided.rival)
    unsure = rival != 0
    contenders = np.concatenate([best[unsure], rival[unsure]])
    planes = [in_core(plane) for plane in decided.probabilities]
    wall_levels = None
    if wanted.walls in needed:
        wall_levels = np.rint(planes[needed.index(wanted.walls)] * WALL_LEVELS).astype(np.uint8)
    return PartClasses(
        classes=np.insert(model.classes, 0, 0)[best],
        unsure=unsure if wanted.unsure else None,
        probabilities=np.stack(planes, axis=-1) if wanted.probabilities else None,
        wall_levels=wall_levels,
        doubts=np.bincount(contenders, minlength=len(values) + 1)[1:],
    )


ClassifyParts = Callable[[Sequence[Part]], Iterator[PartClasses]]
"""Classifies parts in order: on threads, on a cluster, or from the dock's cached features."""


def on_threads(model: TrainedModel, plan: Plan, wanted: Wanted) -> ClassifyParts:
    """Return a way to classify parts side by side on this computer, as far as memory allows."""
    workers = plan.job.options.workers or available_cores()
    largest = max(math.prod(lengths(part.window)) for part in plan.parts)
    parts_that_fit = pixels_that_fit(plan.settings, plan.job) // largest
    threads = max(1, min(workers, parts_that_fit, len(plan.parts)))
    workers_a_part = workers // threads

    def classify_one(part: Part) -> PartClasses:
        features = describe_part(plan, part, workers_a_part)
        return classify_part(model, features, plan.job, part, wanted, workers_a_part)

    def classify_parts(parts: Sequence[Part]) -> Iterator[PartClasses]:
        step = threads * _PARTS_A_THREAD
        for start in range(0, len(parts), step):
            yield from WorkerPool(threads).map(classify_one, parts[start : start + step])

    return classify_parts


@dataclass
class Classified:
    """The classes of an image's pixels, which are 0 where it is masked."""

    classes: Any
    pixels: dict[int, int] = field(default_factory=dict)  # How many each class has.
    doubts: Counter[int] = field(default_factory=Counter)  # As in `PartClasses`.
    wall_levels: Any = None  # As in `PartClasses`, if they were wanted.


def classify(
    model: TrainedModel,
    plan: Plan,
    classify_parts: ClassifyParts | None = None,
    zeros: Zeros = np.zeros,
    progress: Progress | None = None,
) -> Classified:
    """Classify every part of an image."""
    found = Classified(zeros(plan.shape, model.classes.dtype), dict.fromkeys(model.names, 0))
    if classify_parts is None:
        classify_parts = on_threads(model, plan, Wanted())
    results = classify_parts(plan.parts)
    for done, (part, result) in enumerate(zip(plan.parts, results, strict=True), 1):
        found.classes[part.core] = result.classes
        if result.wall_levels is not None:
            if found.wall_levels is None:
                found.wall_levels = zeros(plan.shape, np.uint8)
            found.wall_levels[part.core] = result.wall_levels
        for value, doubts in zip(model.names, result.doubts.tolist(), strict=True):
            found.pixels[value] += int(np.count_nonzero(result.classes == value))
            found.doubts[value] += doubts
        if progress:
            progress(done / len(plan.parts))
    return found


def class_probabilities(model: TrainedModel, plan: Plan) -> Array:
    """Return each pixel's probabilities, along a last axis in the order of the classes."""
    out = np.empty((*plan.shape, len(model.names)), np.float32)
    results = on_threads(model, plan, Wanted(probabilities=True))(plan.parts)
    for part, result in zip(plan.parts, results, strict=True):
        out[part.core] = result.probabilities
    return out


def class_areas(image: InputImage, pixels: dict[int, int], names: dict[int, str]) -> pd.DataFrame:
    """Return each class's area or volume, and its share of all that was classified."""
    counts = np.array(list(pixels.values()), np.int64)
    return pd.DataFrame(
        {
            "value": list(pixels),
            "class": [names[value] for value in pixels],
            "area": counts * math.prod(image.as_counted().spacing),
            "share": counts / max(counts.sum(), 1),
        }
    )


def _scale(model: TrainedModel, plan: Plan, value: int) -> Scale:
    """Return what a model knows of the size of things in an image."""
    spacing = [step / model.settings.size for step in plan.model_spacing]
    typical = model.typical_size(value)
    if typical is None:
        return Scale(spacing)
    smallest = min(model.typical_size(each) or typical for each in model.names)
    if plan.job.layout.axes != plan.image.layout.axes:  # It was taught on slices of such things.
        return Scale(spacing, _BALL_OVER_DISC * typical**1.5, _BALL_OVER_DISC * smallest**1.5)
    return Scale(spacing, typical, smallest)


def _unsure_area(model: TrainedModel, classified: Classified, value: int) -> list[str]:
    """Return a note if much of a class's area could as well belong to another class."""
    share = classified.doubts[value] / max(classified.pixels.get(value, 0), 1)
    if share < _UNSURE_SHARE:
        return []
    name = model.names[value]
    rival = max(model.names.keys() - {value}, key=lambda other: classified.doubts[other])
    return [
        f"the area of {name} is unsure ({min(share, 1):.0%} is in doubt): mark the faintest "
        f"{name}, and the {model.names[rival]} that is closest or most like it"
    ]


def count(
    model: TrainedModel,
    plan: Plan,
    classified: Classified,
    counting: Counting,
    zeros: Zeros = np.zeros,
    progress: Progress | None = None,
) -> Objects:
    """Number and measure the objects of a classified image."""
    image = plan.image
    parts = None
    if not plan.is_whole:
        reach = _WIDEST_OBJECT[len(image.spacing)] * model.settings.size
        parts = cut_into_parts(image.layout, plan.model_spacing, reach)
    objects = make_objects(
        classified.classes,
        counting.of,
        image.pixels,
        image.layout.axes,
        image.spacing,
        split=counting.split,
        walls=counting.walls,
        smallest=smallest_in_image(counting, plan),
        border=counting.border,
        scale=_scale(model, plan, counting.of),
        wall_levels=classified.wall_levels,
        parts=parts,
        store=zeros(plan.shape, np.int32),
        progress=progress,
    )
    # Cells share out their walls, so their area does not depend on where a wall ends.
    if counting.walls is None and len(objects.table):
        objects.notes.extend(_unsure_area(model, classified, counting.of))
    return objects
