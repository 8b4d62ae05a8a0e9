"""Runs: stretches of one label in the flat array.

One bit a pixel marks where a run starts, so counting bits finds any pixel's run. The bits of 64
pixels make a *word*.
"""

from typing import NamedTuple

from napari_flic._base.arrays import Array

from .jit import inlined, kernel
from .simd import at, count_ones, equal_bits, load, lowest_bits, put, trailing_zeros

WORD = 64
_WORD_SHIFT = 6  # Shifting by this divides by `WORD`, with no test for a negative number.


class Runs(NamedTuple):
    """All runs of a padded label map, in raster order."""

    start_bits: Array  # (words,) int64
    before_word: Array  # (words + 1,) int64: how many runs start before each word
    starts: Array  # (runs + 1,) int32
    pieces: Array  # (runs,) int32: first a union-find forest, then each run's piece


@inlined
def _start_bits(labels: Array, pixel: int) -> int:
    """Return as bits which of the 64 pixels from `pixel` on differ from the one before."""
    return ~int(equal_bits(load(labels, pixel, WORD), load(labels, pixel - 1, WORD)))


@inlined
def run_length(labels: Array, pixel: int) -> int:
    """Return how many pixels from this one on share its label, up to 64."""
    return int(trailing_zeros(~equal_bits(load(labels, pixel, WORD), at(labels, pixel))))


@inlined
def run_of(runs: Runs, pixel: int) -> int:
    """Return the run that holds a pixel."""
    word = pixel >> _WORD_SHIFT
    later_pixels = WORD - 1 - (pixel & (WORD - 1))
    started = count_ones(at(runs.start_bits, word) << later_pixels)
    return int(at(runs.before_word, word) + started - 1)


@kernel
def mark_starts(labels: Array, start_bits: Array, counts: Array, first: int, last: int) -> None:
    """Find where runs start in the words from `first` up to `last`, and count them by word."""
    for word in range(first, last):
        bits = _start_bits(labels, word * WORD)
        put(start_bits, word, bits)
        put(counts, word + 1, count_ones(bits))


@kernel
def list_starts(runs: Runs, first: int, last: int) -> None:
    """List the runs that start in these words, each as a piece of its own."""
    run = at(runs.before_word, first)
    for word in range(first, last):
        bits = at(runs.start_bits, word)
        while bits:
            put(runs.starts, run, word * WORD + trailing_zeros(bits))
            put(runs.pieces, run, run)
            run += 1
            bits &= bits - 1  # Clears the lowest bit.


@inlined
def meetings(labels: Array, pixel: int, stride: int, stop: int) -> tuple[int, int]:
    """Return as bits where two runs `stride` apart first meet: of one label, and of two."""
    here = load(labels, pixel, WORD)
    there = load(labels, pixel - stride, WORD)
    meet = _start_bits(labels, pixel)
    if stride > 1:
        meet |= _start_bits(labels, pixel - stride)
    unlabelled = equal_bits(here, 0) | equal_bits(there, 0)
    meet &= ~unlabelled & lowest_bits(stop - pixel)
    same = equal_bits(here, there)
    return meet & same, meet & ~same
