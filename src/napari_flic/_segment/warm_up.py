"""Compile the kernels of the common kinds of run, or load them from the cache.

`python -m napari_flic._segment.warm_up` fills the cache after an installation.
"""

import numpy as np

from napari_flic._base.progress import Progress
from napari_flic._measure.regions import region_table

from .flic import flic
from .hierarchy import hierarchy


def warm_up(progress: Progress | None = None, thorough: bool = False) -> None:
    """Run on tiny images. With `thorough`, also on other dtypes and on masks and volumes."""
    noise = np.random.default_rng(0).integers(0, 256, (8, 8, 3), np.uint8)
    region_table(hierarchy(noise, 4, sigma=1, refine=True, progress=progress).cut(2), noise)
    dtypes = (np.uint8, np.uint16, np.float32, np.float64) if thorough else (np.uint16,)
    for dtype in dtypes:
        flic(noise[..., 0].astype(dtype), 4, progress=progress)
    if thorough:
        flic(noise, 4, channel_axis=None, mask=noise > 9, refine=True, progress=progress)
        flic(noise, 4, axes="YXT", track=True, progress=progress)


if __name__ == "__main__":
    warm_up(thorough=True)
