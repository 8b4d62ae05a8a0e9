"""The numbers that describe a superpixel and its surroundings to a classifier.

Saved models hold these numbers. Any change to them needs a new version of the model file, and
this version must stay for the files that exist.

Lengths are in superpixel widths, so the features mean the same at any pixel size. Intensities
come both as they are, which tells an empty well from a full one, and relative to their
surroundings, which carries over to a paler stain or a dimmer lamp.

A *signal* is one grey image that is described: a channel, the mean of all, or a difference of two.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from napari_flic._base.arrays import Array
from napari_flic._engine.workers import WorkerPool

from .averages import SCALES, Averager
from .graph import Neighbours, spread

REACH = 12
"""How far the surroundings that matter extend, in superpixel widths."""

_MOST_TEXTURED_CHANNELS = 4
_ROWS_A_TURN = 1000  # Columns become rows in pieces that fit in the processor's cache.

# The kind of each column, in the order in which `_columns` yields them. B is a brightness, D a
# difference of brightnesses, and R a ratio, which no exposure changes.
_COLOUR_KINDS = "BDBBBD" + "R" * 8
_TEXTURE_KINDS = "DDDRRR" * len(SCALES) + "D" * 8
# Within a textured signal's columns: its mean, less its value under the widest blur.
_ABOVE_WIDEST_BLUR = len(_COLOUR_KINDS) + 6 * (len(SCALES) - 1)


class Signal(NamedTuple):
    """A grey image to describe, and whether its texture is described too."""

    values: Array
    is_textured: bool
    is_colour_difference: bool = False


class Graph(NamedTuple):
    """Which superpixels touch, and two matrices that average their values."""

    neighbours: Neighbours
    around: sparse.csr_array  # Among all neighbours.
    alike: sparse.csr_array  # Among neighbours that look alike.


def _signals(image: Array, rgb: bool) -> Iterator[Signal]:
    """Yield each (Z, Y, X) signal of a (Z, Y, X, C) image."""
    channels = image.shape[3]
    if rgb:
        red, green, blue = (image[..., channel].astype(np.float32) for channel in range(3))
        if image.dtype.itemsize <= 2 and image.dtype.kind in "iu":
            # Such sums are exact in any order, and this one is ten times quicker.
            yield Signal((red + green + blue) / np.float32(3), True)
        else:
            yield Signal(image.mean(axis=3, dtype=np.float32), True)
        yield Signal(red, False)
        yield Signal(red - green, False, is_colour_difference=True)
        yield Signal((red + green) / 2 - blue, False, is_colour_difference=True)
        return
    has_few = channels <= _MOST_TEXTURED_CHANNELS
    if not has_few:
        yield Signal(image.mean(axis=3, dtype=np.float32), True)
    for channel in range(channels):
        yield Signal(image[..., channel].astype(np.float32), has_few)


class Columns:
    """What each column of features holds, for images with these channels."""

    def __init__(self, channels: int, rgb: bool) -> None:
        self.rgb = rgb
        kinds = ""
        self._textured: list[int] = []  # The first column of each signal that has a texture.
        self._lit: list[int] = []  # The same of each signal that has a black level.
        for signal in _signals(np.zeros((1, 1, 1, channels)), rgb):
            if not signal.is_colour_difference:
                self._lit.append(len(kinds))
            if signal.is_textured:
                self._textured.append(len(kinds))
                kinds += _COLOUR_KINDS + _TEXTURE_KINDS
            else:
                kinds += _COLOUR_KINDS
        self.count = len(kinds)
        self._is_ratio = np.array([kind == "R" for kind in kinds])

    def surroundings(self, rows: Array) -> Array:
        """Return how bright the image is around each superpixel."""
        starts = np.array(self._textured)
        return np.asarray((rows[:, starts] - rows[:, starts + _ABOVE_WIDEST_BLUR]).mean(axis=1))

    def exposed(self, rows: Array, gains: Array, darkness: Array) -> Array:
        """Return the rows that each superpixel would have, with `gains` times as much light.

        A camera's black level does not grow with the light. It is taken to be this share,
        `darkness`, of the darkest row.
        """
        changed = rows * np.where(self._is_ratio, 1, gains[:, None])
        brightnesses = np.flatnonzero([kind == "B" for kind in _COLOUR_KINDS])
        for start in self._lit:
            black = darkness * rows[:, start].min()
            changed[:, start + brightnesses] += ((1 - gains) * black)[:, None]
        return np.asarray(changed)


class _Measured(NamedTuple):
    """One signal's averages over each superpixel."""

    mean: Array
    deviation: Array
    filters: Array | None

    @property
    def texture(self) -> list[Array]:
        """The finest slope and ridges, if the signal has a texture."""
        if self.filters is None:
            return []
        return [self.filters[0, 1], self.filters[1, 2] - self.filters[1, 3]]


def _spread_in_stages(
    matrix: sparse.csr_array,
    groups: list[list[Array]],
    needs: list[int],
    stops: tuple[int, ...],
    workers: int,
) -> list[list[list[Array]]]:
    """Return each group's columns after each of these numbers of steps.

    The columns of all groups go together, because four cost no more than one. Column i of a group
    stays as it is once it has had the steps that it `needs[i]`.
    """
    stages = [groups]
    for earlier, stop in itertools.pairwise((0, *stops)):
        stage = [list(group) for group in stages[-1]]
        going = [(group, i) for group in stage for i in range(len(group)) if needs[i] >= stop]
        columns = np.array([group[i] for group, i in going])
        spread_columns = spread(matrix, columns, stop - earlier, workers)
        for (group, i), column in zip(going, spread_columns, strict=True):
            group[i] = column
        stages.append(stage)
    return [list(of_group) for of_group in zip(*stages[1:], strict=True)]


def _columns(
    measured: _Measured, around: list[list[Array]], alike: list[list[Array]], neighbours: Neighbours
) -> Iterator[Array]:
    """Yield one signal's features, given its averages among near, farther and wide neighbours."""
    mean, deviation, filters = measured
    level, square = around[2][:2]
    # The floor keeps rounding errors from passing for contrast where the image is flat.
    contrast = np.sqrt(np.maximum(square - level**2, 1e-10 * square + 1e-60))
    near, far, wide = (stage[0] for stage in alike)
    yield from (mean, deviation, near, far, wide, alike[1][1])
    yield from ((value - level) / contrast for value in (mean, near, far))
    high = neighbours.highest(mean)
    low = neighbours.lowest(mean)
    yield from ((high - level) / contrast, (low - level) / contrast, deviation / contrast)
    yield (mean - low) / (high - low + 1e-3 * contrast)
    high = neighbours.highest(high)
    low = neighbours.lowest(low)
    yield (mean - low) / (high - low + 1e-3 * contrast)
    if filters is None:
        return
    for smooth, slope, highest, lowest in filters:
        yield from (mean - smooth, slope, highest - lowest)
        yield from ((smooth - level) / contrast, highest / contrast, lowest / contrast)
    for stage in (*around[:2], *alike[1:]):
        yield from stage[2:]  # The texture.


def superpixel_features(
    image: Array,
    averager: Averager,
    labels: Array,
    widths: Sequence[float],
    rgb: bool,
    workers: int = 1,
) -> tuple[Array, Graph]:
    """Describe the superpixels of a (Z, Y, X, C) image. Return a row for each, and their graph.

    `widths` is the pixel size along each axis of `labels`, in superpixel widths.
    """
    pool = WorkerPool(workers)

    def measure(signal: Signal) -> _Measured:
        filters = averager.filters(signal.values) if signal.is_textured else None
        return _Measured(*averager.moments(signal.values), filters)

    def connect() -> tuple[Neighbours, sparse.csr_array]:
        neighbours = Neighbours(labels, widths)
        return neighbours, neighbours.averaging(0.8)

    stages: list[Callable[[], Any]] = [lambda: list(map(measure, _signals(image, rgb))), connect]
    measured, (neighbours, among_all) = pool.map(lambda stage: stage(), stages)
    means = np.column_stack([each.mean for each in measured])
    graph = Graph(neighbours, among_all, neighbours.averaging(0.5, means[:, :1] if rgb else means))
    moments = [[m.mean, m.mean**2 + m.deviation**2, *m.texture] for m in measured]
    colours = [[m.mean, m.deviation, *m.texture] for m in measured]
    # Fifty steps of averaging among neighbours reach about five widths.
    around, alike = pool.map(
        lambda task: _spread_in_stages(*task, workers),
        [
            (graph.around, moments, [50, 50, 10, 10], (2, 10, 50)),
            (graph.alike, colours, [24, 8, 24, 24], (2, 8, 24)),
        ],
    )

    def describe(index: int) -> Array:
        columns = _columns(measured[index], around[index], alike[index], neighbours)
        return np.array(list(columns), np.float32)

    by_signal = pool.map(describe, range(len(measured)))
    rows = np.empty((len(means), sum(map(len, by_signal))), np.float32)

    def turn(start: int) -> None:
        some = slice(start, start + _ROWS_A_TURN)
        rows[some] = np.concatenate([columns[:, some] for columns in by_signal]).T

    pool.map(turn, range(0, len(rows), _ROWS_A_TURN))
    return rows, graph
