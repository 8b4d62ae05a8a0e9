"""Colours, as hexadecimal text or as 8-bit red, green and blue."""

import numpy as np

from napari_flic._base.arrays import Array

Rgb = tuple[int, int, int]

# From Okabe and Ito's palette, whose colours stay distinct under colour blindness.
OUTLINE = "#F0E442"
_ON_BRIGHT = "#002850"
_ON_DIM = "#A89C2A"
_ON_YELLOW = "#40E0FF"
_ON_GREY = "#0090FF"

_LUMA = (0.3, 0.6, 0.1)  # How bright red, green and blue look.
_SAMPLED_PIXELS = 10_000
# Levels from 0 to 255, chosen by eye on fluorescence, stained tissue and electron microscopy.
_STAINED_SPREAD = 15  # Between a typical pixel's highest and lowest channel.
_BRIGHT_IF_STAINED = 80
_BRIGHT_IF_GREY = 150
_LIGHT = 100
_DIM = 50


def rgb(colour: str) -> Rgb:
    """Turn "#RRGGBB" into three numbers."""
    red, green, blue = bytes.fromhex(colour[1:])
    return red, green, blue


def outline_colour(picture: Array) -> Rgb:
    """Choose a colour for lines on an 8-bit picture: yellow, unless that would be lost in it."""
    pixels = picture[..., :3].reshape(-1, 3)
    pixels = pixels[:: len(pixels) // _SAMPLED_PIXELS + 1].astype(float)
    red, green, blue = pixels.sum(axis=0)
    is_yellow = min(red, green) > max(2 * blue, 0.75 * max(red, green))
    if is_yellow:
        return rgb(_ON_YELLOW)
    # Dark lines show best on stained tissue, but in a grey image they would pass for membranes.
    is_stained = np.median(np.ptp(pixels, axis=1)) > _STAINED_SPREAD
    darker, middle, lighter = np.quantile(pixels @ _LUMA, (0.25, 0.5, 0.8))
    if darker > (_BRIGHT_IF_STAINED if is_stained else _BRIGHT_IF_GREY):
        return rgb(_ON_BRIGHT)
    if middle > _LIGHT and not is_stained:  # As in electron microscopy.
        return rgb(_ON_GREY)
    # Full yellow would outshine dim fluorescence.
    return rgb(_ON_DIM if lighter < _DIM else OUTLINE)


def shadow_colour(colour: Rgb) -> Rgb:
    """Return black for a light colour and white for a dark one."""
    return (0, 0, 0) if np.dot(colour, _LUMA) > _LIGHT else (255, 255, 255)
