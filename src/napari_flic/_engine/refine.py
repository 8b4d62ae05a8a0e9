"""Refining: polishing before and after the merge, and the graph that the refined cost needs."""

import numpy as np

from napari_flic._base.arrays import Array

from .cost import TRAITS, VARIANCE, Graph
from .frame import FrameInput, Observer
from .moments import Moments, measure_moments, merged_moments
from .neighbourhood import face_areas
from .pieces import Pieces
from .polish import Energy, polish
from .seeds import SearchState
from .settings import DEFAULT_COMPACTNESS
from .tuning import POLISH_INERTIA, PolishTuning, Tuning
from .workers import WorkerPool

_AREA_STEPS = 16  # Borders are whole numbers, in this many parts of the largest face.
_POLISH_SHARE = 0.2  # Of the time, for each of the two polishings, in reports of progress.


class Refiner:
    """Takes over the labels and features that a search has left."""

    def __init__(
        self,
        frame: FrameInput,
        state: SearchState,
        count: int,
        tuning: Tuning,
        pool: WorkerPool,
        observer: Observer | None,
    ) -> None:
        self._lattice = state.lattice
        self._features = state.features
        self._labels = state.labels
        self._frame = frame
        self._tuning = tuning
        self._pool = pool
        self._observer = observer
        self._seeds = len(state.counts) - 1
        self._width = frame.width_of(count)

    def _measure(self, count: int) -> Moments:
        return measure_moments(self._lattice, self._features, self._labels, count, self._pool)

    def _polish(
        self, tuning: PolishTuning, moments: Moments, *, keeps_whole: bool, fewest: int = 0
    ) -> None:
        settings = self._frame.settings
        observer = self._observer
        pull = tuning.pull * (settings.compactness / DEFAULT_COMPACTNESS / self._width) ** 2
        energy = Energy(
            least_variance=float(tuning.least_variance),
            colour=1 / self._frame.intensity.live_channels,
            pull=tuple(pull * step**2 for step in settings.spacing),
            tension=float(tuning.tension),
            inertia=POLISH_INERTIA if self._frame.is_tracked else 0.0,
            evenness=float(tuning.evenness),
            thinness=float(tuning.thinness),
        )

        def after_sweep(labels: Array, backward: bool) -> None:
            self._pool.advance(_POLISH_SHARE / sum(tuning.sweeps))
            if observer is not None:
                observer.polished(labels, backward)

        polish(
            self._lattice,
            self._features,
            self._labels,
            moments,
            self._pool,
            energy=energy,
            spacing=settings.spacing,
            sweeps=tuning.sweeps,
            keeps_whole=keeps_whole,
            fewest=fewest,
            after_sweep=after_sweep,
        )

    def polish_fragments(self, fewest: int) -> None:
        """Polish the search's labels. They are in pieces anyway, so specks are free to vanish.

        Labels that the caller gave must all survive, so those are kept whole.
        """
        assert self._tuning.before_merging is not None
        moments = self._measure(self._seeds)
        are_given = self._frame.start is not None
        self._polish(self._tuning.before_merging, moments, keeps_whole=are_given, fewest=fewest)

    def graph(self, pieces: Pieces) -> Graph:
        """Number the labels by piece, and measure the pieces and their borders."""
        if pieces.count > np.iinfo(self._labels.dtype).max:
            self._labels = self._lattice.zeros(np.uint32)
        pieces.relabel(np.arange(pieces.count + 1, dtype=np.int32), self._labels)
        self._moments = self._measure(pieces.count)
        channels = self._features.shape[1]
        traits = np.zeros((pieces.count + 1, TRAITS), np.float32)
        traits[:, VARIANCE] = self._moments.variances(channels).sum(axis=1)
        areas = _AREA_STEPS * face_areas(self._lattice, self._frame.settings.spacing)
        edges = pieces.edges(self._labels, [max(1, round(a)) for a in areas], self._features)
        means = self._moments.means(channels).astype(np.float32, order="C")
        return Graph(self._moments.counts.copy(), means, edges, traits)

    def polish_merged(self, pieces: Pieces, numbers: Array) -> tuple[Pieces, Array, Array]:
        """Polish the regions that `numbers` makes of the pieces.

        Returns them as pieces again, with each one's number and size.
        """
        assert self._tuning.after_merging is not None
        moments = merged_moments(self._moments, numbers, int(numbers.max()))
        del self._moments
        pieces.relabel(numbers, self._labels)
        self._polish(self._tuning.after_merging, moments, keeps_whole=True)
        polished = Pieces(self._lattice, self._labels, self._pool)
        numbers = polished.labels_of(self._labels)
        return polished, numbers, moments.counts[numbers]
