"""Showing a Labels layer as outlines or filled."""

from napari.components import ViewerModel
from napari.layers import Image, Labels
from napari.utils.color import ColorValue

from napari_flic._napari import compat
from napari_flic._render.colours import Rgb

from .layer_style import style_of


def style_labels(
    viewer: ViewerModel,
    layer: Labels,
    outlines: bool,
    over: Image | None = None,
    colour: str | None = None,
) -> None:
    """Show a layer as outlines or filled. Calling this again with the same values costs nothing.

    In the 3D view and in grid mode the labels are filled, and the outlines return afterwards.

    Parameters
    ----------
    viewer : ViewerModel
        The viewer that holds the layer.
    layer : Labels
        The labels to show.
    outlines : bool
        Whether to show outlines.
    over : Image, optional
        The image that the outlines should stand out from.
    colour : str, optional
        A colour's name or "#rrggbb". By default, one that suits `over`.
    """
    chosen = None if colour is None else _as_rgb(colour)
    if style := style_of(viewer, layer):
        style.choose(outlines, compat.unwrapped(over), chosen)


def highlight(viewer: ViewerModel, layer: Labels, label: int | None) -> None:
    """Draw a thick outline around one label, except in the 3D view and in grid mode.

    Parameters
    ----------
    viewer : ViewerModel
        The viewer that holds the layer.
    layer : Labels
        The labels, whether outlined or filled.
    label : int or None
        The label to pick out. None and 0 pick out nothing.
    """
    if style := style_of(viewer, layer):
        style.highlight(label or None)


def _as_rgb(colour: str) -> Rgb:
    red, green, blue = (round(255 * float(part)) for part in ColorValue(colour)[:3])
    return red, green, blue
