"""`view IMAGE LABELS` and napari's File > Open, on a viewer with no window."""

import numpy as np
import pytest
import tifffile
import zarr
from helpers import texture
from made_files import space, write_lif, write_ngff
from napari.components import ViewerModel
from npe2 import PluginManager
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QListView

from napari_flic._cli import main
from napari_flic._io.reading import open_series
from napari_flic._napari.launch import add_layers, choose_series

VALUES = (texture((3, 2, 30, 40)) * 4000).astype(np.uint16)
# The axes and shape of each series, how many there are, and the pixel size.
REAL = {
    "aperio_small.svs": ("YXS", (16, 16, 3), 1, 0.499, "micrometer"),
    "print_resolution_cm.tiff": ("YXS", (250, 300, 3), 1, 1, None),
    "fei_sem.tif": ("YX", (471, 512), 1, 3.3724, "micrometer"),
    "stem.mrc": ("YX", (16, 16), 1, 56.79, "angstrom"),
    "zeiss.lsm": ("YX", (512, 512), 1, 0.692, "micrometer"),
    "zeiss_scenes.czi": ("ZYX", (2, 251, 251), 2, 0.1956, "micrometer"),
    "nikon.nd2": ("TZCYX", (3, 10, 2, 31, 38), 1, 0.1678, "micrometer"),
    "anatomical.nii": ("XYZ", (33, 41, 25), 1, 2, "millimeter"),
    "landsat_nodata.tif": ("YXS", (718, 791, 3), 1, 300.04, "meter"),
    "181003_multi_pos_time_course_1_MMStack.ome.tif": (
        "TYX",
        (10, 256, 256),
        2,
        5.23,
        "micrometer",
    ),
    "prairie_series": ("TCYX", (4, 2, 128, 128), 3, 4.053, "micrometer"),
    "plate.ome.zarr": ("YX", (1000, 1000), 4, 1, "micrometer"),
}


@pytest.fixture
def viewed(monkeypatch):
    """Run `view`, check that the labels line up, and return the series and the layers."""

    def view(*arguments):
        calls = []
        monkeypatch.setattr("napari_flic._napari.launch.launch", lambda *a: calls.append(a) or 0)
        assert main(["view", *map(str, arguments)]) == 0
        [([series], labels)] = calls
        images, layer = add_layers(ViewerModel(), series, series.name, labels)
        for image in images:
            assert (image.axis_labels, image.units) == (layer.axis_labels, layer.units)
            corners = [
                [each.data_to_world(c) for c in ([-0.5] * each.ndim, each.level_shapes[0] - 0.5)]
                for each in (image, layer)
            ]
            np.testing.assert_allclose(*corners, atol=1e-6)
        return series, images, layer

    return view


@pytest.mark.parametrize("flags", [[], ["--chunked"], ["--spacing", "5,2,2", "--unit", "nm"]])
def test_depth_before_time_lines_up(tmp_path, segmented, viewed, flags):
    path, metadata = (
        tmp_path / "a.ome.tif",
        {"axes": "ZTYX", "PhysicalSizeZ": 4, "PhysicalSizeX": 1},
    )
    tifffile.imwrite(path, VALUES, metadata=metadata)
    _, [image], layer = viewed(path, segmented(path, *flags)["a"].path)
    np.testing.assert_array_equal(image.data, VALUES.swapaxes(0, 1))
    assert layer.data[0].max() < layer.data[1].min()


def test_labels_of_a_level_and_those_of_other_programs_line_up(tmp_path, segmented, viewed):
    path, axes = tmp_path / "a.zarr", [{"name": "t", "type": "time"}, *space("y", "x")]
    write_ngff(zarr.open_group(path, mode="w"), VALUES[:, 0], axes, [9, 2, 2], [0, 50, -70])
    tifffile.imwrite(tmp_path / "plain.tif", VALUES[:, 0], photometric="minisblack", metadata=None)
    assert viewed(path, tmp_path / "plain.tif")[2].translate.tolist() == [0, 50, -70]
    with tifffile.TiffWriter(path := tmp_path / "b.ome.tif") as file:
        place = {"PositionX": [7.0], "PositionY": [-3.0]}
        file.write(VALUES[0, 0], subifds=1, metadata={"PhysicalSizeX": 2, "Plane": place})
        file.write(VALUES[0, 0, ::2, ::2], subfiletype=1)
    assert viewed(path, segmented(path, "--level", 1)["b"].path)[2].data.shape == (15, 20)


@pytest.mark.parametrize("flags", [[], ["--chunked"]])
def test_labels_bring_their_own_series(tmp_path, segmented, viewed, flags):
    path = tmp_path / "a.lif"
    write_lif(path, {"one": (VALUES, (1e-6,) * 3), "two": (VALUES[:2], (3e-6,) * 3)})
    series, images, _ = viewed(path, segmented(path, *flags)["a_two"].path)
    assert (series.number, len(images)) == (1, 2)


@pytest.mark.parametrize(("key", "chosen"), [(Qt.Key.Key_Return, "two"), (Qt.Key.Key_Escape, None)])
def test_the_user_chooses_a_series(tmp_path, qapp, qtbot, key, chosen):
    def answer():
        dialog = qapp.activeModalWidget()
        qtbot.keyClick(dialog.findChild(QListView), Qt.Key.Key_Down)
        qtbot.keyClick(dialog, key)

    write_lif(tmp_path / "a.lif", {"one": (VALUES, (1,) * 3), "two": (VALUES, (1,) * 3)})
    images = open_series(tmp_path / "a.lif")
    QTimer.singleShot(0, answer)
    assert getattr(choose_series(images), "name", None) == chosen


def test_napari_opens_what_it_could_not_and_keeps_ordinary_tiffs(tmp_path, segmented):
    write_lif(tmp_path / "a.lif", {"one": (VALUES, (2e-6, 5e-7, 5e-7))})
    tifffile.imwrite(tmp_path / "cells.ome.tif", VALUES[0, 0])
    viewer, plugins = ViewerModel(), PluginManager.instance()
    plugins.discover()
    *_, image = viewer.open(tmp_path / "a.lif", plugin="napari-flic")
    [labels] = viewer.open(segmented(tmp_path / "a.lif")["a"].path, plugin="napari-flic")
    np.testing.assert_array_equal(image.data, VALUES[:, 1])
    assert (type(labels).__name__, labels.units) == ("Labels", image.units)
    np.testing.assert_allclose([labels.scale, image.scale], [(2, 0.5, 0.5)] * 2)
    for name in ("cells.ome.tif", "cells.tif", "cells.png"):
        readers = plugins.iter_compatible_readers(str(tmp_path / name))
        assert "napari-flic" not in {reader.plugin_name for reader in readers}


@pytest.mark.data
@pytest.mark.parametrize("name", REAL)
def test_real_files_run_and_line_up(data_folder, segmented, viewed, name):
    axes, shape, count, size, unit = REAL[name]
    path = data_folder / "microscopy" / "more_formats" / name
    found = list(segmented(path).values())
    path = min(path.iterdir()) if name == "prairie_series" else path
    assert len(found) == len(open_series(path)) == count
    for number, labels in enumerate(found):
        series, *_ = viewed(path, labels.path)
        assert (series.number, series.axes) == (number, axes)
        assert open_series(path)[number].layout.shape == shape
        assert labels.layout.shape == series.layout.shape_of(series.layout.label_axes)
        calibration = labels.calibrations[0]
        assert (calibration.step("X"), calibration.unit("X")) == (pytest.approx(size, 1e-3), unit)
        assert calibration.step("Z") == pytest.approx(
            {"zeiss_scenes.czi": 0.3, "nikon.nd2": 0.5}.get(name, size), 1e-3
        )
        assert calibration.origin == pytest.approx(series.calibrations[0].origin) or not any(
            series.calibrations[0].origin.values()
        )


@pytest.mark.parametrize("shape", [(30, 40), (30, 40, 3)])
def test_no_data_reaches_the_viewer_as_gaps(tmp_path, segmented, viewed, shape):
    values, path = (texture(shape) * 200 + 1).astype(np.uint8), tmp_path / "a.tif"
    values[:7] = 0
    tifffile.imwrite(path, values, extratags=[(42113, "s", 0, "0")])
    _, [image], labels = viewed(path, segmented(path)["a"].path)
    shown = image.data[..., 3] > 0 if image.rgb else np.isfinite(image.data)
    np.testing.assert_array_equal(shown, labels.data > 0)
    assert shown.sum() == 23 * 40
