"""An open image as a classifier sees it: one level, cut into parts that are described in turn."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from napari.layers import Labels

from napari_flic._annotate.features import REACH
from napari_flic._annotate.frames import DEFAULT_OPTIONS, FeatureSettings
from napari_flic._annotate.parts import cut_into_parts
from napari_flic._annotate.sparse import SparseLabels
from napari_flic._base.arrays import Array, Region, whole
from napari_flic._base.axes import SPATIAL, AxisLayout
from napari_flic._base.errors import InputError
from napari_flic._base.lazy import covered
from napari_flic._base.memory import memory_limit
from napari_flic._base.tiling import Part
from napari_flic._napari.layers.inputs import (
    CURRENT_SLICE,
    EACH_SLICE,
    VOLUME,
    InputSelection,
    read,
)
from napari_flic._napari.layers.placement import Placement, placement_of
from napari_flic._napari.model.annotation import Annotation
from napari_flic._napari.model.image import ImageModel
from napari_flic._segment.job import Job

# For flat images and for volumes. Of a larger image, only what is on screen is predicted.
WHOLE_PIXELS = {2: 1 << 24, 3: 1 << 25}
PART_PIXELS = {2: 1 << 21, 3: 1 << 23}
VISIBLE_PIXELS = {2: 1 << 21, 3: 1 << 18}
_ROOM_A_PIXEL = 300  # Bytes of the machine's memory: about three times what describing takes.


def overlap(first: Region, second: Region) -> bool:
    return all(a.start < b.stop and b.start < a.stop for a, b in zip(first, second, strict=True))


def bounding(regions: Sequence[Region]) -> Region:
    sides = zip(*regions, strict=True)
    return tuple(slice(min(s.start for s in each), max(s.stop for s in each)) for each in sides)


def _ends(region: Region) -> Array:
    return np.array([(side.start, side.stop) for side in region]).T


@lru_cache(16)
def _parts(
    layout: AxisLayout, spacing: tuple[float, ...], reach: float, budget: int
) -> tuple[list[Part], Array, Array]:
    """Return the parts, and where their cores start and stop. A slide has thousands."""
    parts = cut_into_parts(layout, spacing, reach, budget)
    ends = np.array([_ends(part.core) for part in parts])
    return parts, ends[:, 0], ends[:, 1]


class ImageView:
    """An image at its chosen level, with no pixel loaded. Regions have no channel axis."""

    def __init__(self, model: ImageModel, level: int | None = None) -> None:
        self.model, self.name = model, model.layer.name
        scope = EACH_SLICE if model.inputs.scope in (CURRENT_SLICE, EACH_SLICE) else VOLUME
        layers, level = model.inputs.channels, model.inputs.level if level is None else level
        self._selection = InputSelection(
            model.inputs.image, layers, model.inputs.axes, scope, level, model.inputs.mask
        )
        self.source, self.placement, _ = read(model.viewer, self._selection)
        self.level = level
        self.layout = layout = self.source.layout
        self.shape = layout.shape_of(layout.label_axes)
        self.unit = model.inputs.pixel_size.unit
        self._own = [axis for axis, letter in enumerate(model.inputs.axes) if letter != "C"]
        # While this stays the same, so do the pixels.
        self.identity = (tuple(each.unique_id for each in layers), layout, level, self.unit)
        self._ndim = 3 if min(layout.shape_of(SPATIAL)) > 1 else 2
        self._most = min(WHOLE_PIXELS[self._ndim], memory_limit() // _ROOM_A_PIXEL)
        self.is_small = math.prod(self.shape) <= self._most

    def _job(self, spacing: Sequence[float] | None, **options: Any) -> Job:
        return Job.of(self.source.image, axes=self.source.axes, spacing=spacing, **options)

    def settings(self, width: float) -> FeatureSettings:
        """Return settings for superpixels `width` pixels wide, or of the default size for 0."""
        size = width * min(self.source.spacing) or None
        job = self._job(self.source.spacing, size=size, **DEFAULT_OPTIONS)
        return FeatureSettings.of(job, self.unit)

    def spacing_for(self, settings: FeatureSettings) -> tuple[float, ...] | None:
        """Return the pixel size in the settings' unit, or None if the two cannot be compared."""
        if self.unit is None and settings.unit is None:
            is_unscaled = set(self.source.spacing) == {1}
            return None if is_unscaled and set(settings.spacing) != {1} else self.source.spacing
        return settings.spacing_in_own_unit(self.source.spacing, self.unit)

    def job(self, settings: FeatureSettings) -> Job:
        spacing = self.spacing_for(settings)
        return settings.fitted(self._job(spacing), has_spacing=spacing is not None)

    def parts(self, settings: FeatureSettings, regions: list[Region]) -> list[Part]:
        """List the parts that meet any of some regions."""
        job = self.job(settings)
        is_one = job.layout.length(SPATIAL) <= self._most
        budget = self._most if is_one else PART_PIXELS[len(settings.spacing)]
        parts, starts, stops = _parts(job.layout, job.spacing, REACH * settings.size, budget)
        is_met = np.zeros(len(parts), bool)
        for region in regions:
            start, stop = _ends(region)
            is_met |= ((starts < stop) & (stops > start)).all(axis=1)
        return [parts[number] for number in np.flatnonzero(is_met)]

    def on_screen(self) -> Region:
        """Return all of a small image, and of a large one the middle of what is on screen."""
        if self.is_small:
            return whole(self.shape)
        selection = replace(self._selection, mask=None)
        visible = read(self.model.viewer, selection, VISIBLE_PIXELS[self._ndim])
        layout = visible.source.layout
        return self.region_of(visible.placement, layout.shape_of(layout.label_axes))

    def matrix_from(self, placement: Placement | None) -> Array:
        """Return the affine from the indices of another grid on this image to ours."""
        own = self._own
        if placement is None or placement.anchor is not self.model.layer:
            raise InputError(f"The annotation does not line up with '{self.name}'. Use a new one.")
        matrix = np.diag([*(placement.step / self.placement.step)[own], 1])
        matrix[:-1, -1] = ((placement.start - self.placement.start) / self.placement.step)[own]
        return matrix

    def region_of(self, placement: Placement | None, shape: Sequence[int]) -> Region:
        return covered(whole(shape), self.matrix_from(placement), self.shape)

    def placement_at(self, region: Region) -> Placement:
        start = self.placement.start.copy()
        start[self._own] += self.placement.step[self._own] * [side.start for side in region]
        return replace(self.placement, start=start)

    def seen(self, layer: Labels) -> Any:
        """Return a layer's values on this grid, to be read region by region."""
        return read(self.model.viewer, replace(self._selection, mask=layer)).source.mask

    def marked_regions(self, annotation: Annotation) -> list[Region]:
        """List regions outside which an annotation is known to hold no marks."""
        if not isinstance(labels := annotation.labels, SparseLabels):
            return [whole(self.shape)]
        matrix = self.matrix_from(placement_of(annotation.layer))
        return [covered(region, matrix, self.shape) for region in labels.regions()]
