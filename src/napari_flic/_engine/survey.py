"""Which pixels in a span of a row have a choice to make, found for all of them at once.

A pixel's *rival* is a neighbour's label that differs from its own. Most outline pixels have just
one, and the survey notes it, which spares the search a look at each neighbour.
"""

from typing import NamedTuple

from napari_flic._base.arrays import Array

from .jit import inlined
from .seeds import SearchState, aligned_zeros
from .simd import at, equal_bits, load, lowest_bits, maximum, minimum, put, reverse_bits, select

SPAN = 64
_MARGIN = 32  # Keeps the rivals aligned, with a spare entry on either side.
_SLOT = SPAN + 2 * _MARGIN


class Survey(NamedTuple):
    """Pixels as bits, in the order of the scan."""

    own: int  # Those of the superpixel being scanned.
    waiting: int  # Those of them on its outline that have yet to choose.
    one_rival: int  # Those that see at most one other label.
    slot: int  # Where in `rivals` the span begins. Each entry is that other label xor its own.


def new_rivals(state: SearchState) -> Array:
    """Return a thread's scratch space, which has room for two surveys."""
    return aligned_zeros(2, _SLOT, state.labels.dtype.type)


@inlined
def no_survey() -> Survey:
    """Return an empty survey, in the first of the two slots."""
    return Survey(0, 0, 0, _MARGIN)


@inlined
def other_slot(survey: Survey) -> int:
    """Return the slot that this survey does not use."""
    return survey.slot ^ _SLOT


@inlined
def survey_span(
    labels: Array,
    neighbours: tuple[int, ...],
    span: tuple[int, int],
    label: int,
    backward: bool,
    rivals: Array,
    slot: int,
) -> Survey:
    """Compare a span of (flat start, length) with its neighbours."""
    start, length = span
    here = load(labels, start, SPAN)
    # The highest and the least difference from `label`. If they are equal, there is one rival.
    highest = here ^ here  # Zeros of the labels' type.
    least = highest - 1
    for offset in neighbours:
        difference = load(labels, start + offset, SPAN) ^ label
        highest = maximum(highest, difference)
        least = minimum(least, difference - 1)  # Zero wraps around, and so drops out.
    put(rivals, slot, highest)
    own = equal_bits(here, label) & lowest_bits(length)
    waiting = own & ~equal_bits(highest, 0)
    one_rival = equal_bits(least + 1, highest)
    if backward:
        return Survey(reverse_bits(own), reverse_bits(waiting), reverse_bits(one_rival), slot)
    return Survey(own, waiting, one_rival, slot)


@inlined
def with_rival(survey: Survey, rivals: Array, step: int, bit: int, rival: int) -> Survey:
    """Note that a pixel has a new neighbour. It is `step` into the span, and has the mask `bit`."""
    seen = at(rivals, survey.slot + step)
    put(rivals, survey.slot + step, rival)
    is_second_rival = (seen != 0) & (seen != rival)
    one_rival = select(is_second_rival, survey.one_rival & ~bit, survey.one_rival)
    return Survey(survey.own, survey.waiting | (survey.own & bit), one_rival, survey.slot)
