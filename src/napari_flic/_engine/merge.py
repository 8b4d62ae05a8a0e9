"""Merge the cheapest adjacent regions until a given number remain.

A heap would give the exact greedy order, at a cache miss for each step. This works in rounds
over flat arrays instead: each region proposes its cheapest edge, the cheapest proposals are
priced again and carried out in order, and the graph is packed for the next round.
"""

from typing import NamedTuple

import numpy as np

from napari_flic._base.arrays import Array

from .cost import ANCHORED, EDGE, FORBIDDEN, SURFACE, TRAITS, VARIANCE, Cost, Graph, price
from .jit import inlined, kernel
from .simd import at, load, prefetch, put, vector

_NEVER = np.iinfo(np.int32).max
_f32 = np.float32
_AHEAD = 8


class Tree(NamedTuple):
    """The order of merges. A region is always absorbed by one with a lower number."""

    absorbed_by: Array  # (regions + 1,) int32
    absorbed_at: Array  # (regions + 1,) int32: how many merges came before

    @classmethod
    def of(cls, nodes: int) -> "Tree":
        """Start with no merges among `nodes` regions, the outside included."""
        return cls(np.zeros(nodes, np.int32), np.full(nodes, _NEVER, np.int32))

    def cut(self, count: int) -> Array:
        """Map each region to its label once `count` remain, or as few as can. 0 maps to 0."""
        labels = np.empty(len(self.absorbed_by), np.int32)
        _number_survivors(self, max(0, len(labels) - 1 - count), labels)
        return labels


@kernel
def _number_survivors(tree: Tree, merges: int, labels: Array) -> None:
    count = 0
    for region in range(len(labels)):
        if tree.absorbed_at[region] < merges:
            labels[region] = labels[tree.absorbed_by[region]]
        else:
            labels[region] = count
            count += 1


@inlined
def find_root(parents: Array, node: int) -> int:
    parent: int = at(parents, node)
    while at(parents, parent) != parent:
        put(parents, node, at(parents, parent))
        node = parent
        parent = at(parents, parent)
    return parent


@inlined
def _propose(graph: Graph, cost: Cost, cheapest: Array) -> int:
    """Put each region's cheapest edge, as cost << 32 | edge, at the front of `cheapest`, once."""
    nothing = FORBIDDEN << 32
    for region in range(len(graph.sizes)):
        put(cheapest, region, nothing)
    for edge in range(len(graph.edges)):
        a, b = at(graph.edges, EDGE * edge), at(graph.edges, EDGE * edge + 1)
        key = price(graph, cost, a, b, edge) << 32 | edge
        put(cheapest, a, min(at(cheapest, a), key))
        put(cheapest, b, min(at(cheapest, b), key))
    count = 0
    for region in range(len(graph.sizes)):
        key = at(cheapest, region)
        if key != nothing:
            higher = at(graph.edges, EDGE * (key & 0xFFFFFFFF) + 1)
            put(cheapest, count, key)
            count += (higher == region) | (at(cheapest, higher) != key)
    return count


@inlined
def _sort_roughly(keys: Array, ends: Array, ordered: Array) -> None:
    """Order keys by cost into as many bins as there are keys, in linear time."""
    count = len(keys)
    low = high = at(keys, 0) >> 32
    for i in range(count):
        low, high = min(low, at(keys, i) >> 32), max(high, at(keys, i) >> 32)
        put(ends, i, 0)
    per_cost = (count << 31) // (high - low + 1)
    for key in keys:
        slot = ((key >> 32) - low) * per_cost >> 31
        put(ends, slot, at(ends, slot) + 1)
    for i in range(1, count):
        put(ends, i, at(ends, i) + at(ends, i - 1))
    for key in keys:
        slot = ((key >> 32) - low) * per_cost >> 31
        put(ends, slot, at(ends, slot) - 1)
        put(ordered, at(ends, slot), key)


@inlined
def _look_ahead(graph: Graph, keys: Array, turn: int, parents: Array, names: Array) -> None:
    """Fetch what later turns will need: in order of cost, they jump all over the image."""
    prefetch(graph.edges, EDGE * (at(keys, min(turn + 2 * _AHEAD, len(keys) - 1)) & 0xFFFFFFFF))
    edge = EDGE * (at(keys, min(turn + _AHEAD, len(keys) - 1)) & 0xFFFFFFFF)
    for end in range(2):
        region = at(graph.edges, edge + end)
        prefetch(parents, region)
        prefetch(names, region)
        prefetch(graph.sizes, region)
        prefetch(graph.means, region * graph.means.shape[1])


@inlined
def _absorb(graph: Graph, kept: int, gone: int, border: int) -> None:
    """Give region `kept` the measurements of its union with `gone`."""
    channels, size = graph.means.shape[1], at(graph.sizes, kept) + at(graph.sizes, gone)
    share, distance = _f32(at(graph.sizes, gone)) / _f32(size), _f32(0)
    for channel in range(channels):
        mean = at(graph.means, kept * channels + channel)
        gap = at(graph.means, gone * channels + channel) - mean
        put(graph.means, kept * channels + channel, mean + gap * share)
        distance += gap * gap
    put(graph.sizes, kept, size)
    if len(graph.traits):
        traits = graph.traits
        traits[kept, VARIANCE] *= 1 - share
        traits[kept, VARIANCE] += share * (traits[gone, VARIANCE] + (1 - share) * distance)
        traits[kept, SURFACE] += traits[gone, SURFACE] - 2 * border
        traits[kept, ANCHORED] += traits[gone, ANCHORED]


@inlined
def _measure_surfaces(graph: Graph) -> None:
    """Add up each region's borders, which a merge can only estimate."""
    for region in range(len(graph.traits)):
        put(graph.traits, TRAITS * region + SURFACE, 0)
    for edge in range(len(graph.edges)):
        for end in range(2):
            surface = TRAITS * at(graph.edges, EDGE * edge + end) + SURFACE
            put(graph.traits, surface, at(graph.traits, surface) + at(graph.edges, EDGE * edge + 2))


@inlined
def _carry_out(
    graph: Graph, cost: Cost, keys: Array, parents: Array, names: Array, tree: Tree, merges: int
) -> int:
    """Merge along each proposed edge that is still no dearer than the dearest of them."""
    limit = 0
    for key in keys:
        limit = max(limit, key >> 32)
    for region in range(len(graph.sizes)):
        put(parents, region, region)
    for turn in range(len(keys)):
        _look_ahead(graph, keys, turn, parents, names)
        edge = at(keys, turn) & 0xFFFFFFFF
        a = find_root(parents, at(graph.edges, EDGE * edge))
        b = find_root(parents, at(graph.edges, EDGE * edge + 1))
        if a == b or price(graph, cost, a, b, edge) > limit:
            continue
        kept, gone = min(a, b), max(a, b)
        _absorb(graph, kept, gone, at(graph.edges, EDGE * edge + 2))
        put(parents, gone, kept)
        put(tree.absorbed_by, at(names, gone), at(names, kept))
        put(tree.absorbed_at, at(names, gone), merges)
        merges += 1
    return merges


@inlined
def _pack_regions(graph: Graph, parents: Array, names: Array) -> None:
    """Close the gaps that merges left. `parents` then maps old numbers to new ones."""
    count, channels = 0, graph.means.shape[1]
    for region in range(len(graph.sizes)):
        parent = at(parents, region)
        survives = parent == region
        put(parents, region, count if survives else at(parents, parent))
        put(names, count, at(names, region))
        put(graph.sizes, count, at(graph.sizes, region))
        for channel in range(channels):
            put(
                graph.means,
                count * channels + channel,
                at(graph.means, region * channels + channel),
            )
        for trait in range(TRAITS if len(graph.traits) else 0):
            put(graph.traits, TRAITS * count + trait, at(graph.traits, TRAITS * region + trait))
        count += survives


@inlined
def _pack_edges(edges: Array, numbers: Array, ends: Array, latest: Array, spare: Array) -> int:
    """Renumber the edges, drop those inside a region and add up those that repeat.

    A counting sort by the lower region brings the repeats together. `ends` and `latest` have
    an entry for each new region; `spare` is as large as `edges`.
    """
    for region in range(len(ends)):
        put(ends, region, 0)
        put(latest, region, -1)
    kept = 0
    for edge in range(len(edges)):
        a, b = at(numbers, at(edges, EDGE * edge)), at(numbers, at(edges, EDGE * edge + 1))
        put(edges, EDGE * kept, min(a, b))
        put(edges, EDGE * kept + 1, max(a, b))
        put(edges, EDGE * kept + 2, load(edges, EDGE * edge + 2, 2))
        put(ends, min(a, b), at(ends, min(a, b)) + (a != b))
        kept += a != b
    for region in range(1, len(ends)):
        put(ends, region, at(ends, region) + at(ends, region - 1))
    for edge in range(kept):
        low = at(edges, EDGE * edge)
        slot = at(ends, low) - 1
        put(ends, low, slot)
        put(spare, EDGE * slot, load(edges, EDGE * edge, EDGE))
    count = first = previous = 0
    for edge in range(kept):
        low, high = at(spare, EDGE * edge), at(spare, EDGE * edge + 1)
        first, previous = (first if low == previous else count), low
        slot = at(latest, high)
        is_new = slot < first
        slot = count if is_new else slot
        put(edges, EDGE * count, vector((low, high, 0, 0), np.int32))
        border = load(edges, EDGE * slot + 2, 2) + load(spare, EDGE * edge + 2, 2)
        put(edges, EDGE * slot + 2, border)
        put(latest, high, slot)
        count += is_new
    return count


class _Work(NamedTuple):
    """Scratch space, with an entry for each region unless noted."""

    names: Array  # int32: the region's number in the tree
    parents: Array  # int32
    ends: Array  # int32
    latest: Array  # int32
    proposals: Array  # int64
    ordered: Array  # int64
    spare: Array  # as large as the edges


@kernel
def _merge_in_rounds(
    graph: Graph, target: int, cost: Cost, pace: float, tree: Tree, work: _Work
) -> tuple[int, int]:
    """Return how many regions, the outside included, and how many edges are left."""
    nodes, edges, merges = len(graph.sizes), len(graph.edges), 0
    while True:
        left = nodes - merges
        edges = _pack_edges(
            graph.edges[:edges], work.parents, work.ends[:left], work.latest, work.spare
        )
        excess = left - 1 - target
        if excess <= 0 or not edges:
            return left, edges
        now = Graph(
            graph.sizes[:left], graph.means[:left], graph.edges[:edges], graph.traits[:left]
        )
        if cost.refined:
            _measure_surfaces(now)
        count = _propose(now, cost, work.proposals)
        if not count:
            return left, edges
        _sort_roughly(work.proposals[:count], work.ends, work.ordered)
        # Few merges among many regions hardly affect each other, so the last go together.
        count = min(count, excess, max(int(pace * excess) + 1, target // 16))
        merges = _carry_out(now, cost, work.ordered[:count], work.parents, work.names, tree, merges)
        _pack_regions(now, work.parents, work.names)


def merge(graph: Graph, target: int, cost: Cost, pace: float) -> tuple[Tree, Graph]:
    """Merge until `target` regions remain, or no more can. This uses up `graph`.

    A round tries the share `pace` of the merges still to do: the lower, the nearer to greedy.
    Returns the order of merges and the graph of what remains.
    """
    nodes = len(graph.sizes)
    tree, small, large = (
        Tree.of(nodes),
        np.empty((4, nodes), np.int32),
        np.empty((2, nodes), np.int64),
    )
    small[:2] = np.arange(nodes)
    work = _Work(
        small[0], small[1], small[2], small[3], large[0], large[1], np.empty_like(graph.edges)
    )
    left, edges = _merge_in_rounds(graph, target, cost, pace, tree, work)
    return tree, Graph(
        graph.sizes[:left], graph.means[:left], graph.edges[:edges], graph.traits[:left]
    )
