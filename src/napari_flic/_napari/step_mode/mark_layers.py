"""The layers of points and lines over a run: seeds, trails, the scan and the numbers.

Assigning to a layer's data or colours makes napari work out extents and thumbnails again. So
these layers keep their lengths where they can, are changed in place, and are refreshed once.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Layer, Points, Vectors

from napari_flic._base.arrays import Array
from napari_flic._napari.layers.helpers import as_vectors
from napari_flic._render.colours import rgb
from napari_flic._replay.decision import Decision
from napari_flic._replay.scene import Scene
from napari_flic._replay.views import marks
from napari_flic._replay.views.canvas import HALO

from .geometry import DISC_WIDTH, LINE_WIDTH, as_discs, as_segments
from .viewport import Viewport, ViewSlice

_GROWTH = 32  # Layers grow by this many entries at a time.
_UNSEEN_RESIZE = 0.05  # A size that changes by a smaller share looks the same.
# These are in pixels of the screen.
_LEAST_SPACING = 7  # Seeds closer than this would only hide the image.
_ROOMY_SPACING = 55  # Seeds this far apart get thicker trails.
_TITLE_GAP = 36  # A run's title is this far above its image, to leave room for the name of a pass.


class _Sketch(NamedTuple):
    """Strokes and badges in one plane of a history."""

    axes: list[int]  # The two that span the plane.
    anchor: Array  # Any position in it.
    strokes: list[marks.Stroke]
    badges: list[marks.Badge]


def redraw(layer: Layer) -> None:
    """Show data that was changed in place, with none of the slow parts of a refresh."""
    layer.refresh(extent=False, thumbnail=False, highlight=False)


def _padded(rows: Array, length: int) -> Array:
    """Add rows of zeros, up to a layer's present length or the next round one."""
    if len(rows) > length:
        length = math.ceil(len(rows) / _GROWTH) * _GROWTH
    return np.concatenate([rows, np.zeros((length - len(rows), *rows.shape[1:]))])


def _rgba(colours: list[str], length: int) -> Array:
    """Return colours for napari, followed by transparent ones up to a length."""
    opaque = np.reshape([(*rgb(colour), 255) for colour in colours], (-1, 4))
    return _padded(opaque, length) / 255


def _write(layer: Layer, data: Array) -> bool:
    """Give a layer new data, and say whether it is still to be redrawn."""
    if data.shape != layer.data.shape:
        layer.data = data
        return False
    is_new = not np.array_equal(layer.data, data)
    layer.data[:] = data
    return is_new


def _resize(layer: Points | Vectors, name: str, size: float) -> None:
    """Set a size, unless the change would be too small to see."""
    present = np.ravel(getattr(layer, name))
    if (np.abs(present / size - 1) > _UNSEEN_RESIZE).any():
        setattr(layer, name, size)


def _labels_in(scene: Scene, view: ViewSlice) -> Array:
    """List the superpixels that reach into the slice on screen."""
    cut = tuple(view.sliders[axis] if axis in view.hidden else slice(None) for axis in range(3))
    return marks.labels_on(scene.labels[cut])


def _seed_spacing(scene: Scene, view: ViewSlice, count: int) -> float:
    """Return how far apart on screen the seeds of `count` superpixels are, on average."""
    area_each = np.prod(np.divide(scene.history.shape, view.unit)[view.shown]) / max(count, 1)
    return math.pow(area_each, 1 / max(len(view.shown), 1))


def _side_sketch(scene: Scene, view: ViewSlice) -> _Sketch:
    """Mark a volume that is seen from the side. Only the box of the pass shows there."""
    anchor = view.sliders.astype(float)
    if scene.sweep is None or len(view.hidden) != 1:
        return _Sketch([1, 2], anchor, [], [])
    (hidden,) = view.hidden
    first, last = scene.sweep.box
    strokes = []
    if first[hidden] <= anchor[hidden] <= last[hidden]:
        corners = marks.rectangle(*(first[view.shown] - 0.5), *(last[view.shown] + 0.5))
        strokes.append(marks.Stroke(corners, marks.pass_colour(scene.sweep), width=3))
    return _Sketch(view.shown, anchor, strokes, [])


def _front_sketch(
    scene: Scene, view: ViewSlice, present: Array, decision: Decision | None, hurried: bool
) -> _Sketch:
    """Mark the pass, the decision and the numbers of the `present` seeds, on rows and columns."""
    anchor = view.sliders.astype(float)
    is_3d = not view.hidden
    if is_3d and (focus := marks.focus(scene)):
        anchor[0] = focus[0]  # The marks lie in the slice being scanned.
    unit = view.unit[1:]
    strokes, badges = marks.sweep_marks(scene, int(anchor[0]), unit, hurried)
    colours = {} if hurried else marks.colours_of(scene, decision)
    if decision:
        strokes += marks.decision_strokes(scene, decision, colours, unit)
    if decision or _seed_spacing(scene, view, len(present)) > 2 * DISC_WIDTH:
        numbers = marks.seed_badges(scene, colours, present, decision, unit)
        badges = numbers + marks.clear_of(badges, numbers, scene, unit)
    return _Sketch([1, 2], anchor, strokes, badges)


class MarkLayers:
    """The four layers of one run. `add` makes a helper from its kind, data, name and settings."""

    def __init__(self, add: Callable[..., Any], viewport: Viewport, ndim: int) -> None:
        self._viewport = viewport
        blending = "translucent_no_depth"  # So that a volume does not hide the marks inside it.
        flat = {"opacity": 1, "blending": blending}
        lines = {"vector_style": "line", **flat}
        points = (1, ndim)
        vectors = (1, 2, ndim)
        self._trails: Vectors = add(
            "vectors", np.zeros(vectors), "trails", edge_color=marks.TRAIL, **lines
        )
        self._seeds: Points = add(
            "points",
            np.zeros(points),
            "seeds",
            face_color=marks.SEED,
            border_color=HALO,
            border_width=0.12,
            **flat,
        )
        self._scan: Vectors = add("vectors", np.zeros(vectors), "scan", **lines)
        self._numbers: Points = add(
            "points",
            np.zeros(points),
            "numbers",
            border_width=0,
            border_color="transparent",
            antialiasing=0,
            text={"string": {"constant": ""}, "size": 8.5, "color": HALO, "blending": blending},
            **flat,
        )
        self._texts: list[str] = []

    def show(
        self, scene: Scene, decision: Decision | None, hurried: bool, title: str, title_colour: str
    ) -> None:
        """Draw the marks for the slice and the zoom on screen."""
        view = self._viewport.view_slice(scene.history)
        present = _labels_in(scene, view)
        self._show_seeds(scene, view, present)
        if 1 in view.shown and 2 in view.shown:  # The rows and the columns.
            sketch = _front_sketch(scene, view, present, decision, hurried)
            if title:
                above = (-0.5 - _TITLE_GAP * view.unit[1], (scene.history.shape[2] - 1) / 2)
                sketch.badges.append(marks.Badge(above, title, title_colour))
        else:
            sketch = _side_sketch(scene, view)
        self._show_strokes(scene, view, sketch)
        self._show_badges(scene, view, sketch)

    def _placed(self, scene: Scene, sketch: _Sketch, points: Array, layer: Layer) -> Array:
        """Turn points in a sketch's plane into a layer's coordinates, padded to its length."""
        points = _padded(points, len(layer.data))
        positions = np.broadcast_to(sketch.anchor, (*points.shape[:-1], 3)).copy()
        positions[..., sketch.axes] = points
        return self._viewport.to_layer(scene.history, positions)

    def _show_strokes(self, scene: Scene, view: ViewSlice, sketch: _Sketch) -> None:
        layer = self._scan
        unit = view.unit[sketch.axes]
        segments = as_segments(sketch.strokes, unit)
        _write(layer, as_vectors(self._placed(scene, sketch, segments.ends, layer)))
        layer.edge_color[:] = _rgba(segments.colours, len(layer.data))
        _resize(layer, "edge_width", LINE_WIDTH * unit.mean())
        redraw(layer)

    def _show_badges(self, scene: Scene, view: ViewSlice, sketch: _Sketch) -> None:
        layer = self._numbers
        rightward = np.zeros(3)
        rightward[view.across] = view.unit[view.across]
        discs = as_discs(sketch.badges, rightward[sketch.axes])
        _write(layer, self._placed(scene, sketch, discs.centres, layer))
        layer.face_color[:] = _rgba(discs.colours, len(layer.data))
        _resize(layer, "size", DISC_WIDTH * view.unit[2])
        texts = discs.texts + [""] * (len(layer.data) - len(discs.texts))
        if texts != self._texts:
            encoding: Any = {"array": texts, "default": ""}  # napari converts this on assignment.
            layer.text.string = encoding
            self._texts = texts
        redraw(layer)

    def _show_seeds(self, scene: Scene, view: ViewSlice, labels: Array) -> None:
        """Show the seeds and trails of some labels, moved onto the slice on screen."""
        spacing = _seed_spacing(scene, view, len(labels))
        if scene.seeds is None or spacing < _LEAST_SPACING:
            labels = np.empty(0, int)
        seeds = scene.seed_positions[labels]
        trails, owners = scene.trails()
        length = len(self._trails.data)
        if len(seeds):  # Make room for all trails to come, so that the layer grows only once.
            length = max(length, len(scene.history.trails.labels))
        trails = _padded(trails[np.isin(owners, labels)], length)
        for points in (seeds, trails):
            points[..., view.hidden] = view.sliders[view.hidden]
        if _write(self._seeds, self._viewport.to_layer(scene.history, seeds)):
            redraw(self._seeds)
        diameter = float(np.clip(spacing / 7, 4, 10))  # On screen, as is the width below.
        _resize(self._seeds, "size", diameter * view.unit[2])
        if _write(self._trails, as_vectors(self._viewport.to_layer(scene.history, trails))):
            redraw(self._trails)
        width = 2.2 if spacing > _ROOMY_SPACING else 1.2
        _resize(self._trails, "edge_width", width * view.unit[view.across])
