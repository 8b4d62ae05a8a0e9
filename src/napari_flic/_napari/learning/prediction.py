"""The layers that show an image's predicted classes, and where they are unsure."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Labels
from napari.utils.colormaps import DirectLabelColormap

from napari_flic._annotate.editing import Patch
from napari_flic._annotate.trained import TrainedModel
from napari_flic._base.arrays import Region, lengths
from napari_flic._base.errors import InputError
from napari_flic._base.lazy import Resampled, covered
from napari_flic._napari.layers.helpers import (
    helper_metadata,
    is_present,
    keeping_selection,
    remove,
)
from napari_flic._napari.layers.placement import placement_of
from napari_flic._napari.model.annotation import Annotation, empty_labels, layer_data
from napari_flic._napari.model.strokes import require_editable, require_fit

from .classes import use_class_colours
from .training import Predicted
from .view import ImageView

_MOST_ACCEPTED = 1 << 25  # Undo keeps the coordinates of every pixel.


class Prediction:
    """`classes` is on the grid of `view`, and is 0 outside `regions`."""

    def __init__(self, view: ImageView, dtype: Any) -> None:
        self.view, self.regions = view, list[Region]()
        self.made_by: TrainedModel | None = None
        self.classes, self._unsure = (empty_labels(view.shape, d) for d in (dtype, np.uint8))
        white = DirectLabelColormap(color_dict={None: "transparent", 1: "white"})
        self.unsure_layer = self._add(self._unsure, "unsure", opacity=0.5, colormap=white)
        self.layer = self._add(self.classes, "prediction", opacity=0.3)
        use_class_colours(self.layer)

    def _add(self, labels: Any, name: str, **settings: Any) -> Labels:
        """Add a layer just above the image, and so under the marks and the outlines."""
        view, model, layers = self.view, self.view.model, self.view.model.viewer.layers
        data = layer_data(labels, view.source.layer_axes, view.layout.length("C"))
        name = f"{view.name} {name}"
        layer = model.owned.add_labels(
            data, name, view.placement, metadata=helper_metadata(), **settings
        )
        layer.editable = False
        above = 1 + max(map(layers.index, model.inputs.image_layers))
        with keeping_selection(model.viewer):
            layers.move(layers.index(layer), above)
        return layer

    @property
    def is_shown(self) -> bool:
        return is_present(self.view.model.viewer, self.layer)

    def show(self, made_by: TrainedModel, parts: Sequence[Predicted]) -> None:
        """Show some parts, and keep those elsewhere only if the same model made them."""
        new = [part.region for part in parts]
        elsewhere = [region for region in self.regions if region not in new]
        if made_by is not self.made_by:
            for region in elsewhere:
                self.classes[region] = self._unsure[region] = 0
            elsewhere = []
        for region, classes, unsure in parts:
            self.classes[region], self._unsure[region] = classes, unsure
        self.made_by, self.regions = made_by, elsewhere + new
        for layer in (self.layer, self.unsure_layer):
            layer.refresh(extent=False)

    def remove(self) -> None:
        for layer in (self.layer, self.unsure_layer):
            remove(self.view.model.viewer, layer)

    def accept(self, annotation: Annotation) -> int:
        """Copy the classes into unmarked pixels, as one step. Returns how many that were."""
        view, layer, marks = self.view, annotation.layer, annotation.labels
        require_editable(layer, marks, "an annotation")
        require_fit(layer, max(self.made_by.names) if self.made_by else 0)
        to_view = view.matrix_from(placement_of(layer))
        targets = [covered(each, np.linalg.inv(to_view), marks.shape) for each in self.regions]
        if sum(math.prod(lengths(each)) for each in targets) > _MOST_ACCEPTED:
            raise InputError(
                "That is too much to accept at once. Switch Predict off and on to keep only the "
                "part on screen, choose a finer level, or use Process folder."
            )
        predicted, count = Resampled(self.classes, to_view, marks.shape), 0
        channel = view.source.layer_axes.find("C")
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
