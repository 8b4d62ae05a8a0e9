"""From the probabilities of superpixels to those of pixels, with outlines on the image's edges.

People mark the middles of things, so a classifier is never taught the blurred rim, and gives it
to whichever class happens to be nearest in its features. Here the image decides instead. Where two
classes meet, each has a local colour, and a pixel leans to the class whose colour it is nearer.
It leans far where the two colours are distinct, and not at all where only texture differs.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_flic._base.arrays import Array
from napari_flic._engine.jit import kernel, read_only
from napari_flic._engine.simd import at, put
from napari_flic._engine.workers import WorkerPool

from .blur import blur_radius, blurred
from .frames import FrameFeatures
from .graph import spread

# In superpixel widths: enough to round the superpixels' corners, and to calm single pixels.
_PROBABILITY_BLUR = 1 / 3
_IMAGE_BLUR = 0.12
_THIN = 0.65  # In superpixel widths. A round superpixel is about 0.9 thick.
_BETWEEN = 0.15  # The least share of its neighbours' range that lies on each side of a sliver.
_SURE = 0.95  # A sliver that is as likely as this is like one that was marked, and stays.
_SLIVER_WEIGHT = 0.01  # Not 0, for slivers that have no other neighbours.
_LOCAL_STEPS = 4  # Of averaging among neighbours, which make a class's colour local.
_RIM_WEIGHT = 0.05  # A superpixel at an outline is mixed, so it says little of its class's colour.
# Two colours that are d deviations apart give a pixel of either one log odds of d**4 / 2 times
# this. They then outweigh the trees from about d = 3.5, and count for little under d = 2.
_TRUST = 0.045
_MOST_STRENGTH = 100  # Two colours with no noise at all would give log odds without bound.
_SURENESS_POWER = 14  # So a class's colour is mostly that of its surest superpixels nearby.
_EVENER = 9  # An empty background deviates this many times less than its objects. Tissue does not.
_PLAIN_LOG_ODDS = 2.5  # From these on, a whole superpixel's colour overrules the trees.
_PEELED_SHARE = 0.9  # Of its probability. The rest lets single pixels return to its class.
_MOST_LOG_ODDS = 6  # So an outline moves by at most one superpixel, where the trees are sure.
# People draw an outline nearer the darker side than halfway, by up to this share of the step.
_MOST_DARK_SHIFT = 0.13
_DARK_SHIFT_A_CONTRAST = 0.22  # Contrast is the two colours' difference over their sum.
_UNEVEN = 0.18  # The same contrast of the two deviations, from which that shift is made in full.
_BAND_PIXELS = 1 << 18  # Worked on at a time, so that they stay in the processor's cache.


class Decided(NamedTuple):
    """What is known of each (Z, Y, X) pixel. Classes are counted from 1, and 0 is masked."""

    best: Array
    rival: Array  # The next likeliest class if it is about as likely, and 0 if none is.
    probabilities: Array  # (wanted classes, Z, Y, X)


class _Contests(NamedTuple):
    """For each label from 0, the two classes that contend for its pixels, and how to judge them.

    A pixel's log odds of the first class rise by its colour times `slopes`, less `offsets`.
    """

    classes: Array  # (K + 1, 2)
    slopes: Array  # (K + 1, C)
    offsets: Array  # (K + 1,)
    is_rival_empty: Array  # (K + 1,): whether the second class is far more even than the first.


def _slivers(features: FrameFeatures, probabilities: Array) -> Array:
    """Say which superpixels only follow a blurred edge, and so are a mixture of two classes.

    They are thin, and between their neighbours in colour. A membrane is thin too, but is darker or
    brighter than both of its sides.
    """
    pixels, means, _ = features.colours
    neighbours = features.graph.neighbours
    inward = np.zeros(len(pixels))
    span = np.zeros(len(pixels))
    for mean in means:
        above = neighbours.highest(mean) - mean
        below = mean - neighbours.lowest(mean)
        inward += np.minimum(above, below)
        span += above + below
    is_thin = neighbours.thickness(pixels) < _THIN
    is_unsure = np.maximum.reduce(list(probabilities.T)) < _SURE
    return np.asarray(is_thin & is_unsure & (inward > _BETWEEN * span))


def _without_slivers(features: FrameFeatures, probabilities: Array, is_sliver: Array) -> Array:
    """Give slivers their neighbours' probabilities.

    Otherwise a bright nucleus is ringed by any class that is dimmer.
    """
    own = probabilities.T * np.where(is_sliver, _SLIVER_WEIGHT, 1)
    shared = spread(features.graph.around, own, 1)
    return np.where(is_sliver, shared / shared.sum(axis=0), own).T


def _local_colours(
    features: FrameFeatures, likeliest: Array, trust: Array, count: int, workers: int
) -> tuple[Array, Array, Array, Array]:
    """Return each superpixel's rival class, and the local colours of its own class and that one.

    The colours are two arrays of (2, C, K): means and variances. The last value says where there
    is a rival nearby at all.
    """
    pixels, means, variances = features.colours
    neighbours = features.graph.neighbours
    is_rim = neighbours.highest(likeliest) != neighbours.lowest(likeliest)
    weights = pixels * np.where(is_rim, _RIM_WEIGHT, 1) * trust
    moments = np.concatenate([np.ones((1, len(pixels))), means, means**2 + variances]) * weights
    own = np.zeros_like(moments)
    other = np.zeros_like(moments)
    rivals = np.zeros(len(pixels), np.int32)
    nearest = np.zeros(len(pixels))
    for index in range(count):
        is_own = likeliest == index
        if not is_own.any():
            continue
        local = spread(features.graph.around, moments * is_own, _LOCAL_STEPS, workers)
        np.copyto(own, local, where=is_own)
        # A class that touches the superpixel comes before a larger one that is only near.
        nearness = local[0] * ~is_own
        if count > 2:
            nearness += neighbours.highest(is_own) * ~is_own * pixels.max()
        is_nearer = nearness > nearest
        np.copyto(other, local, where=is_nearer)
        rivals[is_nearer] = index
        nearest = np.maximum(nearest, nearness)
    sums = np.array([own, other])
    local_means, squares = np.split(sums[:, 1:] / np.maximum(sums[:, :1], 1e-300), 2, axis=1)
    # The floor keeps rounding errors from passing for an edge where the image is flat.
    local_variances = np.maximum(squares - local_means**2, 1e-10 * squares + 1e-100)
    return rivals, local_means, local_variances, nearest > 0


def _edge_colour(means: Array, variances: Array) -> Array:
    """Return the colour at which one of two classes gives way to the other.

    Between two equally even colours, as of a bead and its background, that is halfway. Real
    nuclei are less even than an empty background, and more even than the tissue around them.
    """
    step = means[0] - means[1]
    contrast = step / (np.abs(means).sum(axis=0) + 1e-100)
    shift = np.clip(_DARK_SHIFT_A_CONTRAST * contrast, -_MOST_DARK_SHIFT, _MOST_DARK_SHIFT)
    first, second = np.sqrt(variances)
    unevenness = np.minimum(np.abs(first - second) / (first + second) / _UNEVEN, 1)
    return np.asarray(means.mean(axis=0) - unevenness * shift * step)


def _contests(
    features: FrameFeatures, probabilities: Array, trust: Array, workers: int
) -> _Contests:
    """Turn the local colours of each superpixel's two classes into a rule for its pixels."""
    likeliest = probabilities.argmax(axis=1)
    rivals, means, variances, has_rival = _local_colours(
        features, likeliest, trust, probabilities.shape[1], workers
    )
    deviation = np.sqrt(variances.mean(axis=0))
    step = means[0] - means[1]
    # In deviations. Channels of one image tend to vary together, so they add no certainty.
    apart = step / deviation
    squares = (apart**2).sum(axis=0) + 1e-30
    distinctness = squares**2 / (np.abs(apart).sum(axis=0) ** 2 + 1e-30)
    strength = has_rival * np.minimum(_TRUST * distinctness**2, _MOST_STRENGTH)
    slopes = strength * apart / deviation / squares
    offsets = (slopes * _edge_colour(means, variances)).sum(axis=0)
    own_variance, rival_variance = variances.sum(axis=1)
    return _Contests(
        np.pad(np.column_stack([likeliest, rivals]), ((1, 0), (0, 0))).astype(np.int32),
        np.ascontiguousarray(np.pad(slopes.T, ((1, 0), (0, 0)))),
        np.pad(offsets, (1, 0)),
        np.pad(own_variance > _EVENER**2 * rival_variance, (1, 0)),
    )


def _without_halos(
    features: FrameFeatures, probabilities: Array, trust: Array, workers: int
) -> Array:
    """Hand an empty background the superpixels beside it that plainly have its colour.

    If the background was marked only far from the objects, the trees half-heartedly give their
    whole glow to them. The surest superpixels show what the two colours really are.
    """
    sureness = np.maximum.reduce(list(probabilities.T))
    contests = _contests(features, probabilities, trust * sureness**_SURENESS_POWER, workers)
    own, rival = contests.classes[1:].T
    log_odds = (contests.slopes[1:].T * features.colours.means).sum(axis=0) - contests.offsets[1:]
    is_wrong = (log_odds < -_PLAIN_LOG_ODDS) & (sureness < 1) & contests.is_rival_empty[1:]
    wrong = np.flatnonzero(is_wrong)
    changed = probabilities.copy()
    taken = _PEELED_SHARE * changed[wrong, own[wrong]]
    changed[wrong, own[wrong]] -= taken
    changed[wrong, rival[wrong]] += taken
    return changed


@kernel
def _lean(labels: Array, colours: Array, contests: _Contests, chances: Array) -> None:
    """Shift (classes, pixels) chances between the two that contend, by (C, pixels) colours."""
    classes, slopes, offsets, _ = contests
    channels, count = colours.shape
    for pixel in range(count):
        label = at(labels, pixel)
        first = at(classes, 2 * label) * count + pixel
        second = at(classes, 2 * label + 1) * count + pixel
        if first == second or at(chances, first) == 0 or at(chances, second) == 0:
            continue
        log_odds = -at(offsets, label)
        for channel in range(channels):
            log_odds += at(slopes, label * channels + channel) * at(
                colours, channel * count + pixel
            )
        log_odds = max(-_MOST_LOG_ODDS, min(log_odds, _MOST_LOG_ODDS))
        both = at(chances, first) + at(chances, second)
        raised = at(chances, first) * math.exp(np.float32(log_odds))
        share = raised / (raised + at(chances, second))
        put(chances, first, both * share)
        put(chances, second, both * (1 - share))


@kernel
def _rank(labels: Array, chances: Array, least_lead: float, best: Array, rival: Array) -> None:
    """Scale (classes, pixels) chances to add up to 1, and find each pixel's likeliest two."""
    classes, count = chances.shape
    for pixel in range(count):
        total = np.float32(0)
        for index in range(classes):
            total += at(chances, index * count + pixel)
        scale = np.float32(1) / total if at(labels, pixel) else np.float32(0)
        first = 0
        second = 0
        highest = np.float32(0)
        next_highest = np.float32(0)
        for index in range(classes):
            chance = at(chances, index * count + pixel) * scale
            put(chances, index * count + pixel, chance)
            if chance > highest:
                second = first
                next_highest = highest
                first = index + 1
                highest = chance
            elif chance > next_highest:
                second = index + 1
                next_highest = chance
        put(best, pixel, first)
        put(rival, pixel, second if highest - next_highest < least_lead else 0)


def _calm_colours(image: Array, labels: Array, sigmas: Array) -> Array:
    """Blur a (Z, Y, X, C) image into (C, Z, Y, X), without darkening it beside a mask."""
    colours = blurred(np.moveaxis(image, 3, 0), [0, *sigmas])
    if not labels.all():
        colours = colours / np.maximum(blurred(labels > 0, sigmas), np.float32(1e-6))
    return colours


def decide_pixels(
    features: FrameFeatures,
    probabilities: Array,
    wanted: Sequence[int],
    least_lead: float,
    workers: int = 1,
) -> Decided:
    """Classify the pixels of a frame, given a row of probabilities for each superpixel.

    `wanted` are the columns whose probabilities to keep for each pixel.
    """
    shape = features.labels.shape
    count = probabilities.shape[1]
    found = Decided(
        np.zeros(shape, np.min_scalar_type(count)),
        np.zeros(shape, np.min_scalar_type(count)),
        np.zeros((len(wanted), *shape), np.float32),
    )
    if not len(probabilities):
        return found
    is_sliver = _slivers(features, probabilities)
    probabilities = _without_slivers(features, probabilities, is_sliver)
    trust = np.where(is_sliver, _SLIVER_WEIGHT, 1)
    probabilities = _without_halos(features, probabilities, trust, workers)
    contests = _contests(features, probabilities, trust, workers)
    table = np.ascontiguousarray(np.pad(probabilities.T, ((0, 0), (1, 0))), np.float32)
    steps = np.array(features.spacing)
    margin = blur_radius(_PROBABILITY_BLUR / steps[1])
    # A band is a few margins high at least, so that most of the work is not done twice.
    height = max(_BAND_PIXELS // (shape[0] * shape[2]), 6 * margin, 1)

    def decide_band(top: int) -> None:
        start = max(top - margin, 0)
        window = np.s_[:, start : top + height + margin]
        labels = read_only(features.labels[window])
        chances = blurred(table.take(labels, axis=1, mode="clip"), [0, *_PROBABILITY_BLUR / steps])
        colours = _calm_colours(features.image[window], labels, _IMAGE_BLUR / steps)
        best, rival = np.empty((2, *labels.shape), np.uint16)
        _lean(labels, colours.reshape(-1, labels.size), contests, chances.reshape(count, -1))
        _rank(labels, chances.reshape(count, -1), least_lead, best, rival)
        band = np.s_[..., top : top + height, :]
        within = np.s_[..., top - start : top - start + height, :]
        found.best[band] = best[within]
        found.rival[band] = rival[within]
        found.probabilities[band] = chances[within][list(wanted)]

    WorkerPool(workers).map(decide_band, range(0, shape[1], height))
    return found


def paint_superpixels(
    features: FrameFeatures, probabilities: Array, wanted: Sequence[int], least_lead: float
) -> Decided:
    """Give each pixel what its superpixel has, as models of format 1 do."""
    best = probabilities.argmax(axis=1)
    others = probabilities.copy()
    others[np.arange(len(best)), best] = -1
    is_close = probabilities.max(axis=1) - others.max(axis=1) < least_lead
    dtype = np.min_scalar_type(probabilities.shape[1])
    return Decided(
        features.painted((best + 1).astype(dtype)),
        features.painted((is_close * (others.argmax(axis=1) + 1)).astype(dtype)),
        np.moveaxis(features.painted(probabilities[:, list(wanted)]), -1, 0),
    )
