import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from skimage import data

from napari_flic._measure.boundaries import outline
from napari_flic._render.colours import outline_colour
from napari_flic._render.lines import FULL, LINE, draw_lines
from napari_flic._render.picture import add_outlines


def squares(side, size=256):
    cells = np.arange(size) // side
    return np.add.outer(cells * size, cells)


@given(
    arrays(np.uint8, array_shapes(min_dims=2, max_dims=2, max_side=40), elements=st.integers(0, 2))
)
def test_a_line_and_its_shadow_lie_on_either_side_of_each_border(labels):
    drawing, line = draw_lines(labels), outline(labels)
    np.testing.assert_array_equal(drawing > LINE, line)
    np.testing.assert_array_equal(drawing > 0, line | outline(labels[::-1, ::-1])[::-1, ::-1])


def test_lines_fade_only_where_superpixels_are_too_small_to_see():
    strength = draw_lines(np.hstack([squares(2), squares(32)])) & FULL
    assert 0 < strength[:, :128].max() < 0.2 * FULL
    assert set(np.unique(strength[:, 384:])) == {0, FULL}


@pytest.mark.parametrize(
    "background", [(0, 0, 0), (255, 255, 255), (128, 128, 128), (240, 228, 66), (230, 170, 210)]
)
def test_outlines_show_on_any_background_and_leave_the_rest(background):
    picture = np.full((256, 256, 3), background, np.uint8)
    add_outlines(picture, squares(4, 16))
    change = abs(picture[32].astype(int) - background).max(axis=1)
    assert np.flatnonzero(change > 80)[0] == 63
    assert set(np.flatnonzero(change)) <= {63, 64, 127, 128, 191, 192}


def test_lines_are_dark_on_stained_tissue_and_bright_field_and_light_elsewhere():
    def is_dark(picture):
        return max(outline_colour(np.atleast_3d(picture) * np.ones(3, np.uint8))) < 128

    assert is_dark(data.immunohistochemistry())
    assert is_dark(data.page() // 2 + 120)
    assert not is_dark(data.astronaut())
    assert not is_dark(data.brick())


def test_lines_on_pale_grey_texture_stand_out_from_its_light_and_its_dark():
    colour = outline_colour(np.atleast_3d(data.gravel()) * np.ones(3, np.uint8))
    assert 90 < np.dot(colour, (0.3, 0.6, 0.1)) < 140
    assert np.ptp(colour) > 200
