"""Strokes that join, split and erase whole objects."""

import contextlib
from collections.abc import Iterable, Iterator

import numpy as np
from napari.layers import Labels

from napari_flic._annotate.cutting import cut_along, cut_in_two
from napari_flic._annotate.editing import Patch, superpixel_at
from napari_flic._base.arrays import Array
from napari_flic._napari.layers.coordinates import Pixel, shown_axes, viewer_matrix
from napari_flic._napari.layers.placement import finest
from napari_flic._napari.messages import Problem
from napari_flic._napari.model.brush import open_axes
from napari_flic._napari.model.image import ImageModel
from napari_flic._napari.model.strokes import label_at, limits_at, require_editable, require_fit

SELECT = "Select"
JOIN = "Join"
SPLIT = "Split"
ERASE = "Erase"
ADD = "Add"
_CLICK_PIXELS = 2  # A path of no more pixels is a click, and no line.


class Mend:
    """Notes the objects that the mouse crosses. What it does with them is up to a subclass."""

    def __init__(self, model: ImageModel, layer: Labels) -> None:
        self._model = model
        self.layer = layer
        self._path: list[Pixel] = []
        self._crossed: dict[int, Patch] = {}

    def visit(self, pixels: Iterable[Pixel]) -> None:
        layer = self.layer
        axes = open_axes(self._model.viewer, layer, slices=True, time=False)
        for pixel in pixels:
            self._path.append(pixel)
            label = label_at(layer, pixel)
            if label and label not in self._crossed:
                limits = limits_at(layer, pixel, axes)
                self._crossed[label] = superpixel_at(finest(layer), pixel, limits)
                self._cross(label, self._crossed[label])

    def _write(self, patch: Patch, values: int | Array) -> None:
        self._model.history.write(self.layer, patch, values)

    def _cross(self, label: int, patch: Patch) -> None:
        """Act at once on an object that the mouse has reached."""

    def finish(self) -> str:
        """Act when the mouse is let go, and return what to tell the user."""
        raise NotImplementedError


class Join(Mend):
    def _cross(self, label: int, patch: Patch) -> None:
        first = next(iter(self._crossed))
        if label != first:
            self._write(patch, first)

    def finish(self) -> str:
        if len(self._crossed) < 2:
            return Problem("Nothing was joined. Drag from one object onto another.")
        return f"Joined {len(self._crossed)} objects into object {next(iter(self._crossed))}."


class Erase(Mend):
    def _cross(self, label: int, patch: Patch) -> None:
        self._write(patch, 0)

    def finish(self) -> str:
        if not self._crossed:
            return Problem("There is no object here to erase.")
        return f"Erased object {', '.join(map(str, self._crossed))}."


class Split(Mend):
    """A line cuts each object that it runs through. A click cuts one where it is narrowest."""

    def _line_in(self, patch: Patch) -> Array:
        """Return the path within a patch's box, drawn through every slice."""
        shown = shown_axes(self._model.viewer, self.layer)
        line = np.zeros(patch.inside.shape, bool)
        for pixel in self._path:
            places = [p - side.start for p, side in zip(pixel, patch.region, strict=True)]
            if all(0 <= places[axis] < line.shape[axis] for axis in shown):
                line[tuple(p if a in shown else slice(None) for a, p in enumerate(places))] = True
        return line

    def finish(self) -> str:
        """Cut each object. Its first piece keeps its label, and the others get new ones."""
        is_click = len(set(self._path)) <= _CLICK_PIXELS
        matrix = viewer_matrix(self._model.viewer, self.layer)
        spacing = np.linalg.norm(matrix[:-1, :-1], axis=0)
        done = []
        for label, patch in self._crossed.items():
            if is_click:
                pieces = cut_in_two(patch.inside, spacing)
            else:
                pieces = cut_along(patch.inside, self._line_in(patch))
            if pieces.max() > 1:
                highest = int(finest(self.layer).max())
                require_fit(self.layer, highest + int(pieces.max()) - 1)
                own = pieces[patch.inside]
                self._write(patch, np.where(own > 1, highest + own - 1, label))
                done.append(str(label))
        if not done:
            return Problem("Nothing was split. Draw a line right through an object.")
        return f"Split object {', '.join(done)}."


@contextlib.contextmanager
def mend(model: ImageModel, layer: Labels, tool: str) -> Iterator[Mend]:
    """Yield a stroke of JOIN, SPLIT or ERASE. All that it does is one step of the history."""
    require_editable(layer, finest(layer), "objects")
    begun = {JOIN: Join, SPLIT: Split, ERASE: Erase}[tool](model, layer)
    with model.history.step(layer, tool.lower()):
        yield begun
        message = begun.finish()
    model.tool_reported.emit(message)
