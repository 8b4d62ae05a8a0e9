"""The constants of each way to segment. docs/algorithm.md gives the reasons for them."""

from typing import Any, NamedTuple

from .cost import Powers

# What a pixel must gain to change its label in a tracked frame, so that noise alone does not.
SEARCH_INERTIA = 10.0  # In squared colour units.
POLISH_INERTIA = 1.0


class PolishTuning(NamedTuple):
    """The weights of `polish.Energy`, and the sweeps to make."""

    least_variance: float
    pull: float  # At the default compactness, one superpixel's width from the centre.
    tension: float
    sweeps: tuple[int, ...]
    evenness: float = 1.0
    thinness: float = 0.0


class Tuning(NamedTuple):
    """The constants of every stage. Without refining, there is no polishing."""

    seeds: float  # For each superpixel asked for.
    compactness: float  # Multiplies the caller's.
    chroma: float  # Multiplies CIELAB's a and b.
    floor: float  # Of the cost of a merge.
    pace: float  # Of merging.
    powers: Powers = Powers()
    before_merging: PolishTuning | None = None
    after_merging: PolishTuning | None = None


_PLAIN = Tuning(seeds=1, compactness=1, chroma=1, floor=20, pace=0.75)
_ADAPTIVE = Tuning(seeds=3, compactness=0.1, chroma=2, floor=6, pace=0.4)
_REFINED = Tuning(
    seeds=2,
    compactness=0.9,
    chroma=1.2,
    floor=7,
    pace=0.4,
    powers=Powers(spread=1.2, size=2.5, contrast=0.36, thickness=3.0, border=0.93, variance=0.17),
    before_merging=PolishTuning(least_variance=80, pull=1, tension=1.9, sweeps=(3,)),
    after_merging=PolishTuning(
        least_variance=22, pull=3.4, tension=1.9, sweeps=(3, 3), evenness=1.5
    ),
)
_REFINED_ADAPTIVE = Tuning(
    seeds=5,
    compactness=0.9,
    chroma=1.8,
    floor=4,
    pace=0.4,
    powers=Powers(spread=2.5, size=2.0, contrast=0.6, thickness=1.3, border=1.1, variance=0.11),
    before_merging=PolishTuning(least_variance=50, pull=1, tension=2.5, sweeps=(3,)),
    after_merging=PolishTuning(
        least_variance=15, pull=0.75, tension=3.0, sweeps=(3, 3), evenness=1.5
    ),
)
_REFINED_SHARP_VOLUME = Tuning(
    seeds=2,
    compactness=0.9,
    chroma=1.2,
    floor=1,
    pace=0.4,
    powers=Powers(spread=2.0, size=2.0, contrast=0.7, thickness=2.7, border=1.6, variance=0.5),
    before_merging=PolishTuning(least_variance=80, pull=1, tension=5.0, sweeps=(3,)),
    after_merging=PolishTuning(
        least_variance=4, pull=0.5, tension=4.0, sweeps=(3, 3), evenness=2.0, thinness=8.0
    ),
)
_REFINED_SMOOTHED_VOLUME = Tuning(
    seeds=2,
    compactness=0.77,
    chroma=1.2,
    floor=0.76,
    pace=0.4,
    powers=Powers(spread=2.3, size=2.0, contrast=1.3, thickness=2.2, border=1.8, variance=0.31),
    before_merging=PolishTuning(
        least_variance=70, pull=0.4, tension=5.0, sweeps=(3,), evenness=1.2
    ),
    after_merging=PolishTuning(
        least_variance=3, pull=0.16, tension=2.0, sweeps=(3, 3), evenness=2.0, thinness=1.5
    ),
)
# A volume that is smoothed by between so many pixels gets a blend of the last two.
_SHARP_SIGMA = 1.0
_SMOOTHED_SIGMA = 2.0


def _blend(first: Any, second: Any, share: float) -> Any:
    """Go `share` of the way from one number, or named tuple of them, to another."""
    if first == second:
        return first
    if isinstance(first, tuple):
        return type(first)(*(_blend(a, b, share) for a, b in zip(first, second, strict=True)))
    return first + share * (second - first)


def tuning_for(adaptive: bool, refine: bool, is_volume: bool, sigma: float) -> Tuning:
    """Choose the constants for a frame. `sigma` is its smoothing, in the finest pixels."""
    if not refine:
        return _ADAPTIVE if adaptive else _PLAIN
    if adaptive:
        return _REFINED_ADAPTIVE
    if not is_volume:
        return _REFINED
    share = min(max((sigma - _SHARP_SIGMA) / (_SMOOTHED_SIGMA - _SHARP_SIGMA), 0), 1)
    blended: Tuning = _blend(_REFINED_SHARP_VOLUME, _REFINED_SMOOTHED_VOLUME, share)
    return blended
