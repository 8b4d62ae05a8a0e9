"""Runs: stretches of one label in the flat array.

One bit a pixel marks where a run starts, so counting bits finds any pixel's run.
"""

from typing import NamedTuple

from napari_flic._base.arrays import Array

from .jit import inlined, kernel
from .simd import at, count_ones, equal_bits, load, put, trailing_zeros

WORD = 64


class Runs(NamedTuple):
    start_bits: Array  # (words,) int64
    before_word: Array  # (words + 1,) int64: how many runs start before each word
    starts: Array  # (runs + 1,) int32
    pieces: Array  # (runs,) int32: first a union-find forest, then each run's piece


@inlined
def _start_bits(labels: Array, pixel: int) -> int:
    return ~int(equal_bits(load(labels, pixel, WORD), load(labels, pixel - 1, WORD)))


@inlined
def run_of(runs: Runs, pixel: int) -> int:
    word = pixel >> 6
    started = count_ones(at(runs.start_bits, word) << (63 - (pixel & 63)))
    return int(at(runs.before_word, word) + started - 1)


@kernel
def mark_starts(labels: Array, start_bits: Array, counts: Array, first: int, last: int) -> None:
    for word in range(first, last):
        bits = _start_bits(labels, word * WORD)
        put(start_bits, word, bits)
        put(counts, word + 1, count_ones(bits))


@kernel
def add_up(counts: Array) -> int:
    """Turn counts into running totals. numpy takes several times as long."""
    total = 0
    for word in range(len(counts)):
        total += at(counts, word)
        put(counts, word, total)
    return total


@kernel
def list_starts(runs: Runs, first: int, last: int) -> None:
    run = at(runs.before_word, first)
    for word in range(first, last):
        bits = at(runs.start_bits, word)
        while bits:
            put(runs.starts, run, word * WORD + trailing_zeros(bits))
            put(runs.pieces, run, run)
            run += 1
            bits &= bits - 1


@inlined
def meetings(labels: Array, pixel: int, stride: int, stop: int) -> tuple[int, int]:
    """Return as bits where two runs `stride` apart first meet: of one label, and of two."""
    here, there = load(labels, pixel, WORD), load(labels, pixel - stride, WORD)
    meet = _start_bits(labels, pixel)
    if stride > 1:
        meet |= _start_bits(labels, pixel - stride)
    meet &= ~(equal_bits(here, 0) | equal_bits(there, 0) | -2 << min(stop - pixel - 1, 63))
    same = equal_bits(here, there)
    return meet & same, meet & ~same
