"""How superpixels look on the canvas."""

from typing import Any

from napari.utils.colormaps import CyclicLabelColormap, label_colormap

from .._replay.marks import OUTLINE


def style_labels(viewer: Any, layer: Any, outlines: bool) -> None:
    """Show outlines in one colour. napari has none in 3D, where it shows filled labels."""
    outlines = outlines and viewer.dims.ndisplay == 2
    if bool(layer.contour) != outlines:
        layer.contour = int(outlines)
        plain = CyclicLabelColormap(colors=["transparent", OUTLINE, OUTLINE])
        layer.colormap = plain if outlines else label_colormap(49, 0.5)


def mark_size(shape: tuple[int, ...], count: int) -> float:
    """Return a width for lines, in pixels, that suits a plane with so many superpixels."""
    longest = max(shape[-2:])
    return float(min(longest / 400, longest / max(count, 1) ** 0.5 / 16))
