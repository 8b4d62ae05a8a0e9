"""Outlines one pixel wide, drawn from labels that have been resampled to the picture's size.

Where two labels meet, the pixel on one side takes the line's colour and the pixel on the other a
faint shadow, so that one of the two shows on any background. A drawing holds one byte for each
pixel, which `palette` turns into colour: the top bit is set for a line and clear for a shadow,
and the other bits are its strength.
"""

import numpy as np
from scipy import ndimage

from napari_flic._base.arrays import Array

from .colours import Rgb, shadow_colour

LINE = 128  # The top bit.
FULL = 127  # The greatest strength.
_SHADOW_OPACITY = 0.4
_PAINTED_OPACITY = 0.85  # In `paint`, so that the picture still shows through the lines.
# Crowding is judged in square cells of this many pixels.
_CELL = 16
_CELLS_BLURRED = 2  # So that the strength changes smoothly from cell to cell.
# A line's strength by the share of pixels around it that are line. The first share is that of
# superpixels about 14 pixels across and the last about 3, where a faint tint is all that is left.
_CROWDING = (0.16, 0.3, 0.6)
_STRENGTH = (1.0, 0.5, 0.1)
_BOLD_WIDTH = 2


def _sides(labels: Array) -> tuple[Array, Array]:
    """Mark the pixels just before a change of label, and those just after one."""
    down = labels[:-1] != labels[1:]
    across = labels[:, :-1] != labels[:, 1:]
    before = np.zeros(labels.shape, np.bool_)
    after = np.zeros(labels.shape, np.bool_)
    before[:-1] = down
    after[1:] = down
    before[:, :-1] |= across
    after[:, 1:] |= across
    return before, after


def _strength(line: Array) -> Array:
    """Return each pixel's strength, which falls where the lines would bury the image."""
    height, width = line.shape
    padded = np.pad(line, ((0, -height % _CELL), (0, -width % _CELL)), "symmetric").view(np.uint8)
    rows = padded.reshape(-1, _CELL, padded.shape[1]).sum(axis=1, dtype=np.uint8)
    share = rows.reshape(len(rows), -1, _CELL).sum(axis=2, dtype=np.float32) / _CELL**2
    # Cells without lines, as outside a mask, do not make their neighbours less crowded.
    weight = ndimage.gaussian_filter((share > 0).astype(np.float32), _CELLS_BLURRED)
    share = ndimage.gaussian_filter(share, _CELLS_BLURRED) / np.maximum(weight, 1e-6)
    cells = np.rint(FULL * np.interp(share, _CROWDING, _STRENGTH)).astype(np.uint8)
    return np.asarray(cells.repeat(_CELL, axis=1).repeat(_CELL, axis=0)[:height, :width])


def draw_lines(labels: Array) -> Array:
    """Return the drawing of the outlines of (Y, X) labels."""
    line, shadow = _sides(labels)
    # Multiplying by a mask is several times as fast as indexing with it, and this runs on each pan.
    drawing = _strength(line) * (line | shadow).view(np.uint8)
    drawing |= line.view(np.uint8) * np.uint8(LINE)
    return np.asarray(drawing)


def draw_bold(drawing: Array, region: Array) -> None:
    """Add a thick outline at full strength around the true pixels of `region`."""
    rows = np.flatnonzero(region.any(axis=1))
    if not rows.size:
        return
    columns = np.flatnonzero(region[rows[0] : rows[-1] + 1].any(axis=0))
    margin = _BOLD_WIDTH + 2
    box = tuple(slice(max(at[0] - margin, 0), at[-1] + margin + 1) for at in (rows, columns))
    inside = region[box]
    near = ndimage.maximum_filter(inside, 2 * _BOLD_WIDTH + 1)
    line = near & ~ndimage.minimum_filter(inside, 3)
    drawing[box][ndimage.maximum_filter(line, 3)] = FULL
    drawing[box][line] = LINE + FULL


def palette(colour: Rgb) -> Array:
    """Return the red, green, blue and alpha, from 0 to 1, of each value of a drawing."""
    table = np.empty((2, LINE, 4))
    table[..., :3] = np.divide([[shadow_colour(colour)], [colour]], 255)
    table[..., 3] = np.outer((_SHADOW_OPACITY, 1), np.arange(LINE) / FULL)
    return table.reshape(-1, 4)


def paint(picture: Array, drawing: Array, colour: Rgb) -> None:
    """Blend a drawing into an 8-bit RGB picture."""
    drawn = drawing > 0
    over = palette(colour).astype(np.float32)[drawing[drawn]]
    alpha = _PAINTED_OPACITY * over[:, 3:]
    picture[drawn] = np.rint(picture[drawn] * (1 - alpha) + 255 * over[:, :3] * alpha)
