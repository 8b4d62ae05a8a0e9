"""Made files, for what their owners' software makes of them."""

import contextlib
import shlex
import struct
import sys
from types import SimpleNamespace

import mrcfile
import numpy as np
import pytest
import tifffile
import zarr
from helpers import texture
from hypothesis import given
from hypothesis import strategies as st
from made_files import space, write_dv, write_ngff
from ome_zarr_models import v04, v05

from napari_flic._cli import main
from napari_flic._io.calibration import Calibration
from napari_flic._io.formats import bioio, optional
from napari_flic._io.pixel_size import converted_unit_notes, with_real_pixel_size
from napari_flic._io.reading import format_of, list_series, open_image, open_series
from napari_flic._io.series import Series
from napari_flic._io.writing import attach_labels

GREY = (texture((64, 80)) * 255).astype(np.uint8)
RGB = (texture((32, 48, 3)) * 255).astype(np.uint8)


@pytest.mark.parametrize(("unit", "dots"), [("inch", 72), ("inch", 300), ("cm", 300 / 2.54)])
def test_imagejs_resolution_for_printing_is_no_pixel_size(tmp_path, unit, dots):
    metadata = {"unit": unit, "axes": "TZYX", "finterval": 3}
    values = np.broadcast_to(GREY, (2, 2, 64, 80))
    tifffile.imwrite(
        tmp_path / "a.tif", values, imagej=True, resolution=(dots,) * 2, metadata=metadata
    )
    series = open_image(tmp_path / "a.tif")
    assert series.calibrations == [Calibration({"T": 3}, {"T": "second"})]
    assert "dpi is one for printing" in series.notes[0]


@pytest.mark.parametrize(
    ("size", "unit", "expected"),
    [
        (352.7778, "µm", (1, None)),  # 72 dpi, as a converter passes it on.
        (127, "µm", (127, "micrometer")),  # 200 dpi, but also an X-ray detector.
        (0.0123, "in", (0.0123, "inch")),  # A photograph, calibrated by a ruler in it.
        (0.0005, "mm", (0.5, "micrometer")),
        (4e-9, "m", (4, "nanometer")),
        (650, "nm", (650, "nanometer")),
        (2, "mm", (2, "millimeter")),
    ],
)
def test_which_pixel_sizes_are_real_and_their_unit(tmp_path, size, unit, expected):
    metadata = {f"PhysicalSize{a}": size for a in "XY"} | {
        f"PhysicalSize{a}Unit": unit for a in "XY"
    }
    tifffile.imwrite(tmp_path / "a.ome.tif", GREY, metadata=metadata)
    series = open_image(tmp_path / "a.ome.tif")
    assert (series.calibrations[0].step("X"), series.calibrations[0].unit("X")) == expected
    assert bool(converted_unit_notes(series)) == (size < 0.001)


@given(st.floats(1e-4, 40), st.sampled_from(["meter", "centimeter", "millimeter", "inch"]))
def test_a_microscopic_pixel_keeps_its_size_and_place(micrometres, unit):
    steps = {"Z": 3 * micrometres, "Y": micrometres, "X": micrometres}
    true = Calibration.of(steps, dict.fromkeys(steps, "um"), {"X": -50})
    series = Series([np.zeros((2, 2, 2))], "ZYX", [true.in_unit(unit)])
    [found] = with_real_pixel_size(series).calibrations
    assert found.unit("X") in ("micrometer", "nanometer")
    assert found.in_unit("um").steps == pytest.approx(steps)
    assert found.in_unit("um").origin == pytest.approx({"X": -50})


@pytest.mark.parametrize(
    ("name", "is_preview"),
    [("Map", True), ("a.vsi macro image", True), ("heat map", False), ("EdU label", False)],
)
def test_previews_are_known_by_name(tmp_path, name, is_preview):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        file.write(GREY, metadata={"Name": "slide"})
        file.write(GREY[:8, :8], metadata={"Name": name})
    assert [each.is_thumbnail for each in list_series(tmp_path / "a.ome.tif")] == [
        False,
        is_preview,
    ]


def test_the_channels_of_a_qptiff_have_names(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.qptiff") as file:
        for names in ("<Name>DAPI</Name>", "<Name>Cy5</Name><Biomarker>CD8</Biomarker>"):
            text = f"<PerkinElmer-QPI-ImageDescription>{names}</PerkinElmer-QPI-ImageDescription>"
            file.write(GREY, description=text, software="PerkinElmer-QPI", metadata=None)
    assert open_image(tmp_path / "a.qptiff").channel_names == ("DAPI", "CD8")


@pytest.mark.parametrize("is_legacy", [False, True])
def test_a_colour_nd2_is_rgb(tmp_path, monkeypatch, is_legacy):
    """No library writes ND2, so a stand-in answers as the nd2 package does: in the file's order."""
    file = SimpleNamespace(
        sizes=dict(zip("YXS", RGB.shape, strict=True)),
        shape=RGB.shape,
        dtype=RGB.dtype,
        experiment=(),
        is_legacy=is_legacy,
        voxel_size=lambda: SimpleNamespace(x=0.5, y=0.5, z=1),
        read_frame=lambda number: RGB if is_legacy else RGB[..., ::-1],
    )
    monkeypatch.setattr("nd2.ND2File", lambda path: contextlib.nullcontext(file))
    (tmp_path / "a.nd2").touch()
    [series] = list_series(tmp_path / "a.nd2", load_small=False)
    np.testing.assert_array_equal(series.levels[0], RGB)
    np.testing.assert_array_equal(series.levels[0][3:9, :, 0], RGB[3:9, :, 0])


@pytest.mark.parametrize("name", ["a.mrc", "a.mrc.gz"])
@pytest.mark.parametrize(
    ("stamp", "flags", "expected"), [(1146047817, 4, 128), (1146047817, 5, -128), (0, 0, -128)]
)
def test_the_sign_of_bytes_in_mrc(tmp_path, name, stamp, flags, expected):
    with mrcfile.new(tmp_path / name, compression="gzip" if "gz" in name else None) as file:
        file.set_data(np.full((4, 5), -128, np.int8))
        # This field starts at byte 112, and IMOD's stamp at byte 152.
        file.header.extra2 = struct.pack("=40xii36x", stamp, flags)
    np.testing.assert_array_equal(open_image(tmp_path / name).levels[0], np.full((4, 5), expected))


@pytest.mark.parametrize("level", [0, 1, 2])
@pytest.mark.parametrize(("zarr_format", "models"), [(2, v04), (3, v05)])
def test_an_image_stays_valid_ome_zarr_with_our_labels(tmp_path, zarr_format, models, level):
    path = tmp_path / "a.zarr"
    axes = [{"name": "c", "type": "channel"}, *space("y", "x")]
    group = zarr.open_group(path, mode="w", zarr_format=zarr_format)
    write_ngff(group, np.stack([GREY, GREY]), axes, [1, 2, 2], levels=3)
    labels = GREY[:: 2**level, :: 2**level].astype(np.int32)
    attach_labels(open_image(path), level, "flic", labels, {})
    image = models.Image.from_zarr(zarr.open_group(path, mode="r"))
    listed = image.labels.attributes
    assert getattr(listed, "ome", listed).labels == ["flic"]
    models.ImageLabel.from_zarr(zarr.open_group(path / "labels/flic", mode="r"))
    attached = open_image(path / "labels/flic")
    assert attached.calibrations == open_image(path).calibrations
    finest = labels.repeat(2**level, axis=0).repeat(2**level, axis=1)
    for number, stored in enumerate(attached.levels):
        np.testing.assert_array_equal(stored[0], finest[:: 2**number, :: 2**number])


@pytest.mark.slow
def test_deltavision_is_read_through_its_bioio_plugin(tmp_path):
    values = (texture((2, 3, 30, 40)) * 4000).astype(np.uint16)
    path = tmp_path / "a.dv"
    write_dv(path, values, (0.25, 0.25, 2), [(390, 435), (475, 525)])
    [series] = open_series(path)
    assert (format_of(path).name, series.axes, series.in_parts) == ("bioio", "CZYX", True)
    assert series.channel_names == ("390/435", "475/525")
    assert hasattr(series.levels[0], "dask")
    assert series.calibrations[0].steps == {"Z": 2, "Y": 0.25, "X": 0.25}
    np.testing.assert_array_equal(series.levels[0], values)
    assert main(["run", str(path), "-n", "9", "-o", str(tmp_path / "labels.tif")]) == 0


def test_without_its_plugin_a_vsi_is_refused_and_its_preview_not_read(tmp_path, monkeypatch):
    monkeypatch.setattr(bioio, "_installed_suffixes", tuple)
    tifffile.imwrite(tmp_path / "a.vsi", RGB)
    with pytest.raises(ValueError, match=r"install .*bioio bioio-vsi$"):
        open_series(tmp_path / "a.vsi")


@pytest.mark.parametrize(
    ("version", "advice"), [((3, 13), "install.* pylibCZIrw$"), ((3, 14), "with Python 3.13")]
)
def test_czi_s_library_is_advised_only_where_it_installs(monkeypatch, version, advice):
    monkeypatch.setitem(sys.modules, "pylibCZIrw.czi", None)
    monkeypatch.setattr(optional, "sys", SimpleNamespace(version_info=version))
    with pytest.raises(ImportError, match=advice):
        optional.library("pylibCZIrw.czi")


@pytest.mark.parametrize(("name", "module"), [("a.lif", "liffile"), ("a.nii", "nibabel")])
def test_a_missing_library_is_named_with_this_python(tmp_path, monkeypatch, name, module):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / name).touch()
    with pytest.raises(ValueError, match="To install it") as caught:
        open_series(tmp_path / name)
    command = shlex.split(str(caught.value).partition("run: ")[2], posix=False)
    assert [word.strip('"') for word in command] == [
        *(sys.executable, "-m", "pip", "install"),
        module.partition(".")[0],
    ]
