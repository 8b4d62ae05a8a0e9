"""Made images of nuclei, with their truth and a few marks."""

import numpy as np
from scipy import ndimage


def nuclei(seed=0, shape=(120, 150), spacing=None, radius=9):
    """Return a noisy uint16 image of round nuclei on a jittered grid, and their mask."""
    rng, spacing = np.random.default_rng(seed), np.array(spacing or (1,) * len(shape))
    places = np.moveaxis(np.indices(shape), 0, -1) * spacing
    cells, within = np.divmod(places, 30)
    centres = 15 + rng.uniform(
        -3, 3, (*(cells.max(axis=tuple(range(len(shape)))).astype(int) + 1), len(shape))
    )
    truth = (
        np.linalg.norm(within - centres[*np.moveaxis(cells.astype(int), -1, 0)], axis=-1) < radius
    )
    image = 200 + 600 * ndimage.gaussian_filter(truth * 1.0, 1 / spacing)
    return (image + rng.normal(0, 30, shape)).astype(np.uint16), truth


def marks_on(truth, count=30):
    """Mark some pixels: 1 on the background and 2 on the nuclei."""
    rng, marks = np.random.default_rng(0), np.zeros(truth.shape, np.uint8)
    for value, region in ((1, ~truth), (2, truth)):
        marks.flat[rng.choice(np.flatnonzero(ndimage.binary_erosion(region)), count)] = value
    return marks


def dice(a, b):
    """On these nuclei, an outline that is one pixel off all round scores 0.89."""
    return 2 * (a & b).sum() / (a.sum() + b.sum())
