"""What is drawn over a frame, as geometry and colours that every renderer shares."""

from typing import NamedTuple

import numpy as np

from napari_flic._base.arrays import Array
from napari_flic._replay.frame import Frame

# From Okabe and Ito's palette, whose colours stay distinct under colour blindness.
FORWARD, BACKWARD, UNDIRECTED = "#56B4E9", "#E69F00", "#009E73"
CURRENT, SEED, TRAIL = "#FFFFFF", "#FFFFFF", "#CC79A7"
LEGEND = (
    ("→", "forward pass", FORWARD),
    ("←", "backward pass", BACKWARD),
    ("■", "being scanned", CURRENT),
    ("■", "just moved", None),  # In the colour of the pass.
    ("●", "seed", SEED),
    ("━", "seed's trail", TRAIL),
)
CURRENT_OPACITY, MOVED_OPACITY = 0.45, 0.8
DIMMING = 0.3  # Of everything else, so that the marks stand out.


def colour_of(frame: Frame) -> str:
    return {"forward": FORWARD, "backward": BACKWARD, None: UNDIRECTED}[frame.direction]


class Plane(NamedTuple):
    """A 2D section of the label array: the two axes shown, and a position along all."""

    rows: int
    columns: int
    position: tuple[int, ...]

    def section(self, array: Array) -> Array:
        shown = (self.rows, self.columns)
        index = [slice(None) if axis in shown else at for axis, at in enumerate(self.position)]
        section = array[tuple(index)]
        return section.swapaxes(0, 1) if self.rows > self.columns else section

    @property
    def hidden(self) -> list[int]:
        return [a for a in range(len(self.position)) if a not in (self.rows, self.columns)]


def focus(frame: Frame) -> tuple[int, ...] | None:
    """Return a pixel where the action is: the latest move, or the middle of the box."""
    if frame.box is None:
        return None
    if len(frame.moved):
        return tuple(frame.moved[-1].tolist())
    return tuple((side.start + side.stop) // 2 for side in frame.box)


def scan_lines(frame: Frame, rows: int, columns: int) -> Array:
    """Return the box, and an arrow at the scan position, as (lines, 2 ends, row and column).

    The arrow runs along the row being scanned up to a ring around the pixel that moved last. Once
    the pass is over, it points from the corner where the scan began to where it ended.
    """
    if frame.box is None:
        return np.empty((0, 2, 2))
    top, left = frame.box[rows].start - 0.5, frame.box[columns].start - 0.5
    bottom, right = frame.box[rows].stop - 0.5, frame.box[columns].stop - 0.5
    corners = [(top, left), (top, right), (bottom, right), (bottom, left)]
    lines = [(corners[i - 1], corners[i]) for i in range(4)]
    if frame.direction is not None:
        sign = 1 if frame.direction == "forward" else -1
        start, end = (corners[0], corners[2])[::sign]
        head = 0.14 * min(bottom - top, right - left) + 1
        if frame.stage == "scanned":
            tail, tip = start, end
        else:
            y, x = frame.moved[-1, [rows, columns]] if len(frame.moved) else np.add(start, sign / 2)
            tail, tip = (y, min(start[1] * sign, x * sign - 2 * head - 2) * sign), (y, x - 2 * sign)
            ring = [(y - 2, x), (y, x + 2), (y + 2, x), (y, x - 2)]
            lines += [(ring[i - 1], ring[i]) for i in range(4)]
        dy, dx = np.subtract(tip, tail) * head / np.hypot(*np.subtract(tip, tail))
        barbs = [(tip[0] - dy + side * dx, tip[1] - dx - side * dy) for side in (-0.6, 0.6)]
        lines += [(tail, tip), (barbs[0], tip), (barbs[1], tip)]
    return np.array(lines, float)


def convergence(moves_before: Array, points: int = 120) -> tuple[Array, Array]:
    """Return the mean pixels moved in a superpixel's turn, against the share of the run done."""
    turns = np.diff(moves_before[::2])
    if not len(turns):
        return np.array([0.0, 1.0]), np.zeros(2)
    groups = np.array_split(turns, min(points, max(1, len(turns) // 8)))
    means = np.array([group.mean() for group in groups])
    return np.linspace(0, 1, len(means) + 1), np.append(means, means[-1])
