"""Awkward inputs that people bring, each with its right result."""

from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import numpy as np
import pytest
import xarray
from helpers import assert_valid, is_nested, patches, texture
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data

from napari_flic import flic, hierarchy, record, region_table
from napari_flic.metrics import achievable_segmentation_accuracy as accuracy

TRUTH, PICTURE = patches((96, 120))
RNG = np.random.default_rng(0)


def extents(labels):
    return np.array([[s.stop - s.start for s in box] for box in ndimage.find_objects(labels)])


def assert_follows_edges(labels, truth=TRUTH, inside=None):
    assert accuracy(labels, truth, mask=inside) > 0.985


def test_a_plain_grid_would_fail_the_edge_check():
    assert accuracy(flic(np.zeros(TRUTH.shape), 60), TRUTH) < 0.9


@pytest.mark.parametrize(
    ("shape", "asked", "count"),
    [
        ((28, 28), 75, 75),
        ((1, 1), 200, 1),
        ((5, 5), 7, 7),
        ((5, 5), 200, 25),
        ((1, 500), 20, 20),
        ((500, 1), 20, 20),
        ((3, 4000), 200, 200),
        ((40, 40), 1, 1),
        ((600, 600), 70_000, 70_000),
    ],
)
def test_noise_of_any_shape_gives_the_exact_count(shape, asked, count):
    assert_valid(flic(RNG.random(shape), asked), count)


@pytest.mark.parametrize("shape", [(300, 200), (200, 300, 3)])
def test_a_constant_image_gives_near_square_cells(shape):
    labels = flic(np.full(shape, 7, np.uint8), 130)
    assert_valid(labels, 130)
    sides = extents(labels)
    assert (sides.max(axis=1) / sides.min(axis=1)).max() < 1.4


@pytest.mark.parametrize(
    "image",
    [
        (PICTURE * 255).astype(np.uint8),
        (PICTURE * 65535).astype(np.uint16),
        (PICTURE * 4095).astype(np.uint16),
        (PICTURE * 60000 - 30000).astype(np.int16),
        (PICTURE * 1e15).astype(np.int64),
        PICTURE.astype(np.float32),
        PICTURE * 2 - 1,
        PICTURE + 1e9,
        PICTURE * 1e-30,
    ],
)
def test_any_dtype_and_range_follows_edges(image):
    labels = flic(image, 60)
    assert_valid(labels, 60)
    assert_follows_edges(labels)


def test_any_container_gives_the_plain_result_and_is_unchanged(tmp_path):
    plain = (PICTURE * 2000).astype(np.uint16)
    frozen = plain.copy()
    frozen.flags.writeable = False
    np.save(tmp_path / "image.npy", plain)
    expected = flic(plain, 60)
    for image in (
        plain.astype(np.float16),
        plain.astype(">u2"),
        np.asfortranarray(plain),
        plain[::-1, ::-1].copy()[::-1, ::-1],
        frozen,
        np.load(tmp_path / "image.npy", mmap_mode="r"),
        xarray.DataArray(plain),
        da.from_array(plain, 40),
        plain.tolist(),
    ):
        np.testing.assert_array_equal(flic(image, 60), expected)
        np.testing.assert_array_equal(image, frozen)
    np.testing.assert_array_equal(flic(PICTURE > 0.5, 60), flic((PICTURE > 0.5) * 1, 60))


@pytest.mark.parametrize(
    "convert",
    [
        lambda rgb: rgb / 255,
        lambda rgb: rgb * 1.0,
        lambda rgb: rgb.astype(np.uint16) * 16,
        lambda rgb: rgb.astype(">u2") * 257,
        lambda rgb: rgb / 127.5 - 1,
        lambda rgb: rgb + 1e6,
        lambda rgb: rgb // 12,
    ],
)
def test_rgb_of_any_range_is_as_good_as_8_bits(convert):
    rgb = RNG.integers(0, 256, (12, 3), np.uint8)[TRUTH]
    assert_follows_edges(flic(convert(rgb), 60))


def test_float_rgb_equals_8_bit_rgb():
    rgb = data.astronaut()[::4, ::4]
    np.testing.assert_array_equal(flic(rgb / 255), flic(rgb))
    np.testing.assert_array_equal(flic(np.moveaxis(rgb, 2, 0), channel_axis=0), flic(rgb))


def test_transparent_pixels_are_masked():
    rgb = data.astronaut()[::4, ::4]
    alpha = np.full((128, 128), 255, np.uint8)
    np.testing.assert_array_equal(flic(np.dstack([rgb, alpha])), flic(rgb))
    alpha[:30], alpha[30:60] = 0, 9
    with pytest.warns(UserWarning, match="channel_axis=-1"):
        assert_valid(flic(np.dstack([rgb, alpha])), 200, alpha > 0)


def test_hot_pixels_do_not_hide_the_structure():
    image = (PICTURE * 300).astype(np.uint16)
    image.flat[RNG.choice(image.size, 8)] = 65535
    assert_follows_edges(flic(image, 60))


def test_a_sparse_image_is_followed():
    image = np.zeros((700, 700), np.uint16)
    image[100:114, 211:225] = image[500:513, 340:353] = 900
    image[5, 5] = 65535
    assert image.astype(bool).mean() < 0.001
    table = region_table(labels := flic(image, 2500), image == 900)
    found = np.isin(labels, table.label[table.intensity_mean > 0.5])
    assert (found != (image == 900)).sum() < 20


def test_a_volume_gets_3d_labels():
    truth, volume = patches((30, 40, 50))
    labels = flic(volume, 150)
    assert_valid(labels, 150)
    assert_follows_edges(labels, truth)


def test_a_short_first_axis_is_depth_with_a_warning():
    with pytest.warns(UserWarning, match="channel_axis=0") as caught:
        assert flic(texture((3, 64, 64))).shape == (3, 64, 64)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("channels", [1, 2, 5, 48, 200])
def test_compactness_means_the_same_for_any_number_of_channels(channels):
    gains = np.geomspace(1e-3, 1e4, channels)
    image = np.dstack([PICTURE[..., None] * gains, np.full(PICTURE.shape, 3.0)])
    labels = flic(image, 60, 20, axes="YXC")
    assert_valid(labels, 60)
    assert accuracy(labels, flic(PICTURE, 60, 20)) > 0.97


def test_each_channel_is_scaled_alone():
    image = np.stack([1e6 * (TRUTH % 2), 1e-3 * PICTURE])
    assert_follows_edges(flic(image, 60, channel_axis=0))


@pytest.mark.parametrize("sigma", [0, 1.5])
def test_nan_and_infinity_are_left_out_and_affect_nothing(sigma):
    image = PICTURE.copy()
    image[10:20, 10:30], image[50, 50], image[70, 3] = np.nan, np.inf, -np.inf
    inside = np.isfinite(image)
    labels = flic(image, 60, sigma=sigma)
    assert_valid(labels, 60, inside)
    np.testing.assert_array_equal(labels, flic(PICTURE, 60, sigma=sigma, mask=inside))
    np.testing.assert_array_equal(labels, flic(np.ma.array(PICTURE, mask=~inside), 60, sigma=sigma))


RADIUS = np.hypot(*(np.indices(TRUTH.shape) - 48))


@pytest.mark.parametrize("count", [1, 30])
@pytest.mark.parametrize(
    "mask",
    [
        RADIUS < 40,
        (RADIUS < 40).astype(np.uint8) * 255,
        (TRUTH + 1) * (RADIUS < 40),
        (RADIUS < 40) & (RADIUS > 15),
        (RADIUS < 40) & (RADIUS > 38),
        RADIUS > 0,
    ],
)
def test_a_mask_holds_exactly_k(mask, count):
    assert_valid(flic(PICTURE, count, mask=mask), count, mask != 0)


def test_each_island_gets_a_label():
    mask = np.zeros(TRUTH.shape, bool)
    mask[::12, ::12] = True
    assert_valid(flic(PICTURE, 5, mask=mask), 80, mask)


def test_an_empty_mask_gives_zeros():
    assert_valid(flic(PICTURE, mask=PICTURE < 0), 0, PICTURE < 0)
    assert not record(PICTURE, mask=PICTURE < 0).frames()[0].labels.any()


@pytest.mark.parametrize(
    ("shape", "spacing", "count"), [((16, 80, 80), (5, 1, 1), 64), ((3, 100, 100), (50, 4, 4), 192)]
)
def test_cells_are_near_cubic_in_physical_space(shape, spacing, count):
    sides = extents(flic(np.zeros(shape), count, spacing=spacing)) * spacing
    assert np.median(sides.max(axis=1) / sides.min(axis=1)) < 1.3


@pytest.mark.parametrize("unit", [1e-9, 1e3])
def test_the_unit_does_not_matter(unit):
    volume, spacing = texture((12, 40, 40), blur=0.5), np.array([0.35, 0.1, 0.1])
    expected = flic(volume, size=0.9, spacing=spacing)
    assert expected.max() == round(4.2 * 4 * 4 / 0.9**3)
    np.testing.assert_array_equal(flic(volume, size=0.9 * unit, spacing=spacing * unit), expected)


def test_threads_at_once_get_identical_labels():
    image = np.tile(data.astronaut(), (3, 2, 1))  # Large enough for every stage to use threads.
    with ThreadPoolExecutor(4) as pool:
        results = list(
            pool.map(lambda workers: flic(image, 2000, workers=workers), [1, 2, 3, None] * 2)
        )
    assert all(np.array_equal(result, results[0]) for result in results)


@pytest.mark.parametrize("workers", [1, 3])
def test_frames_are_independent_and_uniquely_labelled(workers):
    stack = texture((3, 12, 2, 90, 90))
    labels = flic(stack, 20, axes="TZCYX", spacing=(3, 1, 1), workers=workers)
    for t, frame in enumerate(stack):
        alone = flic(frame, 20, axes="ZCYX", spacing=(3, 1, 1))
        np.testing.assert_array_equal(labels[t], alone + 20 * t)


def test_axes_may_come_in_any_order():
    stack, mask = texture((2, 6, 20, 30)), texture((6, 20, 30)) > 0.3
    expected = flic(stack, 9, axes="TZYX", spacing=(3, 1, 2), mask=mask)
    turned = flic(
        stack.transpose(3, 1, 0, 2), 9, axes="xzty", spacing=(2, 3, 1), mask=mask.transpose(2, 0, 1)
    )
    np.testing.assert_array_equal(turned, expected.transpose(3, 1, 0, 2))


@pytest.mark.parametrize(("start", "outside"), [(0, -1), (10, 0)])
def test_start_label(start, outside):
    expected = flic(PICTURE, 9, mask=RADIUS < 40)
    labels = flic(PICTURE, 9, mask=RADIUS < 40, start_label=start)
    np.testing.assert_array_equal(labels, np.where(expected, expected + start - 1, outside))


def test_smoothing_follows_the_noise():
    for photograph in (data.astronaut(), data.coffee(), data.camera()):
        np.testing.assert_array_equal(flic(photograph), flic(photograph, sigma=0))
    noisy = PICTURE + np.random.default_rng(1).normal(0, 0.5, PICTURE.shape)
    assert accuracy(flic(noisy, 60), TRUTH) > accuracy(flic(noisy, 60, sigma=0), TRUTH) + 0.02


def test_progress_rises_to_one_and_can_cancel():
    seen = []
    flic(texture((1100, 1100)), progress=seen.append)
    assert seen == sorted(seen)
    assert seen[0] < 0.2 < 0.9 < seen[-1] == 1

    def cancel(fraction):
        if fraction > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        flic(texture((1100, 1100)), progress=cancel)


@pytest.mark.parametrize(
    ("image", "options", "words"),
    [
        (np.empty((0, 5)), {}, r"image.*\(0, 5\)"),
        (3.0, {}, r"image.*shape \(\)"),
        (np.ones(9), {}, "image.*newaxis"),
        (PICTURE * 1j, {}, "image.*complex.*abs"),
        ([["a", "b"]], {}, "image.*numbers"),
        ("cells.tif", {}, "image.*numbers"),
        ([[1, 2], [3]], {}, "image.*equal lengths"),
        (np.ones((2, 5, 6, 7)), {}, "axes='ZCYX'"),
        (PICTURE, {"mask": np.ones((4, 4))}, r"mask.*\(4, 4\).*\(96, 120\)"),
        (PICTURE, {"spacing": (1, 1, 1)}, "spacing must be 2 positive"),
        (PICTURE, {"spacing": (1, 0)}, "spacing must be 2 positive"),
        (PICTURE, {"spacing": (1, np.nan)}, "spacing must be 2 positive"),
        (PICTURE, {"axes": "ZYX"}, "axes='ZYX'.*2 different"),
        (PICTURE, {"axes": "XX"}, "axes='XX'"),
        (PICTURE, {"axes": "TC"}, "axes='TC'.*spatial"),
        (PICTURE, {"axes": "YX", "channel_axis": 0}, "contradicts"),
        (PICTURE, {"channel_axis": 0}, "channel_axis=None"),
        (np.ones((5, 5, 3)), {"channel_axis": 3}, "channel_axis=3.*-3 to 2"),
        (PICTURE, {"n_segments": 0}, "n_segments.*at least 1.*got 0"),
        (PICTURE, {"n_segments": 2.5}, "n_segments.*whole"),
        (PICTURE, {"n_segments": "9"}, "n_segments.*whole"),
        (PICTURE, {"compactness": -1}, "compactness.*got -1"),
        (PICTURE, {"compactness": np.nan}, "compactness.*got nan"),
        (PICTURE, {"size": 0}, "size.*above 0"),
        (PICTURE, {"sigma": -1}, "sigma.*'auto'"),
        (PICTURE, {"sigma": (1, 1, 1)}, "sigma.*YX"),
        (PICTURE, {"connectivity": 4}, "connectivity.*1, 2, 3"),
        (PICTURE, {"scan": "up"}, "scan.*'forward'"),
        (PICTURE, {"workers": 0}, "workers"),
        (PICTURE, {"progress": True}, "progress.*function"),
        (PICTURE, {"convert2lab": True}, "convert2lab.*RGB"),
        (PICTURE, {"size": 5, "n_segments": 9}, "n_segments=9 and size=5.*only one"),
    ],
)
def test_bad_input_names_the_cause_and_the_fix(image, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        flic(image, **options)


def test_a_huge_lazy_array_is_refused_unloaded():
    class Huge:
        shape, dtype = (10**6, 10**6), np.dtype(np.uint8)

        def __getitem__(self, _):
            pytest.fail("The array was read.")

    with pytest.raises(MemoryError, match=r"limit of \d+ GB.*flic_chunked"):
        flic(Huge())


@pytest.mark.slow
@settings(max_examples=250)
@given(
    shape=st.lists(st.integers(1, 24), min_size=2, max_size=3).map(tuple),
    channels=st.sampled_from([1, 2, 3, 7]),
    dtype=st.sampled_from(["?", "u1", "i1", ">u2", "i4", "u8", "f2", "f4", "f8"]),
    density=st.sampled_from([0.03, 0.6, 0.95, 1]),
    count=st.integers(1, 400),
    adaptive=st.booleans(),
    sigma=st.sampled_from(["auto", 0, 2.5]),
    seed=st.integers(0, 2**16),
)
def test_any_input_gives_valid_labels(
    shape, channels, dtype, density, count, adaptive, sigma, seed
):
    rng = np.random.default_rng(seed)
    image = (rng.random((*shape, channels)) * 3).astype(int).astype(dtype)
    mask = rng.random(shape) < density
    labels = flic(image, count, mask=mask, channel_axis=-1, adaptive=adaptive, sigma=sigma)
    assert_valid(labels, max(min(count, mask.sum()), ndimage.label(mask)[1]), mask)


@pytest.mark.parametrize("adaptive", [False, True])
def test_cuts_are_exact_and_nested(adaptive):
    image = data.coffee()[::3, ::3]
    nested = hierarchy(image, 120, adaptive=adaptive)
    finer = flic(image, 120, adaptive=adaptive)
    np.testing.assert_array_equal(nested.cut(120), finer)
    for k in range(119, 0, -1):
        coarser = nested.cut(k)
        assert_valid(coarser, k)
        assert is_nested(finer, coarser)
        finer = coarser
    with pytest.raises(ValueError, match="from 1 to 120"):
        nested.cut(121)


def test_cuts_of_a_masked_stack():
    mask = np.ones((3, 30, 30), bool)
    mask[0], mask[1, 15] = False, False
    labels = hierarchy(texture((3, 30, 30)), 20, axes="TYX", mask=mask).cut(1)
    assert [np.unique(frame).tolist() for frame in labels] == [[0], [0, 1, 2], [3]]


def test_adaptive_spends_superpixels_on_detail():
    image = np.full((120, 240), 0.5)
    image[:, 120:] = texture((120, 120), blur=3)
    labels = flic(image, 100, adaptive=True)
    assert len(np.unique(labels[:, 120:])) > 2 * len(np.unique(labels[:, :120]))
