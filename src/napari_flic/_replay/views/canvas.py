"""Smooth lines, dots and labels on an RGB array."""

import functools
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from napari_flic._base.arrays import Array

_FINE = 2  # Pillow does not smooth edges, so everything is drawn this much larger and reduced.
HALO = "#101216"


@functools.cache
def font(size: float) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """Return Pillow's own font, which needs none to be installed."""
    return ImageFont.load_default(size)


class Canvas:
    """Points are (y, x), in pixels from the top left corner of the picture."""

    def __init__(self, picture: Array) -> None:
        height, width = picture.shape[:2]
        size = (_FINE * width, _FINE * height)
        self._image = Image.fromarray(picture).resize(size, Image.Resampling.NEAREST)
        self._pen = ImageDraw.Draw(self._image)

    def line(self, points: Array | Sequence[Sequence[float]], colour: str, width: float) -> None:
        flat = (np.asarray(points, float)[:, ::-1] * _FINE).ravel().tolist()
        self._pen.line(flat, colour, round(width * _FINE), "curve")

    def rectangle(self, top: float, left: float, bottom: float, right: float, colour: str) -> None:
        self._pen.rectangle([_FINE * side for side in (left, top, right, bottom)], colour)

    def dot(self, point: Array | Sequence[float], radius: float, colour: str) -> None:
        """Draw a disc with a dark rim."""
        y, x = point
        corners = [_FINE * side for side in (x - radius, y - radius, x + radius, y + radius)]
        self._pen.ellipse(corners, colour, HALO, _FINE)

    def text(
        self, point: Sequence[float], text: str, colour: str, size: float, anchor: str = "lm"
    ) -> None:
        """Write text. `anchor` is Pillow's: "lm" puts its left end and its middle at the point."""
        place = (_FINE * point[1], _FINE * point[0])
        self._pen.text(place, text, colour, font(_FINE * size), anchor)

    def badge(self, point: Array | Sequence[float], text: str, colour: str, size: float) -> None:
        """Write dark text on a rounded patch of colour."""
        y, x = point
        half_height = 0.72 * size
        half_width = max(font(size).getlength(text) / 2 + 0.4 * size, half_height)
        sides = (x - half_width, y - half_height, x + half_width, y + half_height)
        self._pen.rounded_rectangle(
            [_FINE * side for side in sides], _FINE * half_height, colour, HALO, _FINE
        )
        self.text((y, x), text, HALO, size, "mm")

    def to_array(self) -> Array:
        return np.asarray(self._image.reduce(_FINE))
