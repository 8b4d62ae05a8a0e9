"""Made CZI files of each kind, against the pixels that went into them."""

import numpy as np
import pytest
from helpers import texture
from hypothesis import given, settings
from hypothesis import strategies as st
from made_files import write_czi

from napari_flic._io.reading import list_series, open_image

pytestmark = pytest.mark.czi

GREY = (texture((36, 48)) * 4000 + 1).astype(np.uint16)
RGB = (texture((36, 48, 3)) * [250, 120, 30]).astype(np.uint8)
SCALING = "".join(f'<Distance Id="{a}"><Value>2e-6</Value></Distance>' for a in "XY")


def document(scenes):
    return (
        f"<ImageDocument><Metadata><Scaling><Items>{SCALING}</Items></Scaling>"
        f"<Dimensions><S><Scenes>{scenes}</Scenes></S></Dimensions></Metadata></ImageDocument>"
    )


def enlarged(plane, factor):
    return plane.repeat(factor, axis=0).repeat(factor, axis=1)


@pytest.mark.parametrize("compression", [None, "lzw"])
@settings(max_examples=30)
@given(factor=st.sampled_from([2, 3, 4, 6]), rows=st.slices(36), columns=st.slices(48))
def test_any_part_of_a_subsampled_channel(tmp_path_factory, compression, factor, rows, columns):
    path = tmp_path_factory.mktemp("czi") / "a.czi"
    small = GREY[::factor, ::factor]
    corner = {"X": -7, "Y": 11}
    tiles = [(GREY, corner), (small, corner | {"C": 1, "shrink": factor})]
    write_czi(path, tiles, compression=compression)
    [series] = list_series(path, load_small=False)
    expected = np.stack([GREY, enlarged(small, factor)])
    np.testing.assert_array_equal(series.levels[0][:, rows, columns], expected[:, rows, columns])


def test_the_tiles_of_a_pyramid_are_no_part_of_the_image(tmp_path):
    write_czi(tmp_path / "a.czi", [(GREY, {}), (GREY, {"shrink": 2, "M": 1})])
    np.testing.assert_array_equal(open_image(tmp_path / "a.czi").levels[0], GREY)


def test_the_gaps_of_a_tile_leave_its_neighbour_alone(tmp_path):
    valid = np.ones((36, 30), bool)
    valid[:, :9] = False
    right = np.where(valid, GREY[:, 18:], 0).astype(np.uint16)
    write_czi(tmp_path / "a.czi", [(GREY[:, :30], {}), (right, {"X": 18, "M": 1, "valid": valid})])
    np.testing.assert_array_equal(open_image(tmp_path / "a.czi").levels[0], GREY)


@pytest.mark.parametrize(
    ("stored", "compression", "error"),
    [
        (RGB, None, 0),
        (RGB.astype(np.uint16) * 200, None, 0),
        (RGB, "jpeg", 4),
        (RGB[..., 0], "jpeg", 1),
        (RGB, "lzw", 0),
        (GREY, "lzw", 0),
        (GREY, "jpegxr", 0),
        (np.dstack([RGB, np.zeros((36, 48), np.uint8)]), None, 0),
    ],
)
def test_colours_and_compressions(tmp_path, stored, compression, error):
    tiles = [(stored[:, x : x + 30].copy(), {"X": x, "M": x}) for x in (18, 0)]
    write_czi(tmp_path / "a.czi", tiles, compression=compression)
    series = open_image(tmp_path / "a.czi")
    expected = stored[..., :3] if stored.ndim == 3 else stored
    assert (series.axes, series.levels[0].dtype) == ("YXS"[: stored.ndim], stored.dtype)
    np.testing.assert_allclose(series.levels[0].astype(int), expected, atol=error)


def test_a_file_that_zeiss_own_library_wrote(tmp_path):
    from pylibCZIrw import czi

    with czi.create_czi(str(tmp_path / "a.czi"), compression_options="zstd1:") as file:
        for t, z in np.ndindex(2, 3):
            file.write(RGB[..., ::-1] // (1 + 3 * t + z), plane={"T": t, "Z": z})
        file.write_metadata(scale_x=5e-7, scale_y=5e-7, scale_z=2e-6)
    series = open_image(tmp_path / "a.czi")
    assert (series.axes, series.calibrations[0].steps) == ("TZYXS", {"Z": 2, "Y": 0.5, "X": 0.5})
    np.testing.assert_array_equal(series.levels[0][1, 2], RGB // 6)


def test_a_part_of_an_experiment_whose_numbers_do_not_start_at_0(tmp_path):
    tiles = [(GREY + s + z, {"S": s, "Z": z, "C": 1}) for s in (3, 7) for z in (4, 5)]
    write_czi(tmp_path / "a.czi", tiles, document('<Scene Index="7" Name="late"/>'))
    _, late = list_series(tmp_path / "a.czi")
    assert (late.name, late.axes) == ("late", "ZYX")
    np.testing.assert_array_equal(late.levels[0], [GREY + 11, GREY + 12])


@pytest.mark.parametrize(("second_x", "expected"), [(0, 1000 - 19), (400, 100 - 47 + 800)])
def test_a_scene_is_placed_by_its_corner(tmp_path, second_x, expected):
    scenes = "".join(
        f'<Scene Index="{n}"><CenterPosition>{x},0</CenterPosition></Scene>'
        for n, x in enumerate((100, 1000))
    )
    tiles = [(GREY, {}), (GREY[:, :20], {"S": 1, "X": second_x})]
    write_czi(tmp_path / "a.czi", tiles, document(scenes))
    origins = [series.calibrations[0].origin for series in list_series(tmp_path / "a.czi")]
    assert origins == [{"Y": -35, "X": 100 - 47}, {"Y": -35, "X": expected}]
