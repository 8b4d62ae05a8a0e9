"""The layer that shows an image's predicted classes, and on request where they are unsure."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from napari.layers import Labels
from napari.utils.colormaps import DirectLabelColormap

from napari_flic._annotate.analysis import PartClasses
from napari_flic._annotate.editing import Patch
from napari_flic._base.arrays import Region, lengths
from napari_flic._base.errors import InputError
from napari_flic._base.lazy import Resampled, covered
from napari_flic._base.tiling import Part
from napari_flic._napari.layers.helpers import (
    helper_metadata,
    is_present,
    keeping_selection,
    remove,
)
from napari_flic._napari.layers.placement import placement_of
from napari_flic._napari.model.annotation import Annotation, empty_labels, layer_data
from napari_flic._napari.model.strokes import require_editable, require_fit

from .view import ImageView

_MOST_ACCEPTED = 1 << 25  # Undo keeps the coordinates of every pixel.
_OPACITY = 0.3
_UNSURE_OPACITY = 0.5


class Prediction:
    """`classes` is on the grid of `view`, and is 0 outside `regions`."""

    def __init__(self, view: ImageView, dtype: Any) -> None:
        self.view = view
        self.key: Hashable = None  # Of the teaching that it was made from.
        self.regions: list[Region] = []
        self.pixels: dict[int, int] = {}  # How many each class has in those regions.
        self.classes = empty_labels(view.shape, dtype)
        self._unsure = empty_labels(view.shape, np.uint8)
        self.layer = self._add(self.classes, "prediction", opacity=_OPACITY)
        self.unsure_layer: Labels | None = None

    def _add(self, labels: Any, name: str, **settings: Any) -> Labels:
        """Add a layer just above the image, and so under the marks."""
        view = self.view
        model = view.model
        layers = model.viewer.layers
        data = layer_data(labels, view.source.layer_axes, view.source.layout.length("C"))
        layer = model.owned.add_labels(
            data, f"{view.name} {name}", view.placement, metadata=helper_metadata(), **settings
        )
        layer.editable = False
        above = 1 + max(map(layers.index, model.inputs.image_layers))
        with keeping_selection(model.viewer):
            layers.move(layers.index(layer), above)
        return layer

    @property
    def is_present(self) -> bool:
        return is_present(self.view.model.viewer, self.layer)

    def lies_on(self, view: ImageView) -> bool:
        """Say whether it has the grid of another view of its image."""
        own = self.view
        return (own.shape, own.source.layer_axes) == (view.shape, view.source.layer_axes)

    def set_visible(self, visible: bool, with_unsure: bool) -> None:
        self.layer.visible = visible
        viewer = self.view.model.viewer
        if not (visible and with_unsure):
            remove(viewer, self.unsure_layer)
            self.unsure_layer = None
        elif not is_present(viewer, self.unsure_layer):
            white = DirectLabelColormap(color_dict={None: "transparent", 1: "white"})
            settings = {"opacity": _UNSURE_OPACITY, "colormap": white}
            self.unsure_layer = self._add(self._unsure, "unsure", **settings)

    def show(
        self,
        key: Hashable,
        values: Sequence[int],
        parts: Sequence[Part],
        results: Sequence[PartClasses],
    ) -> None:
        """Show some parts, and keep those elsewhere only if the same teaching made them."""
        if key != self.key:
            for region in self.regions:
                self.classes[region] = 0
                self._unsure[region] = 0
            self.key = key
            self.regions = []
            self.pixels = dict.fromkeys(values, 0)
        for part, result in zip(parts, results, strict=True):
            self.classes[part.core] = result.classes
            self._unsure[part.core] = result.unsure
            self.regions.append(part.core)
            for value in values:
                self.pixels[value] += int(np.count_nonzero(result.classes == value))
        for layer in (self.layer, self.unsure_layer):
            if layer is not None:
                layer.refresh(extent=False)

    def remove(self) -> None:
        for layer in (self.unsure_layer, self.layer):
            remove(self.view.model.viewer, layer)

    def accept(self, annotation: Annotation) -> int:
        """Copy the classes into unmarked pixels, as one step. Returns how many that were."""
        view = self.view
        layer = annotation.layer
        marks = annotation.labels
        require_editable(layer, marks, "an annotation")
        require_fit(layer, max(self.pixels, default=0))
        to_view = view.matrix_from(placement_of(layer))
        targets = [covered(each, np.linalg.inv(to_view), marks.shape) for each in self.regions]
        if sum(math.prod(lengths(each)) for each in targets) > _MOST_ACCEPTED:
            raise InputError(
                "That is too much to accept at once. Stop predicting and check again to keep only "
                "the part on screen, choose a finer level, or use Process folder."
            )
        predicted = Resampled(self.classes, to_view, marks.shape)
        channel = view.source.layer_axes.find("C")
        count = 0
        with view.model.history.step(layer, "accepted prediction"):
            for region in [each for each in targets if 0 not in lengths(each)]:
                values = predicted[region]
                inside = (values != 0) & (marks[region] == 0)
                values = values[inside].astype(marks.dtype)
                if layer.ndim > marks.ndim:
                    region = (*region[:channel], slice(0, 1), *region[channel:])
                    inside = np.expand_dims(inside, channel)
                if len(values):
                    view.model.history.write(layer, Patch(region, inside), values)
                count += len(values)
        layer.refresh()
        return count
