"""A recording as a GIF or an MP4."""

import importlib.util
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

from napari_flic._base.arrays import Array
from napari_flic._base.atomic import atomically
from napari_flic._base.progress import Progress
from napari_flic._render.colours import OUTLINE, rgb
from napari_flic._replay.schedule import TICK_SECONDS, PlaybackSchedule
from napari_flic._replay.timeline import Frames

from . import marks
from .drawing import BAR_COLOUR, Painter

_MOST_TICKS = 2400  # Five minutes. Pixel steps would otherwise run for hours.
Shots = Iterator[tuple[Array, int]]


def _shots(frames: Frames, speed: float, progress: Progress | None) -> Shots:
    """Yield each picture with the number of ticks that it stays."""
    schedule, painter = PlaybackSchedule(frames, speed), Painter(frames.timeline)
    ticks = (
        np.linspace(0, len(schedule) - 1, min(len(schedule), _MOST_TICKS))
        .round()
        .astype(int)
        .tolist()
    )
    done = 0
    for (index, fraction), same in itertools.groupby(map(schedule.at, ticks)):
        count = len(list(same))
        yield painter.draw_captioned(frames.part_way(index, fraction)), count
        done += count
        if progress:
            progress(done / len(ticks))


def _write_gif(shots: Shots, path: Path) -> None:
    first = next(shots)
    fixed = [marks.FORWARD, marks.BACKWARD, marks.UNDIRECTED, OUTLINE, marks.TRAIL]
    fixed += [marks.SEED, BAR_COLOUR, "#000000"]
    # One palette and no dithering keep unchanged pixels equal, so only changes are stored.
    adaptive = Image.fromarray(first[0]).quantize(120).getpalette() or []
    palette = Image.new("P", (1, 1))
    palette.putpalette([*(value for colour in fixed for value in rgb(colour)), *adaptive[:360]])
    pictures, durations = [], []
    for picture, ticks in itertools.chain([first], shots):
        pictures.append(
            Image.fromarray(picture).quantize(palette=palette, dither=Image.Dither.NONE)
        )
        durations.append(round(1000 * TICK_SECONDS * ticks))
    pictures[0].save(
        path, save_all=True, append_images=pictures[1:], duration=durations, loop=0, optimize=True
    )


def _write_mp4(shots: Shots, path: Path) -> None:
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


def save_movie(frames: Frames, path: Path, speed: float, progress: Progress | None = None) -> None:
    write = {".gif": _write_gif, ".mp4": _write_mp4}.get(path.suffix.lower())
    if write is None:
        raise ValueError(f"Cannot tell the format of {path.name!r}. End the name in .gif or .mp4.")
    if not 0 < speed < float("inf"):
        raise ValueError(f"speed must be a positive number, such as 1, but got {speed!r}.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it first.")
    with atomically(path) as temporary:
        write(_shots(frames, speed, progress), temporary)
