"""The options, defined once: their defaults, ranges, help and checks.

The functions, the widget, the notebook and the command line all read them from here.
"""

import dataclasses
import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from napari_flic._base.errors import InputError, InputTypeError
from napari_flic._engine.settings import DEFAULT_COMPACTNESS
from napari_flic._engine.settings import DEFAULT_COUNT as DEFAULT_COUNT

Sigma = float | Sequence[float] | Literal["auto"]
IntensityRange = Sequence[float] | Sequence[Sequence[float]] | None
Init = Literal["centroid", "gradient"]
Scan = Literal["back-and-forth", "forward"]
Update = Literal["joint", "separate"]


@dataclass(frozen=True)
class Description:
    """How an option is shown and checked. `usual` is the range that a control offers."""

    label: str
    help: str
    kind: type
    limits: tuple[float, float] = (0, math.inf)
    usual: tuple[float, float] = (0, 100)
    choices: tuple[Any, ...] = ()
    unset: tuple[Any, ...] = ()  # Values that leave the choice to us.


def _option(default: Any, *args: Any, **kwargs: Any) -> Any:
    """Declare a field with its default. The other arguments are those of `Description`."""
    description = Description(*args, **kwargs)
    return dataclasses.field(default=default, metadata={"description": description})


@dataclass(frozen=True)
class Options:
    """The options that do not depend on the image. Making one checks them."""

    n_segments: int | None = _option(
        None,
        "Superpixels",
        f"How many superpixels to make in each frame ({DEFAULT_COUNT} unless a size is given).",
        int,
        limits=(1, math.inf),
        usual=(1, 100_000_000),
        unset=(None,),
    )
    size: float | None = _option(
        None,
        "Size",
        "Mean width of a superpixel, in the units of the spacing. Use instead of their number.",
        float,
        limits=(1e-300, math.inf),
        usual=(1e-6, 1e6),
        unset=(None,),
    )
    compactness: float = _option(
        DEFAULT_COMPACTNESS,
        "Compactness",
        "Higher gives squarer, smoother superpixels. Lower follows faint edges more closely.",
        float,
        limits=(0, 1e6),
        usual=(0, 50),
    )
    refine: bool = _option(
        False,
        "Refine",
        "Polish the outlines, and merge rings and slivers. Cleaner and more accurate, but slower.",
        bool,
    )
    adaptive: bool = _option(
        False,
        "Adaptive",
        "Spend more superpixels where there is detail. More accurate, and less even in size.",
        bool,
    )
    sigma: Sigma = _option(
        "auto",
        "Smoothing",
        "Blur applied first, in pixels of the finest axis. 'auto' follows the measured noise.",
        float,
        limits=(0, 1e6),
        usual=(0, 20),
        unset=("auto",),
    )
    intensity_range: IntensityRange = _option(
        None,
        "Intensity range",
        "The values that count as black and white, for all channels or for each. Those outside "
        "are clipped. By default the range is measured.",
        tuple,
        unset=(None,),
    )
    track: bool = _option(
        False,
        "Track through time",
        "Start each frame from the one before, so that a label keeps to its part of the scene.",
        bool,
    )
    max_num_iter: int = _option(
        2,
        "Iterations",
        "How many times each superpixel is scanned. More than 2 changes little.",
        int,
        usual=(1, 20),
    )
    connectivity: int = _option(
        1,
        "Neighbours",
        "Which neighbours a pixel consults. 1: 4 (6 in 3D). 2: 8 (18). 3: 8 (26). More is slower.",
        int,
        choices=(1, 2, 3),
    )
    enforce_connectivity: bool = _option(
        True,
        "Merge fragments",
        "Merge stray fragments, so that each superpixel is one connected region.",
        bool,
    )
    init: Init = _option(
        "centroid",
        "Seeds start at",
        "Start each seed at its cell's centroid, or at the flattest pixel next to it.",
        str,
        choices=("centroid", "gradient"),
    )
    scan: Scan = _option(
        "back-and-forth",
        "Scan",
        "Scan each superpixel forward and then backward, or forward twice.",
        str,
        choices=("back-and-forth", "forward"),
    )
    update: Update = _option(
        "joint",
        "Seed update",
        "Move the seeds with every pixel (joint), or only after each iteration (separate).",
        str,
        choices=("joint", "separate"),
    )
    convert2lab: bool | None = _option(
        None,
        "Convert to CIELAB",
        "Compare colours as the eye does. By default this is done for RGB images only.",
        bool,
        unset=(None,),
    )
    start_label: int = _option(
        1, "First label", "The number of the first superpixel.", int, limits=(0, 2**30)
    )
    workers: int | None = _option(
        None,
        "Threads",
        "How many cores to use; all by default. The result does not depend on it.",
        int,
        limits=(1, math.inf),
        unset=(None,),
    )

    def __post_init__(self) -> None:
        """Check each value and make it a plain type, and then refuse options that clash."""
        for name in DESCRIPTIONS:
            value = getattr(self, name)
            if value is getattr(Options, name):  # The default.
                continue
            if name == "intensity_range":
                value = _checked_range(value)
            elif name == "sigma" and np.ndim(value) == 1:
                value = tuple(_checked(name, each, may_be_unset=False) for each in value)
            else:
                value = _checked(name, value)
            object.__setattr__(self, name, value)
        if self.n_segments is not None and self.size is not None:
            raise InputError(
                f"Got both n_segments={self.n_segments} and size={self.size:g}. Each decides "
                "the other, so give only one."
            )
        if self.refine and not self.enforce_connectivity:
            raise InputError(
                "refine=True merges fragments, which enforce_connectivity=False forbids. "
                "Turn off one of the two."
            )

    @classmethod
    def named(cls, **options: Any) -> "Options":
        """Make options from a caller's keywords, naming any that does not exist."""
        for name in options:
            if name not in DESCRIPTIONS:
                raise InputTypeError(
                    f"There is no option {name!r}. Use one of: {', '.join(DESCRIPTIONS)}."
                )
        return cls(**options)


DESCRIPTIONS: dict[str, Description] = {
    field.name: field.metadata["description"] for field in dataclasses.fields(Options)
}


def _expectation(description: Description) -> str:
    """Word what an option may be, for an error."""
    low, high = description.limits
    if description.choices:
        wanted = "one of " + ", ".join(map(repr, description.choices))
    elif description.kind is bool:
        wanted = "True or False"
    else:
        wanted = "a whole number" if description.kind is int else "a finite number"
        if 0 < low < 1:
            wanted += " above 0"
        elif high == math.inf:
            wanted += f" of at least {low:g}"
        else:
            wanted += f" from {low:g} to {high:,.0f}"
    return " or ".join([wanted, *map(repr, description.unset)])


def _checked_range(value: Any) -> tuple[Any, ...]:
    """Return a (low, high) pair, or a tuple of such pairs."""
    try:
        pairs = np.asarray(value, np.float64)
    except (TypeError, ValueError):
        pairs = np.empty(0)
    has_pairs = pairs.ndim in (1, 2) and pairs.shape[-1] == 2 and pairs.size > 0
    if not (has_pairs and np.isfinite(pairs).all() and (pairs[..., 0] < pairs[..., 1]).all()):
        raise InputError(
            "intensity_range must be (low, high) with low below high, or one such pair for each "
            f"channel, but got {value!r}."
        )
    return tuple(pairs.tolist()) if pairs.ndim == 1 else tuple(map(tuple, pairs.tolist()))


def _has_type(value: Any, kind: type) -> bool:
    """Say whether a value can stand for a `kind`, as 1 can for True and 2.0 for 2."""
    if kind is str:
        return isinstance(value, str)
    if kind is bool:
        return isinstance(value, numbers.Integral | np.bool_)
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _is_allowed(value: Any, description: Description) -> bool:
    """Say whether an option may have a value, which is of the right type."""
    if description.kind is str:
        return str(value) in description.choices
    if description.choices:
        return value in description.choices
    if description.kind is bool:
        return value in (0, 1)
    low, high = description.limits
    if not (math.isfinite(value) and low <= value <= high):
        return False
    return description.kind is float or bool(value == int(value))


def _checked(name: str, value: Any, may_be_unset: bool = True) -> Any:
    """Return an option's value as its own plain type, or say what it should have been."""
    description = DESCRIPTIONS[name]
    if may_be_unset and isinstance(value, str | None) and value in description.unset:
        return value
    has_type = _has_type(value, description.kind)
    if has_type and _is_allowed(value, description):
        return description.kind(value)
    error = InputError if has_type else InputTypeError
    raise error(f"{name} must be {_expectation(description)}, but got {value!r}.")


DEFAULTS = Options()
