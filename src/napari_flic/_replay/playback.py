"""The state of a player, with no screen. views/web/playback.js plays by the same tables."""

import math

from .scene import Scene
from .schedule import SECONDS_A_PIXEL, PlaybackSchedule
from .storyline import Storyline
from .timeline import StepSize


class Playback:
    """A position on a storyline, and how stepping and playing move it."""

    def __init__(self, storyline: Storyline, by: StepSize = "pass", speed: float = 1.0) -> None:
        self.storyline = storyline
        self.by = by
        self.position = -1.0
        self.playing = False
        self.set_speed(speed)

    def set_speed(self, speed: float) -> None:
        """Play so many times faster than usual, from the same position."""
        self.speed = speed
        self.schedule = PlaybackSchedule(self.storyline, speed)
        self.seek(self.position)

    def seek(self, position: float) -> None:
        """Go to a position, or to the nearer end."""
        self.position = min(max(position, -1), self.storyline.last)
        self._time = self.schedule.time_at(self.position)
        self._waited = 0.0

    def take_up(self, other: "Playback") -> None:
        """Go to where another playback is, if this one has the same chapter."""
        chapter, start, _ = other.storyline.section_at(other.position)
        for section in self.storyline.sections:
            if section.chapter.key == chapter.key:
                self.seek(min(section.start + other.position - start, section.stop))

    def step(self, forward: bool) -> None:
        """Go one step of the chosen size on or back."""
        self.seek(self.storyline.step(self.position, self.by, forward))

    def set_step_size(self, by: StepSize) -> None:
        """Choose the step. For pixels, go to the first that moves in the pass on show."""
        self.by = by
        step = math.ceil(self.position)
        if by == "pixel" and self.storyline.pass_at(step):
            self.seek(self.storyline.step(step - 1, by, forward=True))

    def go_to_turn(self, label: int) -> None:
        """Go to a superpixel's first pass, in the iteration nearest to the present."""
        if (step := self.storyline.turn_of(label, self.position)) is not None:
            self.seek(step)
            self.set_step_size(self.by)

    def play(self) -> None:
        """Start playing, from the beginning if it is at the end."""
        if self.position >= self.storyline.last:
            self.seek(-1)
        self.playing = True

    def advance(self, seconds: float) -> None:
        """Let some time pass while playing."""
        if self.by != "pixel":
            self._time += seconds
            self.position = self.schedule.position_at(self._time)
        else:
            self._waited += seconds * self.speed
            if self._waited >= SECONDS_A_PIXEL:
                self.step(forward=True)
        if self.position >= self.storyline.last:
            self.playing = False

    @property
    def hurried(self) -> bool:
        """Whether turns go by too fast for their marks to be read."""
        is_gliding = self.playing and self.by != "pixel"
        return is_gliding and self.schedule.pace_at(self.position) == "hurried"

    def scenes(self) -> list[Scene]:
        """Return what each run shows now."""
        return self.storyline.scenes(self.position, self.by == "pixel")
