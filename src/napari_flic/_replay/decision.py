"""Why a pixel moved, or why it would stay or move now: what the loupe shows."""

import math
from typing import NamedTuple

import numpy as np

from .log import Candidate
from .scene import Scene

# The page gets these too. Each has the numbers of the pixel's own superpixel and of the winner.
VERDICTS = {
    "moved": "The framed pixel moved from {own} to {winner}, most like it in colour and place.",
    "would move": "The pixel you point at would move from {own} to {winner}, most like it in "
    "colour and place.",
    "would stay": "The pixel you point at would stay in {own}, most like it in colour and place.",
    "held": "The pixel you point at would stay in {own}: in tracking, a rival must win clearly.",
    "last": "The pixel you point at would stay in {own}, which has no other.",
    "inside": "The pixel you point at is inside {own}. Only pixels on an outline have a choice.",
}


class Decision(NamedTuple):
    """The candidates have the scene's labels, and the pixel's own comes first."""

    position: tuple[int, ...]
    candidates: tuple[Candidate, ...]
    verdict: str

    @property
    def winner(self) -> int:
        """The label that the pixel takes or keeps."""
        return next(seed.label for seed in self.candidates if seed.wins)


def _outcome(candidates: tuple[Candidate, ...], inertia: float) -> str:
    """Return the key of the verdict on a pixel that chose among these now."""
    own = candidates[0]
    if len(candidates) == 1:
        return "inside"
    if not own.wins:
        return "would move"
    gain = own.distance**2 - min(seed.distance for seed in candidates) ** 2
    if gain <= 0:
        return "would stay"
    return "held" if gain <= inertia else "last"


def decide(scene: Scene, position: tuple[int, ...] | None = None) -> Decision | None:
    """Explain the pixel at a position, or else the move that the scene's cursor is on.

    There is nothing to explain outside the superpixels, nor once the search is over.
    """
    history = scene.history
    log = scene.history.log
    if scene.on_move and scene.sweep and position in (None, scene.sweep.cursor):
        with history.timeline.lock:
            candidates = log.candidates(scene.moves - 1, math.ceil(scene.time) - 1)
        position = scene.sweep.cursor
        outcome = "moved"
    elif position is None or scene.seeds is None or not scene.labels[position]:
        return None
    else:
        pixel = history.padded(int(np.ravel_multi_index(position, history.shape)))
        with history.timeline.lock:
            log.seek(scene.moves)
            candidates = log.weigh(pixel, scene.seeds)
        outcome = _outcome(candidates, log.inertia)
    winner = next(seed.label for seed in candidates if seed.wins)
    verdict = VERDICTS[outcome].format(
        own=history.names[candidates[0].label], winner=history.names[winner]
    )
    return Decision(position, candidates, verdict)
