"""What a classifier learns from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_flic._base.arrays import Array

from .frames import FeatureSettings, FrameFeatures

# Of each marked frame. They give each class's share of it to about two points in a hundred.
_UNMARKED_ROWS = 600
_SCENE_WIDTHS = {2: 56, 3: 16}  # In superpixel widths. Either holds some thousands of them.
_SCENES_A_CLASS = 4  # The latest ones are kept.


class Scene(NamedTuple):
    """The surroundings of one mark, which show how large the objects of its class are."""

    value: int
    labels: Array  # (Z, Y, X), of which label i + 1 has row i.
    rows: Array
    spacing: tuple[float, ...]  # In superpixel widths.


class Examples(NamedTuple):
    """The features of marked superpixels with their classes, and what lay around them.

    A model of format 1 has only the first two.
    """

    rows: Array
    classes: Array
    unmarked: Array  # An even sample of the rows of all superpixels in the marked frames.
    scenes: tuple[Scene, ...] = ()
    # What earlier scenes showed, which a file keeps in their place: rows of a class and the
    # size of one of its objects.
    sizes: Array = np.empty((0, 2))

    @classmethod
    def none(cls, settings: FeatureSettings) -> "Examples":
        rows = np.empty((0, settings.columns), np.float32)
        return cls(rows, np.empty(0, np.int64), rows)

    @classmethod
    def joined(cls, parts: Sequence["Examples"]) -> "Examples":
        scenes = [scene for part in parts for scene in part.scenes]
        kept: list[Scene] = []
        for value in sorted({scene.value for scene in scenes}):
            kept += [scene for scene in scenes if scene.value == value][-_SCENES_A_CLASS:]
        return cls(
            np.concatenate([part.rows for part in parts]),
            np.concatenate([part.classes for part in parts]),
            np.concatenate([part.unmarked for part in parts]),
            tuple(kept),
            np.concatenate([part.sizes for part in parts]),
        )

    def updated(self, newer: "Examples") -> "Examples":
        """Add newer examples, which replace those of the same superpixels.

        The result is these examples themselves if the newer ones teach nothing new.
        """
        is_replaced = _is_among(self.rows, newer.rows)
        replaced = _as_set(self.rows[is_replaced], self.classes[is_replaced])
        if replaced == _as_set(newer.rows, newer.classes):
            return self
        kept = self._replace(
            rows=self.rows[~is_replaced],
            classes=self.classes[~is_replaced],
            unmarked=self.unmarked[~_is_among(self.unmarked, newer.unmarked)],
        )
        return Examples.joined([kept, newer])


def _is_among(rows: Array, others: Array) -> Array:
    known = {row.tobytes() for row in others}
    return np.array([row.tobytes() in known for row in rows], bool)


def _as_set(rows: Array, classes: Array) -> set[tuple[bytes, int]]:
    return {(row.tobytes(), value) for row, value in zip(rows, classes.tolist(), strict=True)}


def _scene_around(features: FrameFeatures, value: int, pixel: int) -> Scene:
    """Cut out the superpixels around a pixel, which is given by its place in the flat frame."""
    shape = features.labels.shape
    width = _SCENE_WIDTHS[2 if min(shape) == 1 else 3]
    box = []
    for middle, length, step in zip(
        np.unravel_index(pixel, shape), shape, features.spacing, strict=True
    ):
        side = min(length, max(1, round(width / step)))
        start = np.clip(middle - side // 2, 0, length - side)
        box.append(slice(start, start + side))
    labels = features.labels[tuple(box)]
    is_seen = np.bincount(labels.ravel()) > 0
    is_seen[0] = False
    numbers = np.cumsum(is_seen, dtype=np.int32)
    rows = features.rows[np.flatnonzero(is_seen) - 1]
    return Scene(value, numbers[labels], rows, features.spacing)


def examples_under(features: FrameFeatures, marks: Array) -> Examples:
    """Return the examples under (Z, Y, X) marks, where 0 is unmarked."""
    places = np.flatnonzero(marks != 0)
    places = places[features.labels.ravel()[places] > 0]
    labels = features.labels.ravel()[places]
    values = marks.ravel()[places]
    rows = features.rows
    if not len(places):
        return Examples(rows[:0].copy(), np.empty(0, np.int64), rows[:0].copy())
    # Drawn at random, because every nth superpixel could fall in step with a regular pattern.
    sample = np.random.default_rng(0).permutation(len(rows))[:_UNMARKED_ROWS]
    found = [Examples(rows[:0], np.empty(0, np.int64), rows[sample])]
    for value in np.unique(values).tolist():
        is_own = values == value
        covered = np.bincount(labels[is_own], minlength=len(rows) + 1)[1:]
        # The rim of a mark often strays into the next superpixel, which is something else.
        chosen = np.flatnonzero(2 * covered > features.graph.neighbours.highest(covered))
        middle_mark = int(places[is_own][np.count_nonzero(is_own) // 2])
        scene = _scene_around(features, value, middle_mark)
        classes = np.full(len(chosen), value, np.int64)
        found.append(Examples(rows[chosen], classes, rows[:0], (scene,)))
    return Examples.joined(found)
