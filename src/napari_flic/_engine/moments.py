"""The size, mean and variance of each region of a label map, kept true as pixels move."""

import itertools
from typing import NamedTuple

import numpy as np

from napari_flic._base.arrays import Array

from .jit import inlined, kernel
from .lattice import Lattice
from .seeds import AXES, LANES, aligned_zeros, lanes_at, lanes_of, pixel_at, place_of
from .simd import at, convert, equal_bits, load, prefetch, put, splice, trailing_zeros, vector
from .workers import WorkerPool

_WORD = 64
MOVE = 3
"""The columns of a move: flat pixel, old label, new label."""
_AHEAD = 16 * MOVE


class Moments(NamedTuple):
    """Sums over the points (z, y, x, channels...) of each region. Row 0 is the outside."""

    counts: Array  # (regions + 1,) int32
    sums: Array  # (regions + 1, lanes) float64
    squares: Array  # (regions + 1, lanes) float64; meaningless for the coordinates
    wide: int | None  # As in `SearchState`.

    def means(self, channels: int) -> Array:
        return np.asarray(self.sums[:, AXES : AXES + channels] / self.counts[:, None])

    def variances(self, channels: int) -> Array:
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
        sums = squares = vector((0, 0, 0, 0, 0, 0, 0, 0), np.float64)
        for pixel in range(start, start + length):
            point = convert(lanes_at(features, pixel, lane), np.float64)
            sums, squares = sums + point, squares + point * point
        if lane == 0:
            places = vector((z, y, x + (length - 1) / 2, 0, 0, 0, 0, 0), np.float64)
            sums = splice(places * length, sums, AXES)
        _add_to(moments.sums, label * lanes + lane, sums)
        _add_to(moments.squares, label * lanes + lane, squares)
    put(moments.counts, label, at(moments.counts, label) + length)


def _shares(moments: Moments, lattice: Lattice, pool: WorkerPool) -> list[tuple[int, int]]:
    """Give each thread a range of labels to keep, so that no two write to the same row."""
    threads, count = min(pool.workers, len(lattice.slabs())), len(moments.counts) - 1
    return list(itertools.pairwise(1 + count * i // threads for i in range(threads + 1)))


@kernel
def _add_all(
    moments: Moments, lattice: Lattice, features: Array, labels: Array, own: tuple[int, int]
) -> None:
    for z in range(lattice.depth):
        for y in range(lattice.height):
            row, x = lattice.origin + z * lattice.plane + y * lattice.row, 0
            while x < lattice.width:
                label = at(labels, row + x)
                differing = ~equal_bits(load(labels, row + x, _WORD), label)
                length = min(trailing_zeros(differing), lattice.width - x)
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
    moments = _no_moments(count, -(-(AXES + features.shape[1]) // LANES) * LANES)
    shares = _shares(moments, lattice, pool)
    pool.map(lambda own: _add_all(moments, lattice, features, labels, own), shares)
    return moments


@kernel
def _follow(
    moments: Moments, lattice: Lattice, features: Array, moves: Array, own: tuple[int, int]
) -> None:
    lanes = lanes_of(moments.wide)
    for move in range(0, moves.size, MOVE):
        index, source, target = at(moves, move), at(moves, move + 1), at(moves, move + 2)
        if not (own[0] <= source < own[1] or own[0] <= target < own[1]):
            continue
        prefetch(features, at(moves, min(move + _AHEAD, moves.size - MOVE)) * features.shape[1])
        z, within_plane = divmod(index - lattice.origin, lattice.plane)
        y, x = divmod(within_plane, lattice.row)
        head = pixel_at(features, index, place_of(z, y, x))[2]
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
    shares = _shares(moments, lattice, pool)
    pool.map(lambda own: _follow(moments, lattice, features, moves, own), shares)


@kernel
def _add_rows(parts: Moments, numbers: Array, whole: Moments) -> None:
    lanes = lanes_of(parts.wide)
    for part in range(1, len(numbers)):
        label = at(numbers, part)
        put(whole.counts, label, at(whole.counts, label) + at(parts.counts, part))
        for lane in range(0, lanes, LANES):
            source, target = part * lanes + lane, label * lanes + lane
            _add_to(whole.sums, target, load(parts.sums, source, LANES))
            _add_to(whole.squares, target, load(parts.squares, source, LANES))


def merged_moments(parts: Moments, numbers: Array, count: int) -> Moments:
    """Return the moments of `count` regions, given the region that each part went into."""
    whole = _no_moments(count, parts.sums.shape[1])
    _add_rows(parts, numbers, whole)
    return whole
