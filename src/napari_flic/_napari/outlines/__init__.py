"""Outlines of a Labels layer that are one screen pixel wide at any zoom.

`style` is the way in. `layer_style` keeps a helper layer (`sheet`) in step with the labels. A
`Drawing` fills that with the part that is on screen: `view` finds that part, and `sampling` reads
the label under each screen pixel. `timing` puts off work until napari is ready for it.
"""

from .layer_style import drawing_of, has_outlines
from .style import highlight, style_labels

__all__ = ["drawing_of", "has_outlines", "highlight", "style_labels"]
