"""The superpixel dock on a viewer without a window, for work that needs no mouse."""

import json

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
from headless import Gate, assert_lines_up
from helpers import assert_valid, texture
from napari.layers import Layer
from qtpy.QtWidgets import QFileDialog
from viewer_driver import ViewerDriver

from napari_flic import flic
from napari_flic._base import memory
from napari_flic._io.reading import open_image
from napari_flic._napari import compat
from napari_flic._napari.annotation.widget import AnnotationWidget
from napari_flic._napari.launch import add_layers
from napari_flic._napari.layers.coordinates import is_wholly_in_view
from napari_flic._napari.model import calibration, segmenting
from napari_flic._napari.model.annotation import Annotation
from napari_flic._napari.model.image import ImageModel
from napari_flic._napari.model.result import ResultLayer
from napari_flic._napari.model.session import Session
from napari_flic._napari.outlines import drawing_of
from napari_flic._napari.superpixels.widget import SuperpixelWidget
from napari_flic._segment.hierarchy import Hierarchy

PLANE = texture((60, 80), blur=3)


@pytest.fixture
def viewer(work):
    return work.viewer


@pytest.fixture
def widget(qtbot, viewer):
    widget = SuperpixelWidget(viewer)
    widget.show()
    widget.settings.by_name["refine"].value = False
    yield widget
    widget.close()


def test_it_refines_by_default_and_its_options_outlast_it(qtbot, viewer, driver):
    viewer.add_image(PLANE)
    first = SuperpixelWidget(viewer)
    np.testing.assert_array_equal(driver.run(first).data, flic(PLANE, refine=True))
    first.settings.by_name["compactness"].value = 12
    first.settings.by_name["n_segments"].value = 40
    first.settings.by_name["enforce_connectivity"].value = False
    first.run()
    first.close()
    second = SuperpixelWidget(viewer)
    driver.settle(second)
    expected = flic(PLANE, 40, 12, enforce_connectivity=False)
    np.testing.assert_array_equal(viewer.layers[-1].data, expected)
    assert second.settings.values() == first.settings.values()


@pytest.mark.parametrize(
    ("shape", "scale", "count"),
    [
        ((60, 80), (1, 1), 200),
        ((512, 512), (1, 1), 1000),
        ((4096, 4096), (1, 1), 16_000),
        ((20, 512, 512), (50, 4.6, 4.6), 3600),
    ],
)
def test_the_starting_count_suits_the_image(viewer, widget, shape, scale, count):
    viewer.add_image(np.broadcast_to(np.uint8(1), shape), scale=scale, contrast_limits=(0, 1))
    assert widget.settings.values()["n_segments"] == count
    widget.settings.by_name["n_segments"].value = 77
    viewer.add_image(PLANE)
    assert widget.settings.values()["n_segments"] == 77


def test_contrast_limits_of_each_channel_can_be_used(viewer, driver, widget):
    stack = texture((2, 60, 80), blur=2)
    limits = [(0.45, 0.5), (0.4, 0.55)]
    viewer.layers.selection.update(viewer.add_image(stack, channel_axis=0, contrast_limits=limits))
    widget.inputs.contrast.value = True
    expected = flic(stack, axes="CYX", intensity_range=limits)
    np.testing.assert_array_equal(driver.run(widget).data, expected)
    assert (expected != flic(stack, axes="CYX")).any()


def test_the_outline_colour_can_be_chosen(viewer, driver, widget):
    viewer.add_image(PLANE)
    drawing = drawing_of(driver.run(widget))
    widget.inspect.colour.value = "#FF2BD6"
    assert [255, 43, 214] in (255 * drawing.layer.colormap.colors[:, :3]).round().tolist()


def test_hovering_over_a_tracked_label_tells_of_the_frame_on_show(work):
    movie = np.stack([PLANE + 1000.0 * frame for frame in range(3)])
    work.add_image(movie, axis_labels=("t", "y", "x"), scale=(2, 1, 1))
    layer = work.run(track=True)
    for frame in (1, 0, 2):
        work.viewer.dims.set_current_step(0, frame)
        told = layer.get_status((2 * frame, 5, 5), world=True)["coordinates"]
        size = np.count_nonzero(layer.data[frame] == layer.data[frame, 5, 5])
        assert f"t: {frame}, num_pixels: {size}," in told
    assert len(work.model.superpixels.result.table) == 60


def test_track_is_offered_for_frames_only(viewer, driver, widget, work):
    movie = np.stack([np.roll(PLANE, shift, 1) for shift in range(3)])
    viewer.add_image(movie, axis_labels=("t", "y", "x"))
    widget.settings.by_name["n_segments"].value = 20
    widget.settings.by_name["track"].value = True
    np.testing.assert_array_equal(driver.run(widget).data, flic(movie, 20, axes="TYX", track=True))
    assert work.model.superpixels.result.is_tracked
    assert widget.status.value.startswith("20 superpixels")
    assert not widget.granularity.visible
    viewer.add_image(PLANE)
    assert not widget.settings.by_name["track"].visible
    assert_valid(driver.run(widget).data, 20)


def test_merge_to_acts_on_the_image_that_the_widget_names(viewer, driver, widget):
    first = viewer.add_image(PLANE, name="A")
    of_first = driver.run(widget)
    viewer.add_image(PLANE[::-1], name="B")
    of_second = driver.run(widget)
    viewer.layers.selection.active = first
    widget.granularity.value = 1
    driver.settle(widget)
    assert (of_first.data.max(), of_second.data.max()) == (1, 200)
    assert widget.status.value == "Merged to 1 superpixel."
    viewer.layers.selection.active = of_second
    assert widget.status.value.startswith("200 superpixels")
    assert widget.granularity.value == 200


def test_dragging_merge_to_is_throttled_and_never_blocks(viewer, driver, widget, monkeypatch):
    monkeypatch.setattr(segmenting, "MERGED_AT_ONCE_PIXELS", 0)
    viewer.add_image(PLANE)
    labels, cuts, cut = driver.run(widget), [], Hierarchy.cut
    monkeypatch.setattr(Hierarchy, "cut", lambda self, k: cuts.append(k) or cut(self, k))
    for widget.granularity.value in range(199, 149, -1):
        assert labels.data.max() == 200
    driver.settle(widget)
    assert cuts == [199, 150]
    assert_valid(labels.data, 150)


def test_labels_show_before_their_table_is_made(viewer, driver, widget, work):
    seen = []
    viewer.add_image(PLANE)
    work.session.reported.connect(
        lambda text: "superpixels in" in text and seen.append(len(viewer.layers[-1].features))
    )
    assert len(driver.run(widget).features) == 200
    assert seen == [0]


def test_the_older_grid_is_hidden(viewer, driver, widget, work):
    viewer.add_image(PLANE)
    first = driver.run(widget)
    work.stroke((30, 30), tool="Split")
    second = driver.run(widget)
    work.stroke((30, 30), tool="Split")
    widget.granularity.value = 9
    third = viewer.layers[-1]
    assert [layer.visible for layer in (first, second, third)] == [False, False, True]
    assert [layer.data.max() for layer in (first, second, third)] == [203, 203, 9]


def test_channels_stay_when_one_is_clicked(viewer, driver, widget):
    stack = texture((3, 40, 50), blur=1)
    layers = viewer.add_image(stack, channel_axis=0)
    viewer.layers.selection.update(layers)
    viewer.layers.selection.active = layers[1]  # A selection that no run has used does not last.
    assert Session.of(viewer).current.inputs.channels_to_segment == (layers[1],)
    viewer.layers.selection.update(layers)
    driver.run(widget)
    viewer.layers.selection.active = layers[1]
    np.testing.assert_array_equal(driver.run(widget).data, flic(stack, axes="CYX"))
    widget.inputs.image.choose(layers[1])
    np.testing.assert_array_equal(driver.run(widget).data, flic(stack[1]))


def test_the_slice_on_screen_is_segmented_under_mixed_units(viewer, driver, widget):
    volume = texture((20, 40, 50))
    image = viewer.add_image(volume, scale=(0.5, 100, 100), units=("um", "nm", "nm"))
    viewer.dims.set_current_step(0, 3)
    widget.inputs.scope.value = "Current slice"
    labels = driver.run(widget)
    np.testing.assert_array_equal(labels.data[0], flic(volume[3]))
    assert_lines_up(labels, image, (0, 5, 6), (3, 5, 6))


@pytest.fixture
def too_large(monkeypatch, tmp_path):
    monkeypatch.setattr(memory, "_LARGE_BYTES", 10**4)
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))


@pytest.mark.usefixtures("too_large")
def test_a_write_goes_on_beside_previews_until_it_is_cancelled(viewer, driver, widget, tmp_path):
    gate = Gate(PLANE)
    viewer.add_image(gate, name="slide", contrast_limits=(0, 1))
    widget.to_disk_button.native.click()
    driver.wait(lambda: gate.reads)
    next(iter(widget.tasks.rows.values())).cancel.native.click()
    assert (widget.status.value, widget.tasks.rows) == ("Cancelled.", {})
    viewer.layers[0].name = "again"
    widget.to_disk_button.native.click()
    widget.run_button.native.click()
    widget.live.value = True
    widget.settings.by_name["compactness"].value = 9
    widget.cancel_button.native.click()
    gate.open.set()
    driver.settle(widget)
    assert open_image(tmp_path / "again_labels.ome.zarr").levels[0][:].all()
    assert not (tmp_path / "slide_labels.ome.zarr" / "zarr.json").exists()


@pytest.mark.usefixtures("too_large")
def test_the_whole_image_is_saved_at_the_layers_own_place(viewer, driver, widget, tmp_path):
    placed = {"scale": (30, 2, 2), "translate": (60, 100, -7), "units": ("s", "um", "um")}
    movie = da.from_array(np.stack([PLANE] * 2))
    viewer.add_image(movie, name="movie", axis_labels=("t", "y", "x"), **placed)
    widget.to_disk_button.native.click()
    driver.settle(widget)
    saved = open_image(tmp_path / "movie_labels.ome.zarr").calibrations[0]
    assert saved.steps == {"T": 30, "Y": 2, "X": 2}
    assert saved.origin == {"T": 60, "Y": 100, "X": -7}
    assert saved.units == {"T": "second", "Y": "micrometer", "X": "micrometer"}


def test_the_files_axes_and_pixel_size_are_one_click_away(viewer, driver, widget, tmp_path):
    stack = (texture((5, 2, 40, 50)) * 999).astype(np.uint16)
    metadata = {"axes": "ZCYX", "spacing": 2, "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, resolution=(2, 2), metadata=metadata)
    (image,) = viewer.open(tmp_path / "a.tif")  # It would raise if two readers claimed the file.
    driver.settle(widget)
    assert "axes ZCYX and the pixel size 2 × 0.5 × 0.5 µm" in widget.inputs.note.value
    widget.inputs.use_file.native.click()
    assert (widget.inputs.axes.value, widget.inputs.use_file.visible) == ("ZCYX", False)
    labels = driver.run(widget)
    np.testing.assert_array_equal(labels.data[:, 0], flic(stack, axes="ZCYX", spacing=(4, 1, 1)))
    np.testing.assert_array_equal(image.scale, (2, 1, 0.5, 0.5))


@pytest.mark.data
@pytest.mark.parametrize("name", ["vnc_mito_image.tif", "imagej_zcyx_spots.tif"])
def test_real_files_are_calibrated_in_one_click(viewer, driver, widget, data_folder, name):
    path = next(data_folder.rglob(name))
    (image,) = viewer.open(path)
    driver.settle(widget)
    widget.inputs.use_file.native.click()
    series = open_image(path)
    assert widget.inputs.axes.value == series.axes
    np.testing.assert_allclose(image.scale, list(map(series.calibrations[0].step, series.axes)))


@pytest.mark.parametrize(
    ("text", "scale", "shown"),
    [
        ("50 x 4.6 x 4.6 nm", (50, 4.6, 4.6), "50 × 4.6 × 4.6 nm"),
        ("0.65um", (0.65,) * 3, "0.65 × 0.65 × 0.65 µm"),
        ("2, 1, 1", (2, 1, 1), "2 × 1 × 1 px"),
        *[(text, (1, 1, 1), "1 × 1 × 1 px") for text in ("0,65", "1 2", "0 um", "2 s", "")],
    ],
)
def test_the_pixel_size_can_be_typed(viewer, widget, text, scale, shown):
    image = viewer.add_image(texture((6, 20, 20)))
    viewer.dims.set_current_step(0, 4)
    widget.inputs.pixel_size.value, widget.status.value = text, ""
    widget.inputs.pixel_size.native.editingFinished.emit()
    np.testing.assert_array_equal(image.scale, scale)
    assert (widget.inputs.pixel_size.value, viewer.dims.current_step[0]) == (shown, 4)
    assert widget.status.shows_problem == (scale == (1, 1, 1))


def test_the_table_and_the_outlines_are_exported(viewer, driver, widget, monkeypatch, tmp_path):
    viewer.add_image([PLANE, PLANE[::2, ::2]], scale=(3, 3))
    widget.settings.by_name["n_segments"].value, widget.inputs.level.value = 12, 1
    labels = driver.run(widget)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "out"), ""))
    for button in (widget.saving.table, widget.saving.outlines, widget.saving.labels):
        button.native.click()
    driver.settle(widget)
    table = pd.read_csv(tmp_path / "out.csv")
    pd.testing.assert_frame_equal(table, labels.features.drop(columns="index"), check_dtype=False)
    features = json.loads((tmp_path / "out.geojson").read_text())["features"]
    assert len(features) == 12
    for label, feature in enumerate(features, 1):  # In pixels of the full-size image.
        ring, pixels = feature["geometry"]["coordinates"][0], np.argwhere(labels.data == label)
        np.testing.assert_array_equal(np.min(ring, axis=0)[::-1], 2 * pixels.min(axis=0))
        np.testing.assert_array_equal(np.max(ring, axis=0)[::-1], 2 * pixels.max(axis=0) + 2)
    np.testing.assert_array_equal(open_image(tmp_path / "out.ome.tif").levels[0], labels.data)


def test_the_widgets_hold_nothing_about_images_or_results(viewer, widget, work):
    tools = AnnotationWidget(viewer)
    viewer.add_image(PLANE)
    ViewerDriver(viewer).run(widget)
    work.stroke((30, 30))
    parts = [widget, tools, widget.inputs, widget.inspect, widget.saving, widget.settings]
    held = [value for part in parts for value in vars(part).values()]
    held += [each for value in held if type(value) in (list, tuple, set) for each in value]
    held += [each for value in held if isinstance(value, dict) for each in value.values()]
    state = (Layer, ImageModel, ResultLayer, Annotation, np.ndarray, pd.DataFrame)
    assert [value for value in held if isinstance(value, state)] == []
    tools.close()


def test_a_late_result_does_not_land_on_an_image_opened_meanwhile(viewer, driver, widget):
    gate = Gate(PLANE)
    viewer.add_image(gate, name="A", contrast_limits=(0, 1))
    widget.run()
    second = viewer.add_image(PLANE[::-1], name="B")
    assert "Running" not in widget.status.value
    assert [job.title for job in widget.tasks.rows] == ["A: Running…"]
    gate.open.set()
    driver.settle(widget)
    assert viewer.layers.index("A superpixels") < viewer.layers.index(second)
    assert widget.inputs.image.layer is second
    assert "is under 'B'" in widget.status.value


def test_step_mode_on_a_covered_image_outlasts_the_deleting_of_a_helper(viewer, driver, widget):
    lower = viewer.add_image(PLANE, name="A")
    upper = viewer.add_image(PLANE[::-1], name="B")
    viewer.layers.selection.active = lower
    widget.step_mode.value = True
    driver.run(widget)
    assert not upper.visible
    assert "is under" not in widget.status.value
    helper = viewer.layers["FLIC moved pixels"]
    viewer.layers.move(viewer.layers.index(helper), viewer.layers.index(upper) + 1)
    viewer.layers.selection.active = helper
    viewer.layers.remove_selected()  # napari then selects the layer below.
    driver.settle(widget)
    assert viewer.layers.selection.active is lower
    assert "FLIC seeds" in viewer.layers


def test_our_layers_hide_with_an_image_that_lies_over_another(work):
    first = work.add_image(PLANE)
    alone = work.run()
    first.visible = False
    assert alone.visible
    second = work.add_image(PLANE[::-1])
    ours = [work.run(), work.stroke((9, 9))]
    second.visible = False
    assert [layer.visible for layer in (alone, *ours)] == [True, False, False]
    second.visible = True
    assert all(layer.visible for layer in ours)


def test_the_number_follows_superpixels_made_elsewhere(widget, work):
    work.add_image(PLANE)
    work.run(None, size=10)
    assert widget.settings.values()["n_segments"] == 48


def test_saving_starts_beside_an_image_that_the_command_opened(
    viewer, driver, widget, monkeypatch, tmp_path
):
    tifffile.imwrite(tmp_path / "a.tif", PLANE.astype(np.float32))
    add_layers(viewer, open_image(tmp_path / "a.tif"), "a_long_name" * 5, None)
    driver.run(widget)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *given: (given[2], ""))
    widget.saving.labels.native.click()
    driver.settle(widget)
    assert len(list(tmp_path.glob("a_long_name*_labels.ome.tif"))) == 1
    assert widget.status.value == "Saved a_long_namea_l…xels_labels.ome.tif."


@pytest.mark.parametrize("scope", ["Volume", "Current slice"])
def test_the_outlines_of_a_slice_have_its_plane(
    viewer, driver, widget, monkeypatch, tmp_path, scope
):
    viewer.add_image(texture((3, 7, 20, 24)), axis_labels=tuple("tzyx"), scale=(9, 2, 1, 1))
    viewer.dims.set_current_step((0, 1), (2, 5))
    widget.inputs.scope.value = scope
    driver.run(widget)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "out"), ""))
    widget.saving.outlines.native.click()
    driver.settle(widget)
    features = json.loads((tmp_path / "out.geojson").read_text())["features"]
    planes = [feature["geometry"]["plane"] for feature in features]
    assert planes
    assert all(plane == {"c": -1, "z": 5, "t": 2} for plane in planes)


def test_in_3d_outlines_are_refused_at_once_and_the_table_names_its_unit(
    viewer, driver, widget, monkeypatch, tmp_path
):
    viewer.add_image(texture((6, 20, 24)), scale=(2, 1, 1), units=("um",) * 3)
    driver.run(widget)
    viewer.dims.ndisplay = 3
    asked = []
    answer = str(tmp_path / "out"), ""
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: asked.append(1) or answer)
    widget.saving.outlines.native.click()
    assert (asked, widget.status.shows_problem) == ([], True)
    widget.saving.table.native.click()
    driver.settle(widget)
    assert widget.status.value.endswith("Its column 'area' is the volume, in µm³.")
    assert not widget.status.shows_problem
    assert pd.read_csv(tmp_path / "out.csv")["area"].sum() == 2 * 6 * 20 * 24


def test_the_save_buttons_stay_where_they_are(viewer, driver, widget):
    def place():
        driver.wait()
        button = widget.saving.labels.native
        assert button.isVisible()
        return button.mapTo(widget.native, button.rect().topLeft())

    widget.native.resize(340, 700)
    gate = Gate(PLANE)
    viewer.add_image(gate, contrast_limits=(0, 1))
    before = place()
    widget.run()
    assert place() == before
    gate.open.set()
    driver.settle(widget)
    widget.status.say("A message that takes several lines. " * 4)
    assert place() == before


def test_calibrating_makes_superpixels_of_the_same_width_again(work, tmp_path):
    stack = (texture((6, 40, 50)) * 999).astype(np.uint16)
    metadata = {"axes": "ZYX", "spacing": 2, "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, resolution=(2, 2), metadata=metadata)
    work.open(tmp_path / "a.tif")
    layer = work.run(None, size=10)
    calibration.use_file_calibration(work.model)
    work.wait()
    np.testing.assert_array_equal(layer.data, flic(stack, size=5, spacing=(2, 0.5, 0.5)))
    assert work.messages[-1].endswith("The pixel size is now 2 × 0.5 × 0.5 µm.")


def test_one_of_two_images_stays_in_view_when_it_is_calibrated(work):
    work.add_image(PLANE, name="other")
    image = work.add_image(PLANE[::-1])
    calibration.set_pixel_size(work.model, "0.05 um")
    on_screen = np.multiply(PLANE.shape, 0.05) * compat.camera(work.viewer).zoom
    assert (on_screen / compat.canvas_size(work.viewer)).max() == pytest.approx(0.95)
    assert is_wholly_in_view(work.viewer, image)
    assert "'other' is in px" in work.messages[-1]


def test_an_affine_counts_in_the_pixel_size_everywhere(work, tmp_path):
    work.add_image(PLANE, scale=(2, 2), affine=np.diag([3, 3, 1]), units=("um", "um"))
    layer = work.run()
    layer.save(str(tmp_path / "a.ome.tif"))
    assert calibration.pixel_size_text(work.model) == "6 × 6 µm"
    assert layer.features["area"].sum() == 36 * PLANE.size
    assert open_image(tmp_path / "a.ome.tif").calibrations[0].steps == {"Y": 6, "X": 6}
    calibration.set_pixel_size(work.model, "1.5")
    assert work.model.inputs.pixel_size.spacing == (1.5, 1.5)
