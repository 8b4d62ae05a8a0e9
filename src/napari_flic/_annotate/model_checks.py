"""Checks that the parts of a model file are sound, and within the limits of docs/model-file.md.

A model that passes can be used without further care. That matters most for the trees, which a
compiled kernel walks without checking any index.
"""

import dataclasses
import math
import re
from typing import Any

import numpy as np

from napari_flic._base.archives import DamagedError, OverLimitError
from napari_flic._base.arrays import Array
from napari_flic._segment.options import Options

from .examples import Examples
from .exposure import AnyExposure
from .forest import Forest
from .frames import FeatureSettings

# Each limit is far above any real model, and bounds the time or the memory of a prediction.
_MOST_CLASSES = 1_000
_MOST_CHANNELS = 4_096
_MOST_TREES = 1_000  # We grow 40.
_MOST_LEVELS = 1_000  # Our trees are some tens of levels deep.
_MOST_ITERATIONS = 200
_MOST_SIGMA = 1_000
_MOST_PIXELS_ACROSS = 10_000  # The width of a superpixel, usually 6. Features blur by as much.

_STORED_OPTIONS = {
    "adaptive",
    "compactness",
    "connectivity",
    "enforce_connectivity",
    "init",
    "intensity_range",
    "max_num_iter",
    "refine",
    "scan",
    "sigma",
    "update",
}
# A unit is a word. pint would work out an expression such as 9**9**9, however long that took.
_UNIT = re.compile(r"[^\W\d]{1,64}")


def checked_settings(fields: dict[str, Any]) -> FeatureSettings:
    """Return the settings in a header."""
    settings = FeatureSettings(**{**fields, "spacing": tuple(fields["spacing"])})
    _check_image(settings)
    _check_scale(settings)
    _require(settings.options.keys() <= _STORED_OPTIONS, "it has an unknown option")
    options = Options.named(size=settings.size, **settings.options)
    _limit("number of iterations", options.max_num_iter, _MOST_ITERATIONS)
    if options.sigma != "auto":
        _limit("smoothing", np.max(options.sigma), _MOST_SIGMA)
    checked = {name: getattr(options, name) for name in settings.options}
    return dataclasses.replace(settings, options=checked)


def checked_names(classes: list[dict[str, Any]]) -> dict[int, str]:
    """Return the name of each class in a header, by its value."""
    _limit("number of classes", len(classes), _MOST_CLASSES)
    names = {int(each["value"]): str(each["name"]) for each in classes}
    _require(len(names) >= 2 and min(names) >= 1, "its classes are wrong")
    return names


def checked_examples(
    arrays: dict[str, Array], settings: FeatureSettings, names: dict[int, str]
) -> Examples:
    """Return the training rows of an archive."""
    rows = arrays["rows"]
    classes = arrays["classes"]
    do_fit = (
        rows.dtype == np.float32
        and classes.dtype.kind in "iu"
        and classes.ndim == 1
        and rows.shape == (len(classes), settings.columns)
        and np.unique(classes).tolist() == list(names)
    )
    _require(do_fit, "its training rows do not fit its settings")
    unmarked = arrays.get("unmarked", rows[:0])
    do_fit = unmarked.dtype == np.float32 and unmarked.shape[1:] == (settings.columns,)
    _require(do_fit, "its unmarked rows do not fit its settings")
    sizes = arrays.get("object_sizes", np.empty((0, 2)))
    _require(_is_positive(sizes) and sizes.shape[1:] == (2,), "its objects' sizes are wrong")
    return Examples(rows, classes, unmarked, sizes=sizes)


def checked_weights(weights: Array, classes: int) -> Array:
    """Return the weights of the classes."""
    _require(_is_positive(weights) and weights.shape == (classes,), "its weights are wrong")
    return weights


def checked_any_exposure(arrays: dict[str, Array], columns: int, classes: int) -> AnyExposure:
    """Return the trees for other exposures."""
    familiar = arrays["familiar"]
    _require(familiar.dtype == np.float64 and familiar.shape == (2,), "its trees are broken")
    return AnyExposure(checked_forest(arrays, "exposure", columns, classes), familiar)


def checked_forest(arrays: dict[str, Array], prefix: str, columns: int, classes: int) -> Forest:
    """Return the trees in the entries whose names start with `prefix`."""
    forest = Forest(*(np.ascontiguousarray(arrays[f"{prefix}_{name}"]) for name in Forest._fields))
    _limit("number of trees", forest.roots.size, _MOST_TREES)
    _require(forest.is_sound(columns, classes), "its trees are broken")
    probabilities = forest.probabilities
    _require(((probabilities >= 0) & (probabilities <= 1)).all(), "its trees are broken")
    _check_depth(forest)
    return forest


def _check_image(settings: FeatureSettings) -> None:
    """Check what the settings say about the training image."""
    channels = settings.channels
    _require(type(channels) is int and channels >= 1, "its number of channels is wrong")
    _limit("number of channels", channels, _MOST_CHANNELS)
    _require(isinstance(settings.rgb, bool), "it does not say whether it is for RGB images")
    _require(channels == 3 or not settings.rgb, "its number of channels is wrong")
    _require(re.fullmatch("[A-Z]{2,26}", settings.axes), "its axes are wrong")
    _require(isinstance(settings.dtype, str), "its pixel type is wrong")


def _check_scale(settings: FeatureSettings) -> None:
    """Check the size of a pixel and of a superpixel."""
    _require(len(settings.spacing) in (2, 3), "its pixel size is wrong")
    _require(not settings.unit or _UNIT.fullmatch(settings.unit), "its unit is wrong")
    _require(0 < settings.size < math.inf, "its superpixel size is wrong")
    for step in settings.spacing:
        _require(0 < step < math.inf, "its pixel size is wrong")
        _limit("superpixels' width in pixels", settings.size / step, _MOST_PIXELS_ACROSS)
        _limit("pixels' width in superpixels", step / settings.size, _MOST_PIXELS_ACROSS)


def _check_depth(forest: Forest) -> None:
    """Walk down all trees a level at a time. A prediction takes a step for each level."""
    level = forest.roots
    visited = 0
    for _ in range(_MOST_LEVELS):
        visited += len(level)
        # In a tree, only one path leads to each node.
        _require(visited <= len(forest.children), "its trees are broken")
        children = forest.children[level]
        level = children[children != level[:, None]]
        if len(level) == 0:
            return
    raise OverLimitError(f"its trees are deeper than the limit of {_MOST_LEVELS:,} levels")


def _is_positive(values: Array) -> bool:
    """Say whether all values are positive numbers that stay finite when they are multiplied."""
    return values.dtype == np.float64 and bool(((values > 1e-30) & (values < 1e30)).all())


def _require(condition: object, otherwise: str) -> None:
    if not condition:
        raise DamagedError(otherwise)


def _limit(what: str, value: float, limit: int) -> None:
    if value > limit:
        raise OverLimitError(f"its {what} is {value:,.0f}, and the limit is {limit:,}")
