"""The size of marks on the canvas."""

from napari_flic._napari.outlines import style_labels

__all__ = ["mark_size", "style_labels"]


def mark_size(shape: tuple[int, ...], count: int) -> float:
    """Return a width for lines, in pixels, that suits a plane with so many superpixels."""
    longest = max(shape[-2:])
    return float(min(longest / 400, longest / max(count, 1) ** 0.5 / 16))
