"""From marks on an image to the examples that a classifier learns from."""

import numpy as np

from napari_flic._base.arrays import Array, lengths
from napari_flic._base.tiling import Part

from .examples import Examples, examples_under
from .frames import FrameFeatures
from .plan import Plan


def examples_in(features: FrameFeatures, plan: Plan, part: Part, marks: Array) -> Examples:
    """Return the examples under the `marks` of one part's core, given its window's features."""
    layout = plan.job.layout
    in_window = np.zeros(lengths(part.window), marks.dtype)
    in_window[part.within] = marks
    frame = in_window[layout.frame_index([0] * len(layout.frame_axes), layout.label_axes)]
    return examples_under(features, layout.to_volume(frame, channels=False))
