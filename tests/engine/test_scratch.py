"""Working memory that is used again."""

import numpy as np

from napari_flic._engine.scratch import scratch_zeros


def test_memory_returns_as_zeros_once_its_last_view_is_gone():
    view = scratch_zeros((700, 701), np.int32)[5:].reshape(-1)[::2]
    view[:], address = 7, view.ctypes.data - 5 * 701 * 4
    other = scratch_zeros((700, 701), np.int32)
    assert not np.shares_memory(other, view)
    assert (view == 7).all()
    del view
    again = scratch_zeros((700, 701), np.int32)
    assert again.ctypes.data == address
    assert not again.any()
