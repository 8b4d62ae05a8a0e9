"""`python -m napari_flic._cli.precompile` fills the cache of kernels after an installation."""

import warnings

import numpy as np

from napari_flic._annotate.classifier import Classifier
from napari_flic._measure.polygons import polygons
from napari_flic._measure.regions import region_table
from napari_flic._replay.recording import record
from napari_flic._segment.flic import flic
from napari_flic._segment.warm_up import warm_up


def precompile() -> None:
    """Do each common kind of work once, on a tiny image."""
    warm_up()
    noise = np.random.default_rng(0).integers(0, 256, (32, 32, 3), np.uint8)
    for dtype in (np.uint8, np.uint16, np.float32, np.float64):
        for image in (noise.astype(dtype), noise[..., 0].astype(dtype)):
            region_table(flic(image, 4), image)
    flic(noise, 4, channel_axis=None, mask=noise > 9, refine=True)
    flic(noise, 4, axes="YXT", track=True)
    # Over 65,535 regions need wider labels, which the pieces of a noisy volume soon reach.
    flic(np.tile(noise, (9, 9, 1)), 40_000, refine=True)
    flic(np.tile(noise, (5, 5, 1)), 40_000, channel_axis=None, refine=True)
    record(noise, 4, refine=True).frames("pixel")[1]
    marks = np.zeros(noise.shape[:2], np.uint8)
    marks[:8] = 1
    marks[-8:] = 2
    model = Classifier(n_segments=16).fit(noise, marks)
    polygons(model.predict(noise))
    with warnings.catch_warnings(action="ignore"):  # Any area in noise is unsure.
        model.predict_objects(noise, 2)
    flic(np.zeros((48, 48, 48), np.uint8), 200, workers=2)  # Large enough for threads.


if __name__ == "__main__":
    precompile()
