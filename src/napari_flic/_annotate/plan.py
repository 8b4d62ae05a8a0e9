"""How a model will see an image: at which pixel size, and in which parts."""

import math
from dataclasses import dataclass

from napari_flic._base.tiling import Part
from napari_flic._io.calibration import PIXEL, convert
from napari_flic._io.input_image import InputImage
from napari_flic._segment.job import Job

from .frames import FeatureSettings
from .parts import (
    classifying_parts,
    fits_in_memory,
    is_taken_whole,
)
from .recipe import Counting

# Beyond this factor, either a pixel size is wrong or the model cannot see the same details.
_IMPLAUSIBLE_SCALE = 5


@dataclass(frozen=True)
class Plan:
    """How a classifier will see one image. No pixel has been loaded yet."""

    image: InputImage  # With its slices as frames, if they are counted apart.
    settings: FeatureSettings
    job: Job  # Its spacing is in the model's unit.
    parts: list[Part]
    is_whole: bool  # Whether each part is a whole frame.
    notes: list[str]  # What was assumed.
    cautions: list[str]  # Why the result may be wrong.

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the image without its channels."""
        layout = self.image.layout
        return layout.shape_of(layout.label_axes)

    @property
    def superpixel_width(self) -> float:
        """In pixels."""
        return self.settings.size / min(self.job.spacing)

    @property
    def model_spacing(self) -> tuple[float, ...]:
        """The pixel size along each of the image's spatial axes, as the model takes it."""
        seen = dict(zip(self.job.layout.spatial_axes, self.job.spacing, strict=True))
        own = dict(zip(self.image.layout.spatial_axes, self.image.spacing, strict=True))
        last = self.job.layout.spatial_axes[-1]
        # A model of flat images knows no Z step, which then keeps its proportion to the others.
        return tuple(seen.get(axis, step * seen[last] / own[last]) for axis, step in own.items())


def _spacing_for(
    settings: FeatureSettings, image: InputImage
) -> tuple[tuple[float, ...] | None, list[str]]:
    """Return the pixel size in the model's unit, or None if it must be assumed, with notes."""
    spacing = settings.spacing_in_own_unit(image.spacing, image.unit)
    if spacing is None and image.unit is None and image.spacing_is_given:
        spacing = image.spacing
    if spacing is None:
        if not (image.unit or settings.unit) and set(settings.spacing) == set(image.spacing):
            return None, []
        lacking = "model" if settings.unit is None and image.unit else "file"
        return None, [
            f"the {lacking} has no pixel size with a unit, so the pixels are taken to be as "
            "large as those of the training image"
        ]
    return spacing, []


def _cautions(settings: FeatureSettings, job: Job) -> list[str]:
    """Say why a model may be wrong about an image: its values, or the size of its pixels."""
    cautions = settings.cautions(job)
    scale = min(job.spacing) / min(settings.spacing)
    if not 1 / _IMPLAUSIBLE_SCALE <= scale <= _IMPLAUSIBLE_SCALE:
        cautions.append(
            f"This image's pixels are {scale:.3g} times as wide as those of the training image, "
            "which is implausible. Check its pixel size."
        )
    return cautions


def plan_for(
    settings: FeatureSettings,
    image: InputImage,
    *,
    workers: int | None = None,
    in_parts: bool = False,
    prefers_whole: bool = False,
) -> Plan:
    """Check that an image suits a model, and cut it into parts if it is large or `in_parts`.

    With `prefers_whole`, any frame that fits in memory is taken whole, as models of format 1 need
    to give the results that they always did.
    """
    image = image.as_counted()
    layout = image.layout
    spacing, notes = _spacing_for(settings, image)
    job = Job.of(image.pixels, axes=layout.axes, spacing=spacing, mask=image.mask, workers=workers)
    job = settings.fitted(job, has_spacing=spacing is not None)
    if job.layout.axes != layout.axes:
        notes.append("the model is for flat images, so each slice is classified by itself")
    if layout.length("Z") > 1 and image.unit and "Z" not in image.calibration.steps:
        notes.append(
            "the file gives no Z step, so volumes assume that the slices are one pixel's width "
            "apart; give the true step with --spacing"
        )
    is_whole = fits_in_memory(settings, job) if prefers_whole else is_taken_whole(settings, job)
    is_whole = is_whole and not in_parts
    parts = classifying_parts(settings, job, is_whole)
    return Plan(image, settings, job, parts, is_whole, notes, _cautions(settings, job))


def smallest_in_image(counting: Counting, plan: Plan) -> float | None:
    """Return the least size of an object in the image's own unit."""
    image = plan.image
    unit = counting.smallest_unit
    if counting.smallest is None or unit is None:
        return counting.smallest
    if unit == PIXEL:
        return counting.smallest * math.prod(image.spacing)
    if image.unit:
        length = convert(1, unit, image.unit)
    else:  # By way of the model's unit, in which the plan knows the pixel size.
        length = convert(1, unit, plan.settings.unit) * image.spacing[-1] / plan.model_spacing[-1]
    return float(counting.smallest * length ** len(image.spacing))
