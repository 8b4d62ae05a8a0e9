"""The tuned search against the paper's Algorithm 1, and its parts against simple oracles."""

import numpy as np
import pytest
import reference
from helpers import assert_valid, texture
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import color, data
from skimage.measure import label as connected_components

from napari_flic import adjacency, flic, record
from napari_flic._engine import schedule
from napari_flic._engine.colour import UNIT
from napari_flic._engine.grid import lay_grid
from napari_flic._engine.lattice import Lattice
from napari_flic._engine.pieces import Pieces
from napari_flic._engine.workers import WorkerPool


def starting_state(image, **options):
    return record(image, **options | {"max_num_iter": 0})._timeline.logs[0].state


def assert_follows_algorithm_1(image, variant, **options):
    state = starting_state(image, **options)
    view, channels = state.lattice.view, state.features.shape[1]
    expected = reference.search(
        view(state.features), view(state.labels), state.weights[: 3 + channels], 2, **variant
    )
    labels = flic(image, enforce_connectivity=False, **variant, **options)
    np.testing.assert_array_equal(labels, expected.reshape(labels.shape))


PLAIN = {"connectivity": 1, "init": "centroid", "scan": "back-and-forth", "update": "joint"}


@pytest.mark.slow
@pytest.mark.parametrize("update", ["joint", "separate"])
@pytest.mark.parametrize("scan", ["back-and-forth", "forward"])
@pytest.mark.parametrize("init", ["centroid", "gradient"])
@pytest.mark.parametrize(("ndim", "connectivity"), [(2, 1), (2, 2), (3, 1), (3, 2), (3, 3)])
@settings(max_examples=4)
@given(seed=st.integers(0, 2**16))
def test_every_variant_follows_algorithm_1(ndim, connectivity, init, scan, update, seed):
    rng = np.random.default_rng([seed, ndim, connectivity, len(init), len(scan), len(update)])
    shape = tuple(rng.integers(2, 15 if ndim == 2 else 7, ndim))
    # Few grey levels make exact ties common.
    image = rng.integers(0, rng.choice([2, 256]), (*shape, rng.choice([1, 3, 5])), np.uint8)
    mask = rng.random(shape) < rng.choice([0.8, 1])
    mask.flat[0] = True
    assert_follows_algorithm_1(
        image,
        {"connectivity": connectivity, "init": init, "scan": scan, "update": update},
        n_segments=int(rng.integers(1, 12)),
        compactness=rng.choice([0, 5, 40]),
        sigma=0,
        mask=mask,
        spacing=rng.choice([1, 2.5], ndim),
        channel_axis=-1,
    )


@pytest.mark.slow
@pytest.mark.parametrize("connectivity", [1, 2])
def test_boxes_wider_than_a_vector_follow_algorithm_1(connectivity):
    variant = PLAIN | {"connectivity": connectivity}
    assert_follows_algorithm_1(texture((6, 300)), variant, n_segments=4, spacing=(30, 1))


def test_channels_beyond_a_vector_follow_algorithm_1():
    assert_follows_algorithm_1(texture((12, 14, 19)), PLAIN, n_segments=6, axes="YXC")


def test_two_halves_meet_at_the_edge():
    image = np.zeros((4, 10), np.uint8)
    image[:, 3:] = 200
    np.testing.assert_array_equal(flic(image, 2), np.where(image, 2, 1))


def test_features_are_cielab():
    rgb = np.random.default_rng(0).integers(0, 256, (40, 600, 3), np.uint8)
    rgb[0, :256] = np.arange(256)[:, None]
    state = starting_state(rgb, sigma=0)
    lab = state.lattice.view(state.features)[0] / UNIT
    np.testing.assert_allclose(lab, color.rgb2lab(rgb), atol=0.06)


def test_smoothing_is_gaussian():
    image = texture((20, 24, 1100), blur=0.5)
    plain, smooth = (starting_state(image, sigma=sigma) for sigma in (0, (1, 2, 1.5)))
    view, inner = plain.lattice.view, (slice(7, -7),) * 3
    expected = ndimage.gaussian_filter(view(plain.features)[..., 0] * 1.0, (1, 2, 1.5), truncate=3)
    np.testing.assert_allclose(view(smooth.features)[..., 0][inner], expected[inner], atol=2)


@given(st.tuples(*[st.integers(1, 14)] * 3), st.floats(0, 1), st.tuples(*[st.floats(1, 30)] * 3))
def test_the_grid_tiles_the_volume_with_exactly_k_cells(shape, share, spacing):
    count = max(1, round(share * np.prod(shape)))
    cells, _ = lay_grid(shape, spacing, count, None)
    cover = np.zeros(shape, int)
    for z0, y0, x0, z1, y1, x1 in cells:
        cover[z0:z1, y0:y1, x0:x1] += 1
    assert len(cells) == count
    assert (cells[:, 3:] > cells[:, :3]).all()
    assert (cover == 1).all()


@pytest.mark.parametrize("shape", [(1, 9, 70), (5, 6, 7), (1, 900, 700), (70, 90, 100)])
def test_pieces_match_connected_components(shape):
    regions = (texture(shape) * 6).astype(np.uint16)
    lattice = Lattice.of(shape)
    labels, features = lattice.zeros(np.uint16), lattice.zeros(np.int16, 5)
    lattice.view(labels)[:] = regions
    lattice.view(features)[:] = np.random.default_rng(0).integers(-9999, 9999, (*shape, 5))
    expected, painted = connected_components(regions, connectivity=1), np.empty(shape, np.int32)
    pieces = Pieces(lattice, labels, WorkerPool(2))
    pieces.paint(np.arange(pieces.count + 1, dtype=np.int32), painted)
    (_, found, edges), (*_, rough) = (pieces.measure(features, labels, (n,) * 3) for n in (1, 0))
    np.testing.assert_array_equal(painted, expected)
    means = ndimage.mean(lattice.view(features)[..., 4], expected, range(1, pieces.count + 1))
    np.testing.assert_allclose(found[1:, 4], means, atol=1e-2)
    borders = adjacency(expected).tolil()
    for low, high, length in edges[:, :3]:
        borders[low, high] -= length
        borders[high, low] -= length
    assert borders.tocsr().count_nonzero() == 0
    assert set(map(tuple, rough[:, :2])) == set(map(tuple, edges[:, :2]))


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "count"), [((1100, 1200), 3000), ((100, 110, 120), 900)])
def test_workers_change_nothing(shape, count):
    image = texture(shape, blur=2)
    alone = flic(image, count, workers=1)
    assert_valid(alone, count)
    for workers in (2, 5):
        np.testing.assert_array_equal(flic(image, count, workers=workers), alone)
    np.testing.assert_array_equal(record(image, count).labels, alone)


def test_tiles_visited_at_once_share_no_superpixel():
    take = record(texture((1100, 1200), blur=4), 5000, 0.5, max_num_iter=1)._timeline.logs[0]
    take.seek(len(take.moves))
    touching = adjacency(take.state.lattice.view(take.state.labels)[0])
    phases = list(schedule.phases(take.state))
    assert sorted(np.concatenate([band for bands in phases for band in bands])) == list(
        range(1, 5001)
    )
    assert max(map(len, phases)) > 1
    for bands in phases:
        reached = [label for band in bands for label in {*band, *touching[band].indices}]
        assert len(reached) == len(set(reached))


def test_tiles_leave_no_seam():
    image = np.tile(data.gravel(), (3, 3))[:1200, :1200]
    across = np.diff(flic(image, 5000), axis=0).astype(bool).mean(axis=1)
    cuts = [across[row - 8 : row + 9].mean() for row in (300, 600, 900)]
    assert np.mean(cuts) == pytest.approx(across.mean(), rel=0.05)


def test_a_seed_of_a_million_pixels_does_not_drift():
    image = texture((1500, 1500), blur=8)
    frame = record(image, 2).frames("iteration")[-2]
    expected = ndimage.center_of_mass(np.ones(image.shape), frame.labels, [1, 2])
    np.testing.assert_allclose(frame.seeds, expected, rtol=1e-12)
