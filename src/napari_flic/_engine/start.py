"""A search that begins from given labels, and keeps them through the merge."""

import numpy as np

from napari_flic._base.arrays import Array

from .jit import kernel
from .lattice import Lattice
from .moments import measure_moments
from .pieces import Pieces
from .seeds import LANES, SearchState, centre_seeds, empty_state, place_of
from .simd import at, equal_bits, load, minimum, put, trailing_zeros
from .workers import WorkerPool


def split_into_pieces(labels: Array, valid: Array | None, pool: WorkerPool) -> tuple[Array, Array]:
    """Number the connected pieces of (Z, Y, X) int32 labels from 1, in the order of their values.

    Returns those numbers, with 0 where not `valid`, and the value that each number stands for.
    """
    lattice, lowest = Lattice.of(labels.shape), int(labels.min())
    padded = lattice.zeros(np.uint32)
    np.subtract(labels, np.int64(lowest - 1), lattice.view(padded), casting="unsafe")
    if valid is not None:
        lattice.view(padded)[~valid] = 0
    pieces = Pieces(lattice, padded, pool)
    shifted = pieces.labels_of(padded).view(np.uint32)
    order, numbers = np.argsort(shifted, kind="stable"), np.empty(labels.shape, np.int32)
    pieces.paint(np.argsort(order).astype(np.int32), numbers)
    return numbers, (shifted[order].astype(np.int64) + lowest - 1).astype(np.int32)


@kernel
def _find_boxes(state: SearchState) -> None:
    lattice = state.lattice
    for z in range(lattice.depth):
        for y in range(lattice.height):
            row, x = lattice.origin + z * lattice.plane + y * lattice.row, 0
            while x < lattice.width:
                label = at(state.labels, row + x)
                length = trailing_zeros(~equal_bits(load(state.labels, row + x, 64), label))
                ends = minimum(place_of(z, y, x), place_of(z, y, x + length - 1))
                put(
                    state.boxes,
                    label * LANES,
                    minimum(load(state.boxes, label * LANES, LANES), ends),
                )
                x += length


def state_from_labels(
    lattice: Lattice,
    features: Array,
    labels: Array,
    count: int,
    spatial_weights: Array,
    pool: WorkerPool,
) -> SearchState:
    """Make a superpixel of each of the (Z, Y, X) labels 1 to `count`, none of which is empty."""
    state = empty_state(lattice, features, count, spatial_weights)
    lattice.view(state.labels)[:] = labels
    moments = measure_moments(lattice, features, state.labels, count, pool)
    state.sums[:], state.counts[:] = moments.sums, moments.counts
    state.boxes[:, :6] = np.iinfo(np.int32).max
    _find_boxes(state)
    centre_seeds(state)
    return state


def largest_pieces(owners: Array, sizes: Array) -> Array:
    """Return the largest piece of each label, given each piece's label and size."""
    keys = np.zeros(owners.max() + 1, np.int64)
    np.maximum.at(keys, owners, sizes.astype(np.int64) << 32 | np.arange(len(owners)))
    return keys[1:] & 0xFFFFFFFF


def labels_after_merging(owners: Array, anchors: Array, regions: Array) -> Array:
    """Return each merged region's label: that of its anchor or, on an island, of any piece."""
    labels = np.zeros(regions.max() + 1, np.int32)
    labels[regions] = owners
    labels[regions[anchors]] = owners[anchors]
    return labels
