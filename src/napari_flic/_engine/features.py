"""An image of any real type, as the padded fixed-point colours that the search reads."""

import numpy as np

from napari_flic._base.arrays import Array

from .colour import FINE_WHITE, UNIT, write_lab
from .intensity import Intensity
from .jit import kernel, read_only
from .lattice import Band, Lattice
from .simd import put
from .workers import WorkerPool

_LIMIT = 1000.0 * UNIT  # Ten times the usual range: hot pixels are clipped here.
_COMPILED_FOR = tuple(map(np.dtype, ("u1", "u2", "f4", "f8")))  # Others are converted first.


@kernel
def _scale_rows(
    rows: Array,
    low: Array,
    gain: Array,
    limits: tuple[float, float],
    out: Array,
    start: int,
    row: int,
) -> None:
    """Write (value − low) · gain, within `limits`, into rows of `out` that lie `row` apart."""
    for y in range(rows.shape[0]):
        for i in range(rows.shape[1]):
            value = (rows[y, i] - low[i]) * gain[i]
            value = value if value > limits[0] else limits[0]  # This also replaces NaN.
            put(out, start + y * row + i, np.int32(np.rint(min(value, limits[1]))))


def compute_features(
    lattice: Lattice, image: Array, intensity: Intensity, chroma: float, pool: WorkerPool
) -> Array:
    """Scale a (Z, Y, X, C) image. `chroma` weights CIELAB's a and b."""
    channels = image.shape[3]
    lab = intensity.lab
    features = lattice.zeros(np.int16, channels)
    is_plain_rgb = (
        lab and image.dtype == np.uint8 and intensity.span[0] == 255 and not intensity.clipped
    )
    if not is_plain_rgb:
        top = FINE_WHITE if lab else 100 * UNIT  # What the top of the range becomes.
        limits = (0.0, float(top)) if lab or intensity.clipped else (-_LIMIT, _LIMIT)
        gains = top / np.where(intensity.span > 0, intensity.span, np.inf)
        # A value for each entry of a row lets the loop vectorise for any number of channels.
        low = np.tile(intensity.low, lattice.width)
        gain = np.tile(gains, lattice.width)

    def scale(values: Array, out: Array, start: int, row: int) -> None:
        if values.dtype not in _COMPILED_FOR:
            values = values.astype(np.float64)
        rows = read_only(values).reshape(len(values), -1)
        _scale_rows(rows, low, gain, limits, out, start * channels, row * channels)

    def fill(band: Band) -> None:
        z, first, last = band
        values = image[z, first:last]
        start = lattice.origin + z * lattice.plane + first * lattice.row
        if not lab:
            scale(values, features, start, lattice.row)
        elif is_plain_rgb:
            write_lab(values, chroma, features, start, lattice.row)
        else:
            fine = np.empty((values.shape[0] * values.shape[1], 3), np.int16)
            scale(values, fine, 0, lattice.width)
            write_lab(fine.reshape(values.shape), chroma, features, start, lattice.row)

    pool.each(fill, lattice.bands(channels))
    return features
