"""Outlines on a viewer without a window, held to napari's own idea of where each label lies."""

import gc
import weakref

import dask.array as da
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from napari.components import ViewerModel
from napari.layers import Labels
from napari.layers._layer_actions import _duplicate_layer
from npe2 import PluginManager

from napari_flic._napari import compat
from napari_flic._napari.layers.coordinates import to_pixel, to_world
from napari_flic._napari.layers.helpers import is_helper
from napari_flic._napari.outlines import drawing_of, has_outlines, highlight, style_labels
from napari_flic._render.lines import FULL, LINE


def blocks(shape, side=10):
    """Return square labels, which differ and shift from slice to slice."""
    index = np.indices(shape)
    shift = index.sum(axis=0) // 7 if len(shape) > 2 else 0
    cells = (index + shift) // side
    return (1 + np.ravel_multi_index(tuple(cells), (99,) * len(shape))).astype(np.int32)


def outlined(data, **keywords):
    viewer = ViewerModel()
    layer = viewer.add_labels(data, **keywords)
    style_labels(viewer, layer, outlines=True)
    return viewer, layer


def helpers(viewer):
    return [layer for layer in viewer.layers if is_helper(layer)]


def drawing(viewer):
    (helper,) = helpers(viewer)
    return np.squeeze(helper.data)


def assert_true(viewer, layer, data=None):
    """Check that a line is drawn at just those screen pixels after which the label changes."""
    data = layer.data if data is None else data
    (helper,) = helpers(viewer)
    shown = [axis - viewer.dims.ndim + layer.ndim for axis in viewer.dims.displayed]
    origin = to_world(viewer, helper, np.zeros(helper.ndim))
    steps = [to_world(viewer, helper, np.eye(helper.ndim)[axis]) - origin for axis in sorted(shown)]
    np.testing.assert_allclose(np.linalg.norm(steps, axis=1), 1 / compat.camera(viewer).zoom)
    corner = np.array(viewer.dims.point[-layer.ndim :])
    corner[shown] = origin[shown]
    first = to_pixel(viewer, layer, corner)
    down, across = (to_pixel(viewer, layer, corner + step) - first for step in steps)
    first += 1e-7
    rows, columns = np.indices(drawing(viewer).shape)
    index = np.floor(first + rows[..., None] * down + columns[..., None] * across + 0.5).astype(int)
    inside = ((index >= 0) & (index < data.shape)).all(axis=-1)
    seen = inside * data[tuple(np.moveaxis(index % data.shape, -1, 0))]
    expected = np.zeros(seen.shape, bool)
    expected[:-1] = seen[:-1] != seen[1:]
    expected[:, :-1] |= seen[:, :-1] != seen[:, 1:]
    assert expected.any()
    # A screen pixel whose centre lies on a border may round either way.
    assert ((drawing(viewer) >= LINE) != expected).sum() <= 0.002 * expected.sum()
    assert helper.get_value(corner, world=True) is not None or len(set(layer.units)) > 1


@pytest.mark.slow
@settings(max_examples=12)
@given(
    zoom=st.floats(0.4, 9),
    centre=st.tuples(st.floats(10, 50), st.floats(10, 70)),
    scale=st.sampled_from([(1, 1), (2.3, 0.7), (-1.1, 1.3)]),
    rotate=st.sampled_from([0, 90, 31]),
)
def test_lines_are_one_screen_pixel_wide_and_between_the_labels(zoom, centre, scale, rotate):
    viewer, layer = outlined(blocks((60, 80)), translate=(5.13, -3.29))
    layer.scale, layer.rotate = scale, rotate
    camera = compat.camera(viewer)
    camera.center = tuple(layer.data_to_world(centre) + np.array([0.0137, 0.0291]))
    camera.zoom = zoom * 1.00123
    assert_true(viewer, layer)


def test_the_drawing_follows_painting_undo_and_new_data():
    viewer, layer = outlined(blocks((60, 80)))
    before = drawing(viewer).copy()
    layer.paint((25, 25), 7777)
    assert_true(viewer, layer)
    assert not np.array_equal(drawing(viewer), before)
    layer.undo()
    np.testing.assert_array_equal(drawing(viewer), before)
    # napari 0.6 itself gives no slider to a layer that gains an axis.
    deeper = [(8, 30, 40)] if hasattr(viewer, "canvas") else []
    for shape in (50, 33), *deeper, (41, 43):
        layer.data = blocks(shape, 6)
        viewer.reset_view()
        assert_true(viewer, layer)


@pytest.mark.slow
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (1, 2, 0), (0, 2, 1)])
@pytest.mark.parametrize("units", [("um", "um", "um"), ("um", "nm", "nm")])
def test_the_drawing_follows_the_slice(order, units):
    scale = (0.05, 20, 20) if "nm" in units and hasattr(ViewerModel(), "canvas") else (3, 1, 1)
    viewer, layer = outlined(blocks((24, 40, 50)), scale=scale, units=units)
    viewer.dims.order = order
    viewer.reset_view()
    for step in (0, 9, 23):
        viewer.dims.set_point(order[0], to_world(viewer, layer, [step] * 3)[order[0]])
        assert_true(viewer, layer)


def test_nothing_is_drawn_on_a_slice_that_the_labels_lack():
    viewer, layer = outlined(blocks((40, 50))[None], translate=(3, 0, 0))
    viewer.add_image(np.zeros((9, 40, 50)))
    viewer.dims.set_point(0, 3)
    assert_true(viewer, layer)
    viewer.dims.set_point(0, 4)
    assert not drawing(viewer).any()


def test_the_viewer_is_otherwise_as_it_was():
    viewer = ViewerModel()
    image = viewer.add_image(np.zeros((9, 40, 50)), scale=(3, 1, 1))
    layer = viewer.add_labels(blocks((9, 40, 50)), scale=(3, 1, 1))
    viewer.layers.selection.active = image
    camera = compat.camera(viewer)

    def state():
        viewer.reset_view()
        dims = viewer.dims
        return dims.range, dims.current_step, camera.zoom, camera.center, viewer.layers[-1]

    before = state()
    style_labels(viewer, layer, outlines=True)
    camera.zoom, camera.center = 40, (0, 2, 2)
    assert viewer.dims.range == before[0]
    assert state() == before
    assert viewer.layers.selection.active is image
    viewer.layers.selection.active = helpers(viewer)[0]
    assert viewer.layers.selection.active is layer
    layer.scale = image.scale = (1, 0.1, 0.1)
    zoom = state()[2]
    style_labels(viewer, layer, outlines=False)
    assert state()[2] == zoom


def test_all_layers_can_be_saved(tmp_path):
    viewer, layer = outlined(blocks((9, 40, 50)), name="result")
    PluginManager.instance().discover()
    viewer.layers.save(str(tmp_path / "all"), plugin="napari")
    (file,) = (tmp_path / "all").glob("result.*")
    np.testing.assert_array_equal(tifffile.imread(file), layer.data)


def test_the_helper_follows_name_visibility_opacity_order_and_removal():
    viewer, layer = outlined(blocks((60, 80)))
    (helper,) = helpers(viewer)
    image = viewer.add_image(np.zeros((60, 80)))
    viewer.layers.move(1, 3)
    assert list(viewer.layers) == [image, helper, layer]
    layer.name, layer.opacity, layer.visible = "cells", 0, False
    assert (helper.name, helper.opacity, helper.visible) == ("cells outlines", 0, False)
    layer.data[:30] = 1
    helper.visible = True
    assert layer.visible
    assert_true(viewer, layer)
    viewer.layers.remove(layer)
    assert list(viewer.layers) == [image]
    assert not has_outlines(layer)


def test_the_drawing_of_a_removed_layer_is_freed():
    viewer, layer = outlined(blocks((60, 80)))
    freed = weakref.ref(drawing_of(layer))
    viewer.add_image(np.zeros((60, 80)))
    viewer.layers.remove(layer)
    del layer
    gc.collect()
    assert freed() is None


@pytest.mark.filterwarnings("error:Contours")
@pytest.mark.parametrize("mode", ["3D", "grid"])
def test_labels_are_filled_in_3d_and_in_grid_mode(mode):
    viewer, layer = outlined(blocks((9, 40, 50)))
    model, name, on, off = {
        "3D": (viewer.dims, "ndisplay", 3, 2),
        "grid": (compat.grid(viewer), "enabled", True, False),
    }[mode]
    setattr(model, name, on)
    assert list(viewer.layers) == [layer]
    assert len({tuple(layer.get_color(label)) for label in range(1, 9)}) > 4
    setattr(model, name, off)
    assert layer.get_color(1)[3] == 0
    assert_true(viewer, layer)


def test_a_duplicate_has_outlines_of_its_own():
    viewer, layer = outlined(blocks((60, 80)))
    _duplicate_layer(viewer.layers)
    viewer.layers.remove(layer)
    (copy,) = (each for each in viewer.layers if isinstance(each, Labels))
    assert has_outlines(copy)
    assert_true(viewer, copy)


@pytest.mark.slow
@pytest.mark.parametrize("change", ["colormap", "contour", "remove helper"])
def test_the_users_own_styling_ends_the_outlines(change):
    viewer, layer = outlined(blocks((60, 80)))
    if change == "remove helper":
        viewer.layers.remove(helpers(viewer)[0])
    else:
        setattr(layer, change, {"colormap": {1: "red", None: "blue"}, "contour": 1}[change])
    assert list(viewer.layers) == [layer]
    assert layer.get_color(1)[3] == 1
    style_labels(viewer, layer, outlines=True)
    assert_true(viewer, layer)


def test_the_colour_suits_the_image_unless_one_is_picked():
    viewer = ViewerModel()
    image = viewer.add_image(np.random.default_rng(0).random((60, 80)) ** 2)
    layer = viewer.add_labels(blocks((60, 80)))

    def colour(**keywords):
        style_labels(viewer, layer, outlines=True, over=image, **keywords)
        return helpers(viewer)[0].colormap.map([1.0])[0, :3]

    assert colour()[2] < 0.5
    image.colormap = "yellow"
    assert colour()[2] > 0.9
    np.testing.assert_allclose(colour(colour="#ff0033"), (1, 0, 0.2), atol=1e-6)
    with pytest.raises(ValueError, match="nonsense"):
        colour(colour="nonsense")


@pytest.mark.parametrize("outlines", [True, False])
def test_one_label_is_highlighted(outlines):
    viewer, layer = outlined(blocks((60, 80)))
    style_labels(viewer, layer, outlines)
    highlight(viewer, layer, layer.data[25, 35])
    bold = drawing(viewer) == LINE + FULL
    highlight(viewer, layer, None)
    added = np.argwhere(bold & (drawing(viewer) < LINE))
    assert drawing(viewer).any() == has_outlines(layer) == outlines
    zoom = compat.camera(viewer).zoom
    np.testing.assert_allclose(
        [added.min(0), added.max(0)], np.multiply([[20, 30], [30, 40]], zoom), atol=4
    )


def test_a_slide_is_read_only_where_it_is_seen_and_at_a_fitting_level():
    read = []

    def level(factor):
        def make(block_info):
            (top, bottom), (left, right) = block_info[None]["array-location"]
            read.append(factor)
            rows, columns = np.ogrid[top:bottom, left:right]
            return (rows * factor // 1024 * 64 + columns * factor // 1024).astype(np.int32)

        chunks = ((512,) * (128 // factor),) * 2
        return da.map_blocks(make, chunks=chunks, meta=np.empty((0, 0), np.int32))

    viewer, _ = outlined([level(factor) for factor in (1, 8, 64)], multiscale=True)
    camera = compat.camera(viewer)
    camera.center = (0, 30_000, 40_000)
    read.clear()
    camera.zoom = 1 / 9
    assert set(read) == {8}
    assert len(read) <= 16
    (helper,) = helpers(viewer)
    rows = np.flatnonzero((helper.data >= LINE).all(axis=1))
    borders = np.array([helper.data_to_world((row + 0.5, 0))[0] + 0.5 for row in rows])
    assert len(rows) >= 6
    np.testing.assert_allclose(borders, np.rint(borders / 1024) * 1024, atol=5)
