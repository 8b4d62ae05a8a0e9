"""Strokes and badges as the plain segments and discs that napari's layers can draw."""

from typing import NamedTuple

import numpy as np

from napari_flic._base.arrays import Array
from napari_flic._replay.views.canvas import HALO
from napari_flic._replay.views.marks import Badge, Stroke

# All in pixels of the screen.
LINE_WIDTH = 2.0
DISC_WIDTH = 19
_LETTER_WIDTH = 9.3
_DISC_STEP = 5  # Discs this close together look like one rounded patch.
_LINE_STEP = 1.5  # Lines this close together overlap, and look like one wider line.
_RIM = 0.8  # How far a stroke's dark rim sticks out.


class Segments(NamedTuple):
    ends: Array  # (n, 2 ends, row and column)
    colours: list[str]


class Discs(NamedTuple):
    centres: Array  # (n, row and column)
    colours: list[str]
    texts: list[str]


def as_segments(strokes: list[Stroke], unit: Array) -> Segments:
    """A layer has one width of line, so a stroke is several side by side, inside a dark rim."""
    rims: list[tuple[Array, str]] = []
    cores: list[tuple[Array, str]] = []
    for points, colour, width in strokes:
        ends = np.stack([points[:-1], points[1:]], axis=1)
        along = (ends[:, 1] - ends[:, 0]) / unit
        # At right angles to each segment, and one pixel long on screen.
        across = along[:, ::-1] * (1, -1) / np.maximum(np.hypot(*along.T), 1e-9)[:, None]
        reach = max(width - LINE_WIDTH, 0) / 2
        for offset in (-reach - _RIM, reach + _RIM):
            rims.append((ends + (offset * across * unit)[:, None], HALO))
        for offset in np.linspace(-reach, reach, 1 + int(np.ceil(2 * reach / _LINE_STEP))):
            cores.append((ends + (offset * across * unit)[:, None], colour))
    parts = rims + cores  # In this order, no rim covers another stroke.
    return Segments(
        np.concatenate([np.empty((0, 2, 2)), *(ends for ends, _ in parts)]),
        [colour for ends, colour in parts for _ in ends],
    )


def as_discs(badges: list[Badge], rightward: Array) -> Discs:
    """Make each badge a row of discs, of which the middle one has the text.

    `rightward` is the step in rows and columns that goes one pixel to the right on screen.
    """
    centres = []
    colours = []
    texts = []
    for point, text, colour in badges:
        reach = max(len(text) - 1.5, 0) * _LETTER_WIDTH / 2  # One disc holds 1.5 letters.
        steps = int(np.ceil(reach / _DISC_STEP))
        for step in range(-steps, steps + 1):
            centres.append(point + rightward * reach * step / max(steps, 1))
            colours.append(colour)
            texts.append("" if step else text)
    return Discs(np.reshape(centres, (-1, 2)), colours, texts)
