"""Which frames to show on which tick, so that a whole run plays in about 20 seconds.

Showing all 800 passes of a default run in that time would be a flicker. The schedule shows a
selection of superpixels, each with both of its passes and for long enough to tell them apart,
and sweeps slowly through the first few. A lower speed shows more of them.
"""

import bisect
import math

import numpy as np

from .timeline import Frames

TICK_SECONDS = 0.125
SPEEDS = (0.1, 0.25, 0.5, 1.0, 2.0, 4.0)
_TICKS = 160
_PAUSE = 8  # Ticks on the grid, on the result, and at most on any other frame.
_SWEPT_VISITS = 3
_TICKS_A_PASS = 2


def _schedule_of_passes(frames: Frames, speed: float) -> list[tuple[int, float]]:
    moves = np.diff(frames.timeline.moves_before).reshape(-1, 2)
    pause = min(_PAUSE, max(1, round(_PAUSE / speed)))
    ticks = round(_TICKS / speed) - 2 * pause
    swept = min(_SWEPT_VISITS, len(moves))
    quick = (ticks - 2 * pause * swept) // (2 * _TICKS_A_PASS)
    shown = min(len(moves), swept + max(quick, 0))
    hold = min(max(_TICKS_A_PASS, ticks // max(1, 2 * shown)), 2 * _PAUSE)
    ticks_shown = [(0, 1.0)] * pause
    for number, group in enumerate(np.array_split(np.arange(len(moves)), shown) if shown else ()):
        visit = int(group[moves[group].min(axis=1).argmax()])  # Busy in both directions.
        length = max(pause, hold) if number < swept else hold
        for index in (2 * visit + 1, 2 * visit + 2):
            sweeps = length > _TICKS_A_PASS
            ticks_shown += [
                (index, (tick + 1) / length if sweeps else 1.0) for tick in range(length)
            ]
    return ticks_shown + [(len(frames) - 1, 1.0)] * pause


class PlaybackSchedule:
    """Maps each tick to a frame's index and the fraction of its moves to show."""

    def __init__(self, frames: Frames, speed: float = 1.0) -> None:
        self._last = len(frames) - 1
        self._ticks_shown = _schedule_of_passes(frames, speed) if frames.by == "pass" else None
        # Pixels are for reading the inspector, so they go one by one, however long that takes.
        self._rate = speed * (0.5 if frames.by == "pixel" else max(self._last / _TICKS, 1 / _PAUSE))

    def __len__(self) -> int:
        return (
            len(self._ticks_shown) if self._ticks_shown else math.ceil(self._last / self._rate) + 1
        )

    def at(self, tick: int) -> tuple[int, float]:
        if self._ticks_shown:
            return self._ticks_shown[min(tick, len(self._ticks_shown) - 1)]
        return self._last if tick >= len(self) - 1 else int(tick * self._rate), 1.0

    def tick_of(self, index: int) -> int:
        """Return the first tick that shows this frame or a later one."""
        if self._ticks_shown:
            return bisect.bisect_left(self._ticks_shown, (index, 0.0))
        return math.ceil(index / self._rate)
