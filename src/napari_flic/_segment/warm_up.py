"""Compile the kernels that the widget's first Run needs, or load them from the cache."""

import numpy as np

from napari_flic._base.progress import Progress
from napari_flic._engine.pipeline import kernels_are_compiled
from napari_flic._measure.regions import region_table

from .flic import flic
from .hierarchy import hierarchy

COMPILING_NOTE = (
    "Compiling FLIC for this computer. This takes some seconds, once after installing or upgrading."
)


def must_compile(refine: bool = False) -> bool:
    """Say whether a first call, with or without refining, will have to wait for the compiler."""
    return not kernels_are_compiled(refine)


def warm_up(progress: Progress | None = None) -> None:
    """Do each common kind of run once, on a made image."""
    noise = np.random.default_rng(0).integers(0, 256, (8, 8, 3), np.uint8)
    region_table(hierarchy(noise, 4, sigma=1, refine=True, progress=progress).cut(2), noise)
    # Threads share out a medium and a large image in different ways.
    for side in (320, 1032):
        flic(np.zeros((side, side), np.uint16), 200, workers=2, progress=progress)
