"""How large an image may be for a run in memory."""

import functools
from pathlib import Path

import psutil

from .axes import SPATIAL, AxisLayout
from .errors import InputError

_LARGE_BYTES = 8 * 10**9
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class TooLargeError(MemoryError, InputError):
    """The image cannot be segmented in memory."""


@functools.cache
def memory_limit() -> int:
    """Return the bytes that a run may take: most of the machine's or the container's memory."""
    total = int(psutil.virtual_memory().total)
    for file in map(Path, _CONTAINER_LIMITS):
        try:
            total = min(total, int(file.read_text()))
        except (OSError, ValueError):  # No container, or one with no limit.
            continue
    return total * 3 // 4


def frame_bytes(layout: AxisLayout, itemsize: int) -> int:
    """Estimate the peak memory of one frame, its loaded pixels included."""
    return layout.length(SPATIAL) * (16 + layout.channels * (5 + itemsize))


def bytes_needed(layout: AxisLayout, itemsize: int, extra_a_pixel: int = 0) -> int:
    return frame_bytes(layout, itemsize) + (4 + extra_a_pixel) * layout.length(layout.label_axes)


def is_large(layout: AxisLayout, itemsize: int) -> bool:
    """Say whether working in parts is the better way: well before memory would run out."""
    return bytes_needed(layout, itemsize) > min(memory_limit() // 2, _LARGE_BYTES)
