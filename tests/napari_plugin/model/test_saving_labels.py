"""Labels keep their place on disk, and find their image again."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from headless import Headless, assert_lines_up
from helpers import texture

from napari_flic._io.reading import open_image
from napari_flic._napari import compat
from napari_flic._napari.launch import add_layers
from napari_flic._napari.model import annotation, segmenting
from napari_flic._napari.model.exporting import prepare_table
from napari_flic._napari.model.saving import save
from napari_flic._napari.reader import labels_layer_data

PLANE, VOLUME = texture((60, 80), blur=3), texture((5, 40, 48), blur=3)
CALIBRATED = {"scale": (2, 0.5, 0.5), "translate": (4, 10, -3), "units": ("um",) * 3}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.ome.tif", "a.ome.zarr"])
@pytest.mark.parametrize("inputs", [{"chosen_scope": "Current slice"}, {"level": 1}], ids=str)
def test_a_result_and_its_annotation_line_up_when_reopened(work, tmp_path, name, inputs):
    image = work.add_image([VOLUME, VOLUME[:, ::2, ::2]], **CALIBRATED)
    work.viewer.dims.set_current_step(0, 3)
    work.model.inputs.change(**inputs)
    result = work.run()
    painted = work.stroke((0, 9, 9))
    for layer in (result, painted):
        layer.save(str(tmp_path / f"{layer.name}{name}"))
        work.viewer.layers.remove(layer)
    for layer in (result, painted):
        plugin = "napari" if name.endswith("tif") else "napari-flic"
        reopened = work.open(tmp_path / f"{layer.name}{name}", plugin=plugin)
        np.testing.assert_array_equal(reopened.data, layer.data)
        assert_lines_up(reopened, layer, (0, 7, 9), (0, 7, 9))
        assert reopened.units == image.units
    assert work.model.superpixels.layer.metadata["flic"]["n_segments"] == 20
    assert work.stroke((0, 9, 9), erases=True) is reopened
    assert painted.data.any()
    assert not reopened.data.any()


def test_a_preview_returns_to_its_own_tile(work, tmp_path, monkeypatch):
    monkeypatch.setattr(segmenting, "is_too_large", lambda _: True)
    image = work.add_image(PLANE)
    monkeypatch.setattr(compat, "canvas_size", lambda _: (20, 30))
    camera = compat.camera(work.viewer)
    camera.center, camera.zoom = (0, 19.5, 34.5), 1
    work.run(6).save(str(tmp_path / "tile.ome.tif"))
    camera.center = (0, 44.5, 54.5)
    assert_lines_up(work.run(6), image, (0, 0), (35, 40))
    reopened = work.open(tmp_path / "tile.ome.tif")
    assert_lines_up(reopened, image, (0, 0), (10, 20))
    tifffile.imwrite(tmp_path / "plain.tif", reopened.data.astype(np.int32))
    work.session.choose_annotation(plain := work.open(tmp_path / "plain.tif"))
    assert_lines_up(plain, image, (0, 0), (0, 0))  # Its place is unknown, and is not guessed.


@pytest.mark.parametrize("plugin", ["napari", "napari-flic"])
def test_a_saved_result_lines_up_in_the_view_command(work, tmp_path, plugin):
    pixels = (PLANE * 999).astype(np.uint16)
    metadata = {"unit": "um"}
    tifffile.imwrite(
        tmp_path / "a.tif", pixels, imagej=True, resolution=(10, 10), metadata=metadata
    )
    add_layers(work.viewer, open_image(tmp_path / "a.tif"), "a", None)
    work.run().save(str(tmp_path / "saved.tif"), plugin=plugin)
    (image,), labels = add_layers(
        Headless().viewer, open_image(tmp_path / "a.tif"), "a", open_image(tmp_path / "saved.tif")
    )
    np.testing.assert_allclose(labels.scale, (0.1, 0.1))
    assert_lines_up(labels, image, (50, 70), (50, 70))


@pytest.mark.parametrize(
    "placed",
    [{"rotate": 30, "scale": (2, 3), "shear": [0.2]}, {"scale": (-2, 3), "translate": (9, 1)}],
    ids=["rotated", "flipped"],
)
def test_the_file_alone_gives_the_place(work, tmp_path, placed):
    image = work.add_image(PLANE, affine=[[0, 1, 4], [-1, 0, 7], [0, 0, 1]], **placed)
    work.run().save(str(tmp_path / "a.ome.tif"))
    data, keywords = labels_layer_data(tmp_path / "a.ome.tif")
    assert_lines_up(Headless().viewer.add_labels(data, **keywords), image, (50, 70), (50, 70))


@pytest.mark.slow
@pytest.mark.parametrize("dense_pixels", [10**9, 0], ids=["dense", "sparse"])
@pytest.mark.parametrize("axes", ["ZCYX", "CTYX", "ZTYX", "TZXY"])
def test_any_axes_come_back_even_before_their_image(
    work, tmp_path, monkeypatch, axes, dense_pixels
):
    monkeypatch.setattr(annotation, "DENSE_PIXELS", dense_pixels)
    stack = texture((3, 2, 20, 24))
    work.add_image(stack, scale=(2, 3, 1, 1))
    work.model.inputs.change(typed_axes=axes)
    pixel = (1,) * (work.run().ndim - 2) + (9, 9)
    painted = work.stroke(pixel, paint_class=7)
    work.model.annotations.current.settings["names"] = {"7": "nucleus"}
    save(work.model, painted, tmp_path / "a_labels.ome.tif")
    work.wait()

    later = Headless()
    later.open(tmp_path / "a_labels.ome.tif", plugin="napari-flic")
    image = later.add_image(stack, name="renamed")
    reopened = later.model.annotations.current.layer
    assert np.asarray(painted.data)[pixel] == 7
    np.testing.assert_array_equal(np.asarray(reopened.data), np.asarray(painted.data))
    assert_lines_up(reopened, image, pixel, (0, *pixel)[-4:])
    assert (later.model.inputs.axes, later.model.annotations.current.settings["names"]) == (
        axes,
        {"7": "nucleus"},
    )
    later.close()


def test_an_annotation_is_not_given_to_another_image_of_its_shape(work, tmp_path):
    work.add_image(PLANE)
    work.run()
    work.stroke((9, 9)).save(str(tmp_path / "a.ome.tif"))
    work.viewer.layers.clear()
    work.add_image(PLANE[::-1])
    work.open(tmp_path / "a.ome.tif")
    assert (work.model.annotations.current, work.model.superpixels.layer) == (None, None)


def test_labels_that_are_not_ours_are_saved_whole(work, tmp_path):
    labels = np.arange(2 * 3 * 4 * 5, dtype=np.int64).reshape(2, 3, 4, 5) << 20
    layer = work.viewer.add_labels(labels, axis_labels=("t", "c", "y", "x"), scale=(1, 1, 2, 2))
    layer.save(str(tmp_path / "a.ome.tif"), plugin="napari-flic")
    data, keywords = labels_layer_data(tmp_path / "a.ome.tif")
    np.testing.assert_array_equal(data, labels)
    assert keywords["scale"] == (1, 1, 2, 2)


def test_axes_corrected_after_painting_are_saved(work, tmp_path):
    work.add_image(VOLUME)
    work.run()
    painted = work.stroke((0, 9, 9))
    work.model.inputs.change(typed_axes="TYX")
    painted.save(str(tmp_path / "a.ome.tif"))
    assert open_image(tmp_path / "a.ome.tif").axes == "TYX"


def test_a_failed_save_is_told_in_the_annotation_dock_and_keeps_the_copy(work, tmp_path):
    work.add_image(PLANE)
    work.run()
    painted, told = work.stroke((9, 9)), []
    work.session.tool_reported.connect(lambda text: told.append(text))
    (tmp_path / "a.zarr").write_text("Someone else's file.")
    save(work.model, painted, tmp_path / "a.zarr")
    work.wait()
    assert "Choose another path" in told[-1]
    work.viewer.layers.remove(painted)
    assert work.model.annotations.recoverable


def test_reopened_superpixels_turn_to_their_image_and_have_a_table(work, tmp_path):
    first = work.add_image(PLANE, name="A")
    result = work.run()
    result.save(str(tmp_path / "a.ome.tif"))
    work.viewer.layers.remove(result)
    work.add_image(PLANE[::-1], name="B")
    work.open(tmp_path / "a.ome.tif")
    assert work.model.layer is first
    assert "under 'B'" in work.messages[-1]
    prepare_table(work.model, work.model.superpixels.layer)(tmp_path / "a.csv")
    work.wait()
    means = pd.read_csv(tmp_path / "a.csv")["intensity_mean"]
    np.testing.assert_allclose(means, result.features["intensity_mean"])
