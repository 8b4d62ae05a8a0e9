"""A scene as an RGB array, drawn with no display."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_flic._base.arrays import Array
from napari_flic._measure.boundaries import outline
from napari_flic._render.colours import rgb
from napari_flic._replay.decision import Decision
from napari_flic._replay.history import History
from napari_flic._replay.scene import Scene

from . import marks
from .canvas import HALO, Canvas

# These are in pixels of the picture.
_MARGIN = 28  # Around a close-up, for the arrows.
_ROOMY_WIDTH = 60  # Superpixels this wide have room for numbers and bold marks.
_FULL_OUTLINE_WIDTH = 45  # Narrower ones get fainter outlines, which would bury the image.
_LEAST_WIDTH_FOR_SEEDS = 8
_TRAIL_REACH = 50  # A trail that ends farther outside the picture is not drawn.
_HALO_WIDTH = 2


class View(NamedTuple):
    """The part of a slice that a picture shows."""

    size: tuple[int, int]  # The picture's height and width.
    centre: Array  # A row and a column.
    unit: Array  # The rows and the columns that a pixel of the picture spans.

    @classmethod
    def of(cls, history: History, size: tuple[int, int], box: Array | None = None) -> "View":
        """Fit the whole slice into a picture, or a box with its surroundings."""
        whole = np.array(history.shape[1:], float)
        stretch = np.array([1 / history.aspect, 1])
        unit = stretch * (whole / stretch / size).max()
        if box is None:
            return cls(size, (whole - 1) / 2, unit)
        sides = marks.CLOSE_UP * (box[1, 1:] - box[0, 1:] + 3)
        unit = np.minimum(unit, stretch * (sides / stretch / size).max())
        # The view stays on the image, but for a margin in which the arrows have room.
        half = np.minimum((np.divide(size, 2) - _MARGIN) * unit, whole / 2) - 0.5
        return cls(size, box[:, 1:].mean(axis=0).clip(half, whole - 1 - half), unit)

    def on_picture(self, points: Array) -> Array:
        """Turn rows and columns of the slice into those of the picture."""
        return np.asarray((points - self.centre) / self.unit + np.divide(self.size, 2))

    def sample(self, plane: Array, outside: object) -> Array:
        """Take the nearest value of a slice for each pixel of the picture."""
        rows, columns = (
            np.floor(centre + 0.5 + (np.arange(length) + 0.5 - length / 2) * unit).astype(int)
            for length, centre, unit in zip(self.size, self.centre, self.unit, strict=True)
        )
        sampled = plane.take(rows, 0, mode="clip").take(columns, 1, mode="clip")
        sampled[(rows < 0) | (rows >= plane.shape[0])] = outside
        sampled[:, (columns < 0) | (columns >= plane.shape[1])] = outside
        return np.asarray(sampled)


def tinted(colours: Array, codes: Array) -> Array:
    """Lay the tints of `marks.tint_codes` over 8-bit colours."""
    result = colours.copy()
    where = codes > 0
    tints = marks.TINTS[codes[where]]
    result[where] = colours[where] * (1 - tints[:, 3:]) + tints[:, :3] * tints[:, 3:]
    return result


def _outlined(picture: Array, labels: Array, strength: float) -> Array:
    """Draw light outlines with a dark shadow, so that they show on any colour."""
    light = outline(labels)
    # Turned half round, the labels give the pixels on the other side of each border.
    dark = outline(labels[::-1, ::-1])[::-1, ::-1] & ~light
    picture[dark] = picture[dark] * (1 - 0.62 * strength)
    picture[light] = picture[light] + (255 - picture[light]) * 0.85 * strength
    return picture


def _draw_bold_outline(picture: Array, region: Array) -> None:
    """Draw a thick light line just inside a region, and a thin dark one just outside."""
    picture[ndimage.binary_dilation(region) & ~region] = rgb(HALO)
    picture[region & ~ndimage.binary_erosion(region, iterations=3)] = rgb(marks.OWN)


def _draw_trails(canvas: Canvas, scene: Scene, view: View, present: Array, bold: bool) -> None:
    """Draw the paths of the seeds whose superpixels are `present` in the slice."""
    segments, owners = scene.trails()
    segments = view.on_picture(segments[np.isin(owners, present)][..., 1:])
    is_near = (segments > -_TRAIL_REACH) & (segments < np.add(view.size, _TRAIL_REACH))
    pens = [(HALO, 4.0), (marks.TRAIL, 2.0)] if bold else [(marks.TRAIL, 1.5)]
    for colour, thickness in pens:
        for segment in segments[is_near.all(axis=(1, 2))]:
            canvas.line(segment, colour, thickness)


def draw_scene(
    scene: Scene,
    view: View,
    *,
    decision: Decision | None = None,
    hurried: bool = False,
    fill: bool = False,
) -> Array:
    """Draw the slice where the action is. With `fill`, superpixels have their mean colours."""
    history = scene.history
    focus = decision.position if decision else marks.focus(scene)
    depth = history.shape[0] // 2 if focus is None else focus[0]
    plane = scene.labels[depth]
    present = marks.labels_on(plane)
    # How wide a superpixel is on the picture decides how bold the marks can be.
    width = np.sqrt(plane.size / max(len(present), 1) / view.unit.prod())
    roomy = width > _ROOMY_WIDTH or decision is not None
    colours = {} if hurried else marks.colours_of(scene, decision)
    shades = scene.mean_colours()[plane] if fill else history.picture[depth]
    shades = tinted(shades, marks.tint_codes(scene, colours)[depth])
    picture = view.sample(shades, rgb(marks.PAPER))
    labels = view.sample(plane, 0)
    picture = _outlined(picture, labels, float(np.clip(width / _FULL_OUTLINE_WIDTH, 0.5, 1)))
    if scene.superpixel and roomy and not hurried:
        _draw_bold_outline(picture, labels == scene.superpixel)
    canvas = Canvas(picture)

    if scene.seeds is not None and width > _LEAST_WIDTH_FOR_SEEDS:
        _draw_trails(canvas, scene, view, present, bold=roomy)
        for point in view.on_picture(scene.seed_positions[present, 1:]):
            canvas.dot(point, float(np.clip(width / 12, 2, 5.5)), marks.SEED)
    # Around a small superpixel, the arrows are shorter and the strokes thinner.
    small = scene.superpixel > 0 and not roomy
    strokes, badges = marks.sweep_marks(scene, depth, view.unit * (0.6 if small else 1), hurried)
    if decision:
        strokes += marks.decision_strokes(scene, decision, colours, view.unit)
    scale = 0.7 if small else 1
    for stroke in strokes:  # All halos come first, so that none covers another stroke.
        canvas.line(view.on_picture(stroke.points), HALO, stroke.width * scale + _HALO_WIDTH)
    for stroke in strokes:
        canvas.line(view.on_picture(stroke.points), stroke.colour, stroke.width * scale)
    if roomy:
        numbers = marks.seed_badges(scene, colours, present, decision, view.unit)
        for point, text, colour in numbers + marks.clear_of(badges, numbers, scene, view.unit):
            canvas.badge(view.on_picture(np.array(point)), text, colour, 14)
    return canvas.to_array()
