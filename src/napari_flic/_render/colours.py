"""Colours, as hexadecimal text or as 8-bit red, green and blue."""

import numpy as np

from napari_flic._base.arrays import Array

Rgb = tuple[int, int, int]

# From Okabe and Ito's palette, whose colours stay distinct under colour blindness.
OUTLINE = "#F0E442"
_ON_BRIGHT, _ON_DIM, _ON_YELLOW, _ON_GREY = "#002850", "#A89C2A", "#40E0FF", "#0090FF"
_LUMA = (0.3, 0.6, 0.1)


def rgb(colour: str) -> Rgb:
    red, green, blue = bytes.fromhex(colour[1:])
    return red, green, blue


def outline_colour(picture: Array) -> Rgb:
    """Choose a colour for lines on an 8-bit picture: yellow, unless that would be lost in it."""
    pixels = picture[..., :3].reshape(-1, 3)
    pixels = pixels[:: len(pixels) // 10_000 + 1].astype(float)
    red, green, blue = pixels.sum(axis=0)
    if min(red, green) > max(2 * blue, 0.75 * max(red, green)):
        return rgb(_ON_YELLOW)
    # Dark lines show best on stained tissue, but in a grey image they would pass for membranes.
    is_stained = np.median(np.ptp(pixels, axis=1)) > 15
    darker, middle, lighter = np.quantile(pixels @ _LUMA, (0.25, 0.5, 0.8))
    if darker > (80 if is_stained else 150):
        return rgb(_ON_BRIGHT)
    if middle > 100 and not is_stained:  # As in electron microscopy.
        return rgb(_ON_GREY)
    # Full yellow would outshine dim fluorescence.
    return rgb(_ON_DIM if lighter < 50 else OUTLINE)


def shadow_colour(colour: Rgb) -> Rgb:
    """Return black for a light colour and white for a dark one."""
    return (0, 0, 0) if np.dot(colour, _LUMA) > 100 else (255, 255, 255)
