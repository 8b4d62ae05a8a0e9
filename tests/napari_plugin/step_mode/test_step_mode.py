import re

import numpy as np
import pytest
from helpers import patches
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QFileDialog, QScrollArea

from napari_flic import flic, record
from napari_flic._napari.layers.helpers import is_helper
from napari_flic._napari.model import segmenting
from napari_flic._render.colours import rgb
from napari_flic._replay.views import marks

PICTURE = patches((96, 120))[1]


@pytest.fixture
def steps(viewer, driver, widget):
    viewer.add_image(PICTURE, name="cells", scale=(2, 2), translate=(30, -8))
    widget.settings.by_name["n_segments"].value = 20
    widget.step_mode.value = True
    driver.run(widget)
    return widget.steps


def assert_fits(driver):
    driver.wait()
    area = driver.docked.findChild(QScrollArea)
    assert driver.window.height() <= 768
    assert (area.horizontalScrollBar().maximum(), area.verticalScrollBar().maximum()) == (0, 0)


def test_the_canvas_shows_the_recorded_frames(viewer, driver, steps):
    frames = record(PICTURE, 20).frames()
    np.testing.assert_array_equal(viewer.layers["FLIC search"].data, frames[0].labels)
    for key, index in ((Qt.Key.Key_Period, 1), (Qt.Key.Key_Period, 2), (Qt.Key.Key_Comma, 1)):
        driver.type(key)
        assert steps.caption.value == frames[index].caption
    for index, colour in ((13, marks.FORWARD), (14, marks.BACKWARD)):
        steps.timeline.value, frame = index, frames[index]
        np.testing.assert_array_equal(viewer.layers["FLIC search"].data, frame.labels)
        np.testing.assert_allclose(viewer.layers["FLIC seeds"].data, frame.seeds)
        driver.wait()
        drawn = viewer.screenshot(flash=False)[..., :3]
        for shown in (colour, marks.NEIGHBOURS[0]):  # The scan, and the first taker's number.
            assert (drawn == rgb(shown)).all(axis=-1).sum() > 100
    bar = steps.timeline
    QTest.mouseClick(bar, Qt.MouseButton.LeftButton, pos=QPoint(round(0.76 * bar.width()), 20))
    assert steps.caption.value.startswith("Merging")
    assert "until 20 connected regions are left" in steps.explanation.value


def test_play_reaches_the_result_and_leaving_keeps_it(viewer, driver, widget, steps):
    steps.speed.value = 4.0
    driver.type(Qt.Key.Key_K)
    assert steps.play.text == "Pause"
    driver.wait(lambda: steps.play.text == "Play")
    np.testing.assert_array_equal(steps.frame.labels, flic(PICTURE, 20))
    widget.step_mode.value = False
    driver.wait()
    assert [layer.name for layer in viewer.layers if layer.visible and not is_helper(layer)] == [
        "cells",
        "cells superpixels",
    ]
    assert not any(layer.name.startswith("FLIC") for layer in viewer.layers)
    np.testing.assert_array_equal(viewer.layers["cells superpixels"].data, flic(PICTURE, 20))
    assert not viewer.keymap


def test_a_click_jumps_to_a_turn_and_the_inspector_explains_a_move(viewer, driver, steps):
    label = steps.frame.labels[60, 60]
    driver.drag(viewer.layers["cells"], (60, 60))
    assert (steps.frame.superpixel, steps.frame.direction) == (label, "forward")
    steps.step_size.value = "pixel"
    assert steps.frame.superpixel == label
    for candidate in steps.frame.candidates:
        assert f"{candidate.distance:.2f}" in steps.inspector.value
    assert steps.inspector.value.count("wins") == 1
    assert steps.loupe.visible
    assert_fits(driver)
    steps.step_size.value, steps.timeline.value = "pass", 0
    assert not steps.loupe.visible
    assert_fits(driver)
    grid = steps.frame.labels
    column = np.flatnonzero(np.diff(grid[10]))[0]
    driver.hover(viewer.layers["cells"], (10, column))
    assert steps.loupe.visible
    assert re.match(
        f"The pixel you point at would (stay in|move from) {grid[10, column]}",
        steps.explanation.value,
    )


def test_comparing_with_the_papers_variant_and_with_the_run_before(viewer, driver, widget, steps):
    steps.timeline.value = 80
    assert "previous" not in steps.compare.choices
    steps.compare.value = "scan"
    driver.settle(widget)
    left, right = viewer.layers["FLIC search"], viewer.layers["FLIC search 2"]
    for layer, scan in ((left, "back-and-forth"), (right, "forward")):
        wanted = flic(PICTURE, 20, scan=scan, enforce_connectivity=False)
        np.testing.assert_array_equal(layer.data, wanted)
    assert re.search("Left: backward pass, .*\nRight: forward pass", steps.caption.value)
    assert right.extent.world[0, 1] > left.extent.world[1, 1]
    widget.settings.by_name["n_segments"].value = 12
    driver.run(widget)
    assert "FLIC search 2" not in viewer.layers
    steps.compare.value, steps.timeline.value = "previous", 1000
    np.testing.assert_array_equal(viewer.layers["FLIC search"].data, flic(PICTURE, 12))
    np.testing.assert_array_equal(viewer.layers["FLIC search 2"].data, flic(PICTURE, 20))


@pytest.mark.parametrize("trouble", ["helpers", "new data", "no image", "no result", "no dock"])
def test_trouble_during_play_does_no_harm(viewer, driver, steps, trouble):
    steps.play.native.click()
    driver.wait(lambda: steps.timeline.value > 0)
    if trouble == "helpers":
        for layer in [each for each in viewer.layers if each.name.startswith("FLIC")]:
            viewer.layers.remove(layer)
        before = steps.timeline.value
        driver.wait(lambda: steps.timeline.value > before)
    elif trouble == "new data":
        viewer.layers["cells"].data = PICTURE[:20]
    elif trouble == "no dock":
        viewer.window.remove_dock_widget(driver.docked)
    else:
        viewer.layers.remove("cells" if trouble == "no image" else "cells superpixels")
    driver.wait(at_least=0.3)
    assert [layer.name for layer in viewer.layers if layer.name.startswith("FLIC")] == []
    if trouble != "no result":
        np.testing.assert_array_equal(viewer.layers["cells superpixels"].data, flic(PICTURE, 20))


def test_a_large_image_records_its_visible_region(viewer, driver, widget, monkeypatch):
    monkeypatch.setattr(segmenting, "RECORDED_PIXELS", 3000)
    viewer.add_image(PICTURE)
    widget.step_mode.value = True
    labels = driver.run(widget)
    assert "too large to record" in widget.status.value
    (top, left), (height, width) = labels.translate.astype(int), labels.data.shape
    np.testing.assert_array_equal(
        labels.data, flic(PICTURE[top : top + height, left : left + width])
    )
    assert 2000 < labels.data.size <= 3000


def test_export(driver, widget, steps, monkeypatch, tmp_path):
    monkeypatch.setattr(
        QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "run"), "Web page (*.html)")
    )
    steps.speed.value = 4.0
    steps.save.native.click()
    driver.settle(widget)
    assert "run.html" in widget.status.value
    record(PICTURE, 20).save(saved := tmp_path / "run.htm", speed=4)
    assert (tmp_path / "run.html").read_text("utf-8") == saved.read_text("utf-8")
