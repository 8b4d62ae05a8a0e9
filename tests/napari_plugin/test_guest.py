"""We are a guest in napari: what is not ours stays as it is, and what is closed is freed."""

import gc
import weakref
from pathlib import Path

import numpy as np
import pytest
from classifying import count, mark, predict
from headless import Headless
from helpers import run_python, texture
from made_nuclei import nuclei
from ordinary_work import CELLS, PLANE, state_of
from qtpy.QtCore import QEvent, Qt
from qtpy.QtWidgets import QApplication

from napari_flic._napari import compat
from napari_flic._napari.annotation.widget import AnnotationWidget
from napari_flic._napari.layers.coordinates import is_wholly_in_view
from napari_flic._napari.outlines import drawing_of
from napari_flic._napari.superpixels.widget import SuperpixelWidget

REMOVE_AND_OPEN = """
import sys, napari, numpy as np
from viewer_driver import ViewerDriver
from napari_flic._napari.layers.helpers import remove

viewer = napari.Viewer()
driver = ViewerDriver(viewer)
viewer.add_image(np.eye(64))
driver.wait(at_least=0.3)
for dtype in (np.uint8, np.uint16):
    viewer.add_labels(np.ones((64, 64), dtype))
driver.wait(at_least=0.3)
for layer in list(viewer.layers)[1:]:
    if sys.argv[1] == "ours":
        remove(viewer, layer)
    else:
        viewer.layers.remove(layer)
del layer
driver.wait(at_least=0.3)
viewer.open("released/stored/image.tif")
driver.wait(at_least=0.3)
viewer.close()
"""


def test_labels_that_are_not_ours_are_left_alone_until_they_are_picked(work):
    image = work.add_image(PLANE, scale=(2, 2), translate=(5, 5))
    cells = work.viewer.add_labels(CELLS.copy())
    before = state_of(cells)
    work.wait()
    image.scale = (3, 3)
    work.run()
    work.stroke((9, 9))
    assert state_of(cells) == before
    assert work.session.owner_of(cells) is None

    work.session.choose_superpixels(cells)
    np.testing.assert_array_equal(cells.scale, (3, 3))
    work.viewer.layers.remove(image)
    assert not cells.keymap  # Its undo keys are napari's again.


@pytest.mark.slow
@pytest.mark.display
def test_ordinary_work_is_the_same_without_us_with_us_and_with_our_docks(tmp_path):
    # In a new process, since napari 0.6.6 cannot disable a plugin after closing a window.
    run_python("ordinary_work.py", tmp_path)
    assert (tmp_path / "docked" / "own.tif").exists()


@pytest.mark.slow
def test_our_keys_and_mouse_act_only_on_the_images_own_layers(viewer, driver, widget):
    image = viewer.add_image(PLANE)
    widget.step_mode.value = True
    driver.run(widget)
    own = viewer.add_labels(np.zeros(PLANE.shape, np.int32))
    start = widget.steps.caption.value
    driver.type(Qt.Key.Key_Period)
    assert widget.steps.caption.value == start
    viewer.layers.selection.active = image
    driver.type(Qt.Key.Key_Period)
    assert widget.steps.caption.value != start
    widget.step_mode.value = False

    tools = driver.dock("Superpixel annotation")
    driver.wait(at_least=0.3)
    viewer.layers.selection.active = own
    driver.drag(image, (20, 20))
    assert "select it or one of its layers" in tools.status.value
    driver.type(Qt.Key.Key_2)
    driver.drag(image, (20, 20))
    assert (own.data[20, 20], tools.target.layer, tools.paint_class.value) == (1, None, 1)
    viewer.layers.selection.active = image
    driver.type(Qt.Key.Key_2)
    driver.drag(image, (40, 40))
    assert (own.data[40, 40], tools.target.layer.data[40, 40]) == (0, 2)


@pytest.mark.slow
def test_a_wide_image_stays_in_view_beside_a_dock_and_in_step_mode(viewer, driver):
    image = viewer.add_image(texture((30, 300)))
    driver.wait(at_least=0.3)
    viewer.reset_view()
    widget = driver.dock("FLIC superpixels")
    driver.wait(at_least=0.5)
    assert is_wholly_in_view(viewer, image)
    compat.camera(viewer).zoom *= 3
    widget.step_mode.value = True
    driver.run(widget)
    assert is_wholly_in_view(viewer, image)


@pytest.mark.slow
@pytest.mark.display
def test_a_file_opens_after_we_have_removed_layers():
    # With any other argument, napari 0.9.2 dies in glDrawArrays under Mesa.
    run_python("-c", REMOVE_AND_OPEN, "ours")


def test_all_our_removals_go_through_one_function():
    package = Path(compat.__file__).parent
    ways = ("layers.remove(", "layers.pop(", "layers.clear(", "remove_selected(")
    removing = [
        path.relative_to(package).as_posix()
        for path in package.rglob("*.py")
        if any(way in path.read_text("utf-8") for way in ways)
    ]
    assert removing == ["layers/helpers.py"]


def test_hidden_superpixels_have_no_helper_layer(work):
    work.add_image(PLANE)
    layer = work.run()
    layer.visible = False
    assert len(work.viewer.layers) == 2
    layer.visible = True
    assert drawing_of(layer).layer.data.any()


def test_a_deleted_image_is_freed_while_its_labels_stay(qtbot, work):
    widget = SuperpixelWidget(work.viewer)
    pixels = PLANE.copy()
    references = [weakref.ref(pixels), weakref.ref(work.add_image(pixels))]
    widget.step_mode.value = True
    widget.run()
    work.wait()
    widget.step_mode.value = False
    work.stroke((9, 9))
    del pixels
    del work.viewer.layers[0]
    work.wait()
    gc.collect()
    assert [reference() for reference in references] == [None, None]
    assert "annotation" in work.viewer.layers
    widget.close()


def delete(dock):
    """Delete a dock as the event loop would: first its widgets, and then their slots."""
    dock.close()
    dock.native.deleteLater()
    for _ in range(2):
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        QApplication.processEvents()


def open_predict_count_and_close(seed, has_dock):
    """Return weak references to the viewer, the image's layer and its pixels."""
    work = Headless()
    pixels, truth = nuclei(seed, (64, 64))
    image = work.add_image(pixels)
    dock = AnnotationWidget(work.viewer) if has_dock else None
    mark(work, np.where(truth, 2, 1) * (np.arange(64) < 32))
    predict(work)
    assert count(work, of=2).labels.any()
    if has_dock:
        delete(dock)
    work.close()
    return [weakref.ref(each) for each in (work.viewer, image, pixels)]


@pytest.mark.slow
def test_twenty_rounds_leave_nothing_alive(qtbot):
    references = []
    objects = []
    for seed in range(20):
        references += open_predict_count_and_close(seed, has_dock=seed % 5 == 1)
        if seed in (9, 19):
            gc.collect()
            gc.collect()
            objects.append(len(gc.get_objects()))
    assert sum(reference() is not None for reference in references) == 0
    # Memory is flat: the last ten rounds leave far fewer objects than one viewer has.
    assert objects[1] - objects[0] < 3000
