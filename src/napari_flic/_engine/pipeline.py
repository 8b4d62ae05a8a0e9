"""One frame, from pixels to merged superpixels."""

import math
from typing import NamedTuple, Protocol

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
from .search import SearchVariant, visit
from .seeds import SearchState, centre_seeds, initial_state, move_to_lowest_gradient
from .settings import Settings
from .smoothing import smooth
from .workers import WorkerPool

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


class FrameInput(NamedTuple):
    """An image or volume, and how to segment it."""

    image: Array  # (Z, Y, X, C)
    valid: Array | None  # (Z, Y, X) bool, or None if every pixel gets a label
    settings: Settings
    intensity: Intensity


class Observer(Protocol):
    """Makes the calls to the search, and sees each later stage, in order to record them."""

    def begin(self, image: Array, state: SearchState, unit: float) -> None: ...
    def visit(self, state: SearchState, variant: SearchVariant, order: Array) -> None: ...
    def end_iteration(self, state: SearchState) -> None: ...
    def merged(self, regions: Array, tree: Tree, count: int) -> None: ...
    def polished(self, labels: Array, backward: bool) -> None: ...


def measure_intensity(image: Array, valid: Array | None, settings: Settings) -> Intensity:
    if settings.lab and image.dtype == np.uint8:
        # A small sample is enough to see that 8-bit RGB uses the usual range of 0 to 255.
        quick = measure(draw_sample(image, valid, settings.spacing, 512), lab=True)
        if quick.span[0] == 255:
            return quick
    return measure(draw_sample(image, valid, settings.spacing, 65536), settings.lab)


def _iterate(
    state: SearchState,
    variant: SearchVariant,
    pool: WorkerPool,
    observer: Observer | None,
    share: float,
) -> None:
    count = len(state.counts) - 1
    batch = max(1, _BATCH_PIXELS * count // state.lattice.size)
    for tiles in phases(state):
        if observer is not None:
            for order in tiles:
                observer.visit(state, variant, order)
                pool.advance(share * len(order) / count)
        elif len(tiles) == 1:
            for start in range(0, len(tiles[0]), batch):
                pool.advance(share * visit(state, variant, tiles[0][start : start + batch]) / count)
        else:
            visited = sum(map(len, tiles))
            pool.map(lambda order: visit(state, variant, order), tiles, share * visited / count)
    if not variant.joint:
        centre_seeds(state)
    if observer is not None:
        observer.end_iteration(state)


def search(
    frame: FrameInput, count: int, pool: WorkerPool, observer: Observer | None
) -> tuple[SearchState, Cost]:
    """Run Algorithm 1, for `count` superpixels in the end."""
    image, valid, settings, intensity = frame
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
    features = compute_features(lattice, image, intensity, chroma, pool)
    sigmas = settings.sigmas(intensity.noise, width, len(lattice.strides))
    features = smooth(lattice, features, valid, sigmas, pool)
    pool.advance(0.1)

    # Colour distance is a root mean square over channels, so compactness suits any number.
    unit = UNIT * math.sqrt(intensity.live_channels)
    spatial_weights = np.multiply(settings.spacing, unit * compactness / width)
    state = initial_state(lattice, features, valid, cells, spatial_weights, pool)
    true_sums = state.sums.copy() if settings.gradient_start and not settings.joint else None
    if settings.gradient_start:
        move_to_lowest_gradient(state)
    if observer is not None:
        observer.begin(image, state, unit)
    if true_sums is not None:  # Separate updates take plain means, wherever the seeds began.
        state.sums[:] = true_sums
    variant = SearchVariant(
        lattice.neighbours(settings.connectivity), settings.back_and_forth, settings.joint
    )
    for _ in range(settings.iterations):
        _iterate(state, variant, pool, observer, _SEARCH_SHARE / settings.iterations)
    return state, Cost(floor * unit**2, settings.adaptive)


class Segmentation:
    """The connected superpixels of one frame, numbered from 1."""

    def __init__(self, pieces: Pieces, numbers: Array, graph: Graph, cost: Cost) -> None:
        self._pieces, self._numbers, self._graph, self._cost = pieces, numbers, graph, cost
        self.sizes = graph.sizes.copy()
        self.count = len(graph.sizes) - 1

    def paint(self, out: Array, values: Array | None = None) -> None:
        """Fill contiguous int32 `out` with each pixel's label, or that entry of `values`."""
        self._pieces.paint(self._numbers if values is None else values[self._numbers], out)

    def merge_further(self, count: int) -> Tree:
        """Return an order of merges down to `count`, in which every cut is a good one."""
        return merge(self._graph, count, self._cost, _HIERARCHY_PACE)[0]


def segment(
    frame: FrameInput,
    count: int,
    pool: WorkerPool,
    *,
    observer: Observer | None = None,
    stop_at: int | None = None,
) -> Segmentation:
    """Search for `count` superpixels, and merge their pieces down to that or `stop_at`."""
    state, cost = search(frame, count, pool, observer)
    pieces = Pieces(state.lattice, state.labels, pool)
    graph = pieces.graph(state.features, state.labels, cost.adaptive)
    del state  # The features and working labels make room for the result.
    pool.advance(0.1)
    count = stop_at or count
    tree, graph = merge(graph, count, cost, _ADAPTIVE_PACE if cost.adaptive else _MERGE_PACE)
    if observer is not None:
        regions = np.empty(frame.image.shape[:3], np.int32)
        pieces.paint(np.arange(pieces.count + 1, dtype=np.int32), regions)
        observer.merged(regions, tree, count)
    return Segmentation(pieces, tree.cut(count), graph, cost)


def label_frame(
    image: Array,
    valid: Array | None,
    settings: Settings,
    out: Array,
    pool: WorkerPool,
    *,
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
    frame = FrameInput(image, valid, settings, measure_intensity(image, valid, settings))
    if not settings.connected:
        state, _ = search(frame, count, pool, observer)
        out[...] = state.lattice.view(state.labels)
        return len(state.counts) - 1, None
    found = segment(frame, count, pool, observer=observer)
    found.paint(out)
    return found.count, found.merge_further(1) if nested else None
