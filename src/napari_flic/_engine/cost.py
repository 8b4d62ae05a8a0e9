"""Regions as a graph, and what it costs to merge two of them."""

from typing import NamedTuple

import numpy as np

from napari_flic._base.arrays import Array

from .colour import UNIT
from .jit import inlined
from .simd import at, log2, put, reinterpret

# The columns of an edge: its two regions, the length of their border, and the contrast along it.
LOWER, HIGHER, BORDER, CONTRAST = range(4)
EDGE = 4
# The columns of a region's traits. Two regions that are both anchored never merge.
VARIANCE, SURFACE, ANCHORED = range(3)
TRAITS = 3

FORBIDDEN = np.iinfo(np.int32).max  # The price of a merge that must not happen.
BLOCK = 256  # Edges that are priced together. Their terms then stay in the first cache.
_VARIANCE_FLOOR = 20  # In squared colour units. It keeps a flat region's cost finite.
_LOGARITHM_OFFSET = 512  # Only positive floats sort as their bits do.
_f32 = np.float32


class Graph(NamedTuple):
    """Regions and their borders. Region 0 is the outside and has no edges."""

    sizes: Array  # (regions + 1,) int32
    means: Array  # (regions + 1, channels) float32
    edges: Array  # (edges, EDGE) int32
    traits: Array  # (regions + 1, TRAITS) float32; no rows if the cost needs none


class Powers(NamedTuple):
    """The terms of the cost that refining uses, in which all lengths are physical.

    (|Δmean|² + floor + spread · Δdeviation²) · h^size · (g + 1)^contrast · t^thickness
    / (border^border · (variance₁ + variance₂ + 20)^variance)

    g is the mean contrast along the border, and t is the smaller of the regions' ratios of volume
    to surface. It is t that makes rings and slivers merge first.
    """

    spread: float = 0.0
    size: float = 0.0
    contrast: float = 0.0
    thickness: float = 0.0
    border: float = 0.0
    variance: float = 0.0


class Cost(NamedTuple):
    """What a merge costs, with h = n₁n₂ / (n₁ + n₂) for regions of n₁ and n₂ pixels.

    The even cost, (|Δmean|² + floor) · h³, keeps sizes alike. The adaptive one,
    (|Δmean|² + floor) · h^1.625 / border^0.75, lets flat regions grow and spares small,
    distinct ones. With `refined`, the cost is that of `powers`.
    """

    floor: float  # In squared colour units.
    unit: float  # One colour unit of distance, in the features' steps.
    adaptive: bool
    refined: bool = False
    powers: Powers = Powers()


class _Terms(NamedTuple):
    """All that the refined cost needs to know about two regions, a and b, and their border."""

    gap: np.float32
    size_a: np.float32
    size_b: np.float32
    variance_a: np.float32
    variance_b: np.float32
    surface_a: np.float32
    surface_b: np.float32
    border: np.float32
    contrast: np.float32
    both_anchored: np.float32


TERMS = len(_Terms._fields)


@inlined
def _colour_gap(graph: Graph, cost: Cost, a: int, b: int) -> np.float32:
    """Return |Δmean|² + floor, in the features' steps."""
    channels = graph.means.shape[1]
    squares = _f32(cost.floor * cost.unit**2)
    for channel in range(channels):
        gap = at(graph.means, a * channels + channel) - at(graph.means, b * channels + channel)
        squares += gap * gap
    return squares


@inlined
def _plain_price(graph: Graph, cost: Cost, a: int, b: int, edge: int) -> int:
    traits = graph.traits
    if len(traits) and at(traits, TRAITS * a + ANCHORED) and at(traits, TRAITS * b + ANCHORED):
        return FORBIDDEN
    size_a = _f32(at(graph.sizes, a))
    size_b = _f32(at(graph.sizes, b))
    h = size_a * size_b / (size_a + size_b)
    weight = h * h * h
    if cost.adaptive:  # Square roots are several times faster than a power.
        border = _f32(at(graph.edges, EDGE * edge + BORDER))
        weight = h * np.sqrt(np.sqrt(h * h * np.sqrt(h) / (border * border * border)))
    return int(reinterpret(_colour_gap(graph, cost, a, b) * weight, np.int32))


@inlined
def _look_up_terms(graph: Graph, cost: Cost, a: int, b: int, edge: int) -> _Terms:
    traits = graph.traits
    return _Terms(
        _colour_gap(graph, cost, a, b),
        _f32(at(graph.sizes, a)),
        _f32(at(graph.sizes, b)),
        at(traits, TRAITS * a + VARIANCE),
        at(traits, TRAITS * b + VARIANCE),
        at(traits, TRAITS * a + SURFACE),
        at(traits, TRAITS * b + SURFACE),
        _f32(at(graph.edges, EDGE * edge + BORDER)),
        # Read as unsigned, since a long border's contrast can pass the largest int32.
        _f32(at(graph.edges, EDGE * edge + CONTRAST) & 0xFFFFFFFF),
        at(traits, TRAITS * a + ANCHORED) * at(traits, TRAITS * b + ANCHORED),
    )


@inlined
def _refined_price(cost: Cost, terms: _Terms) -> int:
    """Price a merge by the logarithm of the cost that `Powers` gives."""
    powers = cost.powers
    per_unit = _f32(1 / cost.unit**2)
    variance_a = terms.variance_a * per_unit
    variance_b = terms.variance_b * per_unit
    deviation_gap = np.sqrt(variance_a) - np.sqrt(variance_b)
    thinness = max(terms.surface_a / terms.size_a, terms.surface_b / terms.size_b)
    contrast = terms.contrast / terms.border * _f32(UNIT / cost.unit)
    logarithm = (
        log2(terms.gap * per_unit + _f32(powers.spread) * (deviation_gap * deviation_gap))
        + powers.size * log2(terms.size_a * terms.size_b / (terms.size_a + terms.size_b))
        + powers.contrast * log2(contrast + _f32(1))
        - powers.thickness * log2(thinness)
        - powers.border * log2(terms.border)
        - powers.variance * log2(variance_a + variance_b + _f32(_VARIANCE_FLOOR))
        + _LOGARITHM_OFFSET
    )
    bits = int(reinterpret(_f32(logarithm), np.int32))
    return FORBIDDEN if terms.both_anchored else bits


@inlined
def price(graph: Graph, cost: Cost, a: int, b: int, edge: int) -> int:
    """Return the cost of merging along an edge, as the bits of a float32: those sort alike."""
    if cost.refined:
        return _refined_price(cost, _look_up_terms(graph, cost, a, b, edge))
    return _plain_price(graph, cost, a, b, edge)


@inlined
def price_block(
    graph: Graph, cost: Cost, first: int, count: int, table: Array, prices: Array
) -> None:
    """Write the `price` of up to `BLOCK` edges. `table` is scratch of shape (TERMS, BLOCK).

    The refined cost's terms are first looked up for all of them. Its arithmetic then reads whole
    rows of the table, so the compiler can work it out for many edges at once.
    """
    for i in range(count):
        edge = first + i
        a = at(graph.edges, EDGE * edge + LOWER)
        b = at(graph.edges, EDGE * edge + HIGHER)
        if cost.refined:
            terms = _look_up_terms(graph, cost, a, b, edge)
            for term in range(TERMS):
                put(table, term * BLOCK + i, terms[term])
        else:
            put(prices, i, _plain_price(graph, cost, a, b, edge))
    if cost.refined:
        for i in range(count):
            put(prices, i, _refined_price(cost, _column(table, i)))


@inlined
def _column(table: Array, i: int) -> _Terms:
    return _Terms(
        at(table, i),
        at(table, i + BLOCK),
        at(table, i + BLOCK * 2),
        at(table, i + BLOCK * 3),
        at(table, i + BLOCK * 4),
        at(table, i + BLOCK * 5),
        at(table, i + BLOCK * 6),
        at(table, i + BLOCK * 7),
        at(table, i + BLOCK * 8),
        at(table, i + BLOCK * 9),
    )
