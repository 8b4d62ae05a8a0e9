"""Files that hold several images, and images that lie in several files."""

import numpy as np
import pytest
import tifffile
import zarr
from helpers import texture
from made_files import space, write_czi, write_lif, write_ngff, write_positions
from PIL import Image

from napari_flic import flic
from napari_flic._cli import main

PLANES = [(texture((40, 50), seed) * 4000).astype(np.uint16) for seed in range(10)]


def assert_each_has_its_own(found, names, sizes):
    assert list(found) == names
    for labels, plane, size in zip(found.values(), PLANES, sizes, strict=False):
        np.testing.assert_array_equal(labels.levels[0], flic(plane, 20))
        assert labels.calibrations[0].step("X") == pytest.approx(size)


def write_ome(path, names):
    with tifffile.TiffWriter(path, ome=True) as file:
        for n, name in enumerate(names):
            metadata = {"Name": name, "PhysicalSizeX": n + 1, "PhysicalSizeY": n + 1}
            file.write(PLANES[n], metadata=metadata)


def test_appended_planes_are_a_stack(tmp_path, segmented):
    for plane in PLANES:
        tifffile.imwrite(tmp_path / "a.tif", plane, append=True)
    labels = segmented(tmp_path / "a.tif")["a"].levels[0]
    np.testing.assert_array_equal(labels, flic(np.stack(PLANES), 20))


def test_each_series_of_an_ome_tiff(tmp_path, segmented, capsys):
    path = tmp_path / "a.ome.tif"
    write_ome(path, ["left", "../up: 1", "left"])
    found = segmented(path)
    names = ["a_series0", "a_up_1", "a_series2"]
    assert_each_has_its_own({name: found.pop(name) for name in names}, names, [1, 2, 3])
    assert not found
    assert list(segmented(path, "--series", "1-2")) == ["a_series2", "a_up_1"]
    assert list(segmented(path, "--series", "../up: 1")) == ["a_up_1"]
    capsys.readouterr()
    assert main(["run", str(path), "-o", str(tmp_path / "one.tif")]) == 1
    assert "pick one with --series" in capsys.readouterr().err
    assert main(["run", str(path), "-o", str(tmp_path), "--series", "3"]) == 1
    assert "no series '3'" in capsys.readouterr().err


@pytest.mark.czi
@pytest.mark.parametrize("compression", [None, "zstd"])
def test_each_scene_of_a_czi_is_put_together_from_its_tiles(tmp_path, segmented, compression):
    tiles = [
        (plane[:, x : x + 30], {"S": s, "M": x // 20, "X": 9000 * s + x, "Y": -500 * s})
        for s, plane in enumerate(PLANES[:2])
        for x in (0, 20)
    ]
    distances = "".join(f'<Distance Id="{a}"><Value>2.5e-7</Value></Distance>' for a in "XY")
    scenes = "".join(f'<Scene Index="{n}" Name="B{n}"/>' for n in range(2))
    xml = (
        f"<ImageDocument><Metadata><Scaling><Items>{distances}</Items></Scaling>"
        f"<Dimensions><S><Scenes>{scenes}</Scenes></S></Dimensions></Metadata></ImageDocument>"
    )
    write_czi(tmp_path / "a.czi", tiles, xml, compression)
    assert_each_has_its_own(segmented(tmp_path / "a.czi"), ["a_B0", "a_B1"], [0.25, 0.25])


def test_each_image_of_a_lif(tmp_path, segmented):
    stack = np.reshape(PLANES[:6], (3, 2, 40, 50))
    images = {"flat": (stack[:1, :1].copy(), (0, 1e-6, 1e-6)), "z": (stack, (2e-6, 5e-7, 5e-7))}
    write_lif(tmp_path / "a.lif", images)
    found = segmented(tmp_path / "a.lif")
    deep = found.pop("a_z")
    assert_each_has_its_own(found, ["a_flat"], [1])
    np.testing.assert_array_equal(deep.levels[0], flic(stack, 20, axes="ZCYX", spacing=(4, 1, 1)))
    assert deep.calibrations[0].steps == pytest.approx({"Z": 2, "Y": 0.5, "X": 0.5})


def test_each_series_of_a_bioformats2raw_store(tmp_path, segmented):
    root = zarr.open_group(tmp_path / "a.zarr", mode="w", zarr_format=2)
    root.attrs["bioformats2raw.layout"] = 3
    for n in range(2):
        write_ngff(root.create_group(str(n)), PLANES[n], space("y", "x"), [n + 1, n + 1])
    assert_each_has_its_own(segmented(tmp_path / "a.zarr"), ["a_series0", "a_series1"], [1, 2])


def test_a_plate_a_well_and_its_fields(tmp_path, segmented):
    path = tmp_path / "p.ome.zarr"
    root = zarr.open_group(path, mode="w", zarr_format=2)
    root.attrs["plate"] = {"wells": [{"path": "A/1"}, {"path": "B/1"}]}
    for n, field in enumerate(["A/1/0", "A/1/1", "B/1/0"]):
        write_ngff(root.create_group(field), PLANES[n], space("y", "x"), [n + 1, n + 1])
    root["A/1"].attrs["well"] = {"images": [{"path": "0"}, {"path": "1"}]}
    root["B/1"].attrs["well"] = {"images": [{"path": "0"}]}
    assert_each_has_its_own(segmented(path), ["p_A1_0", "p_A1_1", "p_B1"], [1, 2, 3])
    assert_each_has_its_own(segmented(path, "--series", "A/1"), ["p_A1_0", "p_A1_1"], [1, 2])
    assert_each_has_its_own(segmented(path / "A/1"), ["p_A_1_0", "p_A_1_1"], [1, 2])
    assert list(segmented(path / "A/1/0", path / "B/1/0")) == ["p_A_1_0", "p_B_1_0"]


@pytest.mark.parametrize(
    ("name", "marks"),
    [
        ("a.tif", {"subfiletype": 1, "metadata": None}),
        ("a.tif", {"metadata": None}),
        ("a.tif", {}),
        ("a.ome.tif", {"metadata": {"Name": "label image"}}),
    ],
)
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_thumbnail_before_the_image_is_skipped(tmp_path, segmented, capsys, name, marks, dtype):
    with tifffile.TiffWriter(tmp_path / name) as file:
        file.write(np.zeros((8, 9, 3), dtype), **marks)
        file.write(PLANES[0], metadata=None if marks.get("metadata", {}) is None else {})
    assert_each_has_its_own(segmented(tmp_path / name), ["a"], [1])
    assert "skipped series 0: a thumbnail" in capsys.readouterr().err


@pytest.mark.parametrize("kind", [{}, {"own_uuids": False}, {"companion": True}])
def test_each_file_of_a_set_gets_its_own_position(tmp_path, segmented, kind):
    folder, names = tmp_path / "set", ["Pos0", "Pos1", "Pos2"]
    write_positions(folder, PLANES[:3], **kind)
    assert_each_has_its_own(segmented(folder), names, [1, 2, 3])
    (folder / "Pos0.ome.tif").unlink()
    [(name, alone)] = segmented(folder / "Pos2.ome.tif").items()
    assert (name, alone.calibrations[0].step("X")) == ("Pos2", 3)
    np.testing.assert_array_equal(alone.levels[0], flic(PLANES[2], 20))


def test_a_folder_whose_files_make_one_image_is_segmented_once(tmp_path, segmented, capsys):
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1"><UUID FileName="z{z}.ome.tif">urn:uuid:{z}'
        "</UUID></TiffData>"
        for z in range(5)
    )
    (folder := tmp_path / "set").mkdir()
    for z in range(5):
        xml = (
            '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="urn:uuid:{z}"><Image ID="Image:0"><Pixels DimensionOrder="XYZCT" Type="uint16" '
            f'SizeX="50" SizeY="40" SizeZ="5" SizeC="1" SizeT="1">{planes}</Pixels></Image></OME>'
        )
        tifffile.imwrite(folder / f"z{z}.ome.tif", PLANES[z], description=xml, metadata=None)
    [labels] = segmented(folder).values()
    np.testing.assert_array_equal(labels.levels[0], flic(np.stack(PLANES[:5]), 20))
    assert "together with 4 more files" in capsys.readouterr().err
    (folder / "z3.ome.tif").unlink()
    assert main(["run", str(folder / "z0.ome.tif"), "-o", str(tmp_path / "a.tif")]) == 1
    assert "lacks a file" in capsys.readouterr().err


def test_an_axis_of_positions_makes_a_series_of_each(tmp_path, segmented):
    movie = np.reshape(PLANES, (5, 2, 40, 50))
    tifffile.imwrite(tmp_path / "a.tif", movie, metadata={"axes": "TRYX"})
    found = segmented(tmp_path / "a.tif")
    assert list(found) == ["a_position_0", "a_position_1"]
    for n, labels in enumerate(found.values()):
        np.testing.assert_array_equal(labels.levels[0], flic(movie[:, n], 20, axes="TYX"))


def test_like_names_get_distinct_outputs_and_skipped_files_a_note(tmp_path, segmented, capsys):
    (folder := tmp_path / "in").mkdir()
    for name, plane in zip(["a.ome.tif", "a.tif", "x_labels.tif"], PLANES, strict=False):
        tifffile.imwrite(folder / name, plane)
    (folder / "scan.oib").touch()
    assert_each_has_its_own(segmented(folder), ["a", "a_tif"], [1, 1])
    notes = capsys.readouterr().err
    for text in ("skipped x_labels.tif", "skipped scan.oib", "called a_tif"):
        assert text in notes


def test_numbered_slices_are_one_volume_on_request(tmp_path, segmented, capsys):
    (folder := tmp_path / "v1.5").mkdir()
    for number, plane in enumerate(PLANES, 5):
        Image.fromarray(plane).save(folder / f"slice{number}.png")
    found = segmented(folder, "--stack", "--spacing", "3,1,1")
    expected = flic(np.stack(PLANES), 20, spacing=(3, 1, 1))
    np.testing.assert_array_equal(found["v1.5"].levels[0], expected)
    (folder / "slice7.png").unlink()
    assert segmented(*folder.iterdir(), "--stack")["v1.5"].layout.shape == (9, 40, 50)
    assert "some may be missing" in capsys.readouterr().err
    Image.fromarray(PLANES[0][:9]).save(folder / "slice7.png")
    assert main(["run", str(folder), "--stack", "-o", str(tmp_path / "a.tif")]) == 1
    assert "slice7.png is uint16 of shape (9, 50)" in capsys.readouterr().err


def test_info_shows_every_series(tmp_path, capsys):
    write_ome(tmp_path / "a.ome.tif", ["left", "right"])
    assert main(["info", str(tmp_path / "a.ome.tif"), str(tmp_path / "missing.tif")]) == 1
    shown = capsys.readouterr()
    assert shown.out.splitlines()[-3:] == [
        "  series 1 right",
        "    axes     YX 40×50, uint16",
        "    spacing  2 × 2 µm (YX)",
    ]
    assert "missing.tif: no such file" in shown.err
