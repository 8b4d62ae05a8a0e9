"""A whole search: from a frame's pixels to its features, its seeds and the last iteration."""

import math

import numpy as np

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

_BATCH_PIXELS = 1 << 20  # Searched between two reports of progress.
_SEARCH_SHARE = 0.7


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
    frame: FrameInput, count: int, tuning: Tuning, pool: WorkerPool, observer: Observer | None
) -> SearchState:
    """Run Algorithm 1, for `count` superpixels in the end."""
    image, valid, settings, intensity = frame[:4]
    lattice = Lattice.of(image.shape[:3])
    if frame.start is None:
        seeds = min(round(count * tuning.seeds), frame.pixels) if tuning.seeds > 1 else count
        cells, width = lay_grid(lattice.shape, settings.spacing, seeds, valid)
    else:
        width = frame.width_of(count)
    features = compute_features(lattice, image, intensity, tuning.chroma, pool)
    sigmas = settings.sigmas(intensity.noise, width, lattice.shape)
    features = smooth(lattice, features, valid, sigmas, pool)
    pool.advance(0.1)

    compactness = settings.compactness * tuning.compactness
    spatial_weights = np.multiply(settings.spacing, intensity.unit * compactness / width)
    if frame.start is None:
        state = initial_state(lattice, features, valid, cells, spatial_weights, pool)
    else:
        state = state_from_labels(lattice, features, frame.start, count, spatial_weights, pool)
    true_sums = state.sums.copy() if settings.gradient_start and not settings.joint else None
    if settings.gradient_start:
        move_to_lowest_gradient(state)
    if observer is not None:
        observer.begin(image, state, intensity.unit)
    if true_sums is not None:  # Separate updates take plain means, wherever the seeds began.
        state.sums[:] = true_sums
    variant = SearchVariant(
        lattice.neighbours(settings.connectivity),
        settings.back_and_forth,
        settings.joint,
        np.float32(frame.is_tracked * SEARCH_INERTIA * intensity.unit**2),
    )
    share = _SEARCH_SHARE / (2 if settings.refine else 1)
    is_small = math.prod(lattice.shape) <= SERIAL_PIXELS
    may_follow = pool.workers > 1 and is_small and observer is None and frame.start is None
    if (
        may_follow
        and settings.joint
        and settings.iterations
        and (rows := rows_of(cells, frame.pixels)) is not None
    ):
        visit_as_wavefront(state, variant, rows, settings.iterations, pool)
        pool.advance(share)
        return state
    for _ in range(settings.iterations):
        _iterate(state, variant, pool, observer, share / settings.iterations)
    return state
