"""The search of one 2D image or volume: its log, and its state after any number of moves."""

import copy
from typing import NamedTuple

import numpy as np

from napari_flic._base.arrays import Array
from napari_flic._engine.jit import kernel
from napari_flic._engine.lattice import position_of
from napari_flic._engine.search import PASS, MoveBuffer, SearchVariant, visit
from napari_flic._engine.seeds import AXES, SearchState, pixel_at, place_of, transfer
from napari_flic._engine.simd import at
from napari_flic._engine.tree import Tree


class Candidate(NamedTuple):
    """A seed that a pixel weighed. The distance is √(colour² + spatial²), in colour units."""

    label: int
    colour: float
    spatial: float
    distance: float
    was_own: bool
    wins: bool


class Merging(NamedTuple):
    """Regions that merged in the order of `tree`, until `count` were left."""

    regions: Array  # (Z, Y, X)
    tree: Tree
    count: int  # type: ignore[assignment]

    @property
    def regions_before(self) -> int:
        """How many regions there were before the first merge."""
        return len(self.tree.absorbed_by) - 1

    @property
    def merges(self) -> int:
        """How many merges were made. Regions that do not touch can outnumber `count`."""
        return self.regions_before - int(self.tree.cut(self.count).max())


class Polishing(NamedTuple):
    """The labels after one sweep over their outlines."""

    labels: Array  # (Z, Y, X)
    backward: bool


@kernel
def _replay(state: SearchState, moves: Array, start: int, stop: int) -> None:
    """Redo or undo logged moves. The sums are exact, so either direction gives one state."""
    undo = stop < start
    for step in range(abs(stop - start)):
        move = start - 1 - step if undo else start + step
        row = 3 * move  # `at` treats the table of moves as flat.
        index = at(moves, row)
        target = at(moves, row + 1)
        source = at(moves, row + 2)
        if undo:
            source, target = target, source
        z, y, x = position_of(state.lattice, index)
        transfer(state, pixel_at(state.features, index, place_of(z, y, x)), source, target, False)


def _means(state: SearchState) -> Array:
    """Return each superpixel's mean (z, y, x, features...)."""
    return np.asarray(state.sums[:, : AXES + state.features.shape[1]] / state.counts[:, None])


def _copied(state: SearchState) -> SearchState:
    """Copy the parts of a state that a move changes."""
    return state._replace(
        labels=state.labels.copy(),
        sums=state.sums.copy(),
        counts=state.counts.copy(),
        boxes=state.boxes.copy(),
    )


class SearchLog:
    """Records one search. `seek` then brings a copy of its state to any moment of it.

    The methods from `begin` to `polished` are those of the engine's `Observer`.
    """

    image: Array  # (Z, Y, X, C)
    state: SearchState

    def __init__(self, joint: bool) -> None:
        self.count = 0  # Stays 0 for a frame that is wholly masked.
        self.moves = np.empty((0, 3), np.int32)  # flat pixel, new label, old label
        self.passes = np.empty(0, PASS)
        self.clean_up: list[Merging | Polishing] = []
        self.joint = joint
        self._seeds_by_iteration: list[Array] = []
        self.neighbours: tuple[int, ...] = ()
        self.inertia = 0.0  # How much nearer, squared, a seed must be to win a pixel.
        self._position = 0  # The moves that `state` has had.
        self._buffers: list[tuple[Array, Array]] = []

    def begin(self, image: Array, state: SearchState, unit: float) -> None:
        self.image = image
        self.count = len(state.counts) - 1
        self._unit = unit
        self.state = _copied(state)
        self._seeds_by_iteration.append(_means(state))

    def visit(self, state: SearchState, variant: SearchVariant, order: Array) -> None:
        self.neighbours = variant.neighbours
        self.inertia = float(variant.inertia) / self._unit**2
        while len(order):
            # One visit moves fewer pixels than the frame has, so every round gets somewhere.
            moves = np.empty((state.lattice.size, 2), np.int32)
            passes = np.empty(2 * len(order), PASS)
            as_numbers = passes.view(np.int32).reshape(len(passes), -1)
            buffer = MoveBuffer(moves, as_numbers, used=np.zeros(2, np.int64))
            visited = visit(state, variant, order, buffer)
            order = order[visited:]
            used_moves, used_passes = buffer.used
            self._buffers.append((moves[:used_moves].copy(), passes[:used_passes]))

    def end_iteration(self, state: SearchState) -> None:
        if not self.joint:
            self._seeds_by_iteration.append(_means(state))

    def merged(self, regions: Array, tree: Tree, count: int) -> None:
        self.clean_up.append(Merging(regions, tree, count))

    def polished(self, labels: Array, backward: bool) -> None:
        self.clean_up.append(Polishing(labels.copy(), backward))

    def finish(self) -> None:
        """Join the logs, once the search is over."""
        all_moves = [self.moves]
        all_passes = [self.passes]
        done = 0
        for moves, passes in self._buffers:
            # The engine logs no old label: it is that of the superpixel whose pass it was.
            sources = np.repeat(passes["label"], np.diff(passes["moves"], prepend=0))
            passes["moves"] += done
            done += len(moves)
            all_moves.append(np.column_stack([moves, sources]))
            all_passes.append(passes)
        self.moves = np.vstack(all_moves)
        self.passes = np.concatenate(all_passes)
        self._buffers = []

    def snapshot(self) -> "SearchLog":
        """Return a log of the same search that seeks independently of this one."""
        other = copy.copy(self)
        if self.count:
            other.state = _copied(self.state)
        return other

    @property
    def starting_seeds(self) -> Array:
        return self._seeds_by_iteration[0]

    def seek(self, moves: int) -> None:
        """Bring `state` to the moment after so many moves."""
        _replay(self.state, self.moves, self._position, moves)
        self._position = moves

    @property
    def iterations(self) -> int:
        return len(self.passes) // (2 * self.count) if self.count else 0

    @property
    def scales(self) -> Array:
        """What turns a difference in (z, y, x, features...) into units of colour."""
        used = AXES + self.state.features.shape[1]
        return np.asarray(self.state.weights[:used].astype(float) / self._unit)

    def seeds(self, passes_done: int) -> Array:
        """Return rows of (z, y, x, features...) by label, as the search saw them here."""
        if self.joint:
            return _means(self.state)
        return self._seeds_by_iteration[passes_done // (2 * self.count)]

    def weigh(self, pixel: int, seeds: Array, winner: int | None = None) -> tuple[Candidate, ...]:
        """Measure a pixel against its own seed, which comes first, and those of its neighbours.

        Unless the log's `winner` is given, the nearest wins. A superpixel keeps its last pixel.
        """
        state = self.state
        own = int(self.state.labels[pixel])
        around = state.labels[pixel + np.array(self.neighbours, int)].tolist()
        labels = [label for label in dict.fromkeys([own, *around]) if label]
        point = np.concatenate([state.lattice.coordinates(np.array(pixel)), state.features[pixel]])
        gaps = (seeds[labels] - point) * self.scales
        spatial = np.linalg.norm(gaps[:, :AXES], axis=1)
        colour = np.linalg.norm(gaps[:, AXES:], axis=1)
        distances = np.hypot(colour, spatial)
        if winner is None:
            winner = own
            is_clearly_nearer = distances.min() ** 2 < distances[0] ** 2 - self.inertia
            if is_clearly_nearer and state.counts[own] > 1:
                winner = labels[int(distances.argmin())]
        rows = zip(labels, colour.tolist(), spatial.tolist(), distances.tolist(), strict=True)
        return tuple(Candidate(*row, was_own=row[0] == own, wins=row[0] == winner) for row in rows)

    def candidates(self, move: int, passes_done: int) -> tuple[Candidate, ...]:
        """Return what the pixel of a logged move chose among."""
        self.seek(move)
        pixel, winner, _ = self.moves[move].tolist()
        return self.weigh(pixel, self.seeds(passes_done), winner)
