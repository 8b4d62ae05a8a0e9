"""Region tables, adjacency and metrics, against scikit-image and cases worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from helpers import texture
from hypothesis import given
from hypothesis import strategies as st
from skimage.measure import regionprops_table

from napari_flic import adjacency, flic, metrics, region_table

PROPERTIES = ["label", "num_pixels", "area", "centroid", "bbox", "intensity_mean", "intensity_std"]
# Superpixels cut a 4×6 image after column 2; the true edge is after column 1.
OURS = np.array([[1, 1, 1, 2, 2, 2]] * 4)
TRUTH = np.array([[5, 5, 9, 9, 9, 9]] * 4)


@given(
    shape=st.lists(st.integers(2, 9), min_size=2, max_size=3).map(tuple),
    channels=st.sampled_from([(), (2,), (3,)]),
    dtype=st.sampled_from(["u1", ">u2", "f8"]),
    seed=st.integers(0, 999),
)
def test_region_table_agrees_with_regionprops(shape, channels, dtype, seed):
    rng = np.random.default_rng(seed)
    labels = rng.choice([0, 1, 2, 7, 300], shape)
    labels.flat[0] = 1
    image = (rng.random(shape + channels) * 200).astype(dtype)
    spacing = tuple(rng.uniform(0.1, 3, len(shape)))
    expected = pd.DataFrame(regionprops_table(labels, image * 1.0, PROPERTIES, spacing=spacing))
    pd.testing.assert_frame_equal(
        region_table(labels, image, spacing=spacing), expected, check_dtype=False
    )


def test_a_stack_has_rows_for_each_frame():
    stack = texture((3, 2, 20, 24))
    labels = flic(stack, 5, axes="TCYX")
    table = region_table(labels, stack, axes="TCYX")
    assert table.t.tolist() == [0] * 5 + [1] * 5 + [2] * 5
    last = table[table.t == 2].drop(columns="t").reset_index(drop=True)
    pd.testing.assert_frame_equal(last, region_table(labels[2], stack[2]))
    pd.testing.assert_frame_equal(region_table(labels, axes="TCYX"), table.iloc[:, :10])
    assert adjacency(labels, axes="TYX")[1:6, 6:].nnz == 0


def test_huge_ids_and_offsets_lose_nothing():
    table = region_table(OURS * 2**40, 1e12 + (TRUTH == 5))
    assert table.label.tolist() == [2**40, 2**41]
    np.testing.assert_allclose(table.intensity_std, [np.sqrt(2) / 3, 0])


def test_adjacency_measures_borders():
    labels = np.array([[1, 1, 2], [3, 3, 2], [0, 3, 2]])
    assert adjacency(labels).toarray().tolist() == [
        [0] * 4,
        [0, 0, 1, 2],
        [0, 1, 0, 2],
        [0, 2, 2, 0],
    ]
    scaled = adjacency(labels, spacing=(10, 1))
    assert (scaled[1, 2], scaled[1, 3], scaled[2, 3]) == (10, 2, 20)
    assert adjacency(np.stack([labels] * 2), spacing=(3, 10, 1))[2, 3] == 120


@pytest.mark.parametrize("lift", [lambda plane: plane, lambda plane: np.stack([plane] * 3)])
def test_metrics_by_hand(lift):
    ours, truth = lift(OURS), lift(TRUTH)
    # Superpixel 1 has 8 pixels in one region and 4 in the other: min(8, 4) counts for each.
    assert metrics.undersegmentation_error(ours, truth) == pytest.approx(8 / 24)
    assert metrics.achievable_segmentation_accuracy(ours, truth) == pytest.approx(20 / 24)
    assert metrics.achievable_segmentation_accuracy(ours, truth, mask=ours == 1) == pytest.approx(
        2 / 3
    )
    assert [metrics.boundary_recall(ours, truth, tolerance) for tolerance in (0.9, 1)] == [0, 1]
    assert metrics.contour_density(ours) == pytest.approx(4 / 24)
    # The means are 2/3 and 0 about an overall 1/3, and the variance is 2/9.
    assert metrics.explained_variation(ours, truth == 5) == pytest.approx((1 / 9) / (2 / 9))


def test_compactness_by_hand():
    assert metrics.compactness(OURS) == pytest.approx(4 * np.pi * 12 / 14**2)
    assert metrics.compactness(np.ones((3, 3, 3), int)) == pytest.approx(np.pi / 6)


@pytest.mark.parametrize("ndim", [2, 3])
def test_matching_gives_each_boundary_pixel_to_one_true_pixel(ndim):
    ours = OURS.reshape((1,) * (ndim - 2) + OURS.shape)
    thick = np.zeros(ours.shape, bool)
    thick[..., 1:3] = True
    assert metrics.boundary_recall(ours, thick, 1, truth_is_boundary=True) == 1
    assert metrics.matched_boundary_recall(ours, thick, 1, truth_is_boundary=True) == 0.5


@given(st.integers(0, 999))
def test_finer_superpixels_are_never_less_accurate(seed):
    coarse, extra, truth = np.random.default_rng(seed).integers(0, 4, (3, 8, 9))
    fine = 4 * coarse + extra
    for metric in (
        metrics.achievable_segmentation_accuracy,
        metrics.boundary_recall,
        metrics.explained_variation,
    ):
        assert metric(fine, truth) >= metric(coarse, truth) - 1e-12
        assert metric(truth, truth) == pytest.approx(1)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: region_table(OURS, np.ones((5, 5))), r"\(4, 6\).*\(5, 5\)"),
        (lambda: region_table(OURS * 0.5), "integers"),
        (lambda: adjacency(np.ones((2, 2, 2, 2), int)), "axes"),
        (lambda: metrics.boundary_recall(OURS, TRUTH.T), "truth.*must match"),
        (lambda: metrics.boundary_recall(OURS, TRUTH, -1), "tolerance"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call()
