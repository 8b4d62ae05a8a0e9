"""One read of the whole image: its intensities, its valid pixels and its fingerprint."""

import hashlib
from typing import Any, NamedTuple

import numpy as np

from napari_flic._base.axes import AxisLayout
from napari_flic._engine.sample import Sample, draw_sample
from napari_flic._engine.settings import Settings
from napari_flic._segment.job import usable_pixels

SAMPLED_PIXELS = 2**18  # From the whole image: enough for steady percentiles, and soon pooled.


class Findings(NamedTuple):
    """What the survey learns from one block."""

    sample: Sample
    valid_pixels: int
    digest: bytes


def survey(layout: AxisLayout, settings: Settings, rate: float, image: Any, mask: Any) -> Findings:
    """Examine one block, sampling its pixels at this `rate`."""
    volume, valid = usable_pixels(layout, settings.lab, image, mask)
    digest = hashlib.sha256(np.ascontiguousarray(volume).view(np.uint8).data)
    pixels = volume[..., 0].size
    if valid is not None:
        digest.update(np.packbits(valid).data)
        pixels = int(np.count_nonzero(valid))
    count = max(1, round(rate * volume[..., 0].size))
    return Findings(draw_sample(volume, valid, settings.spacing, count), pixels, digest.digest())
