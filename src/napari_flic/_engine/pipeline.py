"""One frame, from pixels to merged superpixels."""

import math
from typing import Protocol

import numpy as np

from napari_flic._base.arrays import Array

from .colour import UNIT
from .features import compute_features
from .grid import lay_grid
from .intensity import Intensity, draw_sample, measure
from .lattice import Lattice
from .merge import Cost, Graph, Tree, merge
from .pieces import Pieces
from .schedule import phases
from .search import Rules, visit
from .seeds import Superpixels, centre_seeds, move_to_lowest_gradient, plant
from .settings import Settings
from .smoothing import smooth
from .workers import Team

# Tuned on the training split of BSDS500 and on microscopy; docs/algorithm.md has the reasons.
_MERGE_FLOOR = 20.0
_MERGE_PACE = 0.75
_HIERARCHY_PACE = 0.25
_ADAPTIVE_SEEDS = 3
_ADAPTIVE_COMPACTNESS = 0.1
_ADAPTIVE_CHROMA = 2.0
_ADAPTIVE_FLOOR = 6.0
_ADAPTIVE_PACE = 0.4

_BATCH_PIXELS = 1 << 20  # Searched between two reports of progress.
_SEARCH_SHARE = 0.7


class Observer(Protocol):
    """Takes over the calls to the search, in order to record them."""

    def begin(self, image: Array, state: Superpixels, unit: float) -> None: ...
    def visit(self, state: Superpixels, rules: Rules, order: Array) -> None: ...
    def end_iteration(self, state: Superpixels) -> None: ...


def measure_intensity(image: Array, valid: Array | None, settings: Settings) -> Intensity:
    if settings.lab and image.dtype == np.uint8:  # A glance shows that a photograph is one.
        glance = measure(draw_sample(image, valid, settings.spacing, 512), lab=True)
        if glance.span[0] == 255:
            return glance
    return measure(draw_sample(image, valid, settings.spacing, 65536), settings.lab)


def _iterate(
    state: Superpixels, rules: Rules, team: Team, observer: Observer | None, share: float
) -> None:
    count = len(state.counts) - 1
    batch = max(1, _BATCH_PIXELS * count // state.lattice.size)
    for tiles in phases(state):
        if observer is not None:
            for order in tiles:
                observer.visit(state, rules, order)
                team.advance(share * len(order) / count)
        elif len(tiles) == 1:
            for start in range(0, len(tiles[0]), batch):
                team.advance(share * visit(state, rules, tiles[0][start : start + batch]) / count)
        else:
            visited = sum(map(len, tiles))
            team.map(lambda order: visit(state, rules, order), tiles, share * visited / count)
    if not rules.joint:
        centre_seeds(state)
    if observer is not None:
        observer.end_iteration(state)


def search(
    image: Array,
    valid: Array | None,
    count: int,
    settings: Settings,
    intensity: Intensity,
    team: Team,
    observer: Observer | None = None,
) -> tuple[Superpixels, Cost]:
    """Run Algorithm 1 on a (Z, Y, X, C) image, for `count` superpixels in the end."""
    lattice = Lattice.of(image.shape[:3])
    compactness, chroma, floor = settings.compactness, 1.0, _MERGE_FLOOR
    if settings.adaptive:
        pixels = math.prod(lattice.shape) if valid is None else int(np.count_nonzero(valid))
        count = min(count * _ADAPTIVE_SEEDS, pixels)
        compactness, chroma, floor = (
            compactness * _ADAPTIVE_COMPACTNESS,
            _ADAPTIVE_CHROMA,
            _ADAPTIVE_FLOOR,
        )
    cells, width = lay_grid(lattice.shape, settings.spacing, count, valid)
    features = compute_features(lattice, image, intensity, chroma, team)
    sigmas = settings.sigmas(intensity.noise, width, len(lattice.strides))
    features = smooth(lattice, features, valid, sigmas, team)
    team.advance(0.1)

    # Colour distance is a root mean square over channels, so compactness suits any number.
    unit = UNIT * math.sqrt(intensity.live_channels)
    spatial_weights = np.multiply(settings.spacing, unit * compactness / width)
    state = plant(lattice, features, valid, cells, spatial_weights, team)
    true_sums = state.sums.copy() if settings.gradient_start and not settings.joint else None
    if settings.gradient_start:
        move_to_lowest_gradient(state)
    if observer is not None:
        observer.begin(image, state, unit)
    if true_sums is not None:  # Separate updates take plain means, wherever the seeds began.
        state.sums[:] = true_sums
    rules = Rules(
        lattice.neighbours(settings.connectivity), settings.back_and_forth, settings.joint
    )
    for _ in range(settings.iterations):
        _iterate(state, rules, team, observer, _SEARCH_SHARE / settings.iterations)
    return state, Cost(floor * unit**2, settings.adaptive)


def merge_pieces(
    graph: Graph, count: int, cost: Cost, exact_order: bool = False
) -> tuple[Tree, Graph]:
    """Merge down to `count`. With `exact_order`, cuts on the way there are good ones too."""
    pace = _ADAPTIVE_PACE if cost.adaptive else _MERGE_PACE
    return merge(graph, count, cost, _HIERARCHY_PACE if exact_order else pace)


def segment(
    image: Array,
    valid: Array | None,
    settings: Settings,
    out: Array,
    team: Team,
    observer: Observer | None = None,
    nested: bool = False,
) -> tuple[int, Tree | None]:
    """Label a (Z, Y, X, C) image from 1 in contiguous int32 `out`, with 0 where not `valid`.

    Returns the number of labels and, if `nested`, the order in which they would merge further.
    """
    pixels = out.size if valid is None else int(np.count_nonzero(valid))
    if not pixels:
        out[...] = 0
        return 0, Tree.of(1) if nested else None
    count = settings.count_for(out.shape, pixels)
    intensity = measure_intensity(image, valid, settings)
    state, cost = search(image, valid, count, settings, intensity, team, observer)
    if not settings.connected:
        out[...] = state.lattice.view(state.labels)
        return len(state.counts) - 1, None
    pieces = Pieces(state.lattice, state.labels, team)
    graph = pieces.graph(state.features, state.labels, cost.adaptive)
    del state  # The features and working labels make room for the result.
    team.advance(0.1)
    tree, graph = merge_pieces(graph, count, cost)
    pieces.paint(tree.cut(count), out)
    count = len(graph.sizes) - 1
    return count, merge_pieces(graph, 1, cost, exact_order=True)[0] if nested else None
