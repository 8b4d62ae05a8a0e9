"""Refined superpixels, and supervoxels without confetti."""

import dask.array as da
import numpy as np
import pytest
from helpers import assert_valid, is_nested, nuclei, patches, patches_a_slice, texture
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data

from napari_flic import flic, flic_chunked, hierarchy, metrics, record


def share_of_slivers(labels):
    inner = ndimage.minimum_filter(labels, 3) == ndimage.maximum_filter(labels, 3)
    sizes, cores = np.bincount(labels.ravel()), np.bincount(labels.ravel(), inner.ravel())
    return np.mean((cores < sizes / 5)[1:])


@pytest.mark.slow
@settings(max_examples=150)
@given(
    shape=st.lists(st.integers(1, 24), min_size=2, max_size=3),
    channels=st.sampled_from([1, 2, 3, 7]),
    share=st.floats(0, 1),
    inside=st.sampled_from([0.5, 0.9, 1]),
    adaptive=st.booleans(),
    connectivity=st.integers(1, 2),
    seed=st.integers(0, 99),
)
def test_any_image_gets_exactly_k_connected_regions(
    shape, channels, share, inside, adaptive, connectivity, seed
):
    rng = np.random.default_rng(seed)
    image, mask = rng.integers(0, rng.choice([1, 3, 256]), (*shape, channels)), rng.random(shape)
    mask, count = mask < inside, 1 + int(share**3 * np.prod(shape))
    options = {"adaptive": adaptive, "connectivity": connectivity, "mask": mask}
    spacing = rng.choice([1, 3, 40], len(shape))
    labels = flic(image, count, refine=True, channel_axis=-1, spacing=spacing, **options)
    assert_valid(labels, max(min(count, mask.sum()), ndimage.label(mask)[1]), mask)


def test_blurred_rims_get_no_rings():
    truth, image = nuclei((240, 300))
    plain, refined = (flic(image, 400, refine=refine) for refine in (False, True))
    assert share_of_slivers(refined) < 0.4 * share_of_slivers(plain)
    assert metrics.achievable_segmentation_accuracy(refined, truth > 0) > 0.97


def test_bright_balls_get_no_shells():
    rng = np.random.default_rng(0)
    balls = np.linalg.norm(np.indices((48, 96, 96)) % 48 - 24, axis=0) < 15
    image = ndimage.gaussian_filter(balls * 1.0, 1) + rng.normal(0, 0.02, balls.shape)
    image += balls * ndimage.gaussian_filter(rng.normal(0, 1.5, balls.shape), 2)
    labels, window = flic(image, 100, refine=True, axes="ZYX"), (1, 3, 3)
    inner = ndimage.minimum_filter(labels, window) == ndimage.maximum_filter(labels, window)
    assert ndimage.maximum_filter(inner, window).mean() > 0.975


@pytest.mark.parametrize("adaptive", [False, True])
def test_outlines_are_shorter(adaptive):
    plain, refined = (flic(data.coffee(), adaptive=adaptive, refine=r) for r in (False, True))
    assert metrics.contour_density(refined) < 0.8 * metrics.contour_density(plain)


def test_compactness_still_makes_rounder_superpixels():
    loose, tight = (flic(data.coins(), 150, each, refine=True) for each in (2, 30))
    assert metrics.compactness(tight) > 1.1 * metrics.compactness(loose)


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "count"), [((1100, 1200), 3000), ((70, 110, 140), 900)])
def test_workers_and_recording_change_nothing(shape, count):
    image = texture(shape, blur=2)
    alone = flic(image, count, refine=True, workers=1)
    assert_valid(alone, count)
    np.testing.assert_array_equal(flic(image, count, refine=True, workers=3), alone)
    np.testing.assert_array_equal(record(image, count, refine=True).labels, alone)


def test_more_than_65535_pieces():
    assert_valid(flic(texture((700, 700), blur=1), 30_000, refine=True), 30_000)
    assert_valid(flic(texture((700, 700), blur=1), 70_000, refine=True), 70_000)


def test_a_hierarchy_starts_from_the_refined_result():
    nested = hierarchy(data.coins(), 300, refine=True)
    np.testing.assert_array_equal(nested.cut(300), flic(data.coins(), 300, refine=True))
    assert_valid(nested.cut(40), 40)
    assert is_nested(nested.cut(300), nested.cut(40))


def test_blocks_are_refined_too(tmp_path):
    truth, image = nuclei((400, 500), 110)
    parts = flic_chunked(da.from_array(image, 160), tmp_path, 1100, refine=True).compute()
    assert_valid(parts, parts.max())
    assert parts.max() == pytest.approx(1100, rel=0.02)
    whole = flic(image, 1100, refine=True)
    assert share_of_slivers(parts) < share_of_slivers(whole) + 0.02
    for measure in (metrics.contour_density, lambda x: metrics.undersegmentation_error(x, truth)):
        assert measure(parts) < 1.1 * measure(whole)


@pytest.mark.parametrize(("refine", "most"), [(False, 3), (True, 1.4)])
def test_thick_sections_show_no_confetti(refine, most):
    # As in serial sections, the grain is smooth within a slice and unrelated to that of the next.
    grain = texture((10, 160, 160), blur=(0, 1.5, 1.5))
    labels = flic(0.3 * patches(grain.shape)[1] + grain, 150, spacing=(10, 1, 1), refine=refine)
    assert patches_a_slice(labels) < most


def test_faint_noise_makes_no_confetti_in_a_volume():
    image = nuclei((40, 70, 70), 6, 12)[1]
    assert patches_a_slice(flic(np.random.default_rng(0).normal(image, 0.02), 100)) < 2


def test_refining_needs_merging():
    with pytest.raises(ValueError, match=r"refine=True.*enforce_connectivity=False"):
        flic(data.coins(), refine=True, enforce_connectivity=False)
