"""Which values of a file are channels, colours, opacity or no data."""

import io
import sys

import mrcfile
import numpy as np
import pytest
import tifffile
from helpers import texture
from PIL import Image
from skimage import data

from napari_flic import flic
from napari_flic._cli import main
from napari_flic._io.reading import open_image, open_series

FOUR = (texture((48, 56, 4)) * 4000).astype(np.uint16)
FOUR[..., 3] *= FOUR[..., 3] > 2600
GREY, RGB = (texture((48, 56)) * 255).astype(np.uint8), data.astronaut()[:192:4, :224:4]
INSIDE = np.tri(48, 56, 10, bool)


@pytest.fixture
def labels_of(segmented):
    return lambda *arguments: next(iter(segmented(*arguments).values())).levels[0]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    ("values", "keywords"),
    [
        (FOUR, {}),
        (FOUR, {"photometric": "rgb", "extrasamples": ["unspecified"]}),
        (FOUR.transpose(2, 0, 1), {}),
    ],
)
def test_a_sparse_fourth_channel_is_no_alpha(tmp_path, labels_of, values, keywords):
    tifffile.imwrite(tmp_path / "a.tif", values, **keywords)
    np.testing.assert_array_equal(labels_of(tmp_path / "a.tif"), flic(FOUR, 20, axes="YXC"))


def test_a_guessed_alpha_that_removes_pixels_names_the_fix(tmp_path, labels_of, capsys):
    tifffile.imwrite(tmp_path / "a.tif", np.dstack([RGB, INSIDE * np.uint8(255)]))
    np.testing.assert_array_equal(labels_of(tmp_path / "a.tif") > 0, INSIDE)
    assert "--axes YXC" in capsys.readouterr().err
    assert labels_of(tmp_path / "a.tif", "--axes", "YXC").all()
    with pytest.warns(UserWarning, match="channel_axis=-1"):
        flic(FOUR, 20)
    assert flic(FOUR, 20, channel_axis=-1).all()


@pytest.mark.parametrize("values", [GREY, RGB], ids=["grey", "rgb"])
def test_a_declared_alpha_masks(tmp_path, labels_of, capsys, values):
    Image.fromarray(np.dstack([values, INSIDE * np.uint8(200)])).save(tmp_path / "a.tif")
    np.testing.assert_array_equal(labels_of(tmp_path / "a.tif"), flic(values, 20, mask=INSIDE))
    assert not capsys.readouterr().err


@pytest.mark.parametrize("count", [5, 13, 45])
def test_a_short_last_axis_may_be_channels(tmp_path, labels_of, capsys, count):
    values = np.zeros((128, 128, count), np.uint8)
    with pytest.warns(UserWarning, match="channel_axis=-1"):
        flic(values, 5)
    np.save(tmp_path / "a.npy", values)
    assert labels_of(tmp_path / "a.npy").shape == values.shape
    assert "--channel-axis -1" in capsys.readouterr().err


@pytest.mark.parametrize("nodata", ["-9999", "-3.4028235e+38", "0.1"])
def test_no_data_is_as_nan(tmp_path, labels_of, nodata):
    values = (0.2 + 0.6 * texture((48, 56))).astype(np.float32)
    stored = np.where(INSIDE, values, np.float32(nodata))
    tifffile.imwrite(tmp_path / "a.tif", stored, extratags=[(42113, "s", 0, nodata)])
    expected = flic(np.where(INSIDE, values, np.nan), 20)
    np.testing.assert_array_equal(labels_of(tmp_path / "a.tif", "--preview"), expected)


@pytest.mark.parametrize("writer", ["pillow", "tifffile"])
def test_ycbcr_is_converted(tmp_path, writer):
    picture = Image.fromarray(RGB).convert("YCbCr")
    if writer == "pillow":
        picture.save(tmp_path / "a.tif")
    else:
        tifffile.imwrite(tmp_path / "a.tif", np.asarray(picture), photometric="ycbcr")
    assert np.abs(np.asarray(open_image(tmp_path / "a.tif").levels[0]) - RGB.astype(int)).max() <= 3


def test_channels_are_picked_by_number_or_name(tmp_path, labels_of, capsys):
    path, names = tmp_path / "a.ome.tif", {"Name": ["DAPI", "GFP", "RFP", "Cy5"]}
    tifffile.imwrite(path, FOUR.transpose(2, 0, 1), metadata={"axes": "CYX", "Channel": names})
    expected = flic(FOUR[..., [0, 2]], 20, axes="YXC")
    np.testing.assert_array_equal(labels_of(path, "--channels", "dapi,2"), expected)
    assert main(["run", str(path), "-o", str(tmp_path), "--channels", "4"]) == 1
    assert "0 to 3, or one of: DAPI" in capsys.readouterr().err
    Image.fromarray(np.dstack([RGB, INSIDE * np.uint8(255)])).save(tmp_path / "b.png")
    green = flic(RGB[..., 1], 20, mask=INSIDE)
    np.testing.assert_array_equal(labels_of(tmp_path / "b.png", "--channels", "1"), green)


@pytest.mark.parametrize("mode", ["P", "RGB", "RGBA", "1"])
def test_any_picture_is_a_mask(tmp_path, labels_of, mode):
    Image.fromarray(GREY).save(tmp_path / "a.png")
    mask = Image.fromarray(INSIDE.astype(np.uint8))
    mask.putpalette([255, 255, 255, 200, 0, 0] if mode == "P" else [0, 0, 0, 0, 0, 200])
    (Image.fromarray(INSIDE) if mode == "1" else mask.convert(mode)).save(tmp_path / "mask.png")
    labels = labels_of(tmp_path / "a.png", "--mask", tmp_path / "mask.png")
    np.testing.assert_array_equal(labels, flic(GREY, 20, mask=INSIDE))


@pytest.mark.parametrize("mask_has_levels", [False, True])
def test_a_mask_follows_the_level(tmp_path, labels_of, mask_has_levels):
    inside = INSIDE[::2, ::2]
    mask = inside.repeat(2, 0).repeat(2, 1).astype(np.uint8)
    for name, values, levels in (("a", GREY, 1), ("mask", mask, int(mask_has_levels))):
        with tifffile.TiffWriter(tmp_path / f"{name}.ome.tif") as file:
            file.write(values, subifds=levels or None)
            if levels:
                file.write(values[::2, ::2], subfiletype=1)
    labels = labels_of(tmp_path / "a.ome.tif", "--level", 1, "--mask", tmp_path / "mask.ome.tif")
    np.testing.assert_array_equal(labels, flic(GREY[::2, ::2], 20, mask=inside))


@pytest.mark.parametrize("encoding", ["cp1251", "cp932", "ascii"])
def test_a_batch_goes_on_in_any_encoding(tmp_path, segmented, monkeypatch, encoding):
    for name in ("café.ome.tif", "细胞.ome.tif"):
        tifffile.imwrite(tmp_path / name, GREY, metadata={"PhysicalSizeX": 2})
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written := io.BytesIO(), encoding))
    assert len(segmented(*tmp_path.glob("*.tif"))) == 2
    assert written.getvalue().count(b"20 superpixels") == 2


def test_a_format_that_cannot_be_read_lists_the_formats_or_the_extra(tmp_path, monkeypatch):
    for name in ("a.oib", "a.nd2"):
        (tmp_path / name).write_bytes(b"unknown")
    with pytest.raises(ValueError, match="TIFF, OME-Zarr, CZI, ND2"):
        open_series(tmp_path / "a.oib")
    monkeypatch.setitem(sys.modules, "nd2", None)
    with pytest.raises(ValueError, match=r"pip install .*nd2"):
        open_series(tmp_path / "a.nd2")


@pytest.mark.parametrize("name", ["a.mrc", "a.mrc.gz"])
def test_mrc(tmp_path, segmented, name):
    volume = texture((6, 30, 40)).astype(np.float32)
    with mrcfile.new(tmp_path / name, volume, "gzip" if name.endswith("gz") else None) as file:
        file.voxel_size, file.header.origin = (1.1, 1.1, 3.3), (5, 6, 7)
    labels = segmented(tmp_path / name)["a"]
    np.testing.assert_array_equal(labels.levels[0], flic(volume, 20, spacing=(3, 1, 1)))
    calibration = labels.calibrations[0]
    assert (calibration.step("Z"), calibration.unit("Z")) == (3.3, "angstrom")
    assert calibration.origin == {"Z": 7, "Y": 6, "X": 5}


def test_npy_is_never_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.full((4, 4), {}, object))
    with pytest.raises(ValueError, match="cannot be read as NPY"):
        open_series(tmp_path / "a.npy")


def test_a_mask_of_three_slices_is_not_taken_for_rgb(tmp_path, labels_of):
    volume, inside = FOUR.transpose(2, 0, 1)[:3], np.stack([INSIDE, ~INSIDE, INSIDE])
    np.save(tmp_path / "a.npy", volume)
    tifffile.imwrite(tmp_path / "mask.tif", inside.astype(np.uint8), photometric="rgb")
    labels = labels_of(tmp_path / "a.npy", "--mask", tmp_path / "mask.tif")
    np.testing.assert_array_equal(labels > 0, inside)
