"""An open image as a classifier sees it: one level, with its channels in the model's order."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image, Labels

from napari_flic._annotate.frames import DEFAULT_OPTIONS, FeatureSettings
from napari_flic._annotate.parts import WHOLE_PIXELS
from napari_flic._annotate.sparse import SparseLabels
from napari_flic._base.arrays import Array, Region, whole
from napari_flic._base.axes import SPATIAL
from napari_flic._base.errors import InputError
from napari_flic._base.lazy import covered
from napari_flic._base.memory import memory_limit
from napari_flic._io.calibration import Calibration
from napari_flic._io.channels import ChannelChoice, are_named
from napari_flic._io.input_image import Reading, read_input
from napari_flic._io.series import Series
from napari_flic._napari.layers.channels import channel_name, name_in_file
from napari_flic._napari.layers.inputs import VOLUME, InputSelection, read
from napari_flic._napari.layers.placement import Placement, placement_of
from napari_flic._napari.model.annotation import Annotation
from napari_flic._napari.model.image import ImageModel
from napari_flic._segment.job import Job

from .classes import is_by_slice
from .file_channels import names_in_file, numbers_in_file

# For flat images and for volumes: how much of the screen is predicted, of a large image.
VISIBLE_PIXELS = {2: 1 << 21, 3: 1 << 18}
_ROOM_A_PIXEL = 300  # Bytes of the machine's memory: about three times what describing takes.


def _ordered(layers: tuple[Image, ...], order: ChannelChoice | None) -> tuple[Image, ...]:
    """Put channels into a model's order, if they have its names."""
    names = [name_in_file(layer).casefold() for layer in layers]
    wanted = [name.casefold() for name in order.chosen_names] if order else []
    if not are_named(names) or sorted(names) != sorted(wanted):
        return layers
    return tuple(layers[names.index(name)] for name in wanted)


class ImageView:
    """An image at its chosen level, with no pixel loaded. Regions have no channel axis.

    `image` is what the classifier takes, and `channels` says how to find it in the image's file.
    """

    def __init__(
        self, model: ImageModel, order: ChannelChoice | None = None, level: int | None = None
    ) -> None:
        inputs = model.inputs
        self.model = model
        self.name = model.layer.name
        self.level = inputs.level if level is None else level
        self.layers = _ordered(inputs.channels, order)
        self._selection = InputSelection(
            inputs.image, self.layers, inputs.axes, VOLUME, self.level, inputs.mask
        )
        self.source, self.placement, _ = read(model.viewer, self._selection)
        self._read_image(order)
        layout = self.image.as_counted().layout
        self.shape = layout.shape_of(layout.label_axes)
        self._own_axes = [axis for axis, letter in enumerate(inputs.axes) if letter != "C"]
        self._ndim = 3 if min(layout.shape_of(SPATIAL)) > 1 else 2
        most = min(WHOLE_PIXELS[self._ndim], memory_limit() // _ROOM_A_PIXEL)
        # Of a larger image, only what is on screen is predicted and counted.
        self.is_small = math.prod(self.shape) <= most

    def _read_image(self, order: ChannelChoice | None) -> None:
        """Read the layers by the same code that reads a file in a batch."""
        model = self.model
        source = self.source
        size = model.inputs.pixel_size
        steps = dict(zip(source.layout.spatial_axes, source.spacing, strict=True))
        calibration = Calibration.of(steps, dict.fromkeys(steps, size.unit))
        names = names_in_file(model)
        reading = Reading(by_slice=is_by_slice(model))
        self.channels: ChannelChoice | None = None
        if "C" in model.inputs.axes:  # One layer holds them all.
            numbers = order.find(names)[0] if order else list(range(len(names)))
            self.channels = ChannelChoice(names, tuple(numbers))
            self.channel_names = [names[n] or f"channel {n}" for n in numbers]
            reading = replace(reading, channels=tuple(map(str, numbers)))
            if numbers == list(range(len(names))):
                reading = replace(reading, channels=None)
        elif model.inputs.image.rgb:
            self.channel_names = ["red", "green", "blue", "alpha"][: source.layout.channels]
        else:
            self.channel_names = [channel_name(layer) for layer in self.layers]
            if places := numbers_in_file(model, self.layers):
                self.channels = ChannelChoice(names, places)
        _, image = read_input(Series([source.image], source.axes, [calibration]), reading)
        image = image.as_shown() if "C" in image.layout.axes else image
        self.image = replace(image, mask=source.mask, spacing_is_given=set(size.spacing) != {1})

    def settings(self, width: float) -> FeatureSettings:
        """Return settings for superpixels `width` pixels wide, or of the default size for 0."""
        image = self.image.as_counted()
        size = width * min(image.spacing) if width else None
        axes = image.layout.axes
        job = Job.of(image.pixels, axes=axes, spacing=image.spacing, size=size, **DEFAULT_OPTIONS)
        return FeatureSettings.of(job, image.unit)

    def visible(self) -> Region:
        """Return what is on screen; of a large image, only the middle of that."""
        scope = self.model.inputs.scope if is_by_slice(self.model) else VOLUME
        selection = replace(self._selection, mask=None, scope=scope)
        budget = math.prod(self.shape) if self.is_small else VISIBLE_PIXELS[self._ndim]
        shown = read(self.model.viewer, selection, budget)
        layout = shown.source.layout
        return self.region_of(shown.placement, layout.shape_of(layout.label_axes))

    def worked_on(self) -> Region:
        """Return all of a small image, and what is visible of a large one."""
        return whole(self.shape) if self.is_small else self.visible()

    def matrix_from(self, placement: Placement | None) -> Array:
        """Return the affine from the indices of another grid on this image to ours."""
        own = self._own_axes
        if placement is None or placement.anchor is not self.model.layer:
            raise InputError(f"The annotation does not line up with '{self.name}'. Use a new one.")
        matrix = np.diag([*(placement.step / self.placement.step)[own], 1])
        matrix[:-1, -1] = ((placement.start - self.placement.start) / self.placement.step)[own]
        return matrix

    def region_of(self, placement: Placement | None, shape: Sequence[int]) -> Region:
        """Return the region that an array of this shape covers, if it lies at `placement`."""
        return covered(whole(shape), self.matrix_from(placement), self.shape)

    def placement_at(self, region: Region) -> Placement:
        own = self._own_axes
        start = self.placement.start.copy()
        start[own] += self.placement.step[own] * [side.start for side in region]
        return replace(self.placement, start=start)

    def seen(self, layer: Labels) -> Any:
        """Return a layer's values on this grid, to be read region by region."""
        return read(self.model.viewer, replace(self._selection, mask=layer)).source.mask

    def marked_regions(self, annotation: Annotation) -> list[Region]:
        """List regions outside which an annotation is known to hold no marks."""
        labels = annotation.labels
        if not isinstance(labels, SparseLabels):
            return [whole(self.shape)]
        matrix = self.matrix_from(placement_of(annotation.layer))
        return [covered(region, matrix, self.shape) for region in labels.regions()]
