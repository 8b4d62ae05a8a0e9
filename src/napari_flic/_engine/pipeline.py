"""The engine's stages in order: search, polish, pieces, merge, polish."""

import functools
import math
import threading
from collections.abc import Callable

import numpy as np

from napari_flic._base.arrays import Array

from .cost import TRAITS, Cost, Graph
from .frame import FrameInput, Observer, measure_intensity
from .iterations import search
from .merge import merge
from .numba_internals import is_compiled
from .piece_kernels import paint_rows
from .pieces import Pieces
from .polish import sweep_rows
from .refine import Refiner
from .seeds import SearchState
from .settings import Settings
from .start import Anchors
from .tree import Tree
from .tuning import Tuning, tuning_for
from .workers import WorkerPool

_HIERARCHY_PACE = 0.25  # Nearer to greedy than any tuning, since each cut has to be a good one.
_PIECES_SHARE = 0.1  # Of the time, for reports of progress.


class Segmentation:
    """The connected superpixels of one frame, numbered from 1."""

    def __init__(
        self, pieces: Pieces, numbers: Array, sizes: Array, graph: Callable[[], Graph], cost: Cost
    ) -> None:
        """`numbers` gives each piece's superpixel. `graph` is called only to merge further."""
        self._pieces = pieces
        self._numbers = numbers
        self._graph = graph
        self._cost = cost
        self.sizes = sizes
        self.count = len(sizes) - 1

    def paint(self, out: Array, values: Array | None = None) -> None:
        """Fill contiguous int32 `out` with each pixel's label, or that entry of `values`."""
        self._pieces.paint(self._numbers if values is None else values[self._numbers], out)

    def merge_further(self, count: int) -> Tree:
        """Return an order of merges down to `count`, in which every cut is a good one."""
        tree, _ = merge(self._graph(), count, self._cost, _HIERARCHY_PACE)
        return tree


class PendingTree:
    """The order of further merges, worked out on first use. Until then it holds the features."""

    def __init__(self, found: Segmentation) -> None:
        self._state: Segmentation | Tree = found
        self._lock = threading.Lock()

    def finish(self) -> Tree:
        """Work the order out now, if that has not been done."""
        with self._lock:
            if isinstance(self._state, Segmentation):
                self._state = self._state.merge_further(1)
            return self._state

    def cut(self, count: int) -> Array:
        """Map each superpixel to its label once `count` remain."""
        return self.finish().cut(count)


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
    `start` and `is_tracked` are as in `FrameInput`.
    """
    pixels = out.size if valid is None else int(np.count_nonzero(valid))
    if pixels == 0:
        out[...] = 0
        return 0, (Tree.of(1) if nested else None)
    count = settings.count_for(out.shape, pixels) if start is None else int(start.max())
    intensity = measure_intensity(image, valid, settings)
    frame = FrameInput(image, valid, settings, intensity, start, is_tracked)
    if not settings.connected:
        state = search(frame, count, _tuning(frame), pool, observer)
        out[...] = state.lattice.view(state.labels)
        return len(state.counts) - 1, None
    found = segment(frame, count, pool, observer=observer)
    found.paint(out)
    if start is None:
        count = found.count  # The islands of a mask can make it more than was asked for.
    return count, (PendingTree(found) if nested else None)


def segment(
    frame: FrameInput,
    count: int,
    pool: WorkerPool,
    *,
    observer: Observer | None = None,
    stop_at: int | None = None,
) -> Segmentation:
    """Search for `count` superpixels, and merge their pieces down to that or `stop_at`.

    The search leaves *pieces*, and merging joins those into *regions*. A region's number is its
    label, unless the frame has a `start`: then `Anchors` finds the given label that it keeps.
    """
    settings = frame.settings
    tuning = _tuning(frame)
    target = stop_at or count
    cost = Cost(
        float(tuning.floor), frame.intensity.unit, settings.adaptive, settings.refine, tuning.powers
    )

    state = search(frame, count, tuning, pool, observer)
    refiner = None
    if settings.refine:
        refiner = Refiner(frame, state, count, tuning, pool, observer)
        refiner.polish_fragments(target)

    pieces = Pieces(state.lattice, state.labels, pool)
    given_labels = None if frame.start is None else pieces.labels_of(state.labels)
    graph = _plain_graph(pieces, state, cost) if refiner is None else refiner.graph(pieces)
    del state  # Unless refining needs them, the features and labels make room for the result.
    anchors = None
    if given_labels is not None:
        anchors = Anchors(given_labels, graph.sizes)
        graph = anchors.marked_in(graph)
    pool.advance(_PIECES_SHARE)

    tree, graph = merge(graph, target, cost, tuning.pace)
    region_of_piece = tree.cut(target)
    if observer is not None:
        painted = np.empty(frame.image.shape[:3], np.int32)
        pieces.paint(np.arange(pieces.count + 1, dtype=np.int32), painted)
        observer.merged(painted, tree, target)
    label_of_region = None if anchors is None else anchors.labels_after_merging(region_of_piece)

    if refiner is None:
        numbers = region_of_piece if label_of_region is None else label_of_region[region_of_piece]
        return Segmentation(pieces, numbers, graph.sizes.copy(), lambda: graph, cost)

    # Polishing keeps each region in one piece, so the new pieces are the superpixels.
    pieces, region_of_piece, sizes = refiner.polish_merged(pieces, region_of_piece)
    if label_of_region is None:
        numbers = np.arange(pieces.count + 1, dtype=np.int32)
    else:
        numbers = label_of_region[region_of_piece]
    return Segmentation(pieces, numbers, sizes, functools.partial(refiner.graph, pieces), cost)


def kernels_are_compiled(refine: bool) -> bool:
    """Say whether a run has been compiled before, judging by the last kernels that it reaches."""
    return is_compiled(paint_rows) and (not refine or is_compiled(sweep_rows))


def _tuning(frame: FrameInput) -> Tuning:
    settings = frame.settings
    shape = frame.image.shape[:3]
    # An infinite width gives the smoothing that the noise calls for, whatever the count.
    sigma = max(settings.sigmas(frame.intensity.noise, math.inf, shape))
    return tuning_for(settings.adaptive, settings.refine, is_volume=shape[0] > 1, sigma=sigma)


def _plain_graph(pieces: Pieces, state: SearchState, cost: Cost) -> Graph:
    # Of the plain costs, only the adaptive one needs the lengths of borders.
    areas = (1, 1, 1) if cost.adaptive else (0, 0, 0)
    sizes, means, edges = pieces.measure(state.features, state.labels, areas)
    return Graph(sizes, means, edges, np.empty((0, TRAITS), np.float32))
