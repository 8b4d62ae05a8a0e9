"""The merge in rounds against plain costs."""

import numpy as np
import pytest
import reference
from helpers import patches
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_flic._engine.colour import UNIT
from napari_flic._engine.cost import TRAITS, VARIANCE, Cost, Graph, Powers
from napari_flic._engine.lattice import Lattice
from napari_flic._engine.merge import merge
from napari_flic._engine.moments import measure_moments
from napari_flic._engine.pieces import Pieces
from napari_flic._engine.workers import WorkerPool

POWERS = Powers(spread=1.2, size=2.5, contrast=0.4, thickness=3.0, border=0.9, variance=0.2)


def gap_and_size(a, b):
    return ((a.mean(axis=0) - b.mean(axis=0)) ** 2).sum(), len(a) * len(b) / (len(a) + len(b))


def even(a, b, border, contrast):
    gap, h = gap_and_size(a[0], b[0])
    return (gap + 20) * h**3


def adaptive(a, b, border, contrast):
    gap, h = gap_and_size(a[0], b[0])
    return (gap + 20) * h**1.625 / border**0.75


def refined(a, b, border, contrast):
    gap, h = gap_and_size(a[0], b[0])
    variances = [values.var(axis=0).sum() for values, _ in (a, b)]
    thickness = min(len(values) / surface for values, surface in (a, b))
    likeness = gap + 20 + 1.2 * (variances[0] ** 0.5 - variances[1] ** 0.5) ** 2
    shape = h**2.5 * (contrast + 1) ** 0.4 * thickness**3 / border**0.9
    return likeness * shape / (sum(variances) + 20) ** 0.2


def scene(seed, shape):
    """Return regions, their features in colour units, and their graph."""
    rng, lattice = np.random.default_rng(seed), Lattice.of(shape)
    labels, features = lattice.zeros(np.uint16), lattice.zeros(np.int16, 2)
    lattice.view(labels)[:] = truth = patches(shape, 15, seed)[0] + 1
    colours = rng.uniform(0, 40, (16, 2))[truth] + rng.normal(0, 4, (*shape, 2))
    lattice.view(features)[:] = UNIT * colours
    pieces, regions = Pieces(lattice, labels, WorkerPool()), np.empty(shape, np.int32)
    numbers = np.arange(pieces.count + 1, dtype=np.int32)
    pieces.paint(numbers, regions)
    pieces.relabel(numbers, labels)
    traits = np.zeros((len(numbers), TRAITS), np.float32)
    moments = measure_moments(lattice, features, labels, pieces.count, WorkerPool())
    traits[:, VARIANCE] = moments.variances(2).sum(axis=1)
    edges = pieces.edges(labels, (1, 1, 1), features)
    graph = Graph(*pieces.measure(features, labels, (0, 0, 0))[:2], edges, traits)
    return regions, lattice.view(features) / UNIT, graph


@pytest.mark.parametrize("plain_cost", [even, adaptive, refined])
@pytest.mark.parametrize("shape", [(1, 20, 24), (6, 8, 9)])
@settings(max_examples=8)
@given(seed=st.integers(0, 2**16))
def test_each_merge_is_among_the_cheapest(plain_cost, shape, seed):
    regions, features, graph = scene(seed, shape)
    cost = Cost(20.0, float(UNIT), plain_cost is adaptive, plain_cost is refined, POWERS)
    tree, _ = merge(graph, 1, cost, pace=0.0)  # One merge a round.
    for gone in np.argsort(tree.absorbed_at)[: regions.max() - 1]:
        kept, costs = tree.absorbed_by[gone], reference.merge_costs(regions, features, plain_cost)
        cheapest = {
            region: np.log2(min(price for pair, price in costs.items() if region in pair))
            for region in np.unique(regions)
        }
        chosen, proposed = np.log2(costs[kept, gone]), set(cheapest.values())
        # The kernel's logarithms are rough, and it sorts the proposals only into bins.
        assert chosen < max(cheapest[kept], cheapest[gone]) + 0.1
        assert chosen < min(proposed) + 2 * np.ptp([*proposed]) / len(proposed) + 0.1
        regions[regions == gone] = kept
