"""Files from instruments, against readers other than the ones that we use.

Where no second library is at hand, the test finds the pixels and the sizes in the file's bytes.
"""

import re
import struct

import imagecodecs
import npe2
import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Image
from PIL import Image as Picture
from PIL import ImageSequence

from napari_flic._cli import main
from napari_flic._io.pixels import with_channels
from napari_flic._io.reading import open_image, open_series

pytestmark = pytest.mark.data


@pytest.fixture
def vendor_files(data_folder):
    return data_folder / "microscopy" / "vendor_files"


def pixel_size(series):
    assert series.calibrations[0].unit("X") == "micrometer"
    return series.calibrations[0].step("X")


def czi_tiles(content):
    """Yield each tile's starts and uint16 pixels, by walking through the file's segments."""
    position = 0
    while position < len(content):
        name, size = struct.unpack_from("<16sq", content, position)
        body = content[position + 32 : position + 32 + size]
        position += 32 + size
        if name.startswith(b"ZISRAWSUBBLOCK"):
            notes, length, compression, count = struct.unpack_from("<i4xq18xi6xi", body)
            entries = list(struct.iter_unpack("<c3xii8x", body[48 : 48 + 20 * count]))
            starts = {axis.decode(): start for axis, start, _ in entries}
            sizes = {axis.decode(): size for axis, _, size in entries}
            pixels = body[max(256, 48 + 20 * count) + notes :][:length]
            if compression == 6:
                unpacked = np.frombuffer(imagecodecs.zstd_decode(pixels[pixels[0] :]), np.uint8)
                is_split = pixels[:3] == b"\3\1\1"
                pixels = (unpacked.reshape(2, -1).T if is_split else unpacked).tobytes()
            yield starts, np.frombuffer(pixels, "<u2").reshape(sizes["Y"], sizes["X"])


@pytest.mark.parametrize(
    ("name", "corners"),
    [
        ("vendor_files/zeiss_three_scenes.czi", [(0, 145), (213, 0), (277, 293)]),
        ("more_formats/zeiss_scenes.czi", [(0, 0), (0, 0)]),
    ],
)
def test_the_scenes_of_a_czi(data_folder, name, corners):
    path = data_folder / "microscopy" / name
    content = path.read_bytes()
    size = 1e6 * float(re.search(rb'<Distance Id="X">\s*<Value>(.*?)<', content)[1])
    scenes = open_series(path)
    assert [pixel_size(scene) for scene in scenes] == pytest.approx([size] * len(corners))
    origins = np.array([[scene.calibrations[0].origin[a] for a in "YX"] for scene in scenes])
    np.testing.assert_allclose((origins - origins.min(axis=0)) / size, corners, atol=1e-6)
    expected = [np.zeros(scene.layout.shape_of("ZYX"), np.uint16) for scene in scenes]
    for starts, tile in sorted(czi_tiles(content), key=lambda tile: tile[0].get("M", 0)):
        y, x = np.subtract((starts["Y"], starts["X"]), corners[starts["S"]])
        expected[starts["S"]][starts["Z"], y : y + tile.shape[0], x : x + tile.shape[1]] = tile
    for scene, values in zip(scenes, expected, strict=True):
        np.testing.assert_array_equal(scene.levels[0], values.squeeze())


def lif_blocks(content):
    """Return a LIF's XML, and the blocks of pixels that follow it."""
    position = 13 + 2 * struct.unpack_from("<I", content, 9)[0]
    xml = content[13:position].decode("utf-16-le")
    blocks = []
    while position < len(content):
        size, name_length = struct.unpack_from("<9xQxI", content, position)
        position += 22 + 2 * name_length + size
        if size:
            blocks.append(np.frombuffer(content[position - size : position], np.uint8))
    return xml, blocks


def lif_pixel_size(xml):
    count, metres = re.search(r'DimID="1" NumberOfElements="(\d+)".*?Length="(.*?)"', xml).groups()
    return 1e6 * float(metres) / (int(count) - 1)


@pytest.mark.parametrize(
    ("flags", "place"),
    [
        ("", lambda x, y: (x, y)),
        ("FlipX", lambda x, y: (-x, y)),
        ("FlipY", lambda x, y: (x, -y)),
        ("SwapXY", lambda x, y: (y, x)),
        ("SwapXY FlipX", lambda x, y: (-y, x)),
    ],
)
def test_the_tiles_of_a_lif(vendor_files, tmp_path, flags, place):
    content = (vendor_files / "leica_tiles.lif").read_bytes()
    for flag in flags.split():
        content = content.replace(*(f'{flag}="{n}"'.encode("utf-16-le") for n in (0, 1)))
    (tmp_path / "a.lif").write_bytes(content)
    xml, [block] = lif_blocks(content)
    stage = 1e6 * np.array(re.findall(r'<Tile .*?PosX="(.*?)" PosY="(.*?)"', xml), float)
    tiles = open_series(tmp_path / "a.lif")
    origins = [[tile.calibrations[0].origin[a] for a in "XY"] for tile in tiles]
    np.testing.assert_allclose(origins, [place(*each) for each in stage])
    assert pixel_size(tiles[0]) == pytest.approx(lif_pixel_size(xml))
    # The XML gives the distance in bytes along each axis: 4 is T, 10 the tiles, and 3 is Z.
    strides = {
        int(n): int(step) for n, step in re.findall(r'DimID="(\d+)".*?BytesInc="(\d+)"', xml)
    }
    channel = int(re.findall(r'<ChannelDescription .*?BytesInc="(\d+)"', xml)[1])
    along = (strides[10], strides[4], strides[3], channel, strides[2], strides[1])
    expected = np.lib.stride_tricks.as_strided(block, (4, 2, 3, 2, 64, 64), along)
    np.testing.assert_array_equal([tile.levels[0] for tile in tiles], expected)


def test_an_excitation_scan_is_channels(vendor_files):
    path = vendor_files / "leica_wavelength_scans.lif"
    xml, blocks = lif_blocks(path.read_bytes())
    scan = open_series(path)[1]
    assert (scan.axes, scan.channel_names[:2]) == ("CYX", ("490 nm", "495 nm"))
    assert pixel_size(scan) == pytest.approx(lif_pixel_size(xml))
    [block] = [each for each in blocks if each.size == 15 * 64 * 64]
    np.testing.assert_array_equal(scan.levels[0], block.reshape(15, 64, 64))


def test_the_channels_of_an_nd2(vendor_files):
    path = vendor_files / "nikon_four_channels.nd2"
    content = path.read_bytes()
    series = open_image(path)
    assert series.channel_names[1] == "DAPI"
    # A chunk's header ends in the lengths of its name and data. The data begins with a time.
    name = content.index(b"ImageDataSeq|0!")
    start = name + struct.unpack_from("<I", content, name - 12)[0] + 8
    stored = np.frombuffer(content, "<u2", 256 * 256 * 4, start).reshape(256, 256, 4)
    np.testing.assert_array_equal(series.levels[0], stored.transpose(2, 0, 1))
    key = "dCalibration\0".encode("utf-16-le")
    sizes = [struct.unpack_from("<d", content, m.end())[0] for m in re.finditer(key, content)]
    assert pixel_size(series) in sizes


def test_a_slide_without_its_map(vendor_files, tmp_path):
    path = vendor_files / "hamamatsu.ndpi"
    slide = open_image(path)
    with Picture.open(path) as picture:
        assert pixel_size(slide) == pytest.approx(1e4 / picture.tag_v2[282])
        start, length = picture.tag_v2[273][0], picture.tag_v2[279][0]
    assert pixel_size(slide) == pytest.approx(0.228, abs=0.001)
    (tmp_path / "whole.jpg").write_bytes(path.read_bytes()[start : start + length])
    with Picture.open(tmp_path / "whole.jpg") as picture:
        expected = np.asarray(picture)[2000:2500, 1500:2200].astype(int)
    assert expected.std() > 5
    np.testing.assert_allclose(slide.levels[0][2000:2500, 1500:2200], expected, atol=2)
    assert main(["run", str(path), "--level", "3", "-o", str(tmp_path / "out")]) == 0
    assert [each.name for each in (tmp_path / "out").iterdir()] == ["hamamatsu_labels.tif"]


def test_the_components_of_a_qptiff(vendor_files):
    path = vendor_files / "akoya_components.tif"
    series = open_image(path)
    with Picture.open(path) as picture:
        assert pixel_size(series) == pytest.approx(1e4 / picture.tag_v2[282])
        pages = [np.array(page) for page in ImageSequence.Iterator(picture)]
    assert pixel_size(series) == pytest.approx(0.497, abs=0.001)
    np.testing.assert_array_equal(series.levels[0], pages[:5])
    np.testing.assert_array_equal(with_channels(series, ["DAPI"]).levels[0][0], pages[3])


def test_the_image_of_a_vsi_and_not_its_preview(vendor_files):
    series = open_image(vendor_files / "olympus.vsi")
    assert (series.axes, series.layout.shape) == ("CZYX", (2, 11, 1682, 1645))
    assert series.channel_names == ("C405", "C488")
    assert pixel_size(series) == pytest.approx(6.5 / 60)  # The camera's pixels, at 60 times.
    # The pixels lie in a second file, which ends in a list of its tiles in JPEG 2000.
    [content] = [each.read_bytes() for each in (vendor_files / "_olympus_").rglob("*.ets")]
    axes, listing, count = struct.unpack_from("<12xi16xqi", content)
    layout = f"<4x{axes}iqi4x"
    tiles = content[listing : listing + count * struct.calcsize(layout)]
    assert count == 2 * 11  # Each plane is one tile.
    for *_, z, channel, _level, start, length in struct.iter_unpack(layout, tiles):
        expected = imagecodecs.jpeg2k_decode(content[start : start + length])
        np.testing.assert_array_equal(series.levels[0][channel, z], expected)


def real_files(data_folder):
    folders = [
        data_folder / "microscopy" / name for name in ("formats", "more_formats", "vendor_files")
    ]
    paths = sorted(path for folder in folders for path in folder.iterdir() if path.name[0] != "_")
    assert len(paths) >= 33
    return paths


def test_info_reads_every_file(data_folder):
    assert main(["info", *map(str, real_files(data_folder))]) == 0


@pytest.mark.slow
def test_run_reads_every_vendor_file(vendor_files, tmp_path):
    """The other two folders are run by test_data_sets.py and test_view.py."""
    for path in vendor_files.glob("*.*"):
        flags = {".ndpi": ["--level", "2"], ".vsi": ["--channels", "C405"]}  # These are large.
        arguments = [str(path), "-n", "20", *flags.get(path.suffix, []), "-o", str(tmp_path)]
        assert main(["run", *arguments]) == 0


@pytest.mark.slow
def test_our_reader_opens_every_file_with_sound_contrast(data_folder):
    plugins = npe2.PluginManager.instance()
    plugins.discover()
    for path in real_files(data_folder):
        if all(each.plugin_name != "napari-flic" for each in plugins.iter_compatible_readers(path)):
            continue  # It is left to napari.
        viewer = ViewerModel()
        for layer in viewer.open(path, plugin="napari-flic"):
            assert isinstance(layer, Image)
            values = np.asarray(layer.data[0] if layer.multiscale else layer.data)
            low, high = layer.contrast_limits
            assert np.mean((values < low) | (values > high)) < 0.01, layer.name
            assert np.ptp(values) >= (high - low) / 2 or not values.any(), layer.name
        assert viewer.layers.selection.active.visible, path.name
