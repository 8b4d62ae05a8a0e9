import dask.array as da
import numpy as np
import pandas as pd
import pytest
from helpers import assert_valid, texture
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from viewer_driver import SHIFT

from napari_flic import region_table
from napari_flic._napari import compat
from napari_flic._napari.layers.helpers import is_helper
from napari_flic._napari.outlines import drawing_of

PLANE = texture((80, 100), blur=4), (3, 2), (40, -15)
VOLUME = texture((12, 60, 70), blur=4), (2, 1.5, 1.5), (-4, 9, 20)


class Scene:
    def __init__(self, viewer, driver, widget, image, scale, translate):
        self.image, self.scale = image, scale
        viewer.add_image(image, scale=scale, translate=translate)
        widget.settings.by_name["n_segments"].value = 40
        widget.settings.by_name["compactness"].value = 30
        self.layer = driver.run(widget)
        self.before = self.layer.data.copy()
        self.tools = driver.dock("Superpixel annotation")
        driver.wait(at_least=0.2)
        viewer.reset_view()
        self.depth = tuple(self.layer.world_to_data(viewer.dims.point).round().astype(int)[:-2])
        self.start, self.end = (*self.depth, 30, 8), (*self.depth, 30, 55)
        self.crossed = np.isin(self.before, self.before[(*self.depth, 30, slice(8, 56))])
        self.first = self.before == self.before[self.start]

    def assert_table_is_true(self):
        expected = region_table(self.layer.data, self.image, spacing=self.scale)
        pd.testing.assert_frame_equal(self.layer.features.drop(columns="index"), expected)


@pytest.fixture(params=[PLANE, VOLUME], ids=["plane", "volume"])
def scene(request, viewer, driver, widget):
    return Scene(viewer, driver, widget, *request.param)


@pytest.fixture
def plane(viewer, driver, widget):
    return Scene(viewer, driver, widget, *PLANE)


def test_paint_erase_and_undo(viewer, driver, scene):
    scene.tools.paint_class.value = 3
    centre = compat.camera(viewer).center
    driver.drag(scene.layer, scene.start, scene.end)
    annotation = viewer.layers["annotation"]
    np.testing.assert_array_equal(annotation.data, 3 * scene.crossed)
    assert compat.camera(viewer).center == centre
    driver.drag(scene.layer, scene.start, modifiers=SHIFT)
    np.testing.assert_array_equal(annotation.data, 3 * (scene.crossed & ~scene.first))
    driver.undo()
    np.testing.assert_array_equal(annotation.data, 3 * scene.crossed)
    driver.undo()
    assert not annotation.data.any()
    np.testing.assert_array_equal(scene.layer.data, scene.before)


def test_merge_and_undo(driver, scene):
    scene.tools.tool.value = "Merge"
    driver.drag(scene.layer, scene.start, scene.end)
    np.testing.assert_array_equal(
        scene.layer.data, np.where(scene.crossed, scene.before[scene.start], scene.before)
    )
    scene.assert_table_is_true()
    driver.undo()
    np.testing.assert_array_equal(scene.layer.data, scene.before)
    scene.assert_table_is_true()


def test_split_and_undo(driver, scene):
    scene.tools.tool.value = "Split"
    driver.drag(scene.layer, scene.start)
    assert_valid(scene.layer.data, 43)
    np.testing.assert_array_equal(scene.layer.data[~scene.first], scene.before[~scene.first])
    scene.assert_table_is_true()
    driver.undo()
    np.testing.assert_array_equal(scene.layer.data, scene.before)
    scene.assert_table_is_true()


def test_the_superpixel_under_the_cursor_is_outlined(viewer, driver, scene):
    driver.hover(scene.layer, scene.start)
    assert drawing_of(scene.layer).bold_label == scene.before[scene.start]


def test_one_slice_only(viewer, driver, widget):
    scene = Scene(viewer, driver, widget, *VOLUME)
    scene.tools.through.value = False
    driver.drag(scene.layer, scene.start)
    painted = viewer.layers["annotation"].data
    np.testing.assert_array_equal(painted[scene.depth], scene.first[scene.depth])
    assert painted.sum() == painted[scene.depth].sum() < scene.first.sum()


def test_a_click_in_the_3d_view_paints_the_nearest_supervoxel(viewer, driver, widget):
    scene = Scene(viewer, driver, widget, *VOLUME)
    viewer.dims.ndisplay = 3
    driver.drag(scene.layer, scene.start)
    painted = viewer.layers["annotation"].data
    assert any(np.array_equal(painted, scene.before == scene.before[z, 30, 8]) for z in (0, -1))


def test_new_superpixels_leave_the_annotation_alone(viewer, driver, widget, plane):
    driver.drag(plane.layer, plane.start)
    widget.granularity.value = 5
    widget.settings.by_name["n_segments"].value = 90
    layer = driver.run(widget)
    np.testing.assert_array_equal(viewer.layers["annotation"].data, plane.first)
    driver.drag(layer, plane.end)
    np.testing.assert_array_equal(
        viewer.layers["annotation"].data, plane.first | (layer.data == layer.data[plane.end])
    )


def test_panning_still_works_and_closing_removes_the_bindings(viewer, driver, plane):
    def pans():
        centre = compat.camera(viewer).center
        driver.drag(plane.layer, plane.start, (30, 20), (30, 25))
        return compat.camera(viewer).center != centre

    QTest.keyPress(driver.canvas, Qt.Key.Key_Space)
    assert pans()
    QTest.keyRelease(driver.canvas, Qt.Key.Key_Space)
    assert "annotation" not in viewer.layers
    assert not pans()
    driver.hover(plane.layer, plane.end)
    painted = viewer.layers["annotation"].data.copy()
    viewer.window.remove_dock_widget(driver.docked)
    driver.wait(at_least=0.2)
    assert pans()
    np.testing.assert_array_equal(viewer.layers["annotation"].data, painted)
    assert sum(not is_helper(layer) for layer in viewer.layers) == 3
    assert (viewer.mouse_move_callbacks, viewer.keymap) == ([], {})


def test_any_labels_layer_serves_under_any_transform(viewer, driver):
    blocks = np.arange(1, 13, dtype=np.uint8).reshape(3, 4).repeat(50, 0).repeat(40, 1)
    lazy = viewer.add_labels(da.from_array(blocks, 60), rotate=25, scale=(1, 2), shear=[0.3])
    tools = driver.dock("Superpixel annotation")
    tools.superpixels.choose(lazy)
    driver.wait(at_least=0.2)
    viewer.reset_view()
    driver.drag(lazy, (75, 60))
    np.testing.assert_array_equal(viewer.layers["annotation"].data, blocks == 6)
    tools.tool.value = "Merge"
    driver.drag(lazy, (75, 60), (75, 100))
    assert "held in memory" in tools.status.value
    lazy.data, tools.tool.value = blocks.copy(), "Split"
    driver.drag(lazy, (75, 60))
    assert "Choose an image" in tools.status.value
    viewer.add_image(texture(blocks.shape), visible=False)
    driver.settle(tools)
    driver.drag(lazy, (75, 60))
    assert np.unique(lazy.data[blocks == 6]).tolist() == [6, 13, 14, 15]


def test_a_saved_annotation_opens_intact_and_can_be_continued(viewer, driver, plane, tmp_path):
    driver.drag(plane.layer, plane.start)
    viewer.layers["annotation"].save(str(tmp_path / "nuclei.tif"))
    viewer.layers.remove("annotation")
    viewer.open(tmp_path / "nuclei.tif")
    driver.settle(plane.tools)
    reopened = viewer.layers[-1]
    np.testing.assert_array_equal(reopened.data, plane.first)
    plane.tools.target.choose(reopened)
    np.testing.assert_array_equal(reopened.scale, plane.scale)
    driver.drag(plane.layer, plane.end)
    np.testing.assert_array_equal(
        reopened.data, plane.first | (plane.before == plane.before[plane.end])
    )
