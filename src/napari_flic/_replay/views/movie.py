"""A recording as a GIF or an MP4: the whole beside a close-up, or two runs side by side."""

import importlib.util
import itertools
import math
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from PIL import GifImagePlugin, Image

from napari_flic._base.arrays import Array
from napari_flic._base.progress import Progress
from napari_flic._render.colours import rgb
from napari_flic._replay.decision import decide
from napari_flic._replay.scene import Scene
from napari_flic._replay.schedule import SECONDS_A_PIXEL, PlaybackSchedule
from napari_flic._replay.storyline import Storyline
from napari_flic._replay.timeline import StepSize

from . import marks
from .canvas import HALO, Canvas, font
from .drawing import View, draw_scene
from .loupe import draw_bars, draw_loupe

TICK_SECONDS = 0.1
_SIDE, _GAP, _FOOT = 420, 8, 112
_LOUPE = 160
_MOST_PIXEL_STEPS = 375  # Five minutes. Every move of a run would take days.
Shots = Iterable[tuple[Array, int]]
"""Pictures, each with the number of ticks that it stays."""


def _foot(storyline: Storyline, position: float, scenes: list[Scene], width: int) -> Array:
    """Draw the caption, the chapter's purpose, and the chapters with the convergence curves."""
    canvas = Canvas(np.full((_FOOT, width, 3), rgb(marks.PAPER), np.uint8))
    current = storyline.section_at(position)
    for run, scene in enumerate(scenes):
        left = 8 + run * (_SIDE + _GAP)
        if len(scenes) == 1:
            canvas.text((14, left), scene.caption, marks.INK, 15)
        else:
            error = storyline.error_at(run, position)
            title = storyline.titles[run] + (
                "" if error is None else f" · colour error {error:.1f}%"
            )
            canvas.text((14, left), title, marks.RUNS[run], 15)
    for line, text in enumerate(textwrap.wrap(current.chapter.purpose, width // 6)[:2]):
        canvas.text((35 + 15 * line, 8), text, "#C3C8D0", 13)
    top, bottom = _FOOT - 52, _FOOT - 6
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
        canvas.text((top + 11, width - 16), "Curve: colour error", marks.INK, 12, "rm")
    x = float(np.interp(position, storyline.edges, edges))
    canvas.line([(top - 2, x), (bottom + 2, x)], marks.INK, 2)
    return canvas.to_array()


def draw_shot(
    storyline: Storyline,
    position: float,
    *,
    close_on: int | None = None,
    hurried: bool = False,
    by_pixel: bool = False,
    fill: bool = False,
) -> Array:
    """Draw one picture of a movie. The close-up is on the box of the step `close_on`."""
    scenes = storyline.scenes(position, by_pixel)
    first, size = scenes[0], (_SIDE, _SIDE)
    whole, decision = View.of(first.history, size), decide(first)
    found = None if close_on is None else storyline.pass_at(close_on)
    close = View.of(first.history, size, found[0].boxes[found[1]]) if found else whole
    if len(scenes) > 1:
        is_slow = not hurried and first.superpixel
        panels = [draw_scene(s, close if is_slow else whole, hurried=hurried) for s in scenes]
    else:
        panels = [
            draw_scene(first, whole, hurried=hurried, fill=fill),
            draw_scene(first, close, decision=decision, hurried=hurried),
        ]
    if decision and len(scenes) == 1:
        panels[0] = np.full((*size, 3), rgb(marks.PAPER), np.uint8)
        side = _SIDE - _LOUPE - _GAP
        left = (_SIDE - side) // 2
        panels[0][:side, left : left + side] = draw_loupe(first, decision, side)
        panels[0][-_LOUPE:] = draw_bars(first, decision, (_LOUPE, _SIDE))
    top = np.hstack([panels[0], np.full((_SIDE, _GAP, 3), rgb(marks.PAPER), np.uint8), panels[1]])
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
    schedule = PlaybackSchedule(storyline, speed)
    positions, done = _positions(storyline, by, schedule), 0
    for position, same in itertools.groupby(positions):
        hurried = by == "iteration" or (by == "pass" and schedule.pace_at(position) == "hurried")
        close_on: int | None = math.ceil(position)
        if hurried or not storyline.pass_at(math.ceil(position)):
            # The close-up waits where the next slow turn will be, or stays on the last.
            turns = [turn + 1 for turn in schedule.slow_turns]
            close_on = next(
                (turn for turn in turns if turn >= position), turns[-1] if turns else None
            )
        ticks = len(list(same))
        yield (
            draw_shot(
                storyline, position, close_on=close_on, hurried=hurried, by_pixel=by == "pixel"
            ),
            ticks,
        )
        done += ticks
        if progress:
            progress(done / len(positions))


def write_gif(shots: Shots, path: Path) -> None:
    """Write a GIF in which each picture stores only the pixels that changed.

    Each picture has a palette of its own for those pixels, which avoids the bands that a single
    palette leaves in a photograph.
    """
    clear = 255
    pictures: list[Image.Image] = []
    durations: list[int] = []
    previous = None
    for picture, ticks in shots:
        changed = np.ones(picture.shape[:2], bool)
        if previous is not None:
            changed = (picture != previous).any(axis=-1)
        if not changed.any():
            durations[-1] += round(1000 * TICK_SECONDS * ticks)
            continue
        reduced = Image.fromarray(picture[changed][np.newaxis]).quantize(clear)
        indices = np.full(changed.shape, clear, np.uint8)
        indices[changed] = np.asarray(reduced)[0]
        pictures.append(Image.fromarray(indices))
        pictures[-1].putpalette([*(reduced.getpalette() or []), *rgb(HALO) * 256][:768])
        durations.append(round(1000 * TICK_SECONDS * ticks))
        previous = picture
    with path.open("wb") as file:
        header, _ = GifImagePlugin.getheader(pictures[0], info={"loop": 0})
        file.writelines(header)
        for image, duration in zip(pictures, durations, strict=True):
            file.writelines(
                GifImagePlugin.getdata(
                    image,
                    duration=duration,
                    transparency=clear,
                    disposal=1,
                    include_color_table=True,
                )
            )
        file.write(b";")


def write_mp4(shots: Shots, path: Path) -> None:
    if importlib.util.find_spec("imageio_ffmpeg") is None:
        raise ImportError(
            "Writing an MP4 needs imageio-ffmpeg. Install the extra 'video' "
            "(in the checkout: pip install '.[video]'), or end the name in .gif."
        )
    import imageio.v2  # Only this format needs it.

    settings = {"fps": 1 / TICK_SECONDS, "macro_block_size": 2, "quality": 7}
    with imageio.v2.get_writer(path, "FFMPEG", **settings) as writer:  # type: ignore[arg-type]
        for picture, ticks in shots:
            for _ in range(ticks):
                writer.append_data(picture)  # type: ignore[attr-defined]
