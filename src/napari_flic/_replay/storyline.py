"""One or two runs on a single axis of steps.

Step `n` covers the positions above `n - 1` up to `n`, so a whole position is the end of a step.
Step 0 is the start, and a pass is one step.
"""

import bisect
import dataclasses
import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_flic._base.arrays import Array

from .chapters import Chapter, chapters_of
from .comparison import argument_of, titles_of
from .history import History, histories_of
from .scene import Scene, fraction_at_move, scene_at
from .timeline import StepSize, Timeline

# How much of the timeline's width a chapter gets.
_WIDTHS = {"start": 1.2, "search": 2.5, "seeds": 1.4, "merge": 1.5, "polish": 1.5, "result": 1.5}


class Section(NamedTuple):
    """A stretch of the axis. A run that lacks its chapter waits at the end of an earlier one."""

    chapter: Chapter
    start: int
    shown: tuple[Chapter, ...]  # For each run.

    @property
    def stop(self) -> int:
        return self.start + self.chapter.steps


def _latest_begun(chapters: list[Chapter], chapter: Chapter) -> Chapter:
    """Return a run's own counterpart of a chapter, or else the one at which it waits."""
    index = bisect.bisect_right(chapters, chapter.key, key=lambda each: each.key) - 1
    return chapters[max(index, 0)]


def _sections(timelines: Sequence[Timeline]) -> list[Section]:
    """Make a section for each chapter that any run has, from the first run that has it."""
    runs = [chapters_of(timeline) for timeline in timelines]
    by_key = {chapter.key: chapter for chapters in reversed(runs) for chapter in chapters}
    argument = argument_of(timelines)
    sections = []
    start = -1
    for key in sorted(by_key):
        chapter = by_key[key]
        if argument and chapter.kind == "search":
            chapter = chapter._replace(purpose=argument)
        sections.append(Section(chapter, start, tuple(_latest_begun(run, chapter) for run in runs)))
        start += chapter.steps
    return sections


class Storyline:
    """The chapters of all runs, paired up. Steps are counted in the first run."""

    def __init__(self, timelines: Sequence[Timeline]) -> None:
        self.timelines = tuple(timelines)
        self.titles = titles_of(self.timelines)
        self.histories = [histories_of(timeline) for timeline in timelines]
        self.sections = _sections(self.timelines)
        self.edges = [-1, *(section.stop for section in self.sections)]
        self.last = self.edges[-1]
        widths = np.cumsum([0, *(_WIDTHS[section.chapter.kind] for section in self.sections)])
        self.shares: Array = widths / widths[-1]  # Where each edge is on a timeline.

    def section_at(self, position: float) -> Section:
        """Return the section that holds a position. One at an edge belongs to the earlier."""
        return self.sections[max(bisect.bisect_left(self.edges, position) - 1, 0)]

    def scenes(self, position: float, by_pixel: bool = False) -> list[Scene]:
        """Return what each run shows at a position."""
        section = self.section_at(position)
        scenes: list[Scene] = []
        for histories, chapter in zip(self.histories, section.shown, strict=True):
            history = histories[chapter.frame]
            if chapter.key == section.chapter.key:
                offset = (position - section.start) * (chapter.steps / section.chapter.steps)
                scene = scene_at(history, chapter, min(offset, chapter.steps), by_pixel)
            else:
                scene = _waiting_scene(history, chapter)
            if len(histories) > 1:
                caption = f"Frame {chapter.frame + 1} of {len(histories)} · {scene.caption}"
                scene = dataclasses.replace(scene, caption=caption)
            if scenes and scene.superpixel and scene.superpixel == scenes[0].superpixel:
                # The order of the takers decides their colours, which should agree in both runs.
                takers = tuple(dict.fromkeys(scenes[0].takers + scene.takers))
                scene = dataclasses.replace(scene, takers=takers)
            scenes.append(scene)
        return scenes

    def pass_at(self, step: int) -> tuple[History, int] | None:
        """Return the first run's history and pass, if that is what a step shows."""
        section = self.section_at(step)
        chapter = section.chapter
        if chapter.kind != "search" or section.shown[0].key != chapter.key:
            return None
        scan = chapter.number * chapter.steps + step - section.start - 1
        return self.histories[0][chapter.frame], scan

    def stops(self, by: StepSize) -> list[int]:
        """List the whole positions at which stepping halts. `step` adds those of pixels."""
        stops: list[int] = []
        for section in self.sections:
            stride = section.chapter.steps if by == "iteration" else 1
            if by == "superpixel" and section.chapter.kind == "search":
                stride = 2
            stops += range(section.start + stride, section.stop + 1, stride)
        return stops

    def step(self, position: float, by: StepSize, forward: bool) -> float:
        """Return the position one step on, or one step back."""
        position = max(position, 0)
        if by != "pixel":
            return _neighbour(self.stops(by), position, forward)
        current = math.ceil(position)
        steps = range(current, self.last + 1) if forward else range(current, -1, -1)
        for step in steps:
            found = self.pass_at(step)
            if found is None:  # Outside the search, whole steps stand in for pixels.
                is_beyond = step > position if forward else step < position
                if is_beyond:
                    return step
                continue
            history, scan = found
            moves = range(*history.moves_before[scan : scan + 2].tolist())
            position_of = functools.partial(_position_of_move, history, scan, step)
            if forward:
                index = bisect.bisect_right(moves, position, key=position_of)
            else:
                index = bisect.bisect_left(moves, position, key=position_of) - 1
            if 0 <= index < len(moves):
                return position_of(moves[index])
        return position

    def turn_of(self, label: int, position: float) -> int | None:
        """Return the step of a superpixel's first pass, in the iteration nearest to a position."""
        frame = self.section_at(position).chapter.frame
        searches = [
            section
            for section in self.sections
            if section.chapter.frame == frame and self.pass_at(section.stop)
        ]
        if not searches or not label:
            return None
        section = next((each for each in searches if each.stop >= position), searches[-1])
        first = section.chapter.number * section.chapter.steps
        labels = self.timelines[0].logs[frame].passes["label"][first:]
        return section.start + 1 + int(np.argmax(labels == label))

    @functools.cached_property
    def curves(self) -> list[list[Array]]:
        """For each run and frame, rows of a position in the search and the colour error there."""
        curves: list[list[Array]] = [[] for _ in self.timelines]
        for run, histories in enumerate(self.histories):
            searches = (
                section
                for section in self.sections
                if section.chapter.kind == "search"
                and section.shown[run].key == section.chapter.key
            )
            for frame, sections in itertools.groupby(searches, lambda s: s.chapter.frame):
                errors = histories[frame].errors
                positions = [np.linspace(s.start, s.stop, errors.shape[1]) for s in sections]
                curves[run].append(np.column_stack([np.ravel(positions), errors.ravel()]))
        return curves

    @functools.cached_property
    def error_range(self) -> tuple[float, float]:
        """The lowest and the highest colour error of all runs."""
        errors = [curve[:, 1] for curves in self.curves for curve in curves]
        return min(map(np.min, errors), default=0), max(map(np.max, errors), default=0)

    def error_at(self, run: int, position: float) -> float | None:
        """Return a run's colour error at a position. It is not measured after the search."""
        if self.section_at(position).chapter.kind in ("merge", "polish", "result"):
            return None
        begun = [curve for curve in self.curves[run] if curve[0, 0] - 1 <= position]
        return float(np.interp(position, *begun[-1].T)) if begun else None


def _waiting_scene(history: History, chapter: Chapter) -> Scene:
    """Return the end of a chapter without its marks, for a run that waits for the other."""
    end = scene_at(history, chapter, chapter.steps)
    caption = "Waiting: this run has no such stage"
    return Scene(history, chapter, end.labels, caption, end.seeds, end.time, end.moves)


def _position_of_move(history: History, scan: int, step: int, move: int) -> float:
    return step - 1 + fraction_at_move(history, scan, move)


def _neighbour(stops: list[int], position: float, forward: bool) -> float:
    """Return the next stop in one direction, or the last if there is none."""
    if forward:
        return stops[min(bisect.bisect_right(stops, position), len(stops) - 1)]
    return stops[max(bisect.bisect_left(stops, position) - 1, 0)]
