"""Closing the gaps that a round of merges leaves in a graph, so that the next reads less memory.

These loops avoid jumps, since whether a region survives is as hard to foresee as a coin. They
write every entry to the next free place, and move on from that place only if it is to be kept.
"""

import numpy as np

from napari_flic._base.arrays import Array

from .cost import BORDER, EDGE, HIGHER, LOWER, TRAITS, Graph
from .jit import inlined
from .simd import at, load, put, select, vector

_SUMS = 2  # An edge's border and contrast lie side by side, and add up when edges join.


@inlined
def pack_regions(graph: Graph, parents: Array, names: Array) -> None:
    """Move the surviving regions to the front. `parents` then maps old numbers to new ones."""
    channels = graph.means.shape[1]
    count = 0
    for region in range(len(graph.sizes)):
        parent = at(parents, region)
        survives = parent == region
        # A parent comes before its children, so it has its new number already.
        put(parents, region, select(survives, count, at(parents, parent)))
        put(names, count, at(names, region))
        put(graph.sizes, count, at(graph.sizes, region))
        for channel in range(channels):
            mean = at(graph.means, region * channels + channel)
            put(graph.means, count * channels + channel, mean)
        if len(graph.traits):
            put(graph.traits, TRAITS * count, load(graph.traits, TRAITS * region, TRAITS))
        count += int(survives)


@inlined
def pack_edges(edges: Array, numbers: Array, ends: Array, latest: Array, spare: Array) -> int:
    """Renumber the edges, drop those inside a region, add up repeats, and count what is left.

    `ends` and `latest` are scratch with an entry for each new region; `spare` is as large as
    `edges`.
    """
    for region in range(len(ends)):
        put(ends, region, 0)
        put(latest, region, -1)

    # Renumber, and count the edges of each lower region.
    kept = 0
    for edge in range(len(edges)):
        a = at(numbers, at(edges, EDGE * edge + LOWER))
        b = at(numbers, at(edges, EDGE * edge + HIGHER))
        lower = min(a, b)
        is_kept = a != b
        put(edges, EDGE * kept + LOWER, lower)
        put(edges, EDGE * kept + HIGHER, max(a, b))
        put(edges, EDGE * kept + BORDER, load(edges, EDGE * edge + BORDER, _SUMS))
        put(ends, lower, at(ends, lower) + int(is_kept))
        kept += int(is_kept)

    # A counting sort by the lower region, into `spare`, brings the repeats together.
    for region in range(1, len(ends)):
        put(ends, region, at(ends, region) + at(ends, region - 1))
    for edge in range(kept):
        lower = at(edges, EDGE * edge + LOWER)
        slot = at(ends, lower) - 1
        put(ends, lower, slot)
        put(spare, EDGE * slot, load(edges, EDGE * edge, EDGE))

    # `latest` holds the last edge written to each higher region. If that one came after `first`,
    # the first edge of this lower region, then it joins the same two regions.
    count = 0
    first = 0
    previous_lower = 0
    for edge in range(kept):
        lower = at(spare, EDGE * edge + LOWER)
        higher = at(spare, EDGE * edge + HIGHER)
        first = select(lower == previous_lower, first, count)
        previous_lower = lower
        is_new = at(latest, higher) < first
        slot = select(is_new, count, at(latest, higher))
        put(edges, EDGE * count, vector((lower, higher, 0, 0), np.int32))
        sums = load(edges, EDGE * slot + BORDER, _SUMS) + load(spare, EDGE * edge + BORDER, _SUMS)
        put(edges, EDGE * slot + BORDER, sums)
        put(latest, higher, slot)
        count += int(is_new)
    return count
