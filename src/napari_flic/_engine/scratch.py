"""Working arrays of medium size, whose memory is kept for the next call.

The allocator hands such memory back to the system, and faulting it in again takes a tenth of a
call on one megapixel or less. At most 32 MB are kept.
"""

import collections
import math
import weakref

import numpy as np
from numpy.typing import DTypeLike

from napari_flic._base.arrays import Array

# The allocator keeps smaller arrays by itself, and larger ones would be too much to hold on to.
_KEPT_BYTES = range(250_000, 8_000_000)
_FREE: collections.deque[Array] = collections.deque(maxlen=4)


def _take(size: int) -> Array:
    """Return so many bytes of zeros, from the kept memory if a piece of it has that size."""
    for _ in range(len(_FREE)):
        try:
            memory = _FREE.popleft()
        except IndexError:  # Another thread took the last.
            break
        if len(memory) == size:
            memory[:] = 0
            return memory
        _FREE.append(memory)
    return np.zeros(size, np.uint8)


def scratch_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Return zeros like `np.zeros`, whose memory is kept once the last view of them is gone."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size not in _KEPT_BYTES:
        return np.zeros(shape, dtype)
    memory = _take(size)
    # numpy does not look behind a memoryview, so every later view keeps `owner` itself alive.
    owner = np.frombuffer(memory.data, dtype)
    weakref.finalize(owner, _FREE.append, memory)
    return owner.reshape(shape)
