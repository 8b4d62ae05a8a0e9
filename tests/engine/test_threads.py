"""Threads on small images, and the pool that outlives a call."""

import multiprocessing
import time

import numpy as np
import pytest
from helpers import texture
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data

from napari_flic import flic
from napari_flic._engine import iterations, wavefront
from napari_flic._engine.workers import WorkerPool
from napari_flic._segment import frames


@pytest.mark.slow
@settings(max_examples=40)
@given(
    shape=st.sampled_from([(300, 500), (520, 330), (30, 60, 70)]),
    count=st.integers(250, 1200),
    compactness=st.sampled_from([0, 5]),
    connectivity=st.integers(1, 2),
    masked=st.booleans(),
    workers=st.integers(2, 5),
    seed=st.integers(0, 9),
)
def test_a_wavefront_gives_the_labels_of_raster_order(
    shape, count, compactness, connectivity, masked, workers, seed
):
    image, mask = texture(shape, seed, blur=3), texture(shape, blur=5) > 0.2 if masked else None
    options = {"connectivity": connectivity, "mask": mask, "enforce_connectivity": False}
    calls = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(frames, "is_crowded", lambda: False)
        patch.setattr(
            iterations,
            "visit_as_wavefront",
            lambda *a: calls.append(wavefront.visit_as_wavefront(*a)),
        )
        alone, together = (
            flic(image, count, compactness, workers=n, **options) for n in (1, workers)
        )
    assert len(calls) == 1
    np.testing.assert_array_equal(together, alone)


def segment_a_photograph():
    return flic(np.tile(data.astronaut(), (3, 2, 1)), 2000, workers=2)


@pytest.mark.fork
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_forked_after_a_call_works():
    expected = segment_a_photograph()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(segment_a_photograph).get(60), expected)


@pytest.mark.parametrize("where", ["task", "progress"])
def test_no_task_runs_on_after_an_error(where):
    started, ended = [], []

    def work(task):
        started.append(task)
        time.sleep(0.01)
        ended.append(task)
        return 1 / (task - 2) if where == "task" else 0

    with pytest.raises(ZeroDivisionError):
        WorkerPool(3, (lambda done: 1 / 0) if where == "progress" else None).map(work, range(500))
    assert sorted(started) == sorted(ended)
    assert len(started) < 500
    assert WorkerPool(3).map(abs, range(-9, 0)) == list(range(9, 0, -1))
