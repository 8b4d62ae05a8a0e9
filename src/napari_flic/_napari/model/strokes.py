"""What a stroke of the mouse does to each superpixel that it crosses."""

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Labels

from napari_flic._annotate import editing
from napari_flic._annotate.editing import Patch, superpixel_at
from napari_flic._base.arrays import Region, whole
from napari_flic._base.errors import InputError
from napari_flic._base.lazy import Resampled, covered
from napari_flic._napari.layers.coordinates import Pixel, matrix_between
from napari_flic._napari.layers.placement import finest
from napari_flic._segment.source import ImageSource

from .annotation import Annotation, is_writable
from .brush import open_axes, within_radius
from .image import ImageModel

PAINT = "Paint"
MERGE = "Merge"
SPLIT = "Split"
PAN = "Pan"
OBJECTS = "objects"  # A key of an annotation's settings.


@dataclass
class Tools:
    """The settings of the annotation dock, which outlast it."""

    tool: str = PAINT
    paint_class: int = 1
    parts: int = 4
    through: bool = True
    through_time: bool = False
    radius: int = 0


def holds_objects(annotation: Annotation | None) -> bool:
    """Say whether an annotation's values are the numbers of objects, and so no classes."""
    return annotation is not None and OBJECTS in annotation.settings


def label_at(layer: Labels, pixel: Pixel) -> int:
    return int(np.asarray(finest(layer)[pixel]))


def limits_at(layer: Labels, pixel: Pixel, axes: list[int]) -> Region:
    """Return the whole of some axes, and the pixel's own position along the others."""
    sides = enumerate(zip(pixel, finest(layer).shape, strict=True))
    return tuple(slice(0, n) if axis in axes else slice(p, p + 1) for axis, (p, n) in sides)


def require_editable(layer: Labels, labels: Any, role: str) -> None:
    """Refuse a layer that cannot be changed, or whose change would not be seen."""
    # Of multiscale layers, only our own sparse ones keep their levels in step.
    is_locked = isinstance(labels, np.ndarray) if layer.multiscale else not layer.editable
    if is_locked or not is_writable(labels):
        raise InputError(
            f"'{layer.name}' is lazy, multiscale or read-only. Choose {role} held in memory."
        )
    if not layer.visible:
        raise InputError(f"'{layer.name}' is hidden, so it was left alone. Show it to change it.")


def require_fit(layer: Labels, label: int) -> None:
    """Refuse a label that is too large for a layer's type."""
    dtype = finest(layer).dtype
    if dtype.kind == "b" or label > np.iinfo(dtype).max:
        raise InputError(
            f"'{layer.name}' is {dtype} and cannot hold label {label}. "
            "Right-click the layer and convert it to a wider type."
        )


class Stroke:
    """Acts once on each superpixel under the pixels that it visits, and edits `layer`."""

    name = "stroke"

    def __init__(
        self, model: ImageModel, superpixels: Labels, layer: Labels, axes: list[int]
    ) -> None:
        self._model = model
        self._superpixels = superpixels
        self.layer = layer
        self._open_axes = axes
        self._crossed = {0}

    def visit(self, pixels: Iterable[Pixel]) -> None:
        """Cross these pixels of the superpixels' layer."""
        layer = self._superpixels
        for pixel in pixels:
            if (label := label_at(layer, pixel)) not in self._crossed:
                self._crossed.add(label)
                patch = superpixel_at(
                    finest(layer), pixel, limits_at(layer, pixel, self._open_axes)
                )
                self._model.tool_reported.emit(self.cross(label, patch))
        if self._crossed == {0}:
            self._model.tool_reported.emit("There is no superpixel here. It was masked out.")

    def cross(self, label: int, patch: Patch) -> str:
        """Act on one superpixel, and return what to tell the user."""
        raise NotImplementedError


class Paint(Stroke):
    """Fills superpixels in the annotation, which may be on another grid.

    They get a class, or in a layer of objects the next free number.
    """

    def __init__(
        self, model: ImageModel, superpixels: Labels, axes: list[int], value: int, radius: int
    ) -> None:
        annotation = model.annotations.require()
        self._annotation = annotation
        if annotation.layer is superpixels:
            raise InputError(
                "The annotation must be another layer than the superpixels. Choose 'new layer'."
            )
        require_editable(annotation.layer, annotation.labels, "an annotation")
        self._painted = f"Painted with class {value}." if value else "Erased."
        if value and holds_objects(annotation):
            value = int(annotation.labels.max()) + 1
            self._painted = f"Painted object {value}."
        require_fit(annotation.layer, value)
        super().__init__(model, superpixels, annotation.layer, axes)
        self._value = value
        self._radius = radius
        self._to_annotation = matrix_between(model.viewer, superpixels, self.layer)
        self._to_superpixels = matrix_between(model.viewer, self.layer, superpixels)

    def visit(self, pixels: Iterable[Pixel]) -> None:
        if self._radius:
            pixels = within_radius(self._model.viewer, self._superpixels, pixels, self._radius)
        super().visit(pixels)

    def cross(self, label: int, patch: Patch) -> str:
        """Carry a superpixel over to the annotation's grid, and fill it there."""
        data = finest(self.layer)
        to_patch = self._to_superpixels.copy()
        to_patch[:-1, -1] -= [side.start for side in patch.region]
        region = covered(patch.region, self._to_annotation, data.shape)
        inside = np.zeros(0, bool)
        if all(side.stop > side.start for side in region):
            inside = Resampled(patch.inside.astype(np.uint8), to_patch, data.shape)[region] != 0
        if not inside.any():
            return f"That superpixel lies outside '{self.layer.name}'. Choose another annotation."
        message = self._painted
        if self.layer.preserve_labels:
            # As in napari, paint fills only empty pixels, and erasing takes only the chosen class.
            present = np.asarray(data[region])
            is_free = np.isin(present, [0, self._value or self.layer.selected_label])
            if (inside & ~is_free).any():
                inside &= is_free
                if not holds_objects(self._annotation):
                    message = "Other classes were kept, because 'preserve labels' is ticked."
        if inside.any():
            self._model.history.write(self.layer, Patch(region, inside), self._value)
        if error := self._annotation.recovery.error:
            message += f" No recovery copy could be written ({error}), so save your work soon."
        return message


class _Edit(Stroke):
    """A stroke that changes the superpixels themselves."""

    def __init__(self, model: ImageModel, superpixels: Labels, axes: list[int]) -> None:
        require_editable(superpixels, finest(superpixels), "superpixels")
        super().__init__(model, superpixels, superpixels, axes)

    def _write(self, patch: Patch, values: Any) -> None:
        self._model.history.write(self.layer, patch, values)
        if result := self._model.superpixels.result_for(self.layer):
            result.note_edit(patch.region)


class Merge(_Edit):
    """The first superpixel takes in each later one that touches it."""

    name = "merge"
    _first = 0
    _count = 0

    def cross(self, label: int, patch: Patch) -> str:
        if not self._first:
            self._first = label
            self._count = 1
            return "Drag onto a neighbour to merge it."
        data = finest(self.layer)
        if not editing.touches(data, patch, self._first, whole(data.shape)):
            return "Only superpixels that touch can merge."
        self._write(patch, self._first)
        self._count += 1
        return f"Merged {self._count} superpixels."


def source_under(model: ImageModel, superpixels: Labels) -> ImageSource | None:
    """Return the image on the grid of some superpixels, if one of its levels has that grid."""
    if result := model.superpixels.result_for(superpixels):
        return result.layer_input.source
    if not model.is_image:
        return None
    for level in range(len(model.layer.level_shapes)):
        source = model.inputs.read_whole(level).source
        if source.layout.shape_of(source.layer_axes) == finest(superpixels).shape:
            return source
    return None


class Split(_Edit):
    """Runs FLIC inside the first superpixel. One part keeps its label."""

    name = "split"
    _done = ""

    def __init__(self, model: ImageModel, superpixels: Labels, axes: list[int], count: int) -> None:
        super().__init__(model, superpixels, axes)
        source = source_under(model, superpixels)
        if source is None:
            raise InputError(
                "A split follows an image's edges. Choose an image of the superpixels' shape."
            )
        self._source = source
        self._count = count

    def cross(self, label: int, patch: Patch) -> str:
        if not self._done:
            source = self._source
            region: Region = tuple(patch.region[axis] for axis in source.label_columns)
            inside = source.from_layer(patch.inside)
            parts = editing.split(source, Patch(region, inside), self._count)
            if "C" in source.layer_axes:
                parts = np.expand_dims(parts, source.layer_axes.index("C"))
                parts = np.broadcast_to(parts, patch.inside.shape)
            parts = parts[patch.inside].astype(np.int64)
            highest = int(self.layer.data.max())
            require_fit(self.layer, highest + int(parts.max()) - 1)
            self._write(patch, np.where(parts > 1, highest + parts - 1, label))
            self._done = f"Split into {parts.max()}."
        return self._done


@contextlib.contextmanager
def stroke(model: ImageModel, tools: Tools, erases: bool = False) -> Iterator[Stroke]:
    """Yield a stroke of the chosen tool. All that it does is one step of the image's history."""
    superpixels = model.superpixels.layer
    if superpixels is None:
        raise InputError(f"'{model.layer.name}' has no superpixels. Make some, or choose a layer.")
    through_time = tools.through_time and tools.tool != SPLIT
    axes = open_axes(model.viewer, superpixels, tools.through, through_time)
    begun: Stroke
    if tools.tool == MERGE:
        begun = Merge(model, superpixels, axes)
    elif tools.tool == SPLIT:
        begun = Split(model, superpixels, axes, tools.parts)
    else:
        begun = Paint(model, superpixels, axes, 0 if erases else tools.paint_class, tools.radius)
    with model.history.step(begun.layer, begun.name):
        yield begun
