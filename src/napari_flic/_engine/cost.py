"""Regions as a graph, and what it costs to merge two of them."""

from typing import NamedTuple

import numpy as np

from napari_flic._base.arrays import Array

from .colour import UNIT
from .jit import inlined
from .simd import at, log2, reinterpret

EDGE = 4
"""The columns of an edge: lower region, higher region, border, and contrast along the border."""
VARIANCE, SURFACE, ANCHORED = range(3)
"""The columns of a region's traits."""
TRAITS = 3
FORBIDDEN = np.iinfo(np.int32).max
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


@inlined
def _refined_cost(graph: Graph, cost: Cost, a: int, b: int, edge: int, gap: np.float32) -> float:
    """Return the logarithm of the cost, raised so that it is positive."""
    powers, traits, per_unit = cost.powers, graph.traits, _f32(1 / cost.unit**2)
    size_a, size_b = _f32(at(graph.sizes, a)), _f32(at(graph.sizes, b))
    variance_a = at(traits, TRAITS * a + VARIANCE) * per_unit
    variance_b = at(traits, TRAITS * b + VARIANCE) * per_unit
    spread = (np.sqrt(variance_a) - np.sqrt(variance_b)) ** 2
    thinner = max(
        at(traits, TRAITS * a + SURFACE) / size_a, at(traits, TRAITS * b + SURFACE) / size_b
    )
    border = _f32(at(graph.edges, EDGE * edge + 2))
    contrast = _f32(at(graph.edges, EDGE * edge + 3) & 0xFFFFFFFF) / border * _f32(UNIT / cost.unit)
    return float(
        log2(gap * per_unit + _f32(powers.spread) * spread)
        + powers.size * log2(size_a * size_b / (size_a + size_b))
        + powers.contrast * log2(contrast + _f32(1))
        - powers.thickness * log2(thinner)
        - powers.border * log2(border)
        - powers.variance * log2(variance_a + variance_b + _f32(20))
        + 512
    )


@inlined
def price(graph: Graph, cost: Cost, a: int, b: int, edge: int) -> int:
    """Return the cost of merging along an edge, as the bits of a float32: those sort alike."""
    traits, channels = graph.traits, graph.means.shape[1]
    if len(traits) and at(traits, TRAITS * a + ANCHORED) and at(traits, TRAITS * b + ANCHORED):
        return FORBIDDEN
    contrast = _f32(cost.floor * cost.unit**2)
    for channel in range(channels):
        gap = at(graph.means, a * channels + channel) - at(graph.means, b * channels + channel)
        contrast += gap * gap
    if cost.refined:
        return int(reinterpret(_f32(_refined_cost(graph, cost, a, b, edge, contrast)), np.int32))
    size_a, size_b = _f32(at(graph.sizes, a)), _f32(at(graph.sizes, b))
    h = size_a * size_b / (size_a + size_b)
    weight = h * h * h
    if cost.adaptive:  # Square roots are several times faster than a power.
        length = _f32(at(graph.edges, EDGE * edge + 2))
        weight = h * np.sqrt(np.sqrt(h * h * np.sqrt(h) / (length * length * length)))
    return int(reinterpret(contrast * weight, np.int32))
