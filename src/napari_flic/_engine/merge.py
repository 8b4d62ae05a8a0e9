"""Merge the cheapest adjacent regions until a given number remain.

A heap would give the exact greedy order, at a cache miss for each step. This works in rounds
over flat arrays instead: each region proposes its cheapest edge, the cheapest proposals are
priced again and carried out in order, and the graph is packed for the next round.

A *proposal* is one int64, with a price in its upper half and an edge's index in its lower half.
The cheaper of two is then simply the smaller.
"""

from typing import NamedTuple

import numpy as np

from napari_flic._base.arrays import Array

from .cost import (
    ANCHORED,
    BLOCK,
    BORDER,
    EDGE,
    FORBIDDEN,
    HIGHER,
    LOWER,
    SURFACE,
    TERMS,
    TRAITS,
    VARIANCE,
    Cost,
    Graph,
    price,
    price_block,
)
from .jit import inlined, kernel
from .packing import pack_edges, pack_regions
from .simd import at, prefetch, put
from .tree import Tree, find_root

_PRICE_SHIFT = 32
_EDGE_MASK = 0xFFFFFFFF
_NO_PROPOSAL = FORBIDDEN << _PRICE_SHIFT
_TURNS_AHEAD = 8  # About as many as pass while memory answers.
# Merges among this many times as many regions hardly affect each other, so they go in one round.
_REGIONS_A_LAST_MERGE = 16
_f32 = np.float32


class _Scratch(NamedTuple):
    """Working space, with an entry for each region unless noted."""

    names: Array  # int32: the region's number in the tree, which packing does not change
    parents: Array  # int32: a union-find forest of this round's merges
    ends: Array  # int32: for counting sorts
    latest: Array  # int32: for `pack_edges`
    proposals: Array  # int64
    ordered: Array  # int64: the proposals, cheapest first
    spare: Array  # as large as the edges
    terms: Array  # (TERMS, BLOCK) float32
    prices: Array  # (BLOCK,) int32


def merge(graph: Graph, target: int, cost: Cost, pace: float) -> tuple[Tree, Graph]:
    """Merge until `target` regions remain, or no more can. This uses up `graph`.

    A round tries the share `pace` of the merges still to do: the lower, the nearer to greedy.
    Returns the order of merges and the graph of what remains.
    """
    nodes = len(graph.sizes)
    tree = Tree.of(nodes)
    scratch = _Scratch(
        names=np.arange(nodes, dtype=np.int32),
        parents=np.arange(nodes, dtype=np.int32),
        ends=np.empty(nodes, np.int32),
        latest=np.empty(nodes, np.int32),
        proposals=np.empty(nodes, np.int64),
        ordered=np.empty(nodes, np.int64),
        spare=np.empty_like(graph.edges),
        terms=np.empty((TERMS, BLOCK), np.float32),
        prices=np.empty(BLOCK, np.int32),
    )
    left, edges = _merge_in_rounds(graph, target, cost, pace, tree, scratch)
    rest = Graph(graph.sizes[:left], graph.means[:left], graph.edges[:edges], graph.traits[:left])
    return tree, rest


@kernel
def _merge_in_rounds(
    graph: Graph, target: int, cost: Cost, pace: float, tree: Tree, scratch: _Scratch
) -> tuple[int, int]:
    """Return how many regions, the outside included, and how many edges are left."""
    edges = len(graph.edges)
    merges = 0
    while True:
        left = len(graph.sizes) - merges
        edges = pack_edges(
            graph.edges[:edges], scratch.parents, scratch.ends[:left], scratch.latest, scratch.spare
        )
        excess = left - 1 - target
        if excess <= 0 or edges == 0:
            return left, edges
        rest = Graph(
            graph.sizes[:left], graph.means[:left], graph.edges[:edges], graph.traits[:left]
        )
        if cost.refined:
            _measure_surfaces(rest)
        proposed = _propose(rest, cost, scratch.terms, scratch.prices, scratch.proposals)
        if proposed == 0:
            return left, edges
        _sort_roughly(scratch.proposals[:proposed], scratch.ends, scratch.ordered)
        wanted = max(int(pace * excess) + 1, target // _REGIONS_A_LAST_MERGE)
        chosen = scratch.ordered[: min(proposed, excess, wanted)]
        merges = _carry_out(rest, cost, chosen, scratch.parents, scratch.names, tree, merges)
        pack_regions(rest, scratch.parents, scratch.names)


@inlined
def _measure_surfaces(graph: Graph) -> None:
    """Add up each region's borders, which a merge can only estimate."""
    for region in range(len(graph.traits)):
        put(graph.traits, TRAITS * region + SURFACE, 0)
    for edge in range(len(graph.edges)):
        border = at(graph.edges, EDGE * edge + BORDER)
        for end in range(LOWER, HIGHER + 1):
            surface = TRAITS * at(graph.edges, EDGE * edge + end) + SURFACE
            put(graph.traits, surface, at(graph.traits, surface) + border)


@inlined
def _propose(graph: Graph, cost: Cost, terms: Array, prices: Array, cheapest: Array) -> int:
    """Put each region's cheapest edge at the front of `cheapest`, once, and count them."""
    for region in range(len(graph.sizes)):
        put(cheapest, region, _NO_PROPOSAL)
    for first in range(0, len(graph.edges), BLOCK):
        length = min(BLOCK, len(graph.edges) - first)
        price_block(graph, cost, first, length, terms, prices)
        for edge in range(first, first + length):
            proposal = (at(prices, edge - first) << _PRICE_SHIFT) | edge
            for end in range(LOWER, HIGHER + 1):
                region = at(graph.edges, EDGE * edge + end)
                put(cheapest, region, min(at(cheapest, region), proposal))
    count = 0
    for region in range(len(graph.sizes)):
        proposal = at(cheapest, region)
        if proposal != _NO_PROPOSAL:
            # If both regions propose one edge, the higher one's proposal is kept.
            higher = at(graph.edges, EDGE * (proposal & _EDGE_MASK) + HIGHER)
            put(cheapest, count, proposal)
            is_kept = (higher == region) | (at(cheapest, higher) != proposal)
            count += int(is_kept)
    return count


@inlined
def _sort_roughly(proposals: Array, ends: Array, ordered: Array) -> None:
    """Order proposals by price into as many bins as there are proposals, in linear time."""
    count = len(proposals)
    low = at(proposals, 0) >> _PRICE_SHIFT
    high = low
    for i in range(count):
        low = min(low, at(proposals, i) >> _PRICE_SHIFT)
        high = max(high, at(proposals, i) >> _PRICE_SHIFT)
        put(ends, i, 0)
    # A fraction with 31 binary places, so that finding a bin needs no division.
    bins_a_price = (count << 31) // (high - low + 1)
    for i in range(count):
        slot = (((at(proposals, i) >> _PRICE_SHIFT) - low) * bins_a_price) >> 31
        put(ends, slot, at(ends, slot) + 1)
    for i in range(1, count):
        put(ends, i, at(ends, i) + at(ends, i - 1))
    for i in range(count):
        slot = (((at(proposals, i) >> _PRICE_SHIFT) - low) * bins_a_price) >> 31
        put(ends, slot, at(ends, slot) - 1)
        put(ordered, at(ends, slot), at(proposals, i))


@inlined
def _carry_out(
    graph: Graph, cost: Cost, chosen: Array, parents: Array, names: Array, tree: Tree, merges: int
) -> int:
    """Merge along each chosen edge that is still no dearer than the dearest of them.

    Returns the number of merges so far, of which `merges` came before.
    """
    limit = 0
    for turn in range(len(chosen)):
        limit = max(limit, at(chosen, turn) >> _PRICE_SHIFT)
    for region in range(len(graph.sizes)):
        put(parents, region, region)
    for turn in range(len(chosen)):
        _look_ahead(graph, chosen, turn, parents, names)
        edge = at(chosen, turn) & _EDGE_MASK
        a = find_root(parents, at(graph.edges, EDGE * edge + LOWER))
        b = find_root(parents, at(graph.edges, EDGE * edge + HIGHER))
        if a == b or price(graph, cost, a, b, edge) > limit:
            continue
        kept = min(a, b)
        gone = max(a, b)
        _absorb(graph, kept, gone, at(graph.edges, EDGE * edge + BORDER))
        put(parents, gone, kept)
        put(tree.absorbed_by, at(names, gone), at(names, kept))
        put(tree.absorbed_at, at(names, gone), merges)
        merges += 1
    return merges


@inlined
def _look_ahead(graph: Graph, chosen: Array, turn: int, parents: Array, names: Array) -> None:
    """Fetch what later turns will need: in order of cost, they jump all over the image."""
    last = len(chosen) - 1
    far_edge = at(chosen, min(turn + 2 * _TURNS_AHEAD, last)) & _EDGE_MASK
    near_edge = at(chosen, min(turn + _TURNS_AHEAD, last)) & _EDGE_MASK
    prefetch(graph.edges, EDGE * far_edge)
    for end in range(LOWER, HIGHER + 1):
        region = at(graph.edges, EDGE * near_edge + end)
        prefetch(parents, region)
        prefetch(names, region)
        prefetch(graph.sizes, region)
        prefetch(graph.means, region * graph.means.shape[1])
        prefetch(graph.traits, region * TRAITS)


@inlined
def _absorb(graph: Graph, kept: int, gone: int, border: int) -> None:
    """Give region `kept` the measurements of its union with `gone`."""
    channels = graph.means.shape[1]
    size = at(graph.sizes, kept) + at(graph.sizes, gone)
    share = _f32(at(graph.sizes, gone)) / _f32(size)
    squared_gap = _f32(0)
    for channel in range(channels):
        mean = at(graph.means, kept * channels + channel)
        gap = at(graph.means, gone * channels + channel) - mean
        put(graph.means, kept * channels + channel, mean + gap * share)
        squared_gap += gap * gap
    put(graph.sizes, kept, size)
    if len(graph.traits):
        traits = graph.traits
        traits[kept, VARIANCE] *= 1 - share
        traits[kept, VARIANCE] += share * (traits[gone, VARIANCE] + (1 - share) * squared_gap)
        traits[kept, SURFACE] += traits[gone, SURFACE] - 2 * border
        traits[kept, ANCHORED] += traits[gone, ANCHORED]
