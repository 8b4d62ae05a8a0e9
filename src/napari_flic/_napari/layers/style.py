"""How superpixels look on the canvas."""

from typing import Any

import numpy as np
from napari.utils.colormaps import CyclicLabelColormap, label_colormap

from napari_flic._render.colours import OUTLINE
from napari_flic._render.picture import outline_colour


def _colour_over(image: Any) -> Any:
    thumbnail = image.thumbnail[..., :3]
    lit = thumbnail.any(axis=-1)  # napari pads a thumbnail with black to make it square.
    shown = thumbnail[np.ix_(lit.any(axis=1), lit.any(axis=0))]
    return np.divide(outline_colour(shown), 255) if shown.size else OUTLINE


def style_labels(viewer: Any, layer: Any, outlines: bool, over: Any = None) -> None:
    """Show outlines in one colour, which suits the image layer `over`.

    napari has no outlines in 3D, where it shows filled labels.
    """
    outlines = outlines and viewer.dims.ndisplay == 2
    if bool(layer.contour) != outlines:
        layer.contour = int(outlines)
        colour = OUTLINE if over is None else _colour_over(over)
        plain = CyclicLabelColormap(colors=["transparent", colour, colour])
        layer.colormap = plain if outlines else label_colormap(49, 0.5)


def mark_size(shape: tuple[int, ...], count: int) -> float:
    """Return a width for lines, in pixels, that suits a plane with so many superpixels."""
    longest = max(shape[-2:])
    return float(min(longest / 400, longest / max(count, 1) ** 0.5 / 16))
