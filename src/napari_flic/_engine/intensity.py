"""What an image's values mean: their range and their noise, measured on a sample."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_flic._base.arrays import Array

from .colour import UNIT
from .sample import Sample, extremes

_MEDIAN_ROUGHNESS = 1.652  # The median absolute second difference of white noise of deviation 1.
# How far padding lies from the real values at least, in multiples of their range. A black or white
# background is often real, and a negative one is not.
_PADDING_GAP = 4.0
_NEGATIVE_PADDING_GAP = 0.4
_LEAST_FILL = 1 / 8  # A colour image that fills less of its bit depth is dim, and is stretched.
_RARE_PERCENTILES = (10, 90)  # The range of the few pixels that are not background.
_NOISE_WIDTHS = 10  # A range of fewer standard deviations may be nothing but noise.
_TEXTURE = 3.5  # What the texture of a busy photograph adds to the estimate, in colour units.


class Intensity(NamedTuple):
    """Values from `low` to `low + span` are 100 colour units, or black to white for `lab`."""

    low: Array  # (channels,)
    span: Array  # (channels,); 0 for a constant channel
    lab: bool
    noise: float  # standard deviation, in colour units
    clipped: bool = False  # Whether values outside the range count as its ends.

    @property
    def live_channels(self) -> int:
        """How many channels' worth of contrast a distance adds up. CIELAB is one colour."""
        return 1 if self.lab else max(1, int(np.count_nonzero(self.span)))

    @property
    def unit(self) -> float:
        """One colour unit of distance, in the features' steps.

        Distance is a root mean square over channels, so that compactness suits any number of them.
        """
        return UNIT * math.sqrt(self.live_channels)


def _colour_range(low: float, high: float, ordered: Array) -> tuple[float, float]:
    """Return black and white: the usual ones for the values' bit depth, if they fill it."""
    if ordered.dtype.kind in "fb" and high <= 1:
        white = 1.0
    else:
        bit_depth = max(8, math.ceil(math.log2(max(high, 0) + 1)))
        white = 2.0**bit_depth - 1
    # The few darkest and brightest count here: on a nearly empty slide they are the tissue.
    reach = min(max(ordered[:, -1].tolist()), white) - max(min(ordered[:, 0].tolist()), 0)
    least = white * _LEAST_FILL
    is_usual = low >= -least and (reach >= least or high == low)
    return (0, white) if is_usual else (low, high)


def _deviations(roughness: Array) -> list[float]:
    """Estimate the standard deviation of white noise in each row."""
    ordered = np.abs(roughness, dtype=np.float32)
    ordered.sort()
    return [median / _MEDIAN_ROUGHNESS for median in ordered[:, ordered.shape[1] // 2].tolist()]


def _root_mean_square(values: Sequence[float]) -> float:
    return math.hypot(*values) / math.sqrt(len(values))


def _noise(roughness: Array, span: list[float], lab: bool) -> float:
    """Estimate the noise in colour units, of which a channel's `span` is 100."""
    live = [channel for channel, width in enumerate(span) if width > 0]
    if not live or not roughness.size:
        return 0.0
    if not lab:
        return _root_mean_square(_deviations(100 * roughness[live] / np.array(span)[live, None]))
    # A photograph's fine texture is alike in red, green and blue, and its noise is not.
    deviations = _deviations(np.concatenate([roughness, roughness[1:] - roughness[:-1]]))
    within = 100 / span[0] * _root_mean_square(deviations[:3])
    between = 100 / span[0] * _root_mean_square(deviations[3:])
    return max(within - _TEXTURE, between / math.sqrt(2))


def _without_padding(sample: Sample, channel: int) -> tuple[Array, Array] | None:
    """Return a channel's values and roughness without its padding, or None if it has none.

    Padding is one extreme value that reaches a corner and lies far from all others, such as the
    -3024 around a CT slice. If the others are mere noise, that value is the real contrast.
    """
    ordered = sample.values[channel]
    roughness = sample.roughness[channel : channel + 1]
    corners = sample.corners[channel].tolist()
    for value in ordered[[0, -1]].tolist():
        if value not in corners:
            continue
        rest = ordered[ordered != value]
        if len(rest) == 0:
            continue
        (low,), (high,) = extremes(rest[None])
        gap = min(abs(value - float(rest[0])), abs(value - float(rest[-1])))
        if gap <= (high - low) * (_NEGATIVE_PADDING_GAP if value < 0 else _PADDING_GAP):
            continue
        # The padding's own second differences are all zero.
        kept = math.ceil(roughness.shape[1] * len(rest) / len(ordered))
        rough = np.sort(np.abs(roughness))[:, roughness.shape[1] - kept :]
        noise = _deviations(rough)[0] if kept else 0
        if high - low > _NOISE_WIDTHS * noise:
            return rest, rough[0]
    return None


def _ranges(sample: Sample, lab: bool) -> tuple[list[float], list[float], Array]:
    """Return each channel's low and high value, and the roughness of what is not padding."""
    low, high = extremes(sample.values)
    roughness = sample.roughness
    for channel in range(len(low)):
        if low[channel] == high[channel]:
            # Over 99.9% is background, so the scale has to come from the little that is not.
            found = np.concatenate([sample.values[channel], sample.rare[channel]])
            found = found[found != low[channel]]
            if len(found):
                faint, bright = np.percentile(found, _RARE_PERCENTILES, method="nearest").tolist()
                low[channel] = min(low[channel], faint)
                high[channel] = max(high[channel], bright)
        elif not lab and (real := _without_padding(sample, channel)):
            real_values, real_roughness = real
            (first,), (last,) = extremes(real_values[None])
            # Padding too rare to reach the percentiles has done no harm.
            if last - first < (high[channel] - low[channel]) / (1 + _NEGATIVE_PADDING_GAP):
                low[channel] = first
                high[channel] = last
                roughness = roughness.copy()
                roughness[channel] = np.median(real_roughness) if len(real_roughness) else 0
    return low, high, roughness


def measure(
    sample: Sample, lab: bool, given: Sequence[tuple[float, float]] | None = None
) -> Intensity:
    """Decide how to scale the channels, unless their ranges are `given`, and estimate the noise."""
    channels, count = sample.values.shape
    if not count:
        return Intensity(np.zeros(channels), np.ones(channels), lab, 0.0)
    low, high, roughness = _ranges(sample, lab)
    if given is not None:
        for channel in range(channels):
            if lab or high[channel] > low[channel]:  # A constant channel stays without a span.
                low[channel], high[channel] = given[channel]
    elif lab:
        black, white = _colour_range(min(low), max(high), sample.values)
        low = [black] * channels
        high = [white] * channels
    span = [top - bottom for bottom, top in zip(low, high, strict=True)]
    noise = max(_noise(roughness, span, lab), _noise(sample.roughness_in_depth, span, lab))
    return Intensity(
        np.array(low, np.float64), np.array(span, np.float64), lab, noise, given is not None
    )
