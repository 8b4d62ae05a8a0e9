"""Frames as RGB arrays, drawn with no display."""

import functools

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from napari_flic._base.arrays import Array
from napari_flic._measure.boundaries import outline
from napari_flic._render.colours import OUTLINE, rgb
from napari_flic._render.picture import display_range, fitted_size, resample, to_rgb
from napari_flic._replay.frame import Frame
from napari_flic._replay.timeline import Timeline

from . import marks

BAR_COLOUR = "#262930"
_BAR_HEIGHT = 48
_LEAST_WIDTH = 560  # Room for the longest caption.


def _blend(picture: Array, where: Array, colour: str, opacity: float) -> None:
    picture[where] = picture[where] * (1 - opacity) + np.multiply(rgb(colour), opacity)


class Painter:
    """Draws the frames of one run. In a volume or a stack, it follows the action's slice."""

    def __init__(self, timeline: Timeline, longest: int = 560) -> None:
        self._timeline = timeline
        layout = timeline.job.layout
        self._letters = [letter for letter in "ZYX" if letter in layout.axes][-2:]
        self._shown = [layout.label_axes.index(letter) for letter in self._letters]
        shape = layout.shape_of("".join(self._letters))
        spacing = dict(zip(layout.spatial_axes, timeline.job.spacing, strict=True))
        self._size = fitted_size(shape, tuple(spacing[letter] for letter in self._letters), longest)
        self._zoom = np.divide(self._size, shape)
        self._backdrop = functools.lru_cache(4)(self._draw_backdrop)
        self._range = functools.cache(
            lambda log: display_range(timeline.logs[log].image, timeline.job.settings.lab)
        )

    def _draw_backdrop(self, plane: marks.Plane) -> Array:
        layout = self._timeline.job.layout
        position = dict(zip(layout.label_axes, plane.position, strict=True))
        index = self._timeline.job.frames.index(tuple(position[a] for a in layout.frame_axes))
        log = self._timeline.logs[index]
        if not log.count:
            return np.zeros((*self._size, 3), np.uint8)
        cut = tuple(slice(None) if a in self._letters else position.get(a, 0) for a in "ZYX")
        shown = to_rgb(resample(log.image[cut], self._size), self._range(index))
        return np.asarray(shown * (1 - marks.DIMMING), np.uint8)

    def _on_picture(self, points: Array) -> list[float]:
        """Turn (row, column) points into the flat list of x and y that Pillow takes."""
        return list(((points + 0.5) * self._zoom)[..., ::-1].ravel().tolist())

    def draw(self, frame: Frame) -> Array:
        position = list(marks.focus(frame) or (n // 2 for n in frame.labels.shape))
        position[self._shown[0]] = position[self._shown[1]] = 0
        plane = marks.Plane(self._shown[0], self._shown[1], tuple(position))
        picture = self._backdrop(plane).copy()
        labels = resample(plane.section(frame.labels), self._size)
        if frame.superpixel is not None:
            _blend(picture, labels == frame.superpixel, marks.CURRENT, marks.CURRENT_OPACITY)
        _blend(picture, outline(labels), OUTLINE, 0.7)
        moved = np.zeros(frame.labels.shape, np.bool_)
        moved[tuple(frame.moved.T)] = True
        just_moved = resample(plane.section(moved), self._size)
        _blend(picture, just_moved, marks.colour_of(frame), marks.MOVED_OPACITY)

        canvas = Image.fromarray(picture)
        pen = ImageDraw.Draw(canvas)
        rows = np.unique(labels) - self._timeline.job.options.start_label
        rows = rows[rows >= 0]
        seeds = frame.seeds[rows][:, self._shown]
        if frame.stage != "result":
            for trail in np.stack([self._timeline.starting_seeds[rows][:, self._shown], seeds], 1):
                pen.line(self._on_picture(trail), marks.TRAIL, 2)
        for seed in seeds:
            x, y = self._on_picture(seed)
            pen.ellipse((x - 2.5, y - 2.5, x + 2.5, y + 2.5), marks.SEED, "black")
        lines = marks.scan_lines(frame, plane.rows, plane.columns)
        for colour, width in (("black", 5), (marks.colour_of(frame), 3)):
            for line in lines:
                pen.line(self._on_picture(line), colour, width)
        return np.asarray(canvas)

    def draw_captioned(self, frame: Frame) -> Array:
        """Draw a frame above its caption and a legend."""
        height, width = self._size
        canvas = Image.new("RGB", (max(width, _LEAST_WIDTH), height + _BAR_HEIGHT), BAR_COLOUR)
        canvas.paste(Image.fromarray(self.draw(frame)), ((canvas.width - width) // 2, 0))
        pen = ImageDraw.Draw(canvas)
        font = ImageFont.load_default(14)
        pen.text((8, height + 5), frame.caption, "white", font)
        x = 8.0
        for symbol, meaning, colour in marks.LEGEND:
            if colour:
                swatch = pen.ellipse if symbol == "●" else pen.rectangle
                thin = 3 * (symbol == "━")
                swatch((x, height + 30 + thin, x + 8, height + 38 - thin), colour)
                pen.text((x + 13, height + 25), meaning, "#C8CCD2", font)
                x += 26 + pen.textlength(meaning, font)
        return np.asarray(canvas)
