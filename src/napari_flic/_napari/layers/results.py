"""The Labels layers that hold results, and their tables."""

import weakref
import zlib
from typing import Any

import numpy as np
import pandas as pd

from napari_flic._annotate.editing import remeasured
from napari_flic._base.arrays import Array, Region
from napari_flic._segment.hierarchy import Hierarchy

from .helpers import is_present
from .inputs import LayerInput

_RESULTS: "weakref.WeakValueDictionary[Any, ResultLayer]" = weakref.WeakValueDictionary()
_UNDO_DEPTH = 100  # As napari's own history.


def _checksum(array: Array) -> int:
    return zlib.crc32(np.ascontiguousarray(array).data)


def result_of(layer: Any) -> "ResultLayer | None":
    """Return what we know of a layer that we made. Only valid while it keeps its shape."""
    result = None if layer is None else _RESULTS.get(layer.unique_id)
    return result if result and result.is_intact else None


class ResultLayer:
    """A Labels layer with the image that it was made from. It lives as long as the layer."""

    reading: LayerInput
    labels: Array
    nested: Hierarchy | None

    def __init__(
        self, viewer: Any, reading: LayerInput, labels: Array, name: str, metadata: dict[str, Any]
    ) -> None:
        self._viewer = viewer
        self.layer = viewer.add_labels(
            reading.source.for_layer(labels),
            name=name,
            metadata=metadata,
            opacity=0.55,
            **reading.placement.keywords,
        )
        self._adopt(reading, labels)
        _RESULTS[self.layer.unique_id] = self
        # napari holds methods weakly but functions strongly. Undo sends no event of its own.
        self.layer.events.set_data.connect(lambda _: self._follow_edits())

    def _adopt(self, reading: LayerInput, labels: Array) -> None:
        self.reading, self.labels, self.nested = reading, labels, None
        self._data, self._written = self.layer.data, _checksum(labels)
        self._edits: list[tuple[Region, int]] = []
        self.table: pd.DataFrame | None = None

    @property
    def is_intact(self) -> bool:
        return self.layer.data is self._data

    @property
    def is_present(self) -> bool:
        return is_present(self._viewer, self.layer)

    def can_take(self, reading: LayerInput) -> bool:
        """Say whether new labels may replace these, which they may not once edited."""
        same_kind = self.layer.ndim == len(reading.source.layer_axes)
        return (
            self.is_present
            and same_kind
            and self.is_intact
            and _checksum(self.labels) == self._written
        )

    def replace(self, reading: LayerInput, labels: Array) -> None:
        self._edits = []
        self.layer.editable = False  # Drops the undo history, which would corrupt the new labels.
        self.layer.data = reading.source.for_layer(labels)
        reading.placement.apply(self.layer)
        self._adopt(reading, labels)

    def set_table(self, table: pd.DataFrame | None) -> None:
        self.table = table
        self.layer.features = (
            pd.DataFrame() if table is None else table.assign(index=table["label"])
        )

    def note_edit(self, region: Region) -> None:
        """Keep the table true after an edit in a region of the layer, and after its undoing."""
        region = tuple(region[axis] for axis in self.reading.source.label_columns)
        self._edits = [*self._edits[-_UNDO_DEPTH:], (region, -1)]
        self._follow_edits()

    def _follow_edits(self) -> None:
        now = [(region, _checksum(self.labels[region])) for region, _ in self._edits]
        changed = [new[0] for new, old in zip(now, self._edits, strict=True) if new != old]
        self._edits, table = now, self.table
        if changed and table is not None:
            # One update for all, since a label may have moved between overlapping edits.
            sides = zip(*changed, strict=True)
            region = tuple(
                slice(min(s.start for s in side), max(s.stop for s in side)) for side in sides
            )
            self.set_table(remeasured(self.reading.source, table, self.labels, region))
