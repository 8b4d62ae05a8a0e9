"""A real viewer with the plugin, and one without a window."""

import gc

import pytest
from headless import Headless
from viewer_driver import ViewerDriver

from napari_flic._napari import compat
from napari_flic._napari.learning.workflow import Workflow


@pytest.fixture(autouse=True)
def cache_folder(tmp_path_factory, monkeypatch):
    """Keep recovery copies out of the cache of whoever runs the tests."""
    folder = tmp_path_factory.mktemp("cache")
    monkeypatch.setenv("NAPARI_FLIC_CACHE", str(folder))
    return folder


@pytest.fixture
def viewer(real_window):
    # napari's make_napari_viewer reports a leak for any viewer that another fixture holds.
    viewer = compat.new_viewer()
    viewer.window.resize(1366, 740)
    yield viewer
    viewer.close()
    # napari collects garbage whenever it removes a layer. Going through all that earlier tests
    # have left would take seconds each time.
    gc.collect()
    gc.freeze()


@pytest.fixture
def driver(viewer):
    return ViewerDriver(viewer)


@pytest.fixture
def widget(driver):
    """The superpixel dock, set to give what `flic` gives by default."""
    widget = driver.dock("FLIC superpixels")
    widget.settings.by_name["refine"].value = False
    return widget


@pytest.fixture
def work():
    work = Headless()
    yield work
    work.close()


@pytest.fixture
def workflow(work):
    return Workflow.of(work.session)
