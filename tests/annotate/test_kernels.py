"""The classifier's own kernels, against SciPy's functions for the same jobs."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from napari_flic import adjacency
from napari_flic._annotate import graph
from napari_flic._annotate.blur import blurred
from napari_flic._annotate.terrain import depth_inside, hills

SEEDS = st.integers(0, 999)
SHAPES = st.lists(st.integers(1, 14), min_size=2, max_size=3)
quickly = settings(max_examples=40, deadline=None, derandomize=True)


@quickly
@given(SEEDS, SHAPES)
def test_the_blur_is_scipys_in_every_bit(seed, shape):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=shape).astype(np.float32)
    sigmas = rng.choice([0, 0.1, 0.7, 2, 9], len(shape)) * (np.array(shape) > 1)
    expected = ndimage.gaussian_filter(values, sigmas, truncate=3)
    before = values.copy()
    np.testing.assert_array_equal(blurred(values, sigmas), expected)
    np.testing.assert_array_equal(values, before)


@quickly
@given(SEEDS, SHAPES, st.sampled_from([0.01, 0.2, 0.8]))
def test_depth_is_the_euclidean_distance(seed, shape, outside):
    rng = np.random.default_rng(seed)
    inside = rng.random(shape) > outside
    inside.flat[rng.integers(inside.size)] = False
    spacing = rng.uniform(0.1, 3, len(shape))
    expected = ndimage.distance_transform_edt(inside, spacing)
    np.testing.assert_allclose(depth_inside(inside, spacing), expected, rtol=1e-5)


@quickly
@given(SEEDS, SHAPES)
def test_each_hill_has_one_top(seed, shape):
    rng = np.random.default_rng(seed)
    heights = rng.permutation(np.prod(shape)).reshape(shape).astype(np.float32)
    inside = rng.random(shape) > 0.2
    labels, count = hills(heights, inside, rng.uniform(0.5, 2, len(shape)))
    is_top = inside & (heights == ndimage.maximum_filter(np.where(inside, heights, -1), 3))
    assert labels[is_top].tolist() == list(range(count))
    np.testing.assert_array_equal(labels >= 0, inside)
    assert (heights[inside] <= heights[is_top][labels[inside]]).all()


@quickly
@given(SEEDS, st.integers(0, 20), st.integers(1, 6))
def test_spreading_is_the_sparse_product_in_every_bit(seed, steps, count):
    rng = np.random.default_rng(seed)
    labels = np.arange(1, 121).reshape(30, 4).repeat(2, 0).repeat(3, 1)
    labels[rng.random(labels.shape) < 0.2] = 0
    labels[-1, -1] = 120
    spacing = rng.uniform(0.1, 1, 2)
    assert (
        graph._border_sizes(labels, spacing) != adjacency(labels, spacing=spacing)[1:, 1:]
    ).nnz == 0
    matrix = graph.Neighbours(labels, spacing).averaging(0.8)
    columns = rng.normal(size=(count, 120))
    expected = columns.T
    for _ in range(steps):
        expected = matrix @ expected
    np.testing.assert_array_equal(graph.spread(matrix, columns, steps, workers=2), expected.T)
