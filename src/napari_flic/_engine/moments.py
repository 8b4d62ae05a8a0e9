"""The size, mean and variance of each region of a label map, kept true as pixels move."""

import itertools
from typing import NamedTuple

import numpy as np

from napari_flic._base.arrays import Array

from .jit import inlined, kernel
from .lattice import Lattice, position_of, row_start
from .runs import run_length
from .seeds import AXES, LANES, aligned_zeros, lanes_at, lanes_for, lanes_of, pixel_at, place_of
from .simd import at, convert, load, prefetch, put, splice, vector
from .workers import WorkerPool

# The columns of a move: the flat pixel, its old label, and its new one.
PIXEL, SOURCE, TARGET = range(3)
MOVE = 3
_MOVES_AHEAD = 16  # About as many as pass while memory answers.


class Moments(NamedTuple):
    """Sums over the points (z, y, x, channels...) of each region. Row 0 is the outside."""

    counts: Array  # (regions + 1,) int32
    sums: Array  # (regions + 1, lanes) float64
    squares: Array  # (regions + 1, lanes) float64; meaningless for the coordinates
    wide: int | None  # As in `SearchState`.

    def means(self, channels: int) -> Array:
        """Return each region's mean in each channel."""
        return np.asarray(self.sums[:, AXES : AXES + channels] / self.counts[:, None])

    def variances(self, channels: int) -> Array:
        """Return each region's variance in each channel."""
        squares = self.squares[:, AXES : AXES + channels] / self.counts[:, None]
        return np.asarray(np.maximum(squares - self.means(channels) ** 2, 0))


@inlined
def _add_to(table: Array, index: int, amount: Array) -> None:
    put(table, index, load(table, index, LANES) + amount)


@inlined
def _add_run(
    moments: Moments, features: Array, label: int, start: int, run: tuple[int, int, int, int]
) -> None:
    """Add a run of (z, y, x, length) pixels that begins at flat index `start`."""
    z, y, x, length = run
    lanes = lanes_of(moments.wide)
    for lane in range(0, lanes, LANES):
        sums = vector((0, 0, 0, 0, 0, 0, 0, 0), np.float64)
        squares = sums
        for pixel in range(start, start + length):
            point = convert(lanes_at(features, pixel, lane), np.float64)
            sums = sums + point
            squares = squares + point * point
        if lane == 0:
            places = vector((z, y, x + (length - 1) / 2, 0, 0, 0, 0, 0), np.float64)
            sums = splice(places * length, sums, AXES)
        _add_to(moments.sums, label * lanes + lane, sums)
        _add_to(moments.squares, label * lanes + lane, squares)
    put(moments.counts, label, at(moments.counts, label) + length)


def _shares(moments: Moments, lattice: Lattice, pool: WorkerPool) -> list[tuple[int, int]]:
    """Give each thread a range of labels to keep, so that no two write to the same row."""
    threads = min(pool.workers, len(lattice.slabs()))
    count = len(moments.counts) - 1
    return list(itertools.pairwise(1 + count * i // threads for i in range(threads + 1)))


@kernel
def _add_all(
    moments: Moments, lattice: Lattice, features: Array, labels: Array, own: tuple[int, int]
) -> None:
    """Add up the pixels of the labels in the range `own`."""
    for z in range(lattice.depth):
        for y in range(lattice.height):
            row = row_start(lattice, z, y)
            x = 0
            while x < lattice.width:
                label = at(labels, row + x)
                length = min(run_length(labels, row + x), lattice.width - x)
                if own[0] <= label < own[1]:
                    _add_run(moments, features, label, row + x, (z, y, x, length))
                x += length


def _no_moments(count: int, lanes: int) -> Moments:
    moments = Moments(
        counts=np.zeros(count + 1, np.int32),
        sums=aligned_zeros(count + 1, lanes, np.float64),
        squares=aligned_zeros(count + 1, lanes, np.float64),
        wide=None if lanes == LANES else lanes,
    )
    moments.counts[0] = 1  # So that the outside's mean needs no special case.
    return moments


def measure_moments(
    lattice: Lattice, features: Array, labels: Array, count: int, pool: WorkerPool
) -> Moments:
    """Measure the regions 1 to `count` of padded `labels`."""
    moments = _no_moments(count, lanes_for(features.shape[1]))
    shares = _shares(moments, lattice, pool)
    pool.map(lambda own: _add_all(moments, lattice, features, labels, own), shares)
    return moments


@kernel
def _apply_moves(
    moments: Moments, lattice: Lattice, features: Array, moves: Array, own: tuple[int, int]
) -> None:
    """Take each moved pixel from its old label and add it to its new, within the range `own`."""
    lanes = lanes_of(moments.wide)
    for move in range(0, moves.size, MOVE):
        index = at(moves, move + PIXEL)
        source = at(moves, move + SOURCE)
        target = at(moves, move + TARGET)
        if not (own[0] <= source < own[1] or own[0] <= target < own[1]):
            continue
        later = min(move + _MOVES_AHEAD * MOVE, moves.size - MOVE)
        prefetch(features, at(moves, later + PIXEL) * features.shape[1])
        z, y, x = position_of(lattice, index)
        _, _, head = pixel_at(features, index, place_of(z, y, x))
        for label, sign in ((source, -1), (target, 1)):
            if own[0] <= label < own[1]:
                for lane in range(0, lanes, LANES):
                    point = convert(lanes_at(features, index, lane) if lane else head, np.float64)
                    _add_to(moments.sums, label * lanes + lane, point * sign)
                    _add_to(moments.squares, label * lanes + lane, point * point * sign)
                put(moments.counts, label, at(moments.counts, label) + sign)


def follow_moves(
    moments: Moments, lattice: Lattice, features: Array, moves: Array, pool: WorkerPool
) -> None:
    """Bring the moments up to date with these moves."""
    shares = _shares(moments, lattice, pool)
    pool.map(lambda own: _apply_moves(moments, lattice, features, moves, own), shares)


@kernel
def _add_rows(parts: Moments, numbers: Array, whole: Moments) -> None:
    lanes = lanes_of(parts.wide)
    for part in range(1, len(numbers)):
        label = at(numbers, part)
        put(whole.counts, label, at(whole.counts, label) + at(parts.counts, part))
        for lane in range(0, lanes, LANES):
            source = part * lanes + lane
            target = label * lanes + lane
            _add_to(whole.sums, target, load(parts.sums, source, LANES))
            _add_to(whole.squares, target, load(parts.squares, source, LANES))


def merged_moments(parts: Moments, numbers: Array, count: int) -> Moments:
    """Return the moments of `count` regions, given the region that each part went into."""
    whole = _no_moments(count, parts.sums.shape[1])
    _add_rows(parts, numbers, whole)
    return whole
