"""The classifier's controls, in a real window."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from classifying import count, mark
from made_nuclei import dice, marks_on, nuclei
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QFileDialog, QMessageBox, QRadioButton, QScrollArea
from scipy import ndimage
from viewer_driver import SHIFT

from napari_flic._napari import compat
from napari_flic._napari.annotation.count_page import UNSPLIT
from napari_flic._napari.layers.helpers import remove
from napari_flic._napari.learning.project_opening import add_as_the_command_does
from napari_flic._napari.learning.project_saving import save_project
from napari_flic._napari.model.calibration import set_pixel_size
from napari_flic._napari.model.session import Session
from napari_flic._napari.outlines import drawing_of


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
    dock.mark.next.native.click()
    driver.settle(dock)
    assert dice(viewer.layers["image prediction"].data == 2, truth) > 0.8
    share = (viewer.layers["image prediction"].data == 2).mean()
    assert dock.classes.item(1, 3).text() == f"{share:.1%}"
    dock.check.next.native.click()
    driver.settle(dock)
    assert dock.objects.summary.value.startswith("12 objects of Nucleus.")
    driver.wait(at_least=0.3)
    area = dock.native.findChild(QScrollArea)
    assert area.horizontalScrollBar().maximum() == area.verticalScrollBar().maximum() == 0
    objects = viewer.layers["image objects"]
    QTest.keyPress(driver.canvas, Qt.Key.Key_H)
    assert [each.name for each in viewer.layers if each.visible and each.opacity] == ["image"]
    QTest.keyRelease(driver.canvas, Qt.Key.Key_H)
    assert objects.opacity > 0

    table = dock.objects.table
    table.sortByColumn(1, Qt.SortOrder.DescendingOrder)
    largest = int(table.model().index(0, 0).data())
    sizes = np.bincount(objects.data.ravel())[1:]
    assert sizes[largest - 1] == sizes.max()
    compat.camera(viewer).zoom = 100
    table.selectRow(0)
    assert drawing_of(objects).bold_label == largest
    assert objects.data[tuple(map(round, compat.camera(viewer).center[-2:]))] == largest
    viewer.reset_view()
    driver.drag(objects, (45, 45))
    assert int(table.selectionModel().selectedRows()[0].data()) == objects.data[45, 45]

    for tool, path, expected in (
        ("Split", [(30, 45), (60, 45)], 13),
        ("Join", [(45, 40), (45, 50)], 12),
        ("Erase", [(45, 45)], 11),
        ("Add", [(45, 45)], 12),
    ):
        dock.objects.tool.value = tool
        driver.drag(objects, *path)
        driver.settle(dock)
        assert table.model().rowCount() == expected, dock.status.value
    dock.objects.kind.value = UNSPLIT
    driver.settle(dock)
    assert dock.objects.summary.value.startswith("Out of date")
    dock.objects.count_again.native.click()
    driver.settle(dock)
    assert dock.objects.summary.value.startswith("12 objects of Nucleus.")

    dock.stages.setCurrentIndex(3)
    for control, dialog, name in (
        (dock.objects.save_table, "getSaveFileName", "a.csv"),
        (dock.objects.save_objects, "getSaveFileName", "a.tif"),
        (dock.folder.save_model, "getSaveFileName", "a.flicmodel"),
        (dock.top.load_model, "getOpenFileName", "a.flicmodel"),
        (dock.top.save_project, "getSaveFileName", "a.flicproject"),
    ):
        monkeypatch.setattr(QFileDialog, dialog, lambda *_, path=tmp_path / name: (str(path), ""))
        control.native.click()
        driver.settle(dock)
        assert (tmp_path / name).exists(), dock.status.value
    assert len(pd.read_csv(tmp_path / "a.csv")) == 12
    assert dock.top.unload.visible

    dock.stages.setCurrentIndex(0)
    dock.object_mode.value = True
    driver.drag(layer, (45, 45), (45, 75))
    driver.drag(layer, (15, 15), modifiers=SHIFT)
    driver.settle(dock)
    assert "There are 10," in dock.hint.value
    dock.object_mode.value = False
    driver.settle(dock)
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
    assert "is under 'upper'" in dock.status.value
    driver.drag(lower, (30, 30))
    assert "is under 'upper', so it was left alone" in dock.status.value
    assert dock.target.layer is None
    dock.image.choose(upper)
    dock.image.choose(lower)
    assert "is under" not in dock.status.value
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


def test_file_open_takes_a_project_and_opens_the_dock(viewer, driver, work, workflow, tmp_path):
    image, truth = nuclei(shape=(60, 60))
    work.add_image(image)
    mark(work, marks_on(truth))
    count(work)
    save_project(workflow, tmp_path / "a.flicproject")
    work.wait()
    viewer.open(tmp_path / "a.flicproject", plugin=None)
    (dock,) = viewer.window.dock_widgets.values()
    driver.settle(dock)
    assert dock.objects.summary.value.startswith("4 objects")


def test_a_mask_is_named_before_a_folder_is_processed_without_it(viewer, driver, monkeypatch):
    image, truth = nuclei(shape=(60, 60))
    layer = viewer.add_image(image)
    dock = driver.dock("Superpixel annotation")
    model = Session.of(viewer).current
    model.inputs.change(mask=viewer.add_labels(truth * 1, name="tissue"))
    viewer.layers.selection.active = layer
    model.annotations.require()
    dock.stages.setCurrentIndex(3)
    asked = []
    monkeypatch.setattr(QMessageBox, "question", lambda *given: asked.append(given[2]))
    dock.folder.process.native.click()
    assert asked[0].startswith("The mask 'tissue' belongs to this image")


def test_the_window_keeps_its_size_and_no_button_leaves_it(viewer, driver):
    viewer.add_image(nuclei(shape=(60, 60))[0])
    dock = driver.dock("Superpixel annotation")
    driver.wait(at_least=0.2)
    height = driver.window.height()
    buttons = dock.native.findChildren(QRadioButton)
    viewer.add_image(np.zeros((2, 60, 60)), channel_axis=0)
    driver.dock("FLIC superpixels")
    driver.wait(at_least=0.3)
    assert dock.native.findChildren(QRadioButton) == buttons
    assert driver.window.height() == height


def test_a_smallest_size_is_read_in_the_unit_beside_it(viewer, driver):
    image, truth = nuclei(shape=(90, 120))
    viewer.add_image(image)
    dock = driver.dock("Superpixel annotation")
    session = Session.of(viewer)
    session.current.annotations.require().layer.data = marks_on(truth)
    dock.stages.setCurrentIndex(2)
    driver.settle(dock)

    def type_smallest(text):
        field = dock.objects.smallest.native
        field.selectAll()
        QTest.keyClick(field, Qt.Key.Key_Delete)
        QTest.keyClicks(field, text)
        QTest.keyClick(field, Qt.Key.Key_Return)
        driver.settle(dock)
        return dock.objects._smallest_label.value, dock.objects.table.model().rowCount()

    assert type_smallest("400") == ("Smallest, in px²", 0)
    assert "Left out 12 under the smallest size." in dock.status.value
    set_pixel_size(session.current, "0.5 um")  # A nucleus has about 250 pixels, or 63 µm².
    assert type_smallest("150") == ("Smallest, in px²", 12)
    assert type_smallest("") == ("Smallest, in µm²", 12)
    assert type_smallest("150") == ("Smallest, in µm²", 0)
    dock.stages.setCurrentIndex(3)
    assert "Those under 150 µm² are left out." in dock.folder.plan.value


@pytest.mark.parametrize("stage", [2, 3], ids=["Count", "Folder"])
@pytest.mark.parametrize("deleted", ["current image", "other image", "first channel"])
def test_a_marked_image_can_be_deleted_late_in_the_job(viewer, driver, tmp_path, stage, deleted):
    image, truth = nuclei(shape=(90, 120))
    if deleted == "first channel":
        path = tmp_path / "two.ome.tif"
        tifffile.imwrite(path, np.stack([image, image]), metadata={"axes": "CYX"})
        add_as_the_command_does(viewer, path)
        marked, other = viewer.layers
    else:
        other, marked = viewer.add_image(image), viewer.add_image(image.copy())
    dock = driver.dock("Superpixel annotation")
    session = Session.of(viewer)
    marks = session.current.annotations.require().layer
    marks.data = marks_on(truth)
    dock.stages.setCurrentIndex(2)
    driver.settle(dock)
    dock.stages.setCurrentIndex(stage)
    if deleted == "other image":
        viewer.layers.selection.active = other
        driver.settle(dock)
    marks.paint((2, 2), 1)  # The recovery copy of this stroke is still to be written.
    remove(viewer, marked)
    driver.settle(dock)
    assert [model.layer for model in session.images] == [other]
    assert session.current.layer is other
