import numpy as np
import pytest
from helpers import patches, texture
from PIL import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QScrollArea

from napari_flic import flic, record
from napari_flic._napari.superpixels import widget as superpixels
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


def test_the_canvas_shows_the_recorded_frames(viewer, driver, steps):
    frames = record(PICTURE, 20).frames()
    np.testing.assert_array_equal(viewer.layers["FLIC outlines"].data, frames[0].labels)
    for key, index in ((Qt.Key.Key_Period, 1), (Qt.Key.Key_Period, 2), (Qt.Key.Key_Comma, 1)):
        driver.type(key)
        assert steps.caption.value == frames[index].caption
    for index, colour in ((13, marks.FORWARD), (14, marks.BACKWARD)):
        steps.timeline.value, frame = index, frames[index]
        np.testing.assert_array_equal(viewer.layers["FLIC outlines"].data, frame.labels)
        np.testing.assert_allclose(viewer.layers["FLIC seeds"].data, frame.seeds)
        np.testing.assert_allclose(
            viewer.layers["FLIC trails"].data[:, 1], frame.seeds - frames[0].seeds
        )
        driver.wait()
        drawn = viewer.screenshot(flash=False)[..., :3]
        assert (drawn == rgb(colour)).all(axis=-1).sum() > 200
    assert steps.plot.position == 14 / 80


def test_play_reaches_the_result_and_leaving_keeps_it(viewer, driver, widget, steps):
    steps.speed.value = 4.0
    driver.type(Qt.Key.Key_K)
    assert steps.play.text == "Pause"
    driver.wait(lambda: steps.play.text == "Play")
    np.testing.assert_array_equal(steps.frame.labels, flic(PICTURE, 20))
    widget.step_mode.value = False
    assert [layer.name for layer in viewer.layers if layer.visible] == [
        "cells",
        "cells superpixels",
    ]
    assert len(viewer.layers) == 2
    np.testing.assert_array_equal(viewer.layers[1].data, flic(PICTURE, 20))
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
    driver.wait()
    area = driver.docked.findChild(QScrollArea)
    assert driver.window.height() <= 768
    assert (area.horizontalScrollBar().maximum(), area.verticalScrollBar().maximum()) == (0, 0)


@pytest.mark.parametrize("trouble", ["helpers", "new data", "no image", "no result", "no dock"])
def test_trouble_during_play_does_no_harm(viewer, driver, steps, trouble):
    steps.play.native.click()
    driver.wait(lambda: steps.timeline.value > 0)
    if trouble == "helpers":
        for layer in list(viewer.layers)[2:]:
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
    assert not any(layer.name.startswith("FLIC") for layer in viewer.layers)
    if trouble != "no result":
        np.testing.assert_array_equal(viewer.layers["cells superpixels"].data, flic(PICTURE, 20))


def test_a_volume_follows_the_slice(viewer, driver, widget):
    viewer.add_image(texture((20, 30, 30)), scale=(2, 1, 1))
    widget.settings.by_name["n_segments"].value = 27
    widget.step_mode.value = True
    driver.run(widget)
    widget.steps.timeline.value = 53
    frame = widget.steps.frame
    assert viewer.dims.point[0] == 2 * frame.moved[-1, 0]
    viewer.dims.set_point(0, 2)
    seeds = viewer.layers["FLIC seeds"].data
    np.testing.assert_allclose(seeds[:, 1:], frame.seeds[np.unique(frame.labels[1]) - 1, 1:])
    assert set(seeds[:, 0]) == {1}


def test_a_large_image_records_its_visible_region(viewer, driver, widget, monkeypatch):
    monkeypatch.setattr(superpixels, "RECORDED_PIXELS", 3000)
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
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "run"), "GIF"))
    steps.speed.value = 4.0
    steps.save.native.click()
    driver.settle(widget)
    with Image.open(tmp_path / "run.gif") as movie:
        assert movie.n_frames > 10
