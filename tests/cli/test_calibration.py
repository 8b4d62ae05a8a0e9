"""Pixel sizes, units and positions, from the image's file to that of its labels."""

import nibabel
import numpy as np
import pytest
import tifffile
import zarr
from helpers import texture
from made_files import space, write_ngff

from napari_flic import flic
from napari_flic._cli import main
from napari_flic._io.calibration import Calibration

GREY = (texture((64, 80)) * 255).astype(np.uint8)
VOLUME = (texture((6, 30, 40)) * 255).astype(np.uint8)
METASERIES = (
    '<MetaData><PlaneInfo><prop id="spatial-calibration-state" type="bool" value="on"/>'
    '<prop id="spatial-calibration-x" type="float" value="0.25"/>'
    '<prop id="spatial-calibration-y" type="float" value="0.25"/>'
    '<prop id="spatial-calibration-units" type="string" value="um"/></PlaneInfo></MetaData>'
)
PHILIPS = "<DataObject><Attribute>{}</Attribute></DataObject>".format(
    "".join(
        '<DataObject ObjectType="PixelDataRepresentation"><Attribute Name="DICOM_PIXEL_SPACING">'
        f'"{size}" "{size}"</Attribute></DataObject>'
        for size in (0.00025, 0.0005)
    )
)
LEICA = (
    '<scn><collection><image name="a"><pixels><dimension ifd="0" r="0" sizeX="80" sizeY="64"/>'
    '</pixels><view sizeX="20000" sizeY="16000"/></image></collection></scn>'
)


def record(fields, **values):
    """Return the bytes of one of tifffile's binary headers."""
    header = np.zeros((), fields)
    for name, value in values.items():
        header[name] = value
    return header.tobytes()


def binary(code, content):
    return (code, "B", len(content), content)


TVIPS = record(tifffile.TIFF.TVIPS_HEADER_V1, Version=2) + record(
    tifffile.TIFF.TVIPS_HEADER_V2, Magic=0xAAAAAAAA, PixelSizeX=250, PixelSizeY=250
)
NIH = record(tifffile.TIFF.NIH_IMAGE_HEADER, XScale=4, XUnit=b"um", XUnitSize=2, nSlices=1)
FLUOVIEW = record(
    tifffile.TIFF.MM_HEADER,
    Dimensions=[(b"X", 80, 0, 0.25, b"um"), (b"Y", 64, 0, 0.25, b"um"), *[(b"", 1, 0, 0, b"")] * 8],
)
VENDORS = {
    "philips": {"description": PHILIPS, "software": "Philips DP v1.0", "tile": (16, 16)},
    "leica scn": {"description": LEICA, "tile": (16, 16)},
    "ventana": {"software": "Ventana", "extratags": [binary(700, b'<iScan ScanRes="0.25"/>')]},
    "tvips": {"extratags": [binary(37706, TVIPS)]},
    "nih image": {"extratags": [binary(43314, NIH)]},
    "fluoview": {"extratags": [binary(34361, FLUOVIEW), (34362, "d", 8, [0] * 8)]},
    "aperio": {
        "description": "Aperio Image Library\r\n80x64|AppMag = 40|MPP = 0.25",
        "tile": (16, 16),
    },
    "fei": {
        "extratags": [(34682, "s", 0, "[Scan]\r\nPixelWidth=2.5e-7\r\nPixelHeight=2.5e-7\r\n")]
    },
    "zeiss sem": {
        "extratags": [(34118, "s", 0, "0\r\nAP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 250 nm\r\n")]
    },
    "metaseries": {"description": METASERIES, "software": "MetaSeries"},
}


@pytest.fixture
def calibration_of(segmented):
    return lambda *arguments: next(iter(segmented(*arguments).values())).calibrations[0]


def test_conversions_go_the_right_way():
    calibration = Calibration.of({"Z": 2, "X": 500}, {"Z": "um", "X": "nm"}, {"Z": 3, "X": 100})
    assert (calibration.steps, calibration.origin) == ({"Z": 2000, "X": 500}, {"Z": 3000, "X": 100})
    assert calibration.in_unit("mm").steps == {"Z": 0.002, "X": 0.0005}
    assert Calibration.of({"T": 2}, {"T": "weeks"}) == Calibration({"T": 1209600}, {"T": "second"})


def test_an_unknown_unit_is_not_dropped_silently():
    with pytest.warns(UserWarning, match="'1/nm' is not a known length"):
        assert Calibration.of({"X": 2}, {"X": "1/nm"}) == Calibration({"X": 2})


@pytest.mark.parametrize("vendor", VENDORS)
def test_a_vendors_pixel_size(tmp_path, calibration_of, vendor):
    tifffile.imwrite(
        tmp_path / "a.tif", GREY, metadata=None, resolution=(72, 72), **VENDORS[vendor]
    )
    if vendor == "philips":  # tifffile asks for two levels.
        tifffile.imwrite(
            tmp_path / "a.tif", GREY[::2, ::2], append=True, tile=(16, 16), metadata=None
        )
    found = calibration_of(tmp_path / "a.tif")
    assert (found.steps, found.unit("X")) == ({"Y": 0.25, "X": 0.25}, "micrometer")


@pytest.mark.parametrize("dots", [72 / 2.54, 28, 118.11])
def test_a_print_resolution_is_no_calibration(tmp_path, segmented, dots):
    tifffile.imwrite(tmp_path / "a.tif", GREY, resolution=(dots, dots), resolutionunit="centimeter")
    labels = segmented(tmp_path / "a.tif", count=("--size", 10))["a"]
    np.testing.assert_array_equal(labels.levels[0], flic(GREY, size=10))
    assert labels.calibrations[0].units == {}


def test_a_unit_alone_converts(tmp_path, segmented, capsys):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, GREY, resolution=(20_000, 20_000), resolutionunit="centimeter")
    labels = segmented(path, "--unit", "um", count=("--size", 5))["a"]
    np.testing.assert_array_equal(labels.levels[0], flic(GREY, size=10))
    assert (labels.calibrations[0].step("X"), labels.calibrations[0].unit("X")) == (
        0.5,
        "micrometer",
    )
    assert not capsys.readouterr().err
    segmented(path, count=("--size", 500))
    notes = capsys.readouterr().err
    assert "more than the whole image's 40 µm" in notes
    assert "if you meant cm, give --unit centimeter" in notes
    in_cm = segmented(path, "--unit", "centimeter", count=("--size", 0.0005))["a"]
    np.testing.assert_array_equal(in_cm.levels[0], labels.levels[0])


def test_a_unit_alone_makes_up_no_pixel_size(tmp_path, calibration_of, capsys):
    tifffile.imwrite(tmp_path / "a.tif", GREY)
    assert calibration_of(tmp_path / "a.tif", "--unit", "um").units == {}
    assert "give --spacing" in capsys.readouterr().err


def test_the_origin_is_converted_to_the_unit_of_a_given_spacing(tmp_path, calibration_of):
    group = zarr.open_group(tmp_path / "a.zarr", mode="w")
    write_ngff(group, GREY, space("y", "x"), [1, 1], [100, -20])
    for flags in ([], ["--chunked"]):
        found = calibration_of(tmp_path / "a.zarr", "--spacing", "500,500", "--unit", "nm", *flags)
        assert (found.step("X"), found.unit("X")) == (500, "nanometer")
        assert found.origin == {"Y": 100_000, "X": -20_000}


@pytest.mark.parametrize("flags", [[], ["--chunked"]])
@pytest.mark.parametrize(("step", "unit", "name"), [(250, "µs", "microsecond"), (2, "d", "day")])
def test_times_decimetres_and_stage_positions_are_kept(
    tmp_path, calibration_of, step, unit, name, flags
):
    metadata = {"axes": "TYX", "TimeIncrement": step, "TimeIncrementUnit": unit, "Plane": {}}
    for a in "YX":
        metadata |= {f"PhysicalSize{a}": 3, f"PhysicalSize{a}Unit": "dm"}
        metadata["Plane"] |= {f"Position{a}": [-1.5] * 6, f"Position{a}Unit": ["m"] * 6}
    tifffile.imwrite(tmp_path / "a.ome.tif", VOLUME, metadata=metadata)
    found = calibration_of(tmp_path / "a.ome.tif", *flags)
    assert found.steps == {"T": step, "Y": 3, "X": 3}
    assert found.units == {"T": name, "Y": "decimeter", "X": "decimeter"}
    assert found.origin["X"] == -15


@pytest.mark.parametrize("unit", ["\\u00C5", "\\u212B"])
def test_imagejs_escaped_angstrom(tmp_path, calibration_of, unit):
    metadata = {"unit": unit, "xorigin": 8}
    tifffile.imwrite(tmp_path / "a.tif", GREY, imagej=True, resolution=(4, 4), metadata=metadata)
    found = calibration_of(tmp_path / "a.tif")
    assert (found.step("X"), found.unit("X"), found.origin["X"]) == (0.25, "angstrom", -2)


def test_a_time_is_no_unit_of_length(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["run", "a.tif", "-o", str(tmp_path), "--unit", "min"])
    assert "unit of length" in capsys.readouterr().err


def test_spatial_axes_of_any_name_go_by_position(tmp_path, segmented):
    group = zarr.open_group(tmp_path / "a.zarr", mode="w")
    write_ngff(group, VOLUME, space("depth", "row", "col"), [4, 2, 1])
    labels = segmented(tmp_path / "a.zarr")["a"]
    assert labels.calibrations[0].steps == {"Z": 4, "Y": 2, "X": 1}
    np.testing.assert_array_equal(labels.levels[0], flic(VOLUME, 20, spacing=(4, 2, 1)))


@pytest.mark.parametrize("level", [0, 1])
def test_labels_keep_the_geo_tags(tmp_path, segmented, level):
    keys = (1, 1, 0, 3, 1024, 0, 1, 1, 1026, 34737, 4, 0, 3072, 0, 1, 32618)
    tiepoint = (0.0, 0.0, 0.0, 101985.0, 2826915.0, 0.0)
    tags = [(33550, "d", 3, (30, 30, 0)), (33922, "d", 6, tiepoint), (34735, "H", 16, keys)]
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(GREY, extratags=[*tags, (34737, "s", 0, "UTM|")], metadata=None)
        file.write(GREY[::2, ::2], subfiletype=1, metadata=None)
    labels = segmented(tmp_path / "a.tif", "--level", level)["a"]
    assert (labels.calibrations[0].step("X"), labels.calibrations[0].unit("X")) == (
        30 << level,
        "meter",
    )
    with tifffile.TiffFile(labels.path) as ours, tifffile.TiffFile(tmp_path / "a.tif") as theirs:
        scale = {"ModelPixelScale": [30 << level, 30 << level, 0]}
        assert ours.geotiff_metadata == theirs.geotiff_metadata | scale


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz"])
def test_nifti_labels_keep_the_affine(tmp_path, segmented, name):
    affine = np.array([[0, -0.6, 2.4, 30], [-1, 0, 0, -40], [0, 0.8, 1.8, 7], [0, 0, 0, 1]])
    image = nibabel.Nifti1Image(VOLUME.T, affine)
    image.header.set_xyzt_units("mm")
    image.header.set_slope_inter(2, -1000)
    image.to_filename(tmp_path / name)
    labels = nibabel.load(segmented(tmp_path / name)["a"].path)
    np.testing.assert_array_equal(labels.affine, nibabel.load(tmp_path / name).affine)
    expected = flic(nibabel.load(tmp_path / name).get_fdata().T, 20, spacing=(3, 1, 1)).T
    np.testing.assert_array_equal(labels.dataobj, expected)
    renamed = nibabel.load(segmented(tmp_path / name, "--axes", "YXT")["a"].path)
    assert (renamed.shape, renamed.affine.tolist()) == (labels.shape, labels.affine.tolist())
    wider = nibabel.load(segmented(tmp_path / name, "--spacing", "2,2,6")["a"].path)
    np.testing.assert_allclose(wider.affine, affine * [2, 2, 2, 1], atol=1e-6)
