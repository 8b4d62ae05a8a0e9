"""A range of intensities that the caller gives, and padding that must not count toward one."""

import dask.array as da
import numpy as np
import pytest
from helpers import texture
from skimage import data

from napari_flic import flic, flic_chunked, metrics

ROWS, COLUMNS = np.indices((256, 256))
RADIUS = np.hypot(ROWS - 128, COLUMNS - 128)
ORGAN = np.hypot((ROWS - 110) / 1.4, COLUMNS - 105) < 28


def ct_slice(padding):
    values = np.where(RADIUS < 100, 40, -1000) + 60 * ORGAN
    values[np.hypot(ROWS - 180, COLUMNS - 150) < 14] = 940
    values = np.random.default_rng(0).normal(values, 8)
    return np.where(RADIUS < 126, values, padding).astype(np.int16)


def recall(labels):
    return metrics.boundary_recall(labels, ORGAN, tolerance=1)


def test_a_window_shows_a_faint_organ():
    assert recall(flic(ct_slice(-3024), 100, intensity_range=(-160, 240))) >= 0.95


@pytest.mark.parametrize("padding", [-3024, -2048, -32768, 32767])
def test_padding_does_not_flatten_the_contrast(padding):
    assert recall(flic(ct_slice(padding), 100)) > recall(flic(ct_slice(-1000), 100)) - 0.05


def test_black_padding_does_not_flatten_an_image_with_a_large_offset():
    image = data.coins()[:256, :256].astype(np.uint16)
    padded = flic(np.where(RADIUS < 126, image + 30_000, 0), 150)
    assert metrics.explained_variation(padded, image, mask=RADIUS < 126) > 0.85


def test_blocks_see_padding_too(tmp_path):
    parts = flic_chunked(da.from_array(ct_slice(-32768), 128), tmp_path, 100).compute()
    assert recall(parts) > recall(flic(ct_slice(-1000), 100)) - 0.1


@pytest.mark.parametrize(
    ("image", "limits"),
    [
        (data.coins(), (80, 160)),
        (data.chelsea(), (40, 150)),
        (data.chelsea(), (0, 100)),
        (data.chelsea(), [(40, 150), (0, 255), (10, 90)]),
        (texture((60, 70, 2)), [(0.2, 0.5), (0.4, 0.9)]),
    ],
)
def test_values_outside_the_range_are_clipped(image, limits):
    options = {
        "intensity_range": limits,
        "sigma": 0,
        "channel_axis": -1 if image.ndim > 2 else None,
    }
    clipped = image.clip(*np.transpose(limits)).astype(image.dtype)
    np.testing.assert_array_equal(flic(image, **options), flic(clipped, **options))
    assert (flic(image, **options) != flic(image, **options | {"intensity_range": None})).any()


def test_the_full_range_of_a_photograph_is_the_default():
    image = data.chelsea()
    scaled = flic(image * np.uint16(16), intensity_range=(0, 255 * 16), sigma=0)
    np.testing.assert_array_equal(scaled, flic(image, sigma=0))


@pytest.mark.parametrize("limits", [5, (3, 3), (9, 1), (0, np.nan), "ab", [(0, 1)] * 2, (1, 2, 3)])
def test_a_wrong_range_is_named(limits):
    with pytest.raises(ValueError, match=r"intensity_range.*pair"):
        flic(data.coins(), intensity_range=limits)
