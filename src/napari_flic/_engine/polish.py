"""Polishing: sweeps in which each outline pixel joins the neighbour that explains it best.

A region is modelled by a mean and a variance for each channel. A pixel's cost in a region is

    Σ ((value − mean)² / variance + evenness · ln variance)
    + pull · |place − centre|² − tension · contact + thinness · sandwiched,

where contact is the border that the pixel shares with the region. The last term, for volumes, is
for a region that would lie just this pixel thick between two others. The models stand still during
a sweep, so slabs can be swept at once and the result does not depend on the threads.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from napari_flic._base.arrays import Array

from .colour import UNIT
from .jit import inlined, kernel
from .lattice import Lattice
from .moments import MOVE, Moments, follow_moves
from .neighbourhood import (
    Neighbourhood,
    can_spare_centre,
    contact_with,
    members,
    neighbourhood_of,
    sandwiched,
)
from .seeds import AXES, LANES, Pixel, aligned_zeros, lanes_at, lanes_of, pixel_at, place_of
from .simd import at, convert, equal_bits, load, log2, put, reverse_bits, total, trailing_zeros
from .workers import WorkerPool

_SPAN = 64
_NEVER = 1e30
_LN_2 = 0.6931472


class Energy(NamedTuple):
    """The weights of a pixel's cost."""

    least_variance: float  # Added to each variance, in squared colour units.
    colour: float  # Multiplies the sum over channels.
    pull: tuple[float, ...]  # For each squared pixel along Z, Y and X.
    tension: float
    evenness: float  # How much a region of low variance is preferred.
    inertia: float  # What a pixel must gain by moving.
    thinness: float = 0.0  # What keeps a region from creeping along a rim as a shell.


class _Canvas(NamedTuple):
    """All that a sweep reads and writes."""

    lattice: Lattice
    cube: Neighbourhood
    features: Array
    labels: Array
    settled: Array  # (padded pixels,) uint8: 1 if nothing around has moved since the pixel chose
    means: Array  # (regions + 1, lanes) float32
    weights: Array  # (regions + 1, lanes) float32: what each squared gap is multiplied by
    constants: Array  # (regions + 1,) float32: the sum of the logarithms
    wide: int | None
    tension: np.float32
    inertia: np.float32
    thinness: np.float32
    keeps_whole: bool


@kernel
def _fit(moments: Moments, energy: Energy, canvas: _Canvas) -> None:
    for label in range(1, len(moments.counts)):
        share, constant = 1 / max(moments.counts[label], 1), 0.0
        for lane in range(AXES + canvas.features.shape[1]):
            canvas.means[label, lane] = mean = moments.sums[label, lane] * share
            if lane < AXES:
                canvas.weights[label, lane] = energy.pull[lane]
            else:
                variance = max(moments.squares[label, lane] * share - mean * mean, 0)
                variance += energy.least_variance * UNIT**2
                canvas.weights[label, lane] = energy.colour / variance
                constant += float(log2(np.float32(variance / UNIT**2)))
        canvas.constants[label] = energy.colour * _LN_2 * constant * energy.evenness
    canvas.constants[0] = _NEVER


@inlined
def _cost(canvas: _Canvas, pixel: Pixel, label: int, places: int) -> np.float32:
    index, _, head = pixel
    lanes = lanes_of(canvas.wide)
    gap = convert(head, np.float32) - load(canvas.means, label * lanes, LANES)
    terms = gap * gap * load(canvas.weights, label * lanes, LANES)
    for lane in range(LANES, lanes, LANES):
        point = convert(lanes_at(canvas.features, index, lane), np.float32)
        gap = point - load(canvas.means, label * lanes + lane, LANES)
        terms = terms + gap * gap * load(canvas.weights, label * lanes + lane, LANES)
    bonus = canvas.tension * contact_with(canvas.cube, places)
    if len(canvas.cube.planes) > 1 and canvas.thinness:
        bonus -= canvas.thinness * sandwiched(canvas.cube, canvas.labels, index, label)
    return np.float32(total(terms) + (at(canvas.constants, label) - bonus))


@inlined
def _choose(canvas: _Canvas, pixel: Pixel, own: int) -> int:
    """Return the cheapest label among a pixel's own and those of its face neighbours."""
    cube, labels, index = canvas.cube, canvas.labels, pixel[0]
    own_places = members(cube, labels, index, own)
    best, least = own, _cost(canvas, pixel, own, own_places) - canvas.inertia
    untried = cube.faces & ~own_places
    while untried:
        other = at(labels, index + at(cube.offsets, trailing_zeros(untried)))
        places = members(cube, labels, index, other)
        untried &= ~places
        cost = _cost(canvas, pixel, other, places)
        best, least = (other if cost < least else best), min(least, cost)
    if best != own and canvas.keeps_whole and not can_spare_centre(cube, own_places):
        return own
    return best


@inlined
def _unsettle_around(canvas: _Canvas, index: int) -> None:
    for plane in canvas.cube.planes:
        for y in range(-1, 2):
            for x in range(-1, 2):
                put(canvas.settled, index + plane + y * canvas.cube.row + x, 0)
    put(canvas.settled, index, 1)


@inlined
def _waiting(canvas: _Canvas, start: int, length: int) -> tuple[int, int]:
    """Return as bits the labelled pixels of a span, and those on an outline and not settled."""
    labels, here = canvas.labels, load(canvas.labels, start, _SPAN)
    inner = -1
    for step in (1, canvas.cube.row, canvas.cube.planes[-1]):
        for offset in (-step, step):
            inner &= equal_bits(here, load(labels, start + offset, _SPAN))
    labelled = ~equal_bits(here, 0) & ~(-2 << min(length - 1, 63))
    return labelled, labelled & ~inner & equal_bits(load(canvas.settled, start, _SPAN), 0)


@inlined
def _sweep_span(
    canvas: _Canvas, z: int, y: int, x: int, backward: bool, moves: Array, moved: int
) -> int:
    lattice = canvas.lattice
    start = lattice.origin + z * lattice.plane + y * lattice.row + x
    labelled, waiting = _waiting(canvas, start, lattice.width - x)
    if backward:
        labelled, waiting = reverse_bits(labelled), reverse_bits(waiting)
    while waiting:
        bit = trailing_zeros(waiting)
        waiting &= waiting - 1
        step = bit ^ 63 if backward else bit
        index, own = start + step, at(canvas.labels, start + step)
        best = _choose(canvas, pixel_at(canvas.features, index, place_of(z, y, x + step)), own)
        put(canvas.settled, index, 1)
        if best != own:
            put(canvas.labels, index, best)
            _unsettle_around(canvas, index)
            waiting |= labelled & (2 << bit)
            put(moves, MOVE * moved, index)
            put(moves, MOVE * moved + 1, own)
            put(moves, MOVE * moved + 2, best)
            moved += 1
    return moved


@kernel
def _sweep(canvas: _Canvas, first: int, last: int, backward: bool, moves: Array) -> int:
    """Sweep the rows from `first` up to `last`, counted through all planes. Returns the moves."""
    spans, moved = (canvas.lattice.width - 1) // _SPAN + 1, 0
    for line in range(first, last):
        z, y = divmod(first + last - 1 - line if backward else line, canvas.lattice.height)
        for span in range(spans):
            x = _SPAN * (spans - 1 - span if backward else span)
            moved = _sweep_span(canvas, z, y, x, backward, moves, moved)
    return moved


def _rounds(lattice: Lattice) -> list[list[tuple[int, int]]]:
    """Return two lists of ranges of rows: the slabs, and then the layers that part them."""
    rows, stride = (lattice.height, lattice.plane) if lattice.depth > 1 else (1, lattice.row)
    slabs = [
        ((start - lattice.origin) // stride * rows, (stop - lattice.origin) // stride * rows)
        for start, stop in lattice.slabs()
    ]
    inner = [(first + rows * (first > 0), last) for first, last in slabs]
    return [inner, [(first, first + rows) for first, _ in slabs[1:]]]


def polish(
    lattice: Lattice,
    features: Array,
    labels: Array,
    moments: Moments,
    pool: WorkerPool,
    *,
    energy: Energy,
    spacing: tuple[float, ...],
    sweeps: tuple[int, ...],
    keeps_whole: bool,
    fewest: int = 0,
    after_sweep: Callable[[Array, bool], object],
) -> None:
    """Polish padded `labels` in place, and keep `moments` true.

    Each entry of `sweeps` is a series: one sweep over all outline pixels, and then more over
    those near a move. With `keeps_whole`, no region is split or emptied. Without it, polishing
    stops before fewer than `fewest` regions are left.
    """
    rows, lanes = moments.sums.shape
    canvas = _Canvas(
        lattice=lattice,
        cube=neighbourhood_of(lattice, spacing),
        features=features,
        labels=labels,
        settled=np.empty(lattice.size, np.uint8),
        means=aligned_zeros(rows, lanes, np.float32),
        weights=aligned_zeros(rows, lanes, np.float32),
        constants=np.empty(rows, np.float32),
        wide=moments.wide,
        tension=np.float32(energy.tension),
        inertia=np.float32(energy.inertia),
        thinness=np.float32(energy.thinness),
        keeps_whole=keeps_whole,
    )

    def sweep(span: tuple[int, int]) -> Array:
        moves = np.empty(((span[1] - span[0]) * lattice.width, MOVE), np.int32)
        return moves[: _sweep(canvas, *span, backward, moves)].copy()

    rounds, backward = _rounds(lattice), False
    for length in sweeps:
        canvas.settled[:] = 0
        for _ in range(length):
            _fit(moments, energy, canvas)
            moves = np.concatenate([part for spans in rounds for part in pool.map(sweep, spans)])
            follow_moves(moments, lattice, features, moves, pool)
            if np.count_nonzero(moments.counts[1:]) < fewest:
                labels[moves[:, 0]] = moves[:, 1]
                follow_moves(moments, lattice, features, moves.take((0, 2, 1), axis=1), pool)
                return
            after_sweep(lattice.view(labels), backward)
            backward = not backward
