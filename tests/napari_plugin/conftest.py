"""A real viewer with the plugin."""

import napari
import pytest
from viewer_driver import ViewerDriver


@pytest.fixture
def viewer(qtbot):
    # napari's make_napari_viewer reports a leak for any viewer that another fixture holds.
    viewer = napari.Viewer(show_welcome_screen=False)
    viewer.window.resize(1366, 740)
    yield viewer
    viewer.close()


@pytest.fixture
def driver(viewer):
    return ViewerDriver(viewer)


@pytest.fixture
def widget(driver):
    return driver.dock("FLIC superpixels")
