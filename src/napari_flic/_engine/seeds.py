"""Superpixels as the search holds them: a label map, and a seed, sums and a box for each.

A point is the row (z, y, x, channels...), padded to whole vectors. Lanes past the last channel
hold whatever follows in memory, and a weight of zero cancels them.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from napari_flic._base.arrays import Array

from .jit import inlined, kernel
from .lattice import Lattice, row_start
from .simd import at, convert, load, minimum, prefetch, put, splice, vector
from .workers import WorkerPool

LANES = 8  # One vector holds a position and up to five channels.
AXES = 3
ROWS_AHEAD = 4  # About as many rows of a superpixel as pass while memory answers.
_LINE_BYTES = 64  # Of a cache line.
_LINE = _LINE_BYTES // 2  # The same in labels or features, which have 16 bits.
_FAR = 1e18  # Label 0's seed is this far away, so that it never wins. The square fits a float32.
_CELLS_A_TASK = 512  # Enough to be worth a call from Python, even if they are tiny.

Pixel = tuple[int, Any, Any]  # As `pixel_at` gives it.


class SearchState(NamedTuple):
    """The state of a search. Row 0 of each table belongs to padding and masked pixels."""

    lattice: Lattice
    features: Array  # (padded pixels, channels) int16
    labels: Array  # (padded pixels,) uint16, or uint32 for many superpixels
    weights: Array  # (lanes,) float32: what each lane of a point is multiplied by
    sums: Array  # (K + 1, lanes) float64 holding integers, so that no seed ever drifts
    counts: Array  # (K + 1,) int32
    seeds: Array  # (K + 1, lanes) float32, weighted
    boxes: Array  # (K + 1, 8) int32: (z0, y0, x0, -z1, -y1, -x1), so one minimum grows a box
    # None when a point fits one vector, which compiles the loops over lanes away.
    wide: int | None
    count_step: int = 1  # How far apart the entries of `counts` lie.


@inlined
def size_of(state: SearchState, label: int) -> int:
    """Return how many pixels a superpixel has."""
    return int(at(state.counts, label * state.count_step))


def lanes_for(channels: int) -> int:
    """Return the length of a point, in whole vectors."""
    return math.ceil((AXES + channels) / LANES) * LANES


@inlined
def lanes_of(wide: int | None) -> int:
    """Return the length of a point, which is a constant to the compiler if it fits one vector."""
    if wide is None:
        return LANES
    return wide


@inlined
def place_of(z: int, y: int, x: int) -> Any:
    """Return a pixel's position in the form of a box."""
    return vector((z, y, x, -z, -y, -x, 0, 0), np.int32)


@inlined
def lanes_at(features: Array, pixel: int, lane: int) -> Any:
    """Return one vector of a pixel's unweighted point. Its coordinates are not filled in."""
    return convert(load(features, pixel * features.shape[1] + lane - AXES, LANES), np.int32)


@inlined
def pixel_at(features: Array, index: int, place: Any) -> tuple[int, Any, Any]:
    """Return a pixel as its flat index, its place and the first vector of its point."""
    return index, place, splice(place, lanes_at(features, index, 0), AXES)


@inlined
def prefetch_span(state: SearchState, start: int, to_labels: int) -> None:
    """Fetch a stretch of a later row. The processor cannot foresee steps that long."""
    for line in range(3):
        prefetch(state.labels, start + to_labels + _LINE * line)
    for line in range(4):
        prefetch(state.features, start * state.features.shape[1] + _LINE * line)


@inlined
def transfer(state: SearchState, pixel: Pixel, source: int, target: int, joint: bool) -> None:
    """Move a pixel between superpixels. With `joint`, both seeds follow at once."""
    index, place, head = pixel
    lanes = lanes_of(state.wide)
    left = size_of(state, source) - 1
    grown = size_of(state, target) + 1
    put(state.counts, source * state.count_step, left)
    put(state.counts, target * state.count_step, grown)
    for lane in range(0, lanes, LANES):
        point = convert(lanes_at(state.features, index, lane) if lane else head, np.float64)
        weights = load(state.weights, lane, LANES)
        fewer = load(state.sums, source * lanes + lane, LANES) - point
        more = load(state.sums, target * lanes + lane, LANES) + point
        if joint:
            put(state.seeds, source * lanes + lane, convert(fewer, np.float32) * (weights / left))
            put(state.seeds, target * lanes + lane, convert(more, np.float32) * (weights / grown))
        put(state.sums, source * lanes + lane, fewer)
        put(state.sums, target * lanes + lane, more)
    put(state.labels, index, target)
    put(state.boxes, target * LANES, minimum(load(state.boxes, target * LANES, LANES), place))


@inlined
def _fill_cell(state: SearchState, cells: Array, valid: Array | None, cell: int, lane: int) -> None:
    """Label the pixels of one cell, and add up one vector of their points."""
    lattice = state.lattice
    label = cell + 1
    x0 = at(cells, 2 * AXES * cell + 2)
    x1 = at(cells, 2 * AXES * cell + AXES + 2)
    count = 0
    sum_z = 0
    sum_y = 0
    sum_x = 0
    sums = vector((0, 0, 0, 0, 0, 0, 0, 0), np.int64)
    for z in range(cells[cell, 0], cells[cell, AXES]):
        for y in range(cells[cell, 1], cells[cell, AXES + 1]):
            start = row_start(lattice, z, y)
            unpadded = (z * lattice.height + y) * lattice.width
            in_row = 0
            prefetch_span(state, start + ROWS_AHEAD * lattice.row + x0, 0)
            for x in range(x0, x1):
                if valid is None or at(valid, unpadded + x):
                    put(state.labels, start + x, label)
                    sums = sums + convert(lanes_at(state.features, start + x, lane), np.int64)
                    in_row += 1
                    sum_x += x
            count += in_row
            sum_z += z * in_row
            sum_y += y * in_row
    if lane == 0:
        sums = splice(vector((sum_z, sum_y, sum_x, 0, 0, 0, 0, 0), np.int64), sums, AXES)
    put(state.sums, label * lanes_of(state.wide) + lane, convert(sums, np.float64))
    put(state.counts, label, count)


@kernel
def _fill_cells(
    state: SearchState, cells: Array, valid: Array | None, span: tuple[int, int]
) -> None:
    for cell in range(span[0], span[1]):
        for lane in range(0, lanes_of(state.wide), LANES):
            _fill_cell(state, cells, valid, cell, lane)


def aligned_zeros(rows: int, lanes: int, dtype: type[np.generic]) -> Array:
    """Return zeros whose rows never straddle a cache line, which would stall every update."""
    memory = np.zeros(rows * lanes * np.dtype(dtype).itemsize + _LINE_BYTES, np.uint8)
    to_next_line = -memory.ctypes.data % _LINE_BYTES
    return np.ndarray((rows, lanes), dtype, memory, to_next_line)


def empty_state(
    lattice: Lattice, features: Array, count: int, spatial_weights: Array
) -> SearchState:
    """Make room for `count` superpixels."""
    rows = count + 1
    used = AXES + features.shape[1]
    lanes = lanes_for(features.shape[1])
    weights = np.zeros(lanes, np.float32)
    weights[:AXES] = spatial_weights
    weights[AXES:used] = 1
    return SearchState(
        lattice=lattice,
        features=features,
        labels=lattice.zeros(np.uint16 if rows <= 2**16 else np.uint32),
        weights=weights,
        sums=aligned_zeros(rows, lanes, np.float64),
        counts=np.ones(rows, np.int32),
        seeds=aligned_zeros(rows, lanes, np.float32),
        boxes=aligned_zeros(rows, LANES, np.int32),
        wide=None if lanes == LANES else lanes,
    )


def initial_state(
    lattice: Lattice,
    features: Array,
    valid: Array | None,
    cells: Array,
    spatial_weights: Array,
    pool: WorkerPool,
) -> SearchState:
    """Make each grid cell a superpixel, with its seed at its centroid."""
    state = empty_state(lattice, features, len(cells), spatial_weights)
    state.boxes[1:, :AXES] = cells[:, :AXES]
    state.boxes[1:, AXES : 2 * AXES] = 1 - cells[:, AXES:]
    inside = None if valid is None else valid.view(np.uint8)
    spans = [
        (first, min(first + _CELLS_A_TASK, len(cells)))
        for first in range(0, len(cells), _CELLS_A_TASK)
    ]
    pool.each(lambda span: _fill_cells(state, cells, inside, span), spans)
    centre_seeds(state)
    return state


def centre_seeds(state: SearchState) -> None:
    """Put every seed at the mean that its sums give, rounded as `transfer` rounds it."""
    counts = state.counts.astype(np.float32)[:, None]
    state.seeds[:] = state.sums
    state.seeds[:] *= state.weights / counts
    state.seeds[0] = _FAR


@inlined
def _gradient(state: SearchState, strides: Array, pixel: int) -> int:
    """Sum the squared central differences; a missing neighbour counts as the pixel itself."""
    gradient = 0
    for stride in strides:
        before = pixel - stride if state.labels[pixel - stride] else pixel
        after = pixel + stride if state.labels[pixel + stride] else pixel
        for channel in range(state.features.shape[1]):
            gradient += (state.features[after, channel] - state.features[before, channel]) ** 2
    return gradient


@kernel
def _find_flattest(state: SearchState, strides: Array, around: Array, pixels: Array) -> None:
    """Replace each cell's centre in `pixels` by its flattest own pixel `around` that, or by -1."""
    for cell in range(len(pixels)):
        centre = pixels[cell]
        least = -1
        pixels[cell] = -1
        for offset in around:
            if state.labels[centre + offset] == cell + 1:
                gradient = _gradient(state, strides, centre + offset)
                if least < 0 or gradient < least:
                    least = gradient
                    pixels[cell] = centre + offset


def move_to_lowest_gradient(state: SearchState) -> None:
    """Put each seed on the flattest of its own pixels in the 3×3(×3) around its centroid."""
    lattice = state.lattice
    centres = (state.sums[1:, :AXES] // state.counts[1:, None]).astype(np.int64)
    pixels = lattice.origin + centres @ (lattice.plane, lattice.row, 1)
    around = np.array([0, *lattice.neighbours(3)])
    _find_flattest(state, np.array(lattice.strides), around, pixels)
    found = pixels[pixels >= 0]  # A mask can leave a cell nothing near its centroid.
    labels = state.labels[found]
    points = np.hstack([lattice.coordinates(found), state.features[found]])
    # The running updates go on from the moved seed as if it were the mean.
    state.sums[labels, : points.shape[1]] = points * state.counts[labels, None]
    centre_seeds(state)
