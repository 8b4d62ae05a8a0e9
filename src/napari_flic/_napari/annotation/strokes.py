"""What a stroke of the mouse does to each superpixel that it crosses."""

from typing import Any, Protocol

import numpy as np

from napari_flic._annotate import editing
from napari_flic._annotate.editing import Patch
from napari_flic._base.arrays import Region, whole
from napari_flic._base.lazy import Resampled, covered
from napari_flic._napari.layers.coordinates import matrix_between
from napari_flic._napari.layers.placement import finest
from napari_flic._napari.layers.results import result_of
from napari_flic._segment.source import ImageSource


class Stroke(Protocol):
    layer: Any  # The layer that it edits.

    def cross(self, label: int, patch: Patch) -> str:
        """Act on one superpixel, and return what to tell the user."""


def _require_writable(layer: Any, role: str) -> None:
    if layer.multiscale or not isinstance(layer.data, np.ndarray) or not layer.data.flags.writeable:
        raise ValueError(
            f"'{layer.name}' is lazy, multiscale or read-only. Choose {role} held in memory."
        )


def _require_fit(layer: Any, label: int) -> None:
    if layer.data.dtype.kind == "b" or label > np.iinfo(layer.data.dtype).max:
        raise ValueError(
            f"'{layer.name}' is {layer.data.dtype} and cannot hold label {label}. "
            "Right-click the layer and convert it to a wider type."
        )


class Paint:
    """Fills superpixels with a class in the annotation, which may be on another grid."""

    def __init__(self, viewer: Any, superpixels: Any, annotation: Any, value: int) -> None:
        _require_writable(annotation, "an annotation")
        _require_fit(annotation, value)
        self.layer, self._value = annotation, value
        self._to_annotation = matrix_between(viewer, superpixels, annotation)
        self._to_superpixels = matrix_between(viewer, annotation, superpixels)

    def cross(self, label: int, patch: Patch) -> str:
        shape, to_patch = self.layer.data.shape, self._to_superpixels.copy()
        to_patch[:-1, -1] -= [side.start for side in patch.region]
        region = covered(patch.region, self._to_annotation, shape)
        inside = (
            Resampled(patch.inside.astype(np.uint8), to_patch, shape)[region]
            if all(s.stop > s.start for s in region)
            else None
        )
        if inside is None or not inside.any():
            return f"That superpixel lies outside '{self.layer.name}'. Choose another annotation."
        self.layer.data_setitem(Patch(region, inside).indices, self._value)
        return f"Painted with class {self._value}." if self._value else "Erased."


class _Edit:
    def __init__(self, superpixels: Any) -> None:
        _require_writable(superpixels, "superpixels")
        self.layer = superpixels

    def _write(self, patch: Patch, values: Any) -> None:
        self.layer.data_setitem(patch.indices, values)
        if result := result_of(self.layer):
            result.note_edit(patch.region)


class Merge(_Edit):
    """The first superpixel takes in each later one that touches it."""

    _first = _count = 0

    def cross(self, label: int, patch: Patch) -> str:
        if not self._first:
            self._first, self._count = label, 1
            return "Drag onto a neighbour to merge it."
        data = finest(self.layer)
        if not editing.touches(data, patch, self._first, whole(data.shape)):
            return "Only superpixels that touch can merge."
        self._write(patch, self._first)
        self._count += 1
        return f"Merged {self._count} superpixels."


class Split(_Edit):
    """Runs FLIC inside the first superpixel. One part keeps its label."""

    _done = ""

    def __init__(self, superpixels: Any, source: ImageSource, count: int) -> None:
        super().__init__(superpixels)
        self._source, self._count = source, count

    def cross(self, label: int, patch: Patch) -> str:
        if not self._done:
            source = self._source
            region: Region = tuple(patch.region[axis] for axis in source.label_columns)
            parts = editing.split(
                source, Patch(region, source.from_layer(patch.inside)), self._count
            )
            if "C" in source.layer_axes:
                parts = np.broadcast_to(
                    np.expand_dims(parts, source.layer_axes.index("C")), patch.inside.shape
                )
            parts, highest = parts[patch.inside].astype(np.int64), int(self.layer.data.max())
            _require_fit(self.layer, highest + int(parts.max()) - 1)
            self._write(patch, np.where(parts > 1, highest + parts - 1, label))
            self._done = f"Split into {parts.max()}."
        return self._done
