"""napari's File > Open and File > Save, with files and layers that may not be ours."""

import warnings

import nibabel
import npe2
import numpy as np
import pytest
import tifffile
import zarr
from helpers import texture
from made_files import space, write_lif, write_ngff
from napari.components import ViewerModel
from napari.layers import Image, Labels
from napari.settings import get_settings
from napari_builtins.io import napari_write_labels
from nibabel.affines import apply_affine, from_matvec
from nibabel.eulerangles import euler2mat
from nibabel.orientations import axcodes2ornt, ornt_transform

from napari_flic._cli.view import open_labels
from napari_flic._io.reading import is_our_labels, open_image
from napari_flic._napari.launch import add_layers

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


def test_the_labels_inside_an_ome_zarr_open_over_it(viewer, tmp_path):
    path = tmp_path / "a.ome.zarr"
    root = zarr.open_group(path, mode="w", zarr_format=2)
    write_ngff(root, VALUES[0, 0], space("y", "x"), [2, 2], [5, -9], levels=2)
    root.create_group("labels").attrs["labels"] = ["cells", "lost"]
    cells = VALUES[1, 0] // 1000
    write_ngff(root.create_group("labels/cells"), cells, space("y", "x"), [2, 2], [5, -9], levels=2)
    with pytest.warns(UserWarning, match="The labels lost were left out"):
        image, labels = viewer.open(path, plugin="napari-flic")
    assert (type(labels), labels.name) == (Labels, "a cells")
    np.testing.assert_array_equal(labels.data, cells)
    np.testing.assert_array_equal(labels.extent.world, image.extent.world)


def values_in_the_world(layer):
    """Return the place of each value, which must be distinct, in the order of the values."""
    data = np.asarray(layer.data)
    indices = np.column_stack(np.unravel_index(np.argsort(data, axis=None), data.shape))
    return np.array([layer.data_to_world(index) for index in indices])


@pytest.mark.slow
@pytest.mark.parametrize("tilt", [0, 0.2])
@pytest.mark.parametrize("codes", ["LAS", "LPI", "PSL"])
def test_a_nifti_volume_coincides_however_it_is_stored(viewer, tmp_path, codes, tilt):
    values = np.arange(60, dtype=np.float32).reshape(3, 4, 5)
    affine = from_matvec(euler2mat(tilt) * [1, 2, 3], [10, -20, 30])
    ras = nibabel.Nifti1Image(values, affine)
    ras.to_filename(tmp_path / "ras.nii")
    other = ras.as_reoriented(ornt_transform(axcodes2ornt("RAS"), axcodes2ornt(codes)))
    other.header.set_intent("label")
    other.to_filename(tmp_path / "other.nii.gz")
    [image] = viewer.open(tmp_path / "ras.nii", plugin="napari-flic")
    [labels] = viewer.open(tmp_path / "other.nii.gz", plugin="napari-flic")
    assert (type(image), type(labels)) == (Image, Labels)
    places = values_in_the_world(image)
    np.testing.assert_allclose(values_in_the_world(labels), places, atol=1e-4)
    in_scanner = apply_affine(affine, list(np.ndindex(values.shape)))[:, ::-1]
    np.testing.assert_allclose(places.mean(axis=0), in_scanner.mean(axis=0), atol=1e-4)
    if not tilt:
        np.testing.assert_allclose(places, in_scanner, atol=1e-4)
    # `view IMAGE LABELS`, and a saved copy of the labels.
    given = open_labels(tmp_path / "other.nii.gz")
    _, viewed = add_layers(viewer, open_image(tmp_path / "ras.nii"), "a", given)
    labels.save(str(tmp_path / "copy_labels.ome.tif"))
    [copy] = viewer.open(tmp_path / "copy_labels.ome.tif", plugin="napari-flic")
    _, viewed_copy = add_layers(
        viewer,
        open_image(tmp_path / "other.nii.gz"),
        "b",
        open_labels(tmp_path / "copy_labels.ome.tif"),
    )
    for layer in (viewed, copy, viewed_copy):
        np.testing.assert_allclose(values_in_the_world(layer), places, atol=1e-4)
