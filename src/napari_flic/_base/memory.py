"""How large an image may be for a run in memory."""

import functools

import psutil

from .axes import SPATIAL, AxisLayout
from .cgroups import memory_quota
from .errors import InputError

# Past this, working in parts is the better way even on a machine that has room.
_LARGE_BYTES = 8 * 10**9
# The engine's peak for each pixel, besides the image itself, as benchmarks/scaling.py measures it.
_WORKING_BYTES_A_PIXEL = 16
_WORKING_BYTES_A_CHANNEL = 5
_BYTES_A_LABEL = 4


class TooLargeError(MemoryError, InputError):
    """The image cannot be segmented in memory."""


@functools.cache
def memory_limit() -> int:
    """Return the bytes that a run may take: most of what the machine, or our job on it, has."""
    total = int(psutil.virtual_memory().total)
    quota = memory_quota()
    if quota is not None:
        total = min(total, quota)
    return total * 3 // 4  # The rest is for Python, napari and the system.


def frame_bytes(layout: AxisLayout, itemsize: int) -> int:
    """Estimate the peak memory of one frame, its loaded pixels included."""
    a_pixel = _WORKING_BYTES_A_PIXEL + layout.channels * (_WORKING_BYTES_A_CHANNEL + itemsize)
    return layout.length(SPATIAL) * a_pixel


def bytes_needed(layout: AxisLayout, itemsize: int, extra_a_pixel: int = 0) -> int:
    """Estimate the peak memory of a whole run: one frame at work, and the labels of all."""
    results = (_BYTES_A_LABEL + extra_a_pixel) * layout.length(layout.label_axes)
    return frame_bytes(layout, itemsize) + results


def is_large(layout: AxisLayout, itemsize: int) -> bool:
    """Say whether working in parts is the better way: well before memory would run out."""
    return bytes_needed(layout, itemsize) > min(memory_limit() // 2, _LARGE_BYTES)
