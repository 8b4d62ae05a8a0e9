import dask.array as da
import numpy as np
import pytest
import tifffile
from headless import Gate, assert_lines_up
from helpers import assert_valid, is_nested, patches, texture
from qtpy.QtWidgets import (
    QAbstractButton,
    QAbstractSlider,
    QAbstractSpinBox,
    QComboBox,
    QFileDialog,
    QScrollBar,
    QWidget,
)

from napari_flic import flic, metrics, region_table
from napari_flic._base import memory as _memory
from napari_flic._io.reading import open_image
from napari_flic._napari import compat
from napari_flic._napari.launch import show
from napari_flic._napari.layers.helpers import is_helper
from napari_flic._napari.model import segmenting
from napari_flic._napari.outlines import has_outlines

TRUTH, PICTURE = patches((96, 120))
PLACED = {
    "scale": (2, 2),
    "translate": (5, -9),
    "rotate": 30,
    "affine": [[0, 1, 4], [-1, 0, 7], [0, 0, 1]],
}


def test_run_adds_outlines_that_line_up(viewer, driver, widget):
    image = viewer.add_image(PICTURE, shear=[0.2], units=("um", "um"), **PLACED)
    widget.settings.by_name["n_segments"].value = 60
    widget.settings.by_name["compactness"].value = 9
    labels = driver.run(widget)
    np.testing.assert_array_equal(
        labels.data, flic(PICTURE, 60, 9, spacing=labels.metadata["flic"]["spacing"])
    )
    np.testing.assert_array_equal(labels.data, flic(PICTURE, **labels.metadata["flic"]))
    assert (has_outlines(labels), labels.units) == (True, image.units)
    for pixel in ((0, 0), (50, 7)):
        assert_lines_up(labels, image, pixel, pixel)
    assert widget.status.value.startswith("60 superpixels in ")


def test_it_says_that_it_compiles_and_explains_each_control(driver, monkeypatch):
    monkeypatch.setattr("napari_flic._segment.warm_up.kernels_are_compiled", lambda _: False)
    widget = driver.dock("FLIC superpixels")
    assert "Compiling" in widget.status.value
    driver.settle(widget)
    assert widget.status.value == "Ready."
    kinds = (QAbstractButton, QAbstractSlider, QAbstractSpinBox, QComboBox)
    for dock in (widget, driver.dock("Superpixel annotation")):
        for control in dock.native.findChildren(QWidget):
            if (
                isinstance(control, kinds)
                and not isinstance(control, QScrollBar)
                and not control.isHidden()
            ):
                assert control.toolTip() or control.parent().toolTip(), control


def test_it_follows_the_active_image_and_remembers_it(viewer, driver, widget):
    first, second = viewer.add_image(PICTURE), viewer.add_image(PICTURE[:50])
    assert widget.inputs.image.layer == second
    viewer.layers.selection.active = first
    assert driver.run(widget).data.shape == PICTURE.shape
    assert driver.run(widget).data.shape == PICTURE.shape
    assert sum(not is_helper(layer) for layer in viewer.layers) == 3


def test_a_second_run_updates_the_layer_unless_it_was_edited(viewer, driver, widget):
    viewer.add_image(PICTURE)
    labels = driver.run(widget)
    labels.paint((9, 9), 999)
    labels.undo()
    widget.settings.by_name["n_segments"].value = 30
    assert driver.run(widget) == labels
    labels.redo()
    assert_valid(labels.data, 30)
    labels.paint((9, 9), 999)
    painted = labels.data.copy()
    assert driver.run(widget) != labels
    np.testing.assert_array_equal(labels.data, painted)


def test_no_image_leaves_a_message(viewer, driver, widget):
    assert driver.run(widget) is None
    assert "no image" in widget.status.value
    viewer.add_image(PICTURE)
    assert driver.run(widget) is not None


@pytest.mark.parametrize("trouble", ["Cancelled", "removed", "disk is gone", "failed"])
def test_trouble_mid_run_leaves_a_message_and_a_working_widget(viewer, driver, widget, trouble):
    gate = Gate(PICTURE)
    image = viewer.add_image(gate, contrast_limits=(0, 1))
    widget.run_button.native.click()
    driver.wait(lambda: gate.reads)
    assert widget.cancel_button.visible
    if trouble == "Cancelled":
        widget.cancel_button.native.click()
    elif trouble == "removed":
        viewer.layers.remove(image)
    else:
        gate.error = RuntimeError("bug") if trouble == "failed" else OSError("The disk is gone.")
    gate.open.set()
    driver.settle(widget)
    driver.wait(at_least=0.3)
    assert trouble in widget.status.value
    assert not any("flic" in layer.metadata for layer in viewer.layers)
    viewer.add_image(PICTURE)
    assert_valid(driver.run(widget).data, 200)


def test_live_update_keeps_only_the_latest_result(viewer, driver, widget):
    gate = Gate(PICTURE)
    viewer.add_image(gate, contrast_limits=(0, 1))
    widget.live.value = True
    driver.wait(lambda: gate.reads)
    counts = []
    viewer.layers.events.inserted.connect(
        lambda event: is_helper(event.value) or counts.append(event.value.data.max())
    )
    widget.settings.by_name["n_segments"].value = 17
    gate.open.set()
    driver.settle(widget)
    assert counts == [17]


def test_the_slider_gives_nested_results_with_true_tables(viewer, driver, widget):
    viewer.add_image(PICTURE)
    widget.settings.by_name["adaptive"].value = True
    labels = driver.run(widget)
    finest = labels.data.copy()
    np.testing.assert_array_equal(finest, flic(PICTURE, adaptive=True))
    widget.granularity.value = 15
    assert_valid(labels.data, 15)
    assert is_nested(finest, labels.data)
    driver.settle(widget)
    assert labels.features.drop(columns="index").equals(region_table(labels.data, PICTURE))
    assert "intensity_mean" in labels.get_status((9, 9), world=True)["coordinates"]


def test_volumes_slices_and_time(viewer, driver, widget):
    volume = texture((6, 40, 50))
    image = viewer.add_image(volume, scale=(1.5, 500, 500), units=("um", "nm", "nm"))
    widget.settings.by_name["n_segments"].value = 20
    assert "Depth is a guess" in widget.inputs.note.value
    np.testing.assert_array_equal(driver.run(widget).data, flic(volume, 20, spacing=(3, 1, 1)))
    widget.inputs.scope.value = "Each slice"
    np.testing.assert_array_equal(driver.run(widget).data, flic(volume, 20, axes="TYX"))
    image.units = ("nm",) * 3
    viewer.dims.set_point(0, 4 * 1.5)
    widget.inputs.scope.value = "Current slice"
    labels = driver.run(widget)
    np.testing.assert_array_equal(labels.data[0], flic(volume[4], 20))
    assert_lines_up(labels, image, (0, 3, 4), (4, 3, 4))
    widget.inputs.axes.value = "TYX"
    assert "Volume" not in widget.inputs.scope.choices
    widget.inputs.axes.value = "TT"
    driver.run(widget)
    assert "3 different letters" in widget.status.value


def test_named_axes_and_an_inner_channel_axis(viewer, driver, widget):
    stack = texture((2, 3, 40, 50))
    viewer.add_image(stack, axis_labels=("time", "channel", "y", "x"))
    assert widget.inputs.axes.value == "TCYX"
    labels = driver.run(widget)
    for channel in range(3):
        np.testing.assert_array_equal(labels.data[:, channel], flic(stack, axes="TCYX"))
    widget.inputs.axes.value = "CTYX"
    np.testing.assert_array_equal(driver.run(widget).data, flic(stack, axes="CTYX"))


def test_size_is_in_the_layers_unit(viewer, driver, widget):
    viewer.add_image(PICTURE, scale=(0.01, 0.01), units=("mm", "mm"))
    widget.settings.measure.value = "size"
    widget.settings.by_name["size"].value = 0.12
    assert widget.settings.by_name["size"].native.text().endswith("mm")
    assert_valid(driver.run(widget).data, 80)


def test_selected_layers_are_channels(viewer, driver, widget):
    stack = texture((3, 40, 50), blur=1)
    viewer.layers.selection.update(viewer.add_image(stack, channel_axis=0))
    for _ in range(2):
        np.testing.assert_array_equal(driver.run(widget).data, flic(stack, axes="CYX"))
    viewer.layers.selection.update([viewer.add_image(PICTURE), viewer.layers[0]])
    driver.run(widget)
    assert "differ in shape" in widget.status.value


def test_labels_and_shapes_on_other_grids_are_masks(viewer, driver, widget):
    viewer.add_image(texture((4, 40, 50)), scale=(1, 2, 2))
    inside = np.zeros((4, 40, 50), bool)
    inside[:, 10:30, 6:26] = True
    widget.inputs.mask.choose(
        viewer.add_labels(np.ones((10, 10), int), scale=(4, 4), translate=(21, 13))
    )
    assert_valid(driver.run(widget).data, 200, inside)
    shapes = viewer.add_shapes([[[19, 11], [59, 51]]], shape_type="rectangle")
    widget.inputs.mask.choose(shapes)
    assert_valid(driver.run(widget).data, 200, inside)
    shapes.shape_type = ["ellipse"]
    assert driver.run(widget).data[2].astype(bool).sum() == pytest.approx(np.pi * 100, rel=0.03)


def test_any_level_lines_up_and_only_it_is_read(viewer, driver, widget):
    fine = Gate(np.stack([PICTURE] * 5))
    coarse = Gate(fine.array[:, ::4, ::4])
    coarse.open.set()
    image = viewer.add_image(
        [fine, coarse], contrast_limits=(0, 1), scale=(1, 3, 3), translate=(0, 7, 1)
    )
    viewer.dims.set_point(0, 2)
    widget.inputs.level.value, widget.inputs.scope.value = 1, "Current slice"
    labels = driver.run(widget)
    assert_lines_up(labels, image, (0, -0.5, -0.5), (2, -0.5, -0.5))
    assert_lines_up(labels, image, (0, 23.5, 29.5), (2, 95.5, 119.5))
    assert (fine.reads, set(coarse.reads)) == ([], {24 * 30})


def test_other_views_and_the_comparison_with_a_truth(viewer, driver, widget):
    viewer.add_image(PICTURE, name="cells", **PLACED)
    widget.settings.by_name["n_segments"].value = 9
    labels = driver.run(widget)
    panel = widget.inspect
    panel.style.value, panel.seeds.value, panel.graph.value = "Mean colour", True, True
    driver.settle(widget)
    means = viewer.layers["cells superpixels: mean colour"].data
    np.testing.assert_allclose(means[labels.data == 3], PICTURE[labels.data == 3].mean(), rtol=1e-6)
    seeds = viewer.layers["cells superpixels: seeds"]
    assert_lines_up(seeds, labels, seeds.data[2], np.argwhere(labels.data == 3).mean(axis=0))
    assert 8 <= len(viewer.layers["cells superpixels: graph"].data) <= 21
    panel.style.value, panel.seeds.value, panel.graph.value = "Filled", False, False
    assert (has_outlines(labels), len(viewer.layers)) == (False, 2)

    panel.truth.choose(viewer.add_labels(TRUTH, **PLACED))
    panel.compare.native.click()
    driver.settle(widget)
    assert f"{metrics.undersegmentation_error(labels.data, TRUTH):.3f}" in panel.report.value
    leaking = viewer.layers["cells superpixels: leaks"].data.mean()
    assert leaking == pytest.approx(
        1 - metrics.achievable_segmentation_accuracy(labels.data, TRUTH)
    )


def test_a_large_layer_offers_a_preview_or_a_folder(viewer, driver, widget, monkeypatch, tmp_path):
    monkeypatch.setattr(_memory, "_LARGE_BYTES", 4 * 10**6)
    monkeypatch.setattr(segmenting, "PREVIEW_PIXELS", 100_000)
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    image = viewer.add_image(da.from_array(texture((600, 720)), 200), name="slide", scale=(2, 2))
    compat.camera(viewer).center, compat.camera(viewer).zoom = (0, 800, 400), 2
    driver.wait(at_least=0.3)
    assert widget.run_button.text == "Preview visible region"
    preview = driver.run(widget)
    assert "preview" in widget.status.value
    assert preview.data.size <= 100_000
    np.testing.assert_allclose(preview.extent.world.mean(axis=0), (800, 400), atol=6)
    widget.to_disk_button.native.click()
    driver.settle(widget)
    labels = viewer.layers[-1]
    assert labels.multiscale
    assert isinstance(labels.data[0], da.Array)
    assert labels.data[0].max().compute() == pytest.approx(600 * 720 / 24**2, rel=0.02)
    assert_lines_up(labels, image, (5, 5), (5, 5))
    assert (tmp_path / "slide_labels.ome.zarr" / "zarr.json").exists()


def test_the_command_shows_a_segmented_sample(viewer, driver):
    driver.settle(show(viewer, None, "", None))
    assert_valid(viewer.layers[-1].data, 1000)


def test_the_command_shows_a_hyperstack_by_its_axes(viewer, driver, tmp_path):
    stack = (texture((2, 4, 2, 40, 50)) * 999).astype(np.uint16)
    metadata = {"axes": "TZCYX", "spacing": 2, "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, resolution=(2, 2), metadata=metadata)
    driver.settle(show(viewer, open_image(tmp_path / "a.tif"), "a", None))
    np.testing.assert_array_equal(
        viewer.layers[-1].data, flic(stack, axes="TZCYX", spacing=(4, 1, 1), refine=True)
    )
    np.testing.assert_array_equal(viewer.layers[-1].scale, (1, 2, 0.5, 0.5))
