"""Compiling the kernels before a first run needs them, and saying when that will take time."""

import numpy as np

from napari_flic._base.progress import Progress
from napari_flic._engine.pipeline import kernels_are_compiled

from .flic import flic
from .hierarchy import hierarchy

# Sides of made images that just reach each way in which the engine shares out an image.
_WAVEFRONT_SIDE = 320
_TILED_SIDE = 1032

COMPILING_NOTE = (
    "Compiling FLIC for this computer. This takes some seconds, once after installing or upgrading."
)


def must_compile(refine: bool = False) -> bool:
    """Say whether a first call, with or without refining, will have to wait for the compiler."""
    return not kernels_are_compiled(refine)


def warm_up(progress: Progress | None = None) -> None:
    """Do each common kind of run once, on a made image, to compile or load its kernels."""
    from napari_flic._measure.regions import region_table  # pandas is slow to import.

    noise = np.random.default_rng(0).integers(0, 256, (8, 8, 3), np.uint8)
    region_table(hierarchy(noise, 4, sigma=1, refine=True, progress=progress).cut(2), noise)
    for side in (_WAVEFRONT_SIDE, _TILED_SIDE):
        image = np.zeros((side, side), np.uint16)
        flic(image, 200, workers=2, progress=progress)
