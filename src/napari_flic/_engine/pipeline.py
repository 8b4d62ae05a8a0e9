"""The engine's stages in order: search, polish, pieces, merge, polish."""

import functools
import math
import threading
from collections.abc import Callable

import numpy as np

from napari_flic._base.arrays import Array

from .cost import ANCHORED, TRAITS, Cost, Graph
from .frame import FrameInput, Observer, measure_intensity
from .iterations import search
from .merge import Tree, merge
from .pieces import Pieces
from .refine import Refiner
from .settings import Settings
from .start import labels_after_merging, largest_pieces
from .tuning import Tuning, tuning_for
from .workers import WorkerPool

_HIERARCHY_PACE = 0.25


class Segmentation:
    """The connected superpixels of one frame, numbered from 1."""

    def __init__(
        self, pieces: Pieces, numbers: Array, sizes: Array, graph: Callable[[], Graph], cost: Cost
    ) -> None:
        self._pieces, self._numbers, self._graph, self._cost = pieces, numbers, graph, cost
        self.sizes, self.count = sizes, len(sizes) - 1

    def paint(self, out: Array, values: Array | None = None) -> None:
        """Fill contiguous int32 `out` with each pixel's label, or that entry of `values`."""
        self._pieces.paint(self._numbers if values is None else values[self._numbers], out)

    def merge_further(self, count: int) -> Tree:
        """Return an order of merges down to `count`, in which every cut is a good one."""
        return merge(self._graph(), count, self._cost, _HIERARCHY_PACE)[0]


class PendingTree:
    """The order of further merges, worked out on first use. Until then it holds the features."""

    def __init__(self, found: Segmentation) -> None:
        self._state: Segmentation | Tree = found
        self._lock = threading.Lock()

    def finish(self) -> Tree:
        with self._lock:
            if isinstance(self._state, Segmentation):
                self._state = self._state.merge_further(1)
            return self._state

    def cut(self, count: int) -> Array:
        return self.finish().cut(count)


def _tuning(frame: FrameInput) -> Tuning:
    settings, shape = frame.settings, frame.image.shape[:3]
    sigma = max(settings.sigmas(frame.intensity.noise, math.inf, shape))
    return tuning_for(settings.adaptive, settings.refine, shape[0] > 1, sigma)


def _plain_graph(pieces: Pieces, features: Array, labels: Array, cost: Cost) -> Graph:
    sizes, means, edges = pieces.measure(features, labels, (int(cost.adaptive),) * 3)
    return Graph(sizes, means, edges, np.empty((0, TRAITS), np.float32))


def segment(
    frame: FrameInput,
    count: int,
    pool: WorkerPool,
    *,
    observer: Observer | None = None,
    stop_at: int | None = None,
) -> Segmentation:
    """Search for `count` superpixels, and merge their pieces down to that or `stop_at`."""
    settings, tuning, target = frame.settings, _tuning(frame), stop_at or count
    cost = Cost(
        float(tuning.floor), frame.intensity.unit, settings.adaptive, settings.refine, tuning.powers
    )
    state = search(frame, count, tuning, pool, observer)
    lattice, refiner = state.lattice, None
    if settings.refine:
        refiner = Refiner(frame, state, count, tuning, pool, observer)
        refiner.polish_fragments(target)
    pieces = Pieces(lattice, state.labels, pool)
    owners = None if frame.start is None else pieces.labels_of(state.labels)
    if refiner:
        graph = refiner.graph(pieces)
    else:
        graph = _plain_graph(pieces, state.features, state.labels, cost)
    del state  # Unless refining needs them, the features and labels make room for the result.
    if owners is not None:  # Each label lives on in its largest piece, and those never merge.
        anchors = largest_pieces(owners, graph.sizes)
        if not len(graph.traits):
            graph = graph._replace(traits=np.zeros((len(owners), TRAITS), np.float32))
        graph.traits[anchors, ANCHORED] = 1
    pool.advance(0.1)
    tree, graph = merge(graph, target, cost, tuning.pace)
    numbers = tree.cut(target)
    if observer is not None:
        regions = np.empty(lattice.shape, np.int32)
        pieces.paint(np.arange(pieces.count + 1, dtype=np.int32), regions)
        observer.merged(regions, tree, target)
    kept = None if owners is None else labels_after_merging(owners, anchors, numbers)
    if refiner is None:
        numbers = numbers if kept is None else kept[numbers]
        return Segmentation(pieces, numbers, graph.sizes.copy(), lambda: graph, cost)
    pieces, numbers, sizes = refiner.polish_merged(pieces, numbers)
    numbers = np.arange(pieces.count + 1, dtype=np.int32) if kept is None else kept[numbers]
    return Segmentation(pieces, numbers, sizes, functools.partial(refiner.graph, pieces), cost)


def label_frame(
    image: Array,
    valid: Array | None,
    settings: Settings,
    out: Array,
    pool: WorkerPool,
    *,
    observer: Observer | None = None,
    nested: bool = False,
    start: Array | None = None,
    is_tracked: bool = False,
) -> tuple[int, Tree | PendingTree | None]:
    """Label a (Z, Y, X, C) image from 1 in contiguous int32 `out`, with 0 where not `valid`.

    Returns the number of labels and, if `nested`, the order in which they would merge further.
    """
    pixels = out.size if valid is None else int(np.count_nonzero(valid))
    if not pixels:
        out[...] = 0
        return 0, Tree.of(1) if nested else None
    count = settings.count_for(out.shape, pixels) if start is None else int(start.max())
    frame = FrameInput(
        image, valid, settings, measure_intensity(image, valid, settings), start, is_tracked
    )
    if not settings.connected:
        state = search(frame, count, _tuning(frame), pool, observer)
        out[...] = state.lattice.view(state.labels)
        return len(state.counts) - 1, None
    found = segment(frame, count, pool, observer=observer)
    found.paint(out)
    return found.count if start is None else count, PendingTree(found) if nested else None
