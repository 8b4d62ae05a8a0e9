"""napari's File > Open and File > Save, with files and layers that may not be ours."""

import warnings

import npe2
import numpy as np
import pytest
import tifffile
from helpers import texture
from made_files import write_lif
from napari.components import ViewerModel
from napari.layers import Image, Labels
from napari.settings import get_settings
from napari_builtins.io import napari_write_labels

from napari_flic._io.reading import is_our_labels, open_image

LABELS = np.arange(2 * 3 * 8 * 9, dtype=np.int32).reshape(2, 1, 3, 8, 9)
VALUES = (texture((3, 2, 30, 40)) * 4000).astype(np.uint16)


@pytest.fixture
def viewer():
    npe2.PluginManager.instance().discover()
    return ViewerModel()


@pytest.fixture
def remembered():
    plugins = get_settings().plugins
    before = plugins.extension2reader
    yield plugins
    plugins.extension2reader = before


def our_writer(command="napari-flic.write_tiff"):
    writers = npe2.PluginManager.instance().iter_compatible_writers(["labels"])
    return next(writer for writer in writers if writer.command == command)


@pytest.mark.parametrize("plugin", [None, "napari"])
@pytest.mark.parametrize("name", ["x.tif", "x.tiff", "x.ome.tif", "x"])
def test_other_labels_are_saved_as_napari_saves_them(viewer, tmp_path, name, plugin):
    (tmp_path / "plain").mkdir()
    expected = napari_write_labels(str(tmp_path / "plain" / name), LABELS, {})
    [written] = viewer.add_labels(LABELS).save(str(tmp_path / name), plugin=plugin)
    assert written == expected.replace("plain/", "").replace("plain\\", "")
    assert not is_our_labels(tmp_path / written)
    np.testing.assert_array_equal(tifffile.imread(written), tifffile.imread(expected), strict=True)


@pytest.mark.parametrize(("name", "is_ours"), [("x.tif", False), ("x", False), ("x.ome.tif", True)])
def test_the_save_dialog_with_our_file_type_selected(viewer, tmp_path, name, is_ours):
    viewer.add_labels(LABELS[0, 0])
    [written] = viewer.layers.save(str(tmp_path / name), _writer=our_writer())
    assert is_our_labels(tmp_path / written) == is_ours
    np.testing.assert_array_equal(tifffile.imread(written), LABELS[0, 0])


@pytest.mark.parametrize("name", ["x.tif", "x.ome.tif", "x.zarr"])
def test_a_call_that_names_the_plugin_keeps_the_pixel_size(viewer, tmp_path, name):
    layer = viewer.add_labels(LABELS[0, 0, 0], scale=(2, 3), units="um")
    layer.save(str(tmp_path / name), plugin="napari-flic")
    assert open_image(tmp_path / name).calibrations[0].steps == {"Y": 2, "X": 3}


def test_the_commands_can_be_called_directly(viewer, tmp_path):
    data, attributes, _ = viewer.add_labels(LABELS[0, 0]).as_layer_data_tuple()
    our_writer().exec(args=(str(tmp_path / "x.tif"), data, attributes))
    assert is_our_labels(tmp_path / "x.tif")


def test_a_folder_of_slices_opens_as_a_volume(viewer, tmp_path):
    for number, plane in zip((1, 2, 10), VALUES[:, 0], strict=True):
        tifffile.imwrite(tmp_path / f"slice{number}.tif", plane)
    (tmp_path / "notes.txt").write_text("")
    [layer] = viewer.open(tmp_path, plugin="napari-flic")
    np.testing.assert_array_equal(layer.data, VALUES[:, 0])


def test_a_folder_of_unlike_images_opens_as_layers(viewer, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", VALUES[0, 0])
    tifffile.imwrite(tmp_path / "b.tif", VALUES[0, 0, :9])
    layers = viewer.open(tmp_path, plugin="napari-flic")
    assert sorted(layer.data.shape for layer in layers) == [(9, 40), (30, 40)]


@pytest.mark.parametrize(
    ("values", "kind"),
    [(VALUES[0, 0], Labels), (VALUES[0, 0] * 1.0, Labels), (VALUES[0, 0] / 7, Image)],
)
def test_the_labels_of_another_tool_open(viewer, tmp_path, values, kind):
    tifffile.imwrite(tmp_path / "cells_labels.tif", values)
    [layer] = viewer.open(tmp_path / "cells_labels.tif", plugin="napari-flic")
    assert type(layer) is kind
    np.testing.assert_array_equal(layer.data, values)


def test_remembering_the_reader_for_labels_leaves_other_tiffs_alone(viewer, tmp_path, remembered):
    for name in ("a_labels.tif", "ordinary.tif"):
        tifffile.imwrite(tmp_path / name, VALUES[0, 0])
    remembered.extension2reader = {"*.png": "napari"}
    # This is what napari's dialog does when "Remember this choice" is ticked.
    viewer.open(tmp_path / "a_labels.tif", plugin="napari-flic")
    remembered.extension2reader = remembered.extension2reader | {"*.tif": "napari-flic"}
    with warnings.catch_warnings(action="error"):
        [ordinary] = viewer.open(tmp_path / "ordinary.tif", plugin=None)
        [labels] = viewer.open(tmp_path / "a_labels.tif", plugin=None)
    assert (ordinary.source.reader_plugin, labels.source.reader_plugin) == ("napari", "napari-flic")
    assert remembered.extension2reader["*.png"] == "napari"


def test_channels_know_their_image_and_a_visible_scene_is_selected(viewer, tmp_path):
    steps = (1e-6,) * 3
    write_lif(tmp_path / "a.lif", {"one": (VALUES, steps), "two": (VALUES // 9, steps)})
    layers = viewer.open(tmp_path / "a.lif", plugin="napari-flic")
    channels = [layer.metadata["flic_channel"] for layer in layers]
    assert [channel["number"] for channel in channels] == [0, 1, 0, 1]
    images = [channel["image"] for channel in channels]
    assert images[0] == images[1] != images[2] == images[3]
    assert [layer.visible for layer in layers] == [False, False, True, True]
    assert viewer.layers.selection.active.name.startswith("a one")
    for layer in layers:
        assert layer.contrast_limits == [np.min(layer.data), np.max(layer.data)]
