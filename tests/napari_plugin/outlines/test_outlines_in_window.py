"""Outlines in a real window."""

import threading

import numpy as np

from napari_flic._napari import compat
from napari_flic._napari.outlines import drawing_of, style_labels, timing

STRIPES = np.tile(np.arange(400, dtype=np.int32) // 40 + 1, (300, 1))


def red_columns(viewer, qtbot, layer):
    """Return the columns of the canvas that hold a red line, counted from its middle."""
    qtbot.wait(20)
    qtbot.waitUntil(lambda: not drawing_of(layer).is_busy, timeout=60_000)
    picture = viewer.screenshot(flash=False).astype(int)
    row = picture[len(picture) // 2]
    return np.flatnonzero(row[:, 0] - row[:, 1] > 150) + 1 - len(row) / 2


def test_lines_on_the_screen_are_one_pixel_wide_and_go_with_their_layer(viewer, qtbot):
    image = viewer.add_image(np.ones(STRIPES.shape), contrast_limits=(0, 2))
    layer = viewer.add_labels(STRIPES, opacity=1)
    style_labels(viewer, layer, outlines=True, colour="red")
    qtbot.wait(100)
    camera = compat.camera(viewer)
    for zoom in (0.61, 0.67, 1, 3.3, 40):
        camera.center, camera.zoom = (0, 150, 199.5), zoom
        found = red_columns(viewer, qtbot, layer)
        borders = np.arange(-4, 5) * 40 * zoom
        np.testing.assert_allclose(found[abs(found) < 200], borders[abs(borders) < 200], atol=1)

    viewer.layers.selection.active = drawing_of(layer).layer
    qtbot.waitUntil(lambda: viewer.layers.selection.active is layer)
    viewer.layers.remove_selected()
    qtbot.waitUntil(lambda: list(viewer.layers) == [image])
    assert viewer.layers.selection.active is image

    style_labels(viewer, viewer.add_labels(STRIPES), outlines=True)
    for each in list(viewer.layers)[::-1]:
        viewer.layers.remove(each)
    qtbot.wait(20)
    assert not viewer.layers


class SlowDisk:
    """An array whose reads from other threads wait for a signal."""

    def __init__(self, array):
        self.array, self.shape, self.dtype = array, array.shape, array.dtype
        self.ndim, self.size = array.ndim, array.size
        self.ready = threading.Event()

    def __getitem__(self, key):
        if threading.current_thread() is not threading.main_thread():
            assert self.ready.wait(60)
        return self.array[key]


def test_labels_on_disk_are_read_beside_the_window(viewer, qtbot):
    disk = SlowDisk(STRIPES)
    layer = viewer.add_labels(disk, opacity=1)
    style_labels(viewer, layer, outlines=True, colour="red")
    compat.camera(viewer).zoom = 1
    qtbot.wait(50)
    assert not drawing_of(layer).layer.data.any()
    disk.ready.set()
    assert len(red_columns(viewer, qtbot, layer)) == 9


def test_a_read_that_fails_is_reported(viewer, qtbot, monkeypatch):
    class FailingDisk(SlowDisk):
        def __getitem__(self, key):
            if threading.current_thread() is not threading.main_thread():
                raise OSError("unplugged")
            return self.array[key]

    warnings = []
    monkeypatch.setattr(timing, "show_warning", warnings.append)
    style_labels(viewer, viewer.add_labels(FailingDisk(STRIPES)), outlines=True)
    qtbot.waitUntil(lambda: bool(warnings), timeout=60_000)
    assert "unplugged" in warnings[0]


def test_outlines_return_after_3d_grid_mode_and_rolling(viewer, qtbot):
    layer = viewer.add_labels(np.stack([STRIPES] * 30), opacity=1, scale=(4, 1, 1))
    style_labels(viewer, layer, outlines=True, colour="red")
    for model, name, value in (
        (viewer.dims, "ndisplay", 3),
        (compat.grid(viewer), "enabled", True),
        (viewer.dims, "order", (2, 1, 0)),
    ):
        before = getattr(model, name)
        setattr(model, name, value)
        qtbot.wait(30)
        setattr(model, name, before)
        viewer.reset_view()
        assert len(red_columns(viewer, qtbot, layer)) == 9
    viewer.dims.order = (1, 0, 2)
    viewer.reset_view()
    assert len(red_columns(viewer, qtbot, layer)) == 9
