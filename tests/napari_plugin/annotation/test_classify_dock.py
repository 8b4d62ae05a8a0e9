"""The classifier's controls, in a real window."""

import numpy as np
import pandas as pd
from made_nuclei import dice, nuclei
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QScrollArea
from scipy import ndimage


def test_from_strokes_to_counted_objects(viewer, driver, tmp_path, monkeypatch):
    image, truth = nuclei(shape=(90, 120), radius=10)
    viewer.add_image(image)
    dock = driver.dock("Superpixel annotation")
    dock.make_superpixels.native.click()
    driver.settle(dock)
    viewer.reset_view()
    layer = dock.superpixels.layer
    driver.drag(layer, (30, 2), (30, 118))
    driver.canvas.setFocus()
    driver.type(Qt.Key.Key_2)  # napari would take this key for its brush.
    annotation = viewer.layers["annotation"]
    assert (dock.paint_class.value, dock.classes.currentRow()) == (2, 1)
    assert annotation.mode == "pan_zoom"
    assert driver.window.focusWidget() is driver.canvas
    dock.classes.item(1, 1).setText("Nucleus")
    for centre in ndimage.center_of_mass(truth, ndimage.label(truth)[0], [1, 6, 11]):
        driver.drag(layer, centre)
    swatch = dock.classes.item(1, 0).icon().pixmap(8, 8).toImage().pixelColor(2, 2)
    np.testing.assert_allclose(annotation.get_color(2), swatch.getRgbF(), atol=0.01)
    dock.prediction.predict.native.click()
    driver.settle(dock)
    assert dice(viewer.layers["image prediction"].data == 2, truth) > 0.8
    dock.objects.make.native.click()
    driver.settle(dock)
    assert dock.objects.summary.value.startswith("12 objects of Nucleus, mean area")
    assert dock.objects.table.model().rowCount() == 12
    driver.wait(at_least=0.3)
    area = dock.native.findChild(QScrollArea)
    assert area.horizontalScrollBar().maximum() == area.verticalScrollBar().maximum() == 0

    for control, dialog, name in (
        (dock.objects.save_table, "getSaveFileName", "a.csv"),
        (dock.objects.save_objects, "getSaveFileName", "a.tif"),
        (dock.prediction.save, "getSaveFileName", "a.flicmodel"),
        (dock.prediction.load, "getOpenFileName", "a.flicmodel"),
    ):
        monkeypatch.setattr(QFileDialog, dialog, lambda *_, path=tmp_path / name: (str(path), ""))
        control.native.click()
        driver.settle(dock)
        assert (tmp_path / name).exists(), dock.status.value
    assert len(pd.read_csv(tmp_path / "a.csv")) == 12
    assert dock.prediction.unload.visible

    dock.objects.make.native.click()
    driver.settle(dock)
    marks = annotation.data.copy()
    dock.prediction.accept.native.click()
    driver.settle(dock)
    assert annotation.data.all()
    assert "Out of date" not in dock.objects.summary.value
    driver.undo()
    assert "Out of date" in dock.objects.summary.value
    np.testing.assert_array_equal(annotation.data, marks)
    dock.object_mode.value = True
    driver.drag(layer, (1, 1))
    driver.settle(dock)
    assert dock.objects.table.model().rowCount() == 13
    driver.docked.hide()
    viewer.layers.selection.active = annotation
    driver.type(Qt.Key.Key_2)
    assert annotation.mode == "paint"


def test_a_covered_image_is_not_painted_until_it_is_brought_into_view(viewer, driver):
    lower = viewer.add_image(nuclei(shape=(60, 60))[0], name="lower")
    dock = driver.dock("Superpixel annotation")
    dock.make_superpixels.native.click()
    driver.settle(dock)
    upper = viewer.add_image(nuclei(1, (60, 60))[0], name="upper")
    viewer.layers.selection.active = lower
    driver.drag(lower, (30, 30))
    assert "is under 'upper'" in dock.status.value
    assert dock.target.layer is None
    dock.image.choose(upper)
    dock.image.choose(lower)
    driver.drag(lower, (30, 30))
    assert viewer.layers[0] is upper
    assert dock.target.layer.data[30, 30] == 1


def test_choosing_a_shorter_stack_moves_the_slider_to_it(viewer, driver):
    short, long = (viewer.add_image(nuclei(shape=(depth, 30, 30))[0]) for depth in (3, 20))
    dock = driver.dock("Superpixel annotation")
    dock.image.choose(long)
    viewer.dims.set_current_step(0, 15)
    dock.image.choose(short)
    assert viewer.dims.current_step[0] == 2
