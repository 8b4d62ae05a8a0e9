"""Outlines of a Labels layer that are one screen pixel wide at any zoom."""

from .layer_style import drawing_of, has_outlines
from .style import highlight, style_labels

__all__ = ["drawing_of", "has_outlines", "highlight", "style_labels"]
