"""Ordinary ways of working in a real window, none of which may lose or misplace anything."""

import dask.array as da
import numpy as np
import pytest
from headless import assert_lines_up
from helpers import texture
from qtpy.QtWidgets import QFileDialog
from viewer_driver import SHIFT

from napari_flic import flic
from napari_flic._napari import compat
from napari_flic._napari.layers.helpers import is_helper
from napari_flic._napari.model import segmenting
from napari_flic._napari.model.session import Session
from napari_flic._napari.outlines import drawing_of, has_outlines

PLANE, VOLUME = texture((80, 100), blur=4), texture((6, 60, 70), blur=4)


@pytest.fixture
def tools(driver, widget):
    widget.settings.by_name["n_segments"].value = 30
    widget.settings.by_name["compactness"].value = 30
    tools = driver.dock("Superpixel annotation")
    driver.wait(at_least=0.2)
    return tools


def under(layer, pixel):
    return layer.data == layer.data[pixel]


def save_as(monkeypatch, button, path):
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
    button.native.click()


def test_each_image_has_its_own_annotation(viewer, driver, widget, tools):
    first = viewer.add_image(PLANE, name="A")
    driver.drag(driver.run(widget), (20, 20))
    of_first = tools.target.layer
    painted = of_first.data.copy()
    viewer.add_image(PLANE[::-1], name="B")
    superpixels = driver.run(widget)
    driver.drag(superpixels, (60, 70))
    assert painted.any()
    np.testing.assert_array_equal(of_first.data, painted)
    np.testing.assert_array_equal(tools.target.layer.data, under(superpixels, (60, 70)))
    viewer.layers.selection.active = first
    assert (tools.image.layer, tools.target.layer) == (first, of_first)


def test_an_annotation_never_serves_as_superpixels_unasked(viewer, driver, widget, tools):
    image = viewer.add_image(PLANE)
    superpixels = driver.run(widget)
    driver.drag(superpixels, (20, 20), (20, 50))
    tools.paint_class.value = 2
    driver.drag(superpixels, (20, 70))
    annotation = tools.target.layer
    painted = annotation.data.copy()
    viewer.layers.remove(superpixels)
    for tools.tool.value, path in (("Merge", [(20, 20), (20, 70)]), ("Split", [(20, 20)])):
        driver.drag(image, *path)
        np.testing.assert_array_equal(annotation.data, painted)
    assert tools.superpixels.layer is None
    assert "has no superpixels" in tools.status.value


def test_in_3d_a_drag_rotates_and_a_click_paints(viewer, driver, widget, tools, recwarn):
    viewer.add_image(VOLUME)
    superpixels = driver.run(widget)
    viewer.dims.ndisplay = 3
    angles = compat.camera(viewer).angles
    driver.drag(superpixels, (3, 30, 30), (3, 30, 34), (3, 32, 38))
    assert compat.camera(viewer).angles != angles
    assert tools.target.layer is None
    driver.drag(superpixels, (3, 30, 35))
    painted = tools.target.layer.data != 0
    np.testing.assert_array_equal(painted, under(superpixels, tuple(np.argwhere(painted)[0])))
    assert not [each for each in recwarn if "ontour" in str(each.message)]


def test_preserve_labels_and_a_hidden_annotation_are_honoured(viewer, driver, widget, tools):
    viewer.add_image(PLANE)
    superpixels = driver.run(widget)
    driver.drag(superpixels, (20, 20))
    annotation = tools.target.layer
    painted = annotation.data.copy()
    tools.paint_class.value, annotation.preserve_labels = 2, True
    for modifiers in ({}, {"modifiers": SHIFT}):
        driver.drag(superpixels, (20, 20), **modifiers)
        assert "preserve labels" in tools.status.value
    annotation.visible = False
    driver.drag(superpixels, (60, 70))
    assert "hidden" in tools.status.value
    np.testing.assert_array_equal(annotation.data, painted)


def test_our_layers_follow_a_new_scale(viewer, driver, widget, tools):
    image = viewer.add_image(PLANE)
    superpixels = driver.run(widget)
    driver.drag(superpixels, (20, 20))
    annotation, first = tools.target.layer, under(superpixels, (20, 20))
    image.scale = (0.65, 0.65)
    assert_lines_up(annotation, image, (20, 20), (20, 20))
    driver.settle(widget)
    assert superpixels.features["area"].sum() == pytest.approx(PLANE.size * 0.65**2)
    superpixels = driver.run(widget)
    driver.drag(image, (60, 70))
    np.testing.assert_array_equal(annotation.data, first | under(superpixels, (60, 70)))


def test_a_mask_in_other_units_covers_half_and_clicks_work(viewer, driver, widget, tools):
    image = viewer.add_image(PLANE, units=("um", "um"))
    half = viewer.add_labels(np.ones((80, 50), int), scale=(1000, 1000), units=("nm", "nm"))
    if not hasattr(viewer.layers, "units"):  # This napari draws without regard to units.
        half.scale = (1, 1)
    widget.inputs.mask.choose(half)
    superpixels = driver.run(widget)
    assert superpixels.data[:, :50].all()
    assert not superpixels.data[:, 50:].any()
    viewer.reset_view()
    driver.drag(image, (40, 20))
    np.testing.assert_array_equal(tools.target.layer.data, under(superpixels, (40, 20)))
    widget.step_mode.value = True
    tools.tool.value = "Pan"
    driver.run(widget)
    driver.drag(image, (70, 40))
    frame = widget.steps.frame
    assert frame.box is not None
    assert all(side.start <= at < side.stop for side, at in zip(frame.box, (70, 40), strict=True))


def test_a_slide_is_painted_in_two_places_saved_and_reopened(
    viewer, driver, widget, tools, monkeypatch, tmp_path
):
    monkeypatch.setattr(segmenting, "PREVIEW_PIXELS", 200**2)
    tile = (texture((256, 256), blur=4) * 255).astype(np.uint8)

    def level(width):
        chunks = da.zeros((width, width), dtype=np.uint8, chunks=2048)
        return chunks.map_blocks(
            lambda block: np.tile(tile, np.array(block.shape) // 256), dtype="u1"
        )

    image = viewer.add_image([level(65536 >> 2 * n) for n in range(4)], contrast_limits=(0, 255))
    places = [(1000, 2000), (60000, 50000)]
    for place in places:
        compat.camera(viewer).center, compat.camera(viewer).zoom = (0, *place), 3
        driver.wait(at_least=0.3)
        driver.run(widget)
        driver.drag(image, place)
        assert tools.target.layer.data[0][place] == 1, tools.status.value
    painted = tools.target.layer.data[0].copy()
    save_as(monkeypatch, tools.save_button, tmp_path / "slide.ome.zarr")
    driver.settle(widget)
    viewer.layers.remove(tools.target.layer)
    viewer.open(tmp_path / "slide.ome.zarr", plugin="napari-flic")
    driver.settle(widget)
    reopened = tools.target.layer
    assert_lines_up(reopened, image, (5, 7), (5, 7))
    assert [reopened.data[0][place] for place in places] == [1, 1]
    assert reopened.data[0].regions() == painted.regions()
    for region in painted.regions():
        np.testing.assert_array_equal(reopened.data[0][region], painted[region])
    driver.drag(image, places[1], modifiers=SHIFT)
    assert reopened.data[0][places[1]] == 0
    driver.undo()
    assert reopened.data[0][places[1]] == 1


def test_the_docks_are_tabs_and_a_reopened_one_goes_on(viewer, driver, widget, tools):
    assert len(driver.window.tabifiedDockWidgets(driver.docked)) == 1
    viewer.add_image(PLANE)
    superpixels = driver.run(widget)
    viewer.window.add_plugin_dock_widget("napari-flic", "FLIC superpixels")[0].raise_()
    driver.drag(superpixels, (20, 20))
    assert tools.target.layer is None  # Tools that are out of view do nothing.
    driver.docked.raise_()
    driver.wait()
    tools.paint_class.value = 3
    driver.drag(superpixels, (20, 20))
    viewer.window.remove_dock_widget(driver.docked)
    driver.wait()
    assert driver.dock("Superpixel annotation") is not tools
    driver.wait(at_least=0.2)
    driver.drag(superpixels, (60, 70))
    (annotation,) = [layer for layer in viewer.layers if "annotation" in layer.name]
    expected = under(superpixels, (20, 20)) | under(superpixels, (60, 70))
    np.testing.assert_array_equal(annotation.data, 3 * expected)


def test_undo_walks_back_through_paint_split_and_merge(viewer, driver, widget, tools):
    image = viewer.add_image(PLANE)
    superpixels = driver.run(widget)
    driver.drag(superpixels, (20, 20))
    annotation, states = tools.target.layer, [superpixels.data.copy()]
    tools.tool.value = "Split"
    driver.drag(superpixels, (60, 70))
    states.append(superpixels.data.copy())
    tools.tool.value = "Merge"
    driver.drag(superpixels, (40, 10), (40, 50))
    for state in reversed(states):
        assert (superpixels.data != state).any()
        driver.undo()
        np.testing.assert_array_equal(superpixels.data, state)
        assert annotation.data.any()
    viewer.layers.selection.active = image
    driver.undo()
    assert not annotation.data.any()


def test_a_click_on_the_next_slice_segments_it(viewer, driver, widget, tools):
    image = viewer.add_image(VOLUME)
    widget.inputs.scope.value = "Current slice"
    viewer.dims.set_point(0, 2)
    driver.run(widget)
    driver.drag(image, (2, 30, 30))
    viewer.dims.set_point(0, 3)
    told = []
    Session.of(viewer).tool_reported.connect(lambda text: told.append(text))
    driver.drag(image, (3, 30, 30))
    assert any("Click again" in text for text in told)
    driver.settle(widget)
    driver.drag(image, (3, 30, 30))
    expected = flic(VOLUME[3], 30, 30)
    np.testing.assert_array_equal(tools.target.layer.data[3], expected == expected[30, 30])
    assert tools.target.layer.data[2, 30, 30] == 1


def test_hovering_outlines_a_rolled_view_and_takes_no_tile(viewer, driver, widget, tools):
    viewer.add_image(VOLUME, scale=(8, 1, 1))
    superpixels = driver.run(widget)
    viewer.dims.order = (1, 0, 2)
    viewer.dims.set_point(1, 30)
    viewer.reset_view()
    driver.hover(superpixels, (3, 30, 35))
    assert drawing_of(superpixels).bold_label == superpixels.data[3, 30, 35]
    compat.grid(viewer).enabled = True
    driver.hover(superpixels, (3, 30, 20))
    assert not any(map(is_helper, viewer.layers))


def test_the_size_fits_its_box_and_a_duplicate_is_outlined(viewer, driver, widget):
    viewer.add_image(PLANE, scale=(0.249, 0.249), units=("um", "um"))
    widget.settings.measure.value = "size"
    viewer.layers.selection.active = driver.run(widget)
    box = widget.settings.by_name["size"].native
    assert box.text() == "5.98 µm"
    assert box.lineEdit().width() > box.fontMetrics().horizontalAdvance(box.text()) + 4
    from napari.layers._layer_actions import _duplicate_layer  # What the layer's menu calls.

    _duplicate_layer(viewer.layers)
    driver.settle(widget)
    copy = next(layer for layer in viewer.layers if layer.name.endswith("copy"))
    driver.wait(lambda: drawing_of(copy))
    assert has_outlines(copy)
