"""A whole search: from a frame's pixels to its features, its seeds and the last iteration."""

import math

import numpy as np

from napari_flic._base.arrays import Array

from .features import compute_features
from .frame import FrameInput, Observer
from .grid import lay_grid
from .lattice import Lattice
from .schedule import SERIAL_PIXELS, phases
from .search import SearchVariant, visit
from .seeds import SearchState, centre_seeds, initial_state, move_to_lowest_gradient
from .smoothing import smooth
from .start import state_from_labels
from .tuning import SEARCH_INERTIA, Tuning
from .wavefront import rows_of, visit_as_wavefront
from .workers import WorkerPool

_BATCH_PIXELS = 2**20  # Searched between two reports of progress.
# The shares of the time that those reports assume.
_FEATURES_SHARE = 0.1
_SEARCH_SHARE = 0.7
_SEARCH_SHARE_IF_REFINING = 0.35


def _iterate(
    state: SearchState,
    variant: SearchVariant,
    pool: WorkerPool,
    observer: Observer | None,
    share: float,
) -> None:
    """Visit every superpixel once, which is `share` of the job."""
    count = len(state.counts) - 1
    batch = max(1, _BATCH_PIXELS * count // state.lattice.size)
    for tiles in phases(state):
        if observer is not None:
            for order in tiles:
                observer.visit(state, variant, order)
                pool.advance(share * len(order) / count)
        elif len(tiles) == 1:
            for start in range(0, len(tiles[0]), batch):
                visited = visit(state, variant, tiles[0][start : start + batch])
                pool.advance(share * visited / count)
        else:
            visited = sum(map(len, tiles))
            pool.map(lambda order: visit(state, variant, order), tiles, share * visited / count)
    if not variant.joint:
        centre_seeds(state)
    if observer is not None:
        observer.end_iteration(state)


def _first_state(
    frame: FrameInput, count: int, tuning: Tuning, pool: WorkerPool
) -> tuple[SearchState, Array | None]:
    """Return the superpixels that a search begins with, and their cells unless they were given."""
    settings = frame.settings
    intensity = frame.intensity
    lattice = Lattice.of(frame.image.shape[:3])
    if frame.start is None:
        seeds = count
        if tuning.seeds > 1:
            seeds = min(round(count * tuning.seeds), frame.pixels)
        cells, width = lay_grid(lattice.shape, settings.spacing, seeds, frame.valid)
    else:
        width = frame.width_of(count)

    features = compute_features(lattice, frame.image, intensity, tuning.chroma, pool)
    sigmas = settings.sigmas(intensity.noise, width, lattice.shape)
    features = smooth(lattice, features, frame.valid, sigmas, pool)
    pool.advance(_FEATURES_SHARE)

    # As in the paper, one superpixel's width counts as `compactness` colour units.
    compactness = settings.compactness * tuning.compactness
    spatial_weights = np.multiply(settings.spacing, intensity.unit * compactness / width)
    if frame.start is None:
        return initial_state(lattice, features, frame.valid, cells, spatial_weights, pool), cells
    return state_from_labels(lattice, features, frame.start, count, spatial_weights, pool), None


def _wavefront_rows(frame: FrameInput, cells: Array | None, pool: WorkerPool) -> Array | None:
    """Return the rows of cells for threads to share, or None if a wavefront does not suit."""
    is_small = math.prod(frame.image.shape[:3]) <= SERIAL_PIXELS  # A large one goes by tiles.
    if cells is None or pool.workers == 1 or not is_small:
        return None
    if not frame.settings.joint or frame.settings.iterations == 0:
        return None
    return rows_of(cells, frame.pixels)


def search(
    frame: FrameInput, count: int, tuning: Tuning, pool: WorkerPool, observer: Observer | None
) -> SearchState:
    """Run Algorithm 1, for `count` superpixels in the end."""
    settings = frame.settings
    unit = frame.intensity.unit
    state, cells = _first_state(frame, count, tuning, pool)
    true_sums = None
    if settings.gradient_start:
        true_sums = state.sums.copy()
        move_to_lowest_gradient(state)
    if observer is not None:
        observer.begin(frame.image, state, unit)
    if true_sums is not None and not settings.joint:
        state.sums[:] = true_sums  # Separate updates take plain means, wherever the seeds began.

    variant = SearchVariant(
        neighbours=state.lattice.neighbours(settings.connectivity),
        back_and_forth=settings.back_and_forth,
        joint=settings.joint,
        inertia=np.float32(SEARCH_INERTIA * unit**2 if frame.is_tracked else 0),
    )
    share = _SEARCH_SHARE_IF_REFINING if settings.refine else _SEARCH_SHARE
    rows = _wavefront_rows(frame, cells, pool) if observer is None else None
    if rows is not None:
        visit_as_wavefront(state, variant, rows, settings.iterations, pool)
        pool.advance(share)
    else:
        for _ in range(settings.iterations):
            _iterate(state, variant, pool, observer, share / settings.iterations)
    return state
