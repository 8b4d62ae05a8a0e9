"""How fast to play each part, so that a whole run takes about 20 seconds.

All 800 passes of a default run in that time would be a flicker. So play lingers on a few turns,
each with both of its passes, and hurries through the rest. A lower speed lingers on more.
"""

from typing import Literal, NamedTuple

import numpy as np

from .storyline import Storyline

SPEEDS = (0.1, 0.25, 0.5, 1.0, 2.0, 4.0)
SECONDS = 20.0
SECONDS_A_PIXEL = 0.8  # Pixels are for reading the loupe, so they go one by one.
_SLOW_TURNS = 3  # They take about half of the time.
# Seconds before a slow turn, for each of its passes, and after each.
_ARRIVAL = 0.5
_PASS = 1.15
_REST = 0.25
# How the chapters share the time that the slow turns leave.
_SHARES = {"start": 1.3, "search": 2.6, "seeds": 1.2, "merge": 2.4, "polish": 2.0, "result": 1.5}
_HOLD = 1e-9  # A pause creeps on by this much, so that a position still tells the time.

Pace = Literal["steady", "hurried", "slow"]


class Leg(NamedTuple):
    """A stretch that plays at one pace, from the end of the leg before it to `stop`."""

    stop: float
    seconds: float
    pace: Pace


def _slow_turns(storyline: Storyline, count: int) -> list[int]:
    """Return the positions at which some turns begin, spread evenly over the moves."""
    starts = []
    moves = []
    clarity = []
    for section in storyline.sections:
        if found := storyline.pass_at(section.start + 1):
            history, scan = found
            starts.append(np.arange(section.start, section.stop, 2))
            moves.append(np.diff(history.moves_before[scan : scan + section.chapter.steps + 1]))
            clarity.append(history.clarity[scan : scan + section.chapter.steps : 2])
    if not starts:
        return []
    turns = np.concatenate(starts)
    by_pass = np.concatenate(moves).reshape(-1, 2)
    if count >= len(turns):
        return list(turns.tolist())
    # Cut the turns into groups with equally many moves. A turn with none counts for a little.
    work = np.cumsum(by_pass.sum(axis=1) + 1)
    cuts = work.searchsorted(work[-1] * np.arange(1, count) / count)
    groups = np.split(np.arange(len(turns)), cuts)
    # The best turn to watch is busy in both passes, and easy to see.
    interest = by_pass.min(axis=1) * np.concatenate(clarity)
    return [int(turns[group[interest[group].argmax()]]) for group in groups if len(group)]


def _legs(storyline: Storyline, slow_turns: list[int], seconds: float) -> list[Leg]:
    """Divide a storyline into legs, which take about so many seconds in all."""
    slow_seconds = len(slow_turns) * (_ARRIVAL + 2 * (_PASS + _REST))
    shares = sum(_SHARES[section.chapter.kind] for section in storyline.sections)
    seconds_a_share = (seconds - slow_seconds) / shares
    legs = []
    for section in storyline.sections:
        kind = section.chapter.kind
        at = section.start
        seconds_a_step = seconds_a_share * _SHARES[kind] / section.chapter.steps
        for turn in slow_turns:
            if section.start <= turn < section.stop:
                if turn > at:
                    legs.append(Leg(turn, (turn - at) * seconds_a_step, "hurried"))
                legs.append(Leg(turn + _HOLD, _ARRIVAL, "slow"))
                for end in (turn + 1, turn + 2):
                    legs += [Leg(end - _HOLD, _PASS, "slow"), Leg(end, _REST, "slow")]
                at = turn + 2
        if section.stop > at:
            pace: Pace = "hurried" if kind == "search" else "steady"
            legs.append(Leg(section.stop, (section.stop - at) * seconds_a_step, pace))
    return legs


class PlaybackSchedule:
    """Maps seconds of play to positions, and back."""

    def __init__(self, storyline: Storyline, speed: float = 1.0) -> None:
        # Below 1×, more turns are slow, each at its usual pace. Above, everything is faster.
        stretch = 1 / min(speed, 1)
        self.slow_turns = _slow_turns(storyline, round(_SLOW_TURNS * stretch))
        legs = _legs(storyline, self.slow_turns, SECONDS * stretch)
        times = np.cumsum([0, *(leg.seconds for leg in legs)])
        self.seconds = SECONDS / speed
        self.times = times * (self.seconds / times[-1])
        self.positions = np.array([-1, *(leg.stop for leg in legs)], float)
        self.paces = [leg.pace for leg in legs]

    def position_at(self, time: float) -> float:
        """Return the position after so many seconds of play."""
        return float(np.interp(time, self.times, self.positions))

    def time_at(self, position: float) -> float:
        """Return the seconds of play that lead to a position."""
        return float(np.interp(position, self.positions, self.times))

    def pace_at(self, position: float) -> Pace:
        """Return the pace of the leg that holds a position."""
        return self.paces[max(int(self.positions.searchsorted(position)) - 1, 0)]
