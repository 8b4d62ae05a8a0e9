"""An image to segment, and how its labels sit among a viewer's dimensions."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from napari_flic._base.arrays import Array, Region
from napari_flic._base.axes import AxisLayout
from napari_flic._base.lazy import along_channels, without_channels
from napari_flic._measure.regions import region_table

from .job import Job


@dataclass(frozen=True)
class ImageSource:
    """`layer_axes` are those of the labels on show, which may repeat along an inner C."""

    image: Any
    axes: str
    spacing: tuple[float, ...]
    mask: Any
    layer_axes: str

    @property
    def layout(self) -> AxisLayout:
        return AxisLayout(self.axes, tuple(self.image.shape))

    def job(self, **options: Any) -> Job:
        """Return the job that segments this image with these options."""
        return Job.of(self.image, axes=self.axes, spacing=self.spacing, mask=self.mask, **options)

    def for_layer(self, array: Any) -> Any:
        """Repeat an array on the grid of the labels along the channel axis, without copying."""
        return along_channels(array, self.layer_axes, self.layout.length("C"))

    def from_layer(self, data: Any) -> Any:
        """Undo `for_layer`."""
        return without_channels(data, self.layer_axes)

    @property
    def label_columns(self) -> list[int]:
        """Where the labels' own axes are among the layer's."""
        return [i for i, axis in enumerate(self.layer_axes) if axis != "C"]

    def in_layer_axes(self, points: Array, position: Array | None = None) -> Array:
        """Give points of the labels a channel coordinate, if the layer has one: `position`'s."""
        if "C" not in self.layer_axes:
            return points
        axis = self.layer_axes.index("C")
        return np.insert(points, axis, 0 if position is None else position[axis], axis=-1)

    def crop(self, region: Region) -> Array:
        """Load the image under a region of the labels."""
        return np.asarray(self.image[self.layout.under(region, self.axes)])

    def table(self, labels: Array) -> pd.DataFrame:
        """Measure labels of this image."""
        return region_table(labels, self.image, spacing=self.spacing, axes=self.axes)
