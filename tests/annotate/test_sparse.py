"""Sparse labels behave like a numpy array, and napari can show them at a slide's size."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import basic_indices
from napari.components import ViewerModel

from napari_flic._annotate.sparse import CoarseLevel, SparseLabels

SHAPE = (3, 11, 14)
forward = basic_indices(SHAPE).filter(
    lambda index: all(
        (getattr(part, "step", None) or 1) > 0
        for part in (index if isinstance(index, tuple) else (index,))
    )
)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(forward, max_size=4), forward, st.integers(0, 99))
def test_it_reads_and_writes_like_numpy(writes, read, seed):
    rng = np.random.default_rng(seed)
    sparse, dense = SparseLabels(SHAPE, chunks=(2, 4, 5)), np.zeros(SHAPE, np.uint16)
    points = np.unravel_index(rng.choice(dense.size, 9, replace=False), SHAPE)
    for index in [points, *writes]:
        before, snapshot = dense.copy(), sparse.copy()
        sparse[index] = dense[index] = rng.integers(0, 3, dense[index].shape) * rng.integers(2)
        np.testing.assert_array_equal(snapshot, before)
    for index in (read, points, ...):
        np.testing.assert_array_equal(sparse[index], dense[index], strict=True)
    np.testing.assert_array_equal(CoarseLevel(sparse, (1, 2, 4))[:, 1:], dense[:, 2::2, ::4])
    assert all(dense[region].any() for region in sparse.regions())
    assert sum(dense[region].sum() for region in sparse.regions()) == dense.sum()
    assert sparse.max() == dense.max()


def test_napari_shows_a_slide_of_which_only_the_paint_is_stored():
    labels = SparseLabels((65_536, 65_536))
    layer = ViewerModel().add_labels(labels.levels(), multiscale=True)
    labels[:100, :100], labels[65_000:65_100, 64_000:64_100] = 1, 2
    layer.refresh()
    assert layer.get_value((65_050 // 64 * 64, 64_064), world=True)[1] == 2
    assert labels.nbytes < 1e6
    with pytest.raises(MemoryError, match="Read a part"):
        np.asarray(SparseLabels((10**6, 10**6)))


def test_every_level_follows_a_write():
    labels = SparseLabels((2500, 4099), chunks=(250, 333))
    levels = labels.levels()
    labels[2000:, 3500:] = np.random.default_rng(0).integers(0, 9, (500, 599))
    assert len(levels) == 4
    for number, level in enumerate(levels):
        np.testing.assert_array_equal(level, labels[:: 2**number, :: 2**number])
