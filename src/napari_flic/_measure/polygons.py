"""The outlines of labelled regions, as GeoJSON."""

import contextlib
import gc
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from skimage.measure import label as connected_pieces

from napari_flic._base.arrays import Array
from napari_flic._base.checks import checked_labels, checked_spacing
from napari_flic._base.errors import InputError
from napari_flic._base.palette import class_colour
from napari_flic._engine.jit import kernel


@kernel
def _trace(pieces: Array, walked: Array, corners: Array, rings: Array) -> int:
    """Walk around every piece and hole along the pixels' edges, and return how many rings.

    `pieces` has a border of zeros. `corners` gets the (x, y) of each turn, and `rings` gets each
    ring's end in `corners` and the row and column of a pixel of its piece. A piece's outer ring
    comes before its holes. `walked` marks the pixels whose top edge is in a ring.
    """
    count = 0  # Of rings.
    used = 0  # Of corners.
    for row in range(1, pieces.shape[0] - 1):
        for column in range(1, pieces.shape[1] - 1):
            piece = pieces[row, column]
            if piece == 0 or pieces[row - 1, column] == piece or walked[row, column]:
                continue
            first = used
            # The walk is at pixel (y, x), heading (dy, dx), with the outside on its left.
            y = row
            x = column
            dy = 0
            dx = 1
            while True:
                if dx == 1:
                    walked[y, x] = True
                # Trying left first keeps a ring from touching itself where pixels meet diagonally.
                turns_left = pieces[y + dy - dx, x + dx + dy] == piece
                if not turns_left and pieces[y + dy, x + dx] == piece:
                    y += dy
                    x += dx
                else:
                    # The turn is at the pixel's corner ahead and to the left. Less the border,
                    # its right side is at x and its bottom at y.
                    corners[used, 0] = x if dx + dy > 0 else x - 1
                    corners[used, 1] = y if dy - dx > 0 else y - 1
                    used += 1
                    if turns_left:
                        y += dy - dx
                        x += dx + dy
                        dy, dx = -dx, dy
                    else:
                        dy, dx = dx, -dy
                if y == row and x == column and dx == 1:
                    break
            corners[used, 0] = corners[first, 0]
            corners[used, 1] = corners[first, 1]
            used += 1
            rings[count, 0] = used
            rings[count, 1] = row
            rings[count, 2] = column
            count += 1
    return count


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Python would search millions of new points for cycles, over and over, and find none."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _points(corners: Array, steps: tuple[float, ...]) -> list[list[float]]:
    """Return corners as lists. Equal coordinates share one object, which saves memory."""
    points = np.empty(corners.shape, object)
    for axis, step in enumerate(steps[::-1]):
        places = np.arange(corners[:, axis].max(initial=0) + 1)
        points[:, axis] = (places if step == 1 else places * step).astype(object)[corners[:, axis]]
    return list(points.tolist())


def _outlines(
    labels: Array, background: int | None, steps: tuple[float, ...]
) -> dict[int, dict[int, list[Any]]]:
    """Return the rings of each face-connected piece of each label."""
    outside = int(labels.min()) - 1 if background is None else background
    pieces = np.pad(connected_pieces(labels, outside, connectivity=1), 1)
    # A level edge borders two pieces at most. A ring has two of them for every four turns.
    edges = 2 * np.count_nonzero(pieces[1:] != pieces[:-1])
    corners = np.empty((3 * edges, 2), np.int32)
    rings = np.empty((edges // 2, 3), np.int64)
    count = _trace(pieces, np.zeros(pieces.shape, np.bool_), corners, rings)
    ends, rows, columns = rings[:count].T
    points = _points(corners[: ends.max(initial=0)], steps)
    found: dict[int, dict[int, list[Any]]] = {}
    start = 0
    for label, piece, end in zip(
        labels[rows - 1, columns - 1].tolist(),
        pieces[rows, columns].tolist(),
        ends.tolist(),
        strict=True,
    ):
        found.setdefault(label, {}).setdefault(piece, []).append(points[start:end])
        start = end
    return found


def classification(value: int, name: str) -> dict[str, Any]:
    """Describe a class for QuPath, which imports nothing of a file if one class has no colour."""
    return {"name": str(name), "color": list(bytes.fromhex(class_colour(value).removeprefix("#")))}


def polygons(
    labels: ArrayLike,
    *,
    spacing: Sequence[float] | None = None,
    background: int | None = 0,
    names: Mapping[int, str] | None = None,
) -> dict[str, Any]:
    """Return the outlines of 2D labels as a GeoJSON FeatureCollection, which QuPath imports.

    The outlines follow the pixels' edges exactly, holes included. A point is (x, y), and (0, 0)
    is the top left corner of the first pixel. Write the result with `json.dump`.

    Parameters
    ----------
    labels : (Y, X) array of int
        Superpixels, or any other labels.
    spacing : (float, float), optional
        A pixel's height and width. By default, coordinates count pixels, as QuPath's do.
    background : int or None
        The label that gets no outline.
    names : mapping of int to str, optional
        The class of each label. Named labels become annotations in QuPath, in the colour that
        the class has in napari. Other labels become detections.

    Returns
    -------
    dict
        One feature for each label, in their order, with the property "label". A label in several
        pieces is a MultiPolygon.
    """
    array = checked_labels(labels)
    if array.ndim != 2:
        raise InputError(
            f"labels must be 2D, but has shape {array.shape}. Pass one slice, such as labels[0]."
        )
    with _collector_paused():
        outlines = _outlines(array, background, checked_spacing(spacing, "YX"))
    features = []
    for label in sorted(outlines):
        pieces = list(outlines[label].values())
        properties: dict[str, Any] = {"label": label, "objectType": "detection"}
        properties["measurements"] = {"label": label}  # QuPath drops properties it does not know.
        if names and label in names:
            properties["objectType"] = "annotation"
            properties["classification"] = classification(label, names[label])
        if len(pieces) == 1:
            geometry = {"type": "Polygon", "coordinates": pieces[0]}
        else:
            geometry = {"type": "MultiPolygon", "coordinates": pieces}
        features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    return {"type": "FeatureCollection", "features": features}
