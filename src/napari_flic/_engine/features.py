"""An image of any real type, as the padded fixed-point colours that the search reads."""

import numpy as np

from .colour import FINE_WHITE, UNIT, write_lab
from .intensity import Intensity
from .jit import Array
from .lattice import Lattice
from .team import Team

_LIMIT = 1000 * UNIT  # Ten times the usual range: hot pixels are clipped here.
_BAND_VALUES = 1 << 17


def _rescaled(values: Array, intensity: Intensity, top: int, low: int, high: int) -> Array:
    factor = np.divide(
        top, intensity.span, out=np.zeros(len(intensity.span)), where=intensity.span > 0
    )
    width = values.shape[1]
    # Whole rows at once: numpy is slow to loop over a short channel axis.
    scaled = values.astype(np.float64, order="C").reshape(len(values), -1)
    with np.errstate(invalid="ignore", over="ignore"):
        scaled -= np.tile(intensity.low, width)
        scaled *= np.tile(factor, width)
    np.fmin(np.fmax(scaled, low, out=scaled), high, out=scaled)  # These also replace NaN.
    return np.rint(scaled, out=scaled).reshape(values.shape)


def compute_features(
    lattice: Lattice, image: Array, intensity: Intensity, chroma: float, team: Team
) -> Array:
    """Scale a (Z, Y, X, C) image. `chroma` weights CIELAB's a and b."""
    channels = image.shape[3]
    features = lattice.zeros(np.int16, channels)
    is_plain_rgb = image.dtype == np.uint8 and (intensity.low[0], intensity.span[0]) == (0, 255)

    def fill(band: tuple[int, int, int]) -> None:
        z, first, last = band
        values = image[z, first:last]
        if not intensity.lab:
            scaled = _rescaled(values, intensity, 100 * UNIT, -_LIMIT, _LIMIT)
            lattice.view(features)[z, first:last] = scaled
            return
        if not is_plain_rgb:
            values = _rescaled(values, intensity, FINE_WHITE, 0, FINE_WHITE).astype(np.uint16)
        start = lattice.origin + z * lattice.plane + first * lattice.row
        write_lab(values, chroma, features, start, lattice.row)

    is_direct = intensity.lab and is_plain_rgb
    team.map(fill, lattice.bands() if is_direct else lattice.bands(_BAND_VALUES // channels))
    return features
