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
from .lattice import Lattice, row_start
from .moments import MOVE, PIXEL, SOURCE, TARGET, Moments, follow_moves
from .neighbourhood import (
    Neighbourhood,
    can_spare_centre,
    contact_with,
    members,
    neighbourhood_of,
    sandwiched,
)
from .seeds import AXES, LANES, Pixel, aligned_zeros, lanes_at, lanes_of, pixel_at, place_of
from .simd import (
    at,
    convert,
    equal_bits,
    load,
    log2,
    lowest_bits,
    put,
    reverse_bits,
    select,
    total,
    trailing_zeros,
)
from .survey import SPAN
from .workers import WorkerPool

_NEVER = 1e30  # The cost of joining the outside.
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
    wide: int | None  # As in `SearchState`.
    tension: np.float32
    inertia: np.float32
    thinness: np.float32
    keeps_whole: bool


@kernel
def _fit(moments: Moments, energy: Energy, canvas: _Canvas) -> None:
    """Turn each region's moments into its model: its means, its weights and its constant."""
    for label in range(1, len(moments.counts)):
        share = 1 / max(at(moments.counts, label), 1)
        logarithms = 0.0
        for lane in range(AXES + canvas.features.shape[1]):
            place = label * lanes_of(canvas.wide) + lane
            mean = at(moments.sums, place) * share
            put(canvas.means, place, mean)
            if lane < AXES:
                put(canvas.weights, place, energy.pull[lane])
            else:
                variance = max(at(moments.squares, place) * share - mean * mean, 0.0)
                variance += energy.least_variance * (UNIT * UNIT)
                put(canvas.weights, place, energy.colour / variance)
                logarithms += float(log2(np.float32(variance / (UNIT * UNIT))))
        put(canvas.constants, label, energy.colour * _LN_2 * logarithms * energy.evenness)
    put(canvas.constants, 0, _NEVER)


@inlined
def _cost(canvas: _Canvas, pixel: Pixel, label: int, places: int) -> np.float32:
    """Return a pixel's cost in a region that holds these `places` around it."""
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
    cube = canvas.cube
    labels = canvas.labels
    index = pixel[0]
    own_places = members(cube, labels, index, own)
    best = own
    least = _cost(canvas, pixel, own, own_places) - canvas.inertia
    untried = cube.faces & ~own_places
    while untried:
        other = at(labels, index + at(cube.offsets, trailing_zeros(untried)))
        places = members(cube, labels, index, other)
        untried &= ~places
        cost = _cost(canvas, pixel, other, places)
        best = select(cost < least, other, best)
        least = min(least, cost)
    if best != own and canvas.keeps_whole and not can_spare_centre(cube, own_places):
        return own
    return best


@inlined
def _unsettle_around(canvas: _Canvas, index: int) -> None:
    """Have the neighbours of a pixel that moved choose again."""
    for plane in canvas.cube.planes:
        for y in range(-1, 2):
            for x in range(-1, 2):
                put(canvas.settled, index + plane + y * canvas.cube.row + x, 0)
    put(canvas.settled, index, 1)


@inlined
def _waiting(canvas: _Canvas, start: int, length: int) -> tuple[int, int]:
    """Return as bits the labelled pixels of a span, and those on an outline and not settled."""
    here = load(canvas.labels, start, SPAN)
    inner = -1  # All bits.
    for step in (1, canvas.cube.row, canvas.cube.planes[-1]):
        inner &= equal_bits(here, load(canvas.labels, start - step, SPAN))
        inner &= equal_bits(here, load(canvas.labels, start + step, SPAN))
    labelled = ~equal_bits(here, 0) & lowest_bits(length)
    unsettled = equal_bits(load(canvas.settled, start, SPAN), 0)
    return labelled, labelled & ~inner & unsettled


@inlined
def _sweep_span(
    canvas: _Canvas, z: int, y: int, x: int, backward: bool, moves: Array, moved: int
) -> int:
    """Let a span's waiting pixels choose. Returns the moves so far, `moved` of them earlier."""
    start = row_start(canvas.lattice, z, y) + x
    labelled, waiting = _waiting(canvas, start, canvas.lattice.width - x)
    if backward:
        labelled = reverse_bits(labelled)
        waiting = reverse_bits(waiting)
    while waiting:
        bit = trailing_zeros(waiting)
        waiting &= waiting - 1
        step = SPAN - 1 - bit if backward else bit
        index = start + step
        own = at(canvas.labels, index)
        best = _choose(canvas, pixel_at(canvas.features, index, place_of(z, y, x + step)), own)
        put(canvas.settled, index, 1)
        if best != own:
            put(canvas.labels, index, best)
            _unsettle_around(canvas, index)
            waiting |= labelled & (2 << bit)  # The next pixel has a new neighbour.
            put(moves, MOVE * moved + PIXEL, index)
            put(moves, MOVE * moved + SOURCE, own)
            put(moves, MOVE * moved + TARGET, best)
            moved += 1
    return moved


@kernel
def sweep_rows(canvas: _Canvas, first: int, last: int, backward: bool, moves: Array) -> int:
    """Sweep the rows from `first` up to `last`, counted through all planes. Counts the moves."""
    spans = (canvas.lattice.width - 1) // SPAN + 1
    moved = 0
    for turn in range(last - first):
        line = last - 1 - turn if backward else first + turn
        z, y = divmod(line, canvas.lattice.height)
        for span in range(spans):
            x = SPAN * (spans - 1 - span if backward else span)
            moved = _sweep_span(canvas, z, y, x, backward, moves, moved)
    return moved


def _rounds(lattice: Lattice) -> list[list[tuple[int, int]]]:
    """Return two lists of ranges of rows: the slabs, and then the layers that part them.

    No two ranges of one list touch, so they can be swept at once.
    """
    rows_a_layer = lattice.height if lattice.depth > 1 else 1
    insides = []
    seams = []
    for start, stop in lattice.slabs():
        first = (start - lattice.origin) // lattice.strides[-1] * rows_a_layer
        last = (stop - lattice.origin) // lattice.strides[-1] * rows_a_layer
        if first > 0:
            seams.append((first, first + rows_a_layer))
            first += rows_a_layer
        insides.append((first, last))
    return [insides, seams]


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
        return moves[: sweep_rows(canvas, *span, backward, moves)].copy()

    rounds = _rounds(lattice)
    backward = False
    for length in sweeps:
        canvas.settled[:] = 0
        for _ in range(length):
            _fit(moments, energy, canvas)
            moves = np.concatenate([part for spans in rounds for part in pool.map(sweep, spans)])
            follow_moves(moments, lattice, features, moves, pool)
            if fewest and np.count_nonzero(moments.counts[1:]) < fewest:  # Undo this sweep.
                labels[moves[:, PIXEL]] = moves[:, SOURCE]
                reversed_moves = moves.take((PIXEL, TARGET, SOURCE), axis=1)
                follow_moves(moments, lattice, features, reversed_moves, pool)
                return
            after_sweep(lattice.view(labels), backward)
            backward = not backward
