"""A Labels layer that holds superpixels, with its table."""

import dataclasses
import zlib
from typing import Any

import numpy as np
import pandas as pd
from napari.components import ViewerModel
from napari.layers import Labels

from napari_flic._annotate.editing import remeasured
from napari_flic._base.arrays import Array, Region
from napari_flic._napari.layers.coordinates import to_pixel
from napari_flic._napari.layers.identity import OPTIONS
from napari_flic._napari.layers.inputs import LayerInput
from napari_flic._napari.layers.pixel_size import PixelSize
from napari_flic._napari.tasks import Tasks
from napari_flic._segment.hierarchy import Hierarchy

from .history import DEPTH

_NOT_SEEN = -1  # No checksum is negative, so a region with this one counts as changed.


def checksum(array: Array) -> int:
    return zlib.crc32(np.ascontiguousarray(array).data)


class ResultLayer:
    """The superpixels in `layer`, and the `layer_input` of the image that they were made from.

    `labels` is the layer's data without any channel axis. `table` is None while it is being made.
    """

    layer_input: LayerInput
    labels: Array
    nested: Hierarchy | None
    table: pd.DataFrame | None

    def __init__(
        self,
        viewer: ViewerModel,
        layer: Labels,
        layer_input: LayerInput,
        labels: Array,
        tasks: Tasks,
    ) -> None:
        self.layer = layer
        self._viewer = viewer
        self._tasks = tasks
        self._task_name = f"table of {layer.unique_id}"
        self._adopt(layer_input, labels)
        layer.events.set_data.connect(self._follow_edits)  # Undo sends no event of its own.
        layer.events.set_data.connect(self._follow_frame)

    def _adopt(self, layer_input: LayerInput, labels: Array) -> None:
        """Start afresh with labels that are now the layer's data."""
        self.layer_input = layer_input
        self.labels = labels
        self.nested = None
        self.table = None
        self._data = self.layer.data
        self._unedited_checksum = checksum(labels)
        self._edits: list[tuple[Region, int]] = []  # Each region, with its checksum when last seen.
        self._frame: dict[str, int] = {}  # The one whose rows are the layer's features.

    @property
    def options(self) -> dict[str, Any]:
        """The keywords of `flic` that gave this result."""
        return dict(self.layer.metadata.get(OPTIONS, {}))

    @property
    def is_tracked(self) -> bool:
        """Whether a label means the same piece of the scene in every frame."""
        return bool(self.options.get("track"))

    @property
    def is_intact(self) -> bool:
        """Whether the layer still shows our array, edited or not."""
        return self.layer.data is self._data

    def can_take(self, layer_input: LayerInput) -> bool:
        """Say whether new labels may replace these, which they may not once edited."""
        same_kind = self.layer.ndim == len(layer_input.source.layer_axes)
        return same_kind and self.is_intact and checksum(self.labels) == self._unedited_checksum

    def replace(self, layer_input: LayerInput, labels: Array) -> None:
        """Show the labels of a new run in the same layer."""
        self._edits = []
        self.layer.editable = False  # Drops the undo history, which would corrupt the new labels.
        self.layer.data = layer_input.source.for_layer(labels)
        layer_input.placement.attach(self.layer)
        self._adopt(layer_input, labels)

    def measure(self) -> None:
        """Make the table in the background."""
        source = self.layer_input.source
        labels = self.labels
        self._set_table(None)
        # It gets a copy, because an edit may change the labels meanwhile.
        self._tasks.start(self._task_name, lambda _: source.table(labels.copy()), self._set_table)

    def close(self) -> None:
        self._tasks.cancel(self._task_name)
        self.layer.events.set_data.disconnect(self._follow_edits)
        self.layer.events.set_data.disconnect(self._follow_frame)

    def follow_spacing(self) -> None:
        """Measure again if the image's pixel size has changed."""
        source = self.layer_input.source
        placement = self.layer_input.placement
        axes = source.axes[: len(placement.step)]
        if placement.anchor.ndim != len(axes):
            return
        spacing = PixelSize.of(placement, axes).spacing
        if not np.allclose(spacing, source.spacing, atol=0):
            source = dataclasses.replace(source, spacing=spacing)
            self.layer_input = self.layer_input._replace(source=source)
            self.measure()

    def _frame_on_show(self) -> dict[str, int]:
        """Return the table's columns that tell apart the rows of one label, with their values."""
        source = self.layer_input.source
        if not self.is_tracked or self.layer.ndim > self._viewer.dims.ndim:
            return {}
        pixel = to_pixel(self._viewer, self.layer, self._viewer.dims.point)
        places = dict(zip(source.layer_axes, pixel.tolist(), strict=False))
        return {axis.lower(): round(places[axis]) for axis in source.layout.frame_axes}

    def _follow_frame(self) -> None:
        if self.table is not None and self._frame_on_show() != self._frame:
            self._set_table(self.table)

    def _set_table(self, table: pd.DataFrame | None) -> None:
        """Keep a table, and show its rows for the frame on screen as the layer's features."""
        self.table = table
        self._frame = self._frame_on_show()
        if table is None:
            self.layer.features = pd.DataFrame()
            return
        # napari finds a row by its label alone, and a tracked label has a row in each frame.
        for column, index in self._frame.items():
            table = table[table[column] == index].reset_index(drop=True)
        self.layer.features = table.assign(index=table["label"])

    def note_edit(self, region: Region) -> None:
        """Keep the table true after an edit in a region of the layer, and after its undoing."""
        region = tuple(region[axis] for axis in self.layer_input.source.label_columns)
        self._edits = [*self._edits[-DEPTH:], (region, _NOT_SEEN)]
        self._follow_edits()

    def _follow_edits(self) -> None:
        """Measure again where an edited region has changed since it was last seen."""
        now = [(region, checksum(self.labels[region])) for region, _ in self._edits]
        changed = [new[0] for new, old in zip(now, self._edits, strict=True) if new != old]
        self._edits = now
        table = self.table
        if not changed:
            return
        if table is None or self.is_tracked:
            self.measure()
            return
        # One update for all, since a label may have moved between overlapping edits.
        sides = zip(*changed, strict=True)
        region = tuple(
            slice(min(s.start for s in side), max(s.stop for s in side)) for side in sides
        )
        self._set_table(remeasured(self.layer_input.source, table, self.labels, region))
