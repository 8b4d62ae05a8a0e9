"""A search that begins from given labels, and keeps them through the merge."""

import numpy as np

from napari_flic._base.arrays import Array

from .cost import ANCHORED, TRAITS, Graph
from .jit import kernel
from .lattice import Lattice, row_start
from .moments import measure_moments
from .pieces import Pieces
from .runs import run_length
from .seeds import AXES, LANES, SearchState, centre_seeds, empty_state, place_of
from .simd import at, load, minimum, put
from .workers import WorkerPool


def split_into_pieces(labels: Array, valid: Array | None, pool: WorkerPool) -> tuple[Array, Array]:
    """Number the connected pieces of (Z, Y, X) int32 labels from 1, in the order of their values.

    Returns those numbers, with 0 where not `valid`, and the value that each number stands for.
    """
    lattice = Lattice.of(labels.shape)
    lowest = int(labels.min())
    padded = lattice.zeros(np.uint32)
    # The lowest value becomes 1, since 0 is kept for the outside.
    np.subtract(labels, np.int64(lowest - 1), lattice.view(padded), casting="unsafe")
    if valid is not None:
        lattice.view(padded)[~valid] = 0
    pieces = Pieces(lattice, padded, pool)
    shifted = pieces.labels_of(padded).view(np.uint32)
    order = np.argsort(shifted, kind="stable")
    numbers = np.empty(labels.shape, np.int32)
    pieces.paint(np.argsort(order).astype(np.int32), numbers)
    return numbers, (shifted[order].astype(np.int64) + lowest - 1).astype(np.int32)


@kernel
def _find_boxes(state: SearchState) -> None:
    """Grow each label's box around all of its runs."""
    lattice = state.lattice
    for z in range(lattice.depth):
        for y in range(lattice.height):
            row = row_start(lattice, z, y)
            x = 0
            while x < lattice.width:
                box = at(state.labels, row + x) * LANES
                length = run_length(state.labels, row + x)
                ends = minimum(place_of(z, y, x), place_of(z, y, x + length - 1))
                put(state.boxes, box, minimum(load(state.boxes, box, LANES), ends))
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
    state.sums[:] = moments.sums
    state.counts[:] = moments.counts
    state.boxes[:, : 2 * AXES] = np.iinfo(np.int32).max
    _find_boxes(state)
    centre_seeds(state)
    return state


class Anchors:
    """The largest piece of each given label, in which that label lives on. Two never merge."""

    def __init__(self, labels: Array, sizes: Array) -> None:
        """`labels` and `sizes` are those of the pieces."""
        self._labels = labels
        # With the size above the piece's number in one integer, the maximum finds both.
        largest = np.zeros(labels.max() + 1, np.int64)
        np.maximum.at(largest, labels, (sizes.astype(np.int64) << 32) | np.arange(len(labels)))
        self._pieces = largest[1:] & 0xFFFFFFFF

    def marked_in(self, graph: Graph) -> Graph:
        """Return the graph of the pieces, with the anchors noted among its traits."""
        if len(graph.traits) == 0:
            graph = graph._replace(traits=np.zeros((len(self._labels), TRAITS), np.float32))
        graph.traits[self._pieces, ANCHORED] = 1
        return graph

    def labels_after_merging(self, regions: Array) -> Array:
        """Return each merged region's label: that of its anchor or, on an island, of any piece."""
        labels = np.zeros(regions.max() + 1, np.int32)
        labels[regions] = self._labels
        labels[regions[self._pieces]] = self._labels[self._pieces]
        return labels
