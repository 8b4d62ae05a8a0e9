"""Pictures as a GIF or an MP4 file."""

import importlib.util
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from PIL import GifImagePlugin, Image

from napari_flic._base.arrays import Array
from napari_flic._base.installing import install_command

TICK_SECONDS = 0.1
_CLEAR = 255  # The entry of a GIF's palette that lets the picture before show through.
_UNSEEN = 10  # A smaller change of an 8-bit value is not worth storing.
Shots = Iterable[tuple[Array, int]]
"""Pictures, each with the number of ticks that it stays."""


def _with_own_palette(picture: Array, changed: Array) -> Image.Image:
    """Reduce the changed pixels to a palette of their own, and make the others clear."""
    pixels = Image.fromarray(picture[changed][np.newaxis])
    if changed.mean() > 0.15:  # Mostly the image, whose gradients need many close colours.
        reduced = pixels.quantize(_CLEAR)
    else:  # Mostly marks, whose few pure colours must survive. Fewer colours compress better.
        reduced = pixels.quantize(96, Image.Quantize.FASTOCTREE)
    indices = np.full(changed.shape, _CLEAR, np.uint8)
    indices[changed] = np.asarray(reduced)[0]
    image = Image.fromarray(indices)
    image.putpalette(bytes(reduced.getpalette() or []).ljust(3 * 256, b"\0"))
    return image


def write_gif(shots: Shots, path: Path) -> None:
    """Store only what changes. A palette for each change avoids the bands of a single one."""
    images: list[Image.Image] = []
    ticks_shown: list[int] = []
    stored = None  # The colour that each pixel had when it was last written.
    miscoloured = np.zeros(1, bool)
    for picture, ticks in shots:
        if stored is None:
            stored = np.full(picture.shape, -256, np.int16)  # Far from every colour.
        changed = np.asarray((np.abs(picture - stored) > _UNSEEN).any(axis=-1))
        if changed.any():
            changed |= miscoloured
            images.append(_with_own_palette(picture, changed))
            ticks_shown.append(0)
            stored[changed] = picture[changed]
            # A rare colour may have come out wrong. It would stay so, unless it is sent again.
            error = np.abs(np.asarray(images[-1].convert("RGB")) - stored).max(axis=-1)
            miscoloured = changed & (error > 2 * _UNSEEN)
        ticks_shown[-1] += ticks
    with path.open("wb") as file:
        file.writelines(GifImagePlugin.getheader(images[0], info={"loop": 0})[0])
        for image, ticks in zip(images, ticks_shown, strict=True):
            blocks = GifImagePlugin.getdata(
                image,
                duration=round(1000 * TICK_SECONDS * ticks),
                transparency=_CLEAR,
                disposal=1,
                include_color_table=True,
            )
            file.writelines(blocks)
        file.write(b";")


def write_mp4(shots: Shots, path: Path) -> None:
    """Store each picture once for every tick that it stays."""
    if importlib.util.find_spec("imageio_ffmpeg") is None:
        raise ImportError(
            "Writing an MP4 needs imageio-ffmpeg, of the extra 'video'. End the name in .gif, or "
            f"run: {install_command('imageio-ffmpeg')}"
        )
    import imageio.v2  # Only this format needs it.

    settings = {"fps": 1 / TICK_SECONDS, "macro_block_size": 2, "quality": 7}
    open_writer: Any = imageio.v2.get_writer  # Its annotations differ between imageio's releases.
    with open_writer(path, "FFMPEG", **settings) as writer:
        for picture, ticks in shots:
            for _ in range(ticks):
                writer.append_data(picture)
