import imagecodecs
import ngff_zarr
import numpy as np
import pytest
import tifffile
import zarr
from helpers import assert_valid, texture
from imageio.v3 import imread
from PIL import Image
from skimage import data

from napari_flic import flic
from napari_flic._base import memory as _memory
from napari_flic._cli import main
from napari_flic._io.reading import open_image

GREY = (texture((60, 80)) * 255).astype(np.uint8)
RGB = data.astronaut()[:240:4, :320:4]
STACK = (texture((2, 5, 2, 30, 40)) * 4000).astype(np.uint16)


def run(*arguments):
    return main(["run", *map(str, arguments)])


def labels_of(path, *flags):
    assert run(path, "-o", path.parent / "out.tif", "-n", 20, *flags) == 0
    return tifffile.imread(path.parent / "out.tif")


def test_pictures(tmp_path):
    deep = GREY.astype(np.uint16) * 200
    deep_rgb = RGB.astype(np.uint16) * 4
    with_ramp, shuffled = Image.fromarray(GREY), Image.fromarray(GREY)
    with_ramp.putpalette(np.uint8([(i, i // 2, 0) for i in range(256)]).tobytes())
    colours = np.random.default_rng(0).integers(0, 256, (256, 3), np.uint8)
    shuffled.putpalette(colours.tobytes())
    for name, write, expected in [
        ("deep.png", Image.fromarray(deep).save, deep),
        ("deep_rgb.png", lambda path: path.write_bytes(imagecodecs.png_encode(deep_rgb)), deep_rgb),
        ("ramp.png", with_ramp.save, GREY),
        ("colours.png", shuffled.save, colours[GREY]),
        ("colours.tif", shuffled.save, colours[GREY]),
        ("café au lait.TIF", lambda path: tifffile.imwrite(path, RGB), RGB),
        (
            "planar.tif",
            lambda path: tifffile.imwrite(path, RGB.transpose(2, 0, 1), photometric="rgb"),
            RGB,
        ),
    ]:
        write(tmp_path / name)
        np.testing.assert_array_equal(labels_of(tmp_path / name, "--overwrite"), flic(expected, 20))


def test_jpegs_line_up_with_what_napari_reads(tmp_path):
    turned = Image.Exif()
    turned[0x0112] = 6
    Image.fromarray(RGB).save(tmp_path / "turned.jpg", exif=turned)
    np.testing.assert_array_equal(
        labels_of(tmp_path / "turned.jpg"), flic(imread(tmp_path / "turned.jpg"), 20)
    )
    Image.fromarray(RGB).convert("CMYK").save(tmp_path / "print.jpg", quality=98)
    assert np.abs(open_image(tmp_path / "print.jpg").levels[0] - RGB.astype(int)).mean() < 3
    assert_valid(labels_of(tmp_path / "print.jpg", "--overwrite").astype(np.int32), 20)


def test_a_hyperstack_keeps_its_axes_and_calibration(tmp_path):
    metadata = {"axes": "TZCYX", "spacing": 1.5, "unit": "micron", "finterval": 30}
    tifffile.imwrite(
        tmp_path / "a.tif", STACK, imagej=True, byteorder=">", resolution=(2, 2), metadata=metadata
    )
    np.testing.assert_array_equal(
        labels_of(tmp_path / "a.tif", "--preview"), flic(STACK, 20, axes="TZCYX", spacing=(3, 1, 1))
    )
    with tifffile.TiffFile(tmp_path / "out.tif") as file:
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
        assert (file.series[0].axes, file.pages.first.compression.name) == ("TZYX", "ADOBE_DEFLATE")
    assert [pixels[f"PhysicalSize{axis}"] for axis in "ZYX"] == [1.5, 0.5, 0.5]
    assert (pixels["PhysicalSizeXUnit"], pixels["TimeIncrement"]) == ("µm", 30)
    red, _, blue = imread(tmp_path / "out_preview.png").astype(int).T
    is_outline = blue > red + 80  # Green and magenta add up to a pale grey, which gets blue lines.
    assert 0.005 < is_outline.mean() < 0.2


def test_flags_override_the_file(tmp_path, capsys):
    volume = STACK[0, :, 0]
    tifffile.imwrite(tmp_path / "a.tif", volume)
    tifffile.imwrite(tmp_path / "mask.tif", volume > 1500)
    flags = [
        "--spacing",
        "4,1,1",
        "--unit",
        "nm",
        "--adaptive",
        "--sigma",
        "1",
        "--mask",
        tmp_path / "mask.tif",
    ]
    expected = flic(volume, 20, spacing=(4, 1, 1), adaptive=True, sigma=1, mask=volume > 1500)
    np.testing.assert_array_equal(labels_of(tmp_path / "a.tif", *flags), expected)
    assert "read as depth" in capsys.readouterr().err
    assert open_image(tmp_path / "out.tif").calibrations[0].units["Z"] == "nanometer"
    np.testing.assert_array_equal(
        labels_of(tmp_path / "a.tif", "--axes", "TYX", "--overwrite"), flic(volume, 20, axes="TYX")
    )


@pytest.mark.parametrize(
    ("text", "ranges"),
    [("-900,400", (-900, 400)), ("-.5,900,-700,-100", [(-0.5, 900), (-700, -100)])],
)
def test_an_intensity_range_may_be_negative(tmp_path, text, ranges):
    image = STACK[0, 0].astype(np.int16) - 2000
    tifffile.imwrite(tmp_path / "a.tif", image, metadata={"axes": "CYX"})
    expected = flic(image, 20, axes="CYX", intensity_range=ranges)
    np.testing.assert_array_equal(
        labels_of(tmp_path / "a.tif", "--intensity-range", text), expected
    )


def test_a_level_of_a_jpeg_pyramid(tmp_path):
    image = data.camera()
    metadata = {"axes": "YX", "PhysicalSizeX": 0.25, "PhysicalSizeY": 0.25}
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        file.write(image, subifds=1, tile=(128, 128), compression="jpeg", metadata=metadata)
        file.write(image[::2, ::2], subfiletype=1, tile=(128, 128), compression="jpeg")
    assert labels_of(tmp_path / "a.ome.tif", "--level", 1).shape == (256, 256)
    written = open_image(tmp_path / "out.tif").calibrations[0]
    assert (written.steps["X"], written.origin["X"]) == (0.5, 0.125)


@pytest.mark.parametrize(("version", "inner"), [("0.4", ""), ("0.5", ""), ("0.4", "0")])
def test_ome_zarr(tmp_path, version, inner):
    image = ngff_zarr.to_ngff_image(STACK[0].swapaxes(0, 1), list("czyx"), {"z": 3, "y": 1, "x": 1})
    path = tmp_path / "a.ome.zarr"
    if inner:
        zarr.open_group(path, mode="w", zarr_format=2).attrs["bioformats2raw.layout"] = 3
    ngff_zarr.to_ngff_zarr(str(path / inner), ngff_zarr.to_multiscales(image, []), version=version)
    np.testing.assert_array_equal(
        labels_of(path), flic(STACK[0], 20, axes="ZCYX", spacing=(3, 1, 1))
    )


def test_many_superpixels_survive_the_file(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", texture((300, 300)))
    assert labels_of(tmp_path / "a.tif", "-n", 70_000).max() == 70_000


def test_a_large_tiled_tiff_goes_in_parts(tmp_path, monkeypatch):
    monkeypatch.setattr(_memory, "_LARGE_BYTES", 10**6)
    monkeypatch.setattr("napari_flic._io.reading._LAZY_FROM_BYTES", 0)
    tifffile.imwrite(tmp_path / "slide.tif", data.astronaut(), tile=(64, 64), compression="zlib")
    assert run(tmp_path / "slide.tif", "-o", tmp_path, "-n", 300, "--preview") == 0
    np.testing.assert_array_equal(
        open_image(tmp_path / "slide.tif").levels[0][9:99, 70:200], data.astronaut()[9:99, 70:200]
    )
    assert_valid(zarr.open(tmp_path / "slide_labels.ome.zarr", mode="r")["0"][:], 300)
    assert (tmp_path / "slide_preview.png").exists()


def test_bad_files_get_a_line_each_and_the_batch_goes_on(tmp_path, capsys):
    folder = tmp_path / "in"
    folder.mkdir()
    writers = {
        "a.png": lambda path: Image.fromarray(GREY).save(path),
        "b.jpg": lambda path: Image.fromarray(RGB).save(path, quality=99),
        "c.tif": lambda path: tifffile.imwrite(path, STACK, imagej=True),
        "d.tif": lambda path: tifffile.imwrite(
            path, STACK[0, :, 0], compression="zlib", metadata=None
        ),
        "e.ome.tif": lambda path: tifffile.imwrite(path, STACK, metadata={"axes": "TZCYX"}),
    }
    for name, write in writers.items():
        write(folder / name)
        whole = (folder / name).read_bytes()
        (folder / name).write_bytes(whole[: len(whole) * 2 // 3])
    Image.fromarray(GREY).save(folder / "good.png")
    (folder / "notes.txt").write_text("not an image")
    assert run(folder, tmp_path / "missing.tif", "-o", tmp_path / "out", "--overwrite") == 1
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) == 6
    for line, name in zip(lines, [*writers, "missing.tif"], strict=True):
        assert line.startswith("error: ")
        assert name in line
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["good_labels.tif"]


def test_nothing_is_overwritten_unasked_or_left_half_written(tmp_path, capsys, monkeypatch):
    source, out = tmp_path / "a.tif", tmp_path / "out.tif"
    tifffile.imwrite(source, GREY)
    out.write_text("precious")
    assert run(source, "-o", out) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert run(source, "-o", source, "--overwrite") == 1
    assert run(source, "-o", out / "inside") == 1

    def fill_the_disk(path, *_, **__):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("napari_flic._io.writing.write_tiff", fill_the_disk)
    assert run(source, "-o", out, "--overwrite") == 1
    assert "No space left" in capsys.readouterr().err
    assert (out.read_text(), sorted(tmp_path.iterdir())) == ("precious", [source, out])
    np.testing.assert_array_equal(tifffile.imread(source), GREY)


def test_bad_flags_and_files_stop_before_any_work(tmp_path, capsys):
    with pytest.raises(SystemExit):
        run("a.tif", "-o", tmp_path, "-n", 5, "--size", 3)
    assert "only one" in capsys.readouterr().err
    assert main(["view", str(tmp_path / "missing.png")]) == 1
    assert "missing.png: no such file" in capsys.readouterr().err


def test_a_superpixel_that_is_followed_through_time_counts_once(tmp_path, capsys):
    frame = np.random.default_rng(0).integers(0, 255, (60, 60), np.uint8)
    np.save(tmp_path / "movie.npy", np.stack([frame] * 5))
    words = ["run", str(tmp_path / "movie.npy"), "--axes=TYX", "--track", "-n", "50"]
    assert main([*words, "-o", str(tmp_path / "out")]) == 0
    assert ": 50 superpixels" in capsys.readouterr().out
