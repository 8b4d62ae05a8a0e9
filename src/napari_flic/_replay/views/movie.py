"""The pictures of a movie: the whole beside a close-up, or two runs side by side."""

import itertools
import math
import textwrap
from collections.abc import Iterator

import numpy as np

from napari_flic._base.arrays import Array
from napari_flic._base.progress import Progress
from napari_flic._render.colours import rgb
from napari_flic._replay.decision import Decision, decide
from napari_flic._replay.scene import Scene
from napari_flic._replay.schedule import SECONDS_A_PIXEL, PlaybackSchedule
from napari_flic._replay.storyline import Storyline
from napari_flic._replay.timeline import StepSize

from . import marks
from .canvas import Canvas, font
from .drawing import View, draw_scene
from .encoding import TICK_SECONDS
from .loupe import draw_bars, draw_loupe

# The layout, in pixels: two square panels with a gap between them, over a foot of text.
_SIDE = 420
_GAP = 8
_FOOT = 112
_BARS = 160  # The height of the bars under the loupe.
_MOST_PIXEL_STEPS = 375  # Five minutes. Every move of a run would take days.


def _blank(height: int, width: int) -> Array:
    return np.full((height, width, 3), rgb(marks.PAPER), np.uint8)


def _foot(storyline: Storyline, position: float, scenes: list[Scene], width: int) -> Array:
    """Draw the caption, the chapter's purpose, and the timeline."""
    canvas = Canvas(_blank(_FOOT, width))
    for run, scene in enumerate(scenes):
        left = 8 + run * (_SIDE + _GAP)
        if len(scenes) == 1:
            canvas.text((14, left), scene.caption, marks.INK, 15)
        else:
            error = storyline.error_at(run, position)
            title = storyline.titles[run]
            if error is not None:
                title += f" · colour error {error:.1f}%"
            canvas.text((14, left), title, marks.RUNS[run], 15)
    purpose = storyline.section_at(position).chapter.purpose
    letters = width // 6  # As many as fit in a line.
    for line, text in enumerate(textwrap.wrap(purpose, letters)[:2]):
        canvas.text((35 + 15 * line, 8), text, "#C3C8D0", 13)
    _draw_timeline(canvas, storyline, position, width)
    return canvas.to_array()


def _draw_timeline(canvas: Canvas, storyline: Storyline, position: float, width: int) -> None:
    """Draw a box for each chapter, then the curves of colour error, then a line at the present."""
    current = storyline.section_at(position)
    top = _FOOT - 52
    bottom = _FOOT - 6
    edges = 8 + storyline.shares * (width - 16)
    for section, left, right in zip(storyline.sections, edges, edges[1:], strict=False):
        shade = marks.RAISED if section is current else marks.PANEL
        canvas.rectangle(top, left, bottom, max(right - 2, left), shade)
        if font(12).getlength(section.chapter.title) < right - left - 8:
            canvas.text((bottom - 9, left + 4), section.chapter.title, marks.INK, 12)
    if any(storyline.curves):
        for colour, curves in zip(marks.RUNS, storyline.curves, strict=False):
            for curve in curves:
                ys = np.interp(curve[:, 1], storyline.error_range, (bottom - 18, top + 3))
                xs = np.interp(curve[:, 0], storyline.edges, edges)
                canvas.line(np.column_stack([ys, xs]), colour, 2)
        canvas.text(
            (top + 11, width - 16), "Curve: colour error in the search", marks.INK, 11, "rm"
        )
    x = float(np.interp(position, storyline.edges, edges))
    canvas.line([(top - 2, x), (bottom + 2, x)], marks.INK, 2)


def _decision_panel(scene: Scene, decision: Decision) -> Array:
    """Draw the loupe above its bars."""
    panel = _blank(_SIDE, _SIDE)
    side = _SIDE - _BARS - _GAP
    left = (_SIDE - side) // 2
    panel[:side, left : left + side] = draw_loupe(scene, decision, side)
    panel[-_BARS:] = draw_bars(scene, decision, (_BARS, _SIDE))
    return panel


def draw_shot(
    storyline: Storyline,
    position: float,
    *,
    close_on: int | None = None,
    hurried: bool = False,
    by_pixel: bool = False,
) -> Array:
    """Draw one picture of a movie. The close-up is on the box of the step `close_on`."""
    scenes = storyline.scenes(position, by_pixel)
    first = scenes[0]
    size = (_SIDE, _SIDE)
    whole = View.of(first.history, size)
    close = whole
    if close_on is not None and (found := storyline.pass_at(close_on)):
        history, scan = found
        close = View.of(first.history, size, history.boxes[scan])
    if len(scenes) > 1:
        view = close if first.superpixel and not hurried else whole
        left, right = (draw_scene(scene, view, hurried=hurried) for scene in scenes)
    elif decision := decide(first):
        left = _decision_panel(first, decision)
        right = draw_scene(first, close, decision=decision, hurried=hurried)
    else:
        left = draw_scene(first, whole, hurried=hurried)
        if first.chapter.kind == "result":
            right = draw_scene(first, whole, fill=True)
        else:
            right = draw_scene(first, close, hurried=hurried)
    top = np.hstack([left, _blank(_SIDE, _GAP), right])
    return np.vstack([top, _foot(storyline, position, scenes, top.shape[1])])


def _positions(storyline: Storyline, by: StepSize, schedule: PlaybackSchedule) -> list[float]:
    """Return the position on show at each tick."""
    ticks = max(2, round(schedule.seconds / TICK_SECONDS))
    if by == "pass":
        return [schedule.position_at(time) for time in np.linspace(0, schedule.seconds, ticks)]
    if by != "pixel":
        stops = list(map(float, storyline.stops(by)))
        return [stops[tick * len(stops) // ticks] for tick in range(ticks - 1)] + [stops[-1]]
    count = min(_MOST_PIXEL_STEPS, max(2, round(schedule.seconds / SECONDS_A_PIXEL)))
    # These are spread over the whole run, and each is moved on to the next pixel that moves.
    evenly = np.linspace(0, storyline.last, count)[1:]
    moves = [0.0, *(storyline.step(position, by, forward=True) for position in evenly)]
    return [position for position in moves for _ in range(max(1, ticks // count))]


def shots_of(
    storyline: Storyline, by: StepSize, speed: float, progress: Progress | None = None
) -> Iterator[tuple[Array, int]]:
    """Yield each picture of a movie, with the number of ticks that it stays."""
    schedule = PlaybackSchedule(storyline, speed)
    positions = _positions(storyline, by, schedule)
    done = 0
    for position, same in itertools.groupby(positions):
        hurried = by == "iteration" or (by == "pass" and schedule.pace_at(position) == "hurried")
        close_on: int | None = math.ceil(position)
        if hurried or not storyline.pass_at(math.ceil(position)):
            # The close-up waits where the next slow turn will be, or stays on the last.
            turns = [turn + 1 for turn in schedule.slow_turns]
            coming = [turn for turn in turns if turn >= position]
            close_on = min(coming) if coming else max(turns, default=None)
        ticks = len(list(same))
        shot = draw_shot(
            storyline, position, close_on=close_on, hurried=hurried, by_pixel=by == "pixel"
        )
        yield shot, ticks
        done += ticks
        if progress:
            progress(done / len(positions))
