"""The layers of points and lines over a run: seeds, trails, the scan and the numbers.

Assigning to a layer's data or colours makes napari work out extents and thumbnails again. So
these layers keep their lengths where they can, are changed in place, and are refreshed once.
"""

import math
from collections.abc import Callable
from typing import Any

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
from .viewport import Section, Viewport

_ROOM = 32  # Layers grow by this many entries at a time.
_LEAST_SPACING = 7  # Seeds closer than this on screen would only hide the image.
_ROOMY_SPACING = 55  # Seeds this far apart on screen get thicker trails.


def redraw(layer: Layer) -> None:
    layer.refresh(extent=False, thumbnail=False, highlight=False)


def _padded(rows: Array, length: int) -> Array:
    """Add rows of zeros, up to a layer's present length or the next round one."""
    if len(rows) > length:
        length = math.ceil(len(rows) / _ROOM) * _ROOM
    return np.concatenate([rows, np.zeros((length - len(rows), *rows.shape[1:]))])


def _rgba(colours: list[str], length: int) -> Array:
    """Return colours for napari, followed by transparent ones up to a length."""
    return _padded(np.reshape([(*rgb(colour), 255) for colour in colours], (-1, 4)), length) / 255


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
    if (np.abs(present / size - 1) > 0.05).any():
        setattr(layer, name, size)


def _labels_in(scene: Scene, section: Section) -> Array:
    cut = tuple(at if a in section.hidden else slice(None) for a, at in enumerate(section.here))
    return marks.labels_on(scene.labels[cut])


class MarkLayers:
    """`add` makes a helper layer from its kind, data, name and settings."""

    def __init__(self, add: Callable[..., Any], viewport: Viewport, ndim: int) -> None:
        self._viewport = viewport
        flat = {"opacity": 1, "blending": "translucent_no_depth"}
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
            text={
                "string": {"constant": ""},
                "size": 8.5,
                "color": HALO,
                "blending": flat["blending"],
            },
            **flat,
        )
        self._texts: list[str] = []

    def show(
        self, scene: Scene, decision: Decision | None, hurried: bool, title: tuple[str, str]
    ) -> None:
        """Draw the marks for the slice and the zoom on screen. `title` is a text and a colour."""
        section = self._viewport.section(scene.history)
        present = _labels_in(scene, section)
        shown = [axis for axis in range(3) if axis not in section.hidden]
        area = np.prod(np.divide(scene.history.shape, section.unit)[shown])
        spacing = float(area / max(len(present), 1)) ** (1 / max(len(shown), 1))
        has_seeds = scene.seeds is not None and spacing >= _LEAST_SPACING
        self._show_seeds(scene, section, present if has_seeds else present[:0], spacing)

        plane = [1, 2]
        anchor = section.here.astype(float)
        strokes: list[marks.Stroke] = []
        badges: list[marks.Badge] = []
        if set(section.hidden) <= {0}:
            if not section.hidden:  # In the 3D view, the marks lie in the slice being scanned.
                anchor[0] = (marks.focus(scene) or anchor)[0]
            unit = section.unit[plane]
            strokes, badges = marks.sweep_marks(scene, int(anchor[0]), unit, hurried)
            colours = {} if hurried else marks.colours_of(scene, decision)
            if decision:
                strokes += marks.decision_strokes(scene, decision, colours, unit)
            if decision or spacing > 2 * DISC_WIDTH:
                numbers = marks.seed_badges(scene, colours, present, decision, unit)
                badges = numbers + marks.clear_of(badges, numbers, scene, unit)
            if title[0]:
                top = (-0.5 - 36 * unit[0], (scene.history.shape[2] - 1) / 2)
                badges.append(marks.Badge(top, *title))
        elif scene.sweep and len(section.hidden) == 1:  # Seen from the side, only the box shows.
            (hidden,) = section.hidden
            plane = shown
            box = scene.sweep.box
            if box[0, hidden] <= anchor[hidden] <= box[1, hidden]:
                corners = marks.rectangle(*(box[0, plane] - 0.5), *(box[1, plane] + 0.5))
                strokes = [marks.Stroke(corners, marks.pass_colour(scene.sweep), 3)]
        self._draw(scene, section, anchor, plane, strokes, badges)

    def _draw(
        self,
        scene: Scene,
        section: Section,
        anchor: Array,
        plane: list[int],
        strokes: list[marks.Stroke],
        badges: list[marks.Badge],
    ) -> None:
        """Put strokes and badges into their layers, in the `plane` that goes through `anchor`."""

        def lift(points: Array, layer: Layer) -> Array:
            points = _padded(points, len(layer.data))
            placed = np.broadcast_to(anchor, (*points.shape[:-1], 3)).copy()
            placed[..., plane] = points
            return self._viewport.lift(scene.history, placed)

        unit = section.unit[plane]
        segments = as_segments(strokes, unit)
        _write(self._scan, as_vectors(lift(segments.ends, self._scan)))
        self._scan.edge_color[:] = _rgba(segments.colours, len(self._scan.data))
        _resize(self._scan, "edge_width", LINE_WIDTH * unit.mean())
        redraw(self._scan)
        discs = as_discs(badges, unit * np.equal(plane, section.across))
        _write(self._numbers, lift(discs.centres, self._numbers))
        self._numbers.face_color[:] = _rgba(discs.colours, len(self._numbers.data))
        _resize(self._numbers, "size", DISC_WIDTH * section.unit[2])
        texts = discs.texts + [""] * (len(self._numbers.data) - len(discs.texts))
        if texts != self._texts:
            encoding: Any = {"array": texts, "default": ""}  # napari converts this on assignment.
            self._numbers.text.string = encoding
            self._texts = texts
        redraw(self._numbers)

    def _show_seeds(self, scene: Scene, section: Section, labels: Array, spacing: float) -> None:
        """Show the seeds and trails of some labels, which are `spacing` apart on screen."""
        seeds = scene.seed_positions[labels]
        trails, owners = scene.trails()
        room = max(len(self._trails.data), len(scene.history.trails.labels) if len(seeds) else 0)
        trails = _padded(trails[np.isin(owners, labels)], room)
        for points in (seeds, trails):
            points[..., section.hidden] = section.here[section.hidden]
        if _write(self._seeds, self._viewport.lift(scene.history, seeds)):
            redraw(self._seeds)
        _resize(self._seeds, "size", float(np.clip(spacing / 7, 4, 10)) * section.unit[2])
        if _write(self._trails, as_vectors(self._viewport.lift(scene.history, trails))):
            redraw(self._trails)
        width = 2.2 if spacing > _ROOMY_SPACING else 1.2
        _resize(self._trails, "edge_width", width * section.unit[section.across])
