"""Colours for classes that stand out from an image."""

from collections.abc import Mapping, Sequence

import numpy as np
from napari.layers import Image, Labels
from napari.utils.colormaps import CyclicLabelColormap
from skimage.color import rgb2hsv

from napari_flic._base.arrays import Array
from napari_flic._base.palette import COLOURS, class_colour

_SAME_HUE = 0.16  # Of the colour circle.
_COMMON_SHARE = 0.3  # Of all the colour in an image.
_GREY_BELOW = 0.02  # The mean colourfulness of an image in which every colour shows.
_MOST_COLOURS = 255


def _hue(colour: str) -> float:
    return float(rgb2hsv(np.array([list(bytes.fromhex(colour[1:]))], np.uint8))[0, 0])


def _is_common(colour: str, hues: Array, weights: Array) -> bool:
    distances = np.abs((hues - _hue(colour) + 0.5) % 1 - 0.5)
    return bool(weights[distances < _SAME_HUE].sum() > _COMMON_SHARE * weights.sum())


def palette_for(channels: Sequence[Image]) -> list[str]:
    """Return the classes' colours in order, with those last that the image has itself."""
    picture = np.max([layer.thumbnail[..., :3] for layer in channels], axis=0)
    hues, saturations, values = rgb2hsv(picture).reshape(-1, 3).T
    weights = saturations * values
    if weights.mean() < _GREY_BELOW:
        return list(COLOURS)
    return sorted(COLOURS, key=lambda colour: _is_common(colour, hues, weights))


def use_colours(layer: Labels, colours: Mapping[int, str]) -> None:
    """Show a layer's classes in these colours, unless it has colours of the user's own."""
    highest = min(max(len(COLOURS), *colours), _MOST_COLOURS)
    listed = [colours.get(value, class_colour(value)) for value in range(1, highest + 1)]
    name = " ".join(listed)
    if isinstance(layer.colormap, CyclicLabelColormap) and layer.colormap.name != name:
        layer.colormap = CyclicLabelColormap(colors=["transparent", *listed], name=name)
