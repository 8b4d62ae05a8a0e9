"""What `compat` looks for in napari. If that is renamed, it falls back to older ways in silence."""

import inspect

import napari
import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Image

from napari_flic._napari import compat

VERSION = tuple(int(part) for part in napari.__version__.split(".")[:2])
since_0_9 = pytest.mark.skipif(VERSION < (0, 9), reason="Older napari lacks this.")


@since_0_9
def test_the_welcome_screen_can_be_left_out():
    assert "show_welcome_screen" in inspect.signature(napari.Viewer.__init__).parameters


@since_0_9
def test_layers_can_be_removed_together():
    assert hasattr(ViewerModel().layers, "batched_update")


@since_0_9
def test_the_canvas_tells_its_size_and_when_that_changes():
    viewer = ViewerModel()
    heard = []
    for emitter in compat.view_events(viewer):
        emitter.connect(lambda event: heard.append(event.type))
    viewer.canvas.size = (123, 456)
    assert compat.canvas_size(viewer) == (123, 456)
    assert "size" in heard


@since_0_9
def test_both_events_for_units_are_found():
    assert len(compat.unit_events(ViewerModel())) == 2


@since_0_9
def test_the_world_has_the_units_of_its_layers():
    viewer = ViewerModel()
    layer = viewer.add_image(np.zeros((4, 6)), units=("um", "um"))
    assert compat.viewer_units(viewer) == layer.units


def test_a_layer_that_gains_an_axis_has_units_for_all_or_for_none():
    layer = Image(np.zeros((4, 6)), units=("um", "um"))
    assert compat.units(layer) == layer.units
    layer.data = np.zeros((2, 4, 6))
    units = compat.units(layer)
    assert units is None or len(units) == 3


def test_the_proxy_that_widgets_get_is_taken_off():
    from napari.utils._proxies import PublicOnlyProxy

    viewer = ViewerModel()
    assert compat.unwrapped(PublicOnlyProxy(viewer)) is viewer


def test_an_extent_is_measured_as_napari_does():
    layer = Image(np.zeros((4, 6)), scale=(2, 3))
    np.testing.assert_array_equal(compat.measured_extent(layer).world, layer.extent.world)
