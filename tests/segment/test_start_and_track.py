"""Searches that begin from given labels, or from the frame before."""

import numpy as np
import pytest
from helpers import assert_valid, nuclei, patches, texture
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage.measure import label as connected_components

from napari_flic import flic, flic_chunked, hierarchy, metrics, record

TRUTH, IMAGE = nuclei((160, 260))


def series(frames, drift):
    """Return a stack in which the scene moves left, with fresh noise in each frame."""
    clean = np.stack([IMAGE[:, t * drift : t * drift + 200] for t in range(frames)])
    return np.random.default_rng(0).normal(clean, 0.02 * np.ptp(IMAGE))


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("ground", [0, 3])
def test_a_rough_painting_snaps_to_the_edges(refine, ground):
    rows, columns = np.indices((90, 150))
    discs = np.minimum(np.hypot(rows - 45, columns - 40), np.hypot(rows - 45, columns - 110)) < 22
    image = np.random.default_rng(0).normal(discs, 0.02)
    painting = np.where((abs(rows - 50) < 17) & (abs(abs(columns - 78) - 35) < 17), 700, ground)
    before = painting.copy()
    labels = flic(image, start=painting, refine=refine)
    np.testing.assert_array_equal(labels, np.where(discs, 700, ground))
    np.testing.assert_array_equal(painting, before)


@settings(max_examples=60)
@given(
    shape=st.sampled_from([(17, 70), (5, 9, 8)]),
    seed=st.integers(0, 99),
    refine=st.booleans(),
    adaptive=st.booleans(),
    masked=st.booleans(),
)
def test_every_region_of_the_start_lives_on_under_its_number(shape, seed, refine, adaptive, masked):
    start = np.random.default_rng(seed).choice(10**9, 12, False)[patches(shape, seed=seed)[0]] + 1
    mask = texture(shape, seed + 1) > 0.3 * masked - 0.01
    labels = flic(texture(shape, seed), start=start, mask=mask, refine=refine, adaptive=adaptive)
    assert np.array_equal(labels > 0, mask)
    assert set(labels[mask]) == set(start[mask])
    regions = [connected_components(each, connectivity=1).max() for each in (labels, start * mask)]
    assert regions[0] <= regions[1]


def test_no_iterations_return_the_start():
    start = flic(IMAGE, 90, start_label=0)
    np.testing.assert_array_equal(flic(IMAGE, start=start, max_num_iter=0), start)


@pytest.mark.parametrize("refine", [False, True])
def test_a_still_scene_keeps_its_labels(refine):
    stack = series(5, 0)
    labels = flic(stack, 150, axes="TYX", track=True, refine=refine)
    np.testing.assert_array_equal(labels[0], flic(stack[0], 150, refine=refine))
    for frame in labels:
        assert_valid(frame, 150)
    assert (labels[1:] == labels[:-1]).mean(axis=(1, 2)).min() > 0.9


def test_labels_follow_a_drift_and_stay_good():
    stack = series(51, 1)
    labels = flic(stack, 150, axes="TYX", track=True)
    inside = np.stack([TRUTH[:, t + 1 : t + 200] > 0 for t in range(50)])
    assert (labels[:-1, :, 1:] == labels[1:, :, :-1])[inside].mean() > 0.7
    tracked, fresh = (
        metrics.undersegmentation_error(each, TRUTH[:, 50:250])
        for each in (labels[50], flic(stack[50], 150))
    )
    assert tracked < 1.1 * fresh


def test_tracking_goes_along_time_whatever_the_order_of_axes():
    stack = np.stack([series(3, 2), series(3, 5)], axis=1)
    labels = flic(stack, 30, axes="TPYX", track=True, start_label=0, workers=2)
    for position in range(2):
        alone = flic(stack[:, position], 30, axes="TYX", track=True)
        np.testing.assert_array_equal(labels[:, position], alone - 1)
    recorded = record(stack, 30, axes="TPYX", track=True, start_label=0)
    np.testing.assert_array_equal(recorded.labels, labels)


def test_tracking_keeps_the_numbers_of_a_start():
    start = 5 * flic(IMAGE[:, :200], 40)
    labels = flic(series(3, 1), axes="TYX", track=True, start=start)
    assert [set(frame.flat) for frame in labels] == [set(start.flat)] * 3


def test_every_frame_has_all_labels_when_the_mask_moves():
    mask = np.zeros((6, 160, 200), bool)
    mask[1, :, :90] = mask[2, :, 60:] = mask[4, 5, 5:12] = mask[5] = True
    labels = flic(series(6, 1), 40, axes="TYX", track=True, mask=mask)
    for frame, inside in zip(labels, mask, strict=True):
        assert_valid(frame, min(40, inside.sum()), inside)


def test_a_tracked_volume():
    stack = np.stack([ndimage.shift(texture((12, 30, 30)), t, mode="nearest") for t in range(3)])
    for frame in flic(stack, 25, axes="TZYX", track=True, refine=True):
        assert_valid(frame, 25)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: flic(IMAGE, start=TRUTH[1:]), "start has shape"),
        (lambda: flic(IMAGE, start=IMAGE), "start must hold integers"),
        (lambda: flic(IMAGE, start=TRUTH.astype(np.int64) << 40), "relabel_sequential"),
        (lambda: flic(series(9, 0), track=True), "axes='TYX'"),
        (lambda: flic(IMAGE[None], axes="TYX", track=True, start=TRUTH[None]), "first frame"),
        (lambda: hierarchy(IMAGE, start=TRUTH), "Leave start out"),
        (lambda: flic_chunked(IMAGE[None], "unused", axes="TYX", track=True), "Leave track=True"),
    ],
)
def test_what_cannot_work_is_named(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call()


def test_a_count_that_the_start_overrules_gets_a_warning():
    with pytest.warns(UserWarning, match="n_segments and size are ignored"):
        flic(IMAGE, 500, start=TRUTH)
