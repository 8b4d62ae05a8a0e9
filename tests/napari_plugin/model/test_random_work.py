"""Random work on three images changes no annotation unasked, and misplaces no layer."""

import contextlib
import dataclasses

import numpy as np
import pytest
from headless import Headless
from helpers import texture
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from napari_flic._napari.layers.helpers import is_helper, users_layers
from napari_flic._napari.model.inspection import Look

PLANE, VOLUME = texture((24, 32), blur=2), texture((4, 24, 32), blur=2)
IMAGES = {
    "A": (PLANE, {}),
    "B": (PLANE[::-1], {"scale": (2, 2), "translate": (5, 5)}),
    "C": ([VOLUME, VOLUME[:, ::2, ::2]], {"scale": (3, 1, 1)}),
}
names, picks = st.sampled_from(list(IMAGES)), st.integers(0, 10**4)


def corners(layer, shape):
    ends = np.array(list(np.ndindex((2,) * len(shape)))) * shape - 0.5
    return np.array([layer.data_to_world(end) for end in ends])


def in_pixels_of(image, layer):
    """Return where the corners of a layer lie in an image, by napari's own transforms."""
    return np.array([image.world_to_data(point) for point in corners(layer, layer.data.shape)])


class RandomWork(RuleBasedStateMachine):
    """Keeps its own record of what each annotation must hold, and where each layer must be."""

    def __init__(self):
        super().__init__()
        self.work = Headless()
        self.viewer = self.work.viewer
        self.images, self.steps = {}, {}  # By name. A step is a layer and what it held before.
        self.painted, self.places = {}, {}  # By layer.
        for name in IMAGES:
            self.run(name, 8, "Volume", 0)
            self.stroke(name, "Paint", [100, 300], 1)

    def teardown(self):
        self.work.close()

    def select(self, name):
        if self.images.get(name) not in self.viewer.layers:
            data, keywords = IMAGES[name]
            self.images[name] = self.work.add_image(data, name=name, **keywords)
            self.steps[name] = []
        self.viewer.layers.selection.active = self.images[name]
        assert self.work.model.layer is self.images[name]
        return self.work.model

    def note_result(self, name, layer, low, high):
        self.steps[name] = [step for step in self.steps[name] if step[0] is not layer]
        ends = np.array(list(np.ndindex((2,) * layer.ndim)))
        self.places[layer] = self.images[name], np.where(ends, high, low) - 0.5

    @rule(
        name=names,
        count=st.integers(4, 12),
        scope=st.sampled_from(["Volume", "Current slice"]),
        level=st.integers(0, 1),
    )
    def run(self, name, count, scope, level):
        model, image = self.select(name), self.images[name]
        model.inputs.change(chosen_scope=scope, level=level * image.multiscale)
        low, high = [0] * image.ndim, list(image.level_shapes[0])
        if image.ndim == 3 and scope == "Current slice":
            low[0] = int(np.clip(image.world_to_data(self.viewer.dims.point)[0] + 0.5, 0, 3))
            high[0] = low[0] + 1
        self.note_result(name, self.work.run(count), low, high)

    @rule(name=names, count=st.integers(2, 4))
    def merge_to(self, name, count):
        model = self.select(name)
        if model.superpixels.result and count != model.superpixels.merge_count:
            place = self.places[model.superpixels.result.layer][1] + 0.5
            self.work.merge_to(count)
            self.note_result(name, model.superpixels.result.layer, place[0], place[-1])

    @rule(
        name=names,
        tool=st.sampled_from(["Paint", "Paint", "Split", "Merge"]),
        path=st.lists(picks, min_size=1, max_size=3),
        value=st.integers(0, 3),
    )
    def stroke(self, name, tool, path, value):
        model, image = self.select(name), self.images[name]
        superpixels = model.superpixels.layer
        assert superpixels not in self.painted
        if superpixels is None:
            return
        before, shape = superpixels.data.copy(), superpixels.data.shape
        pixels = [np.unravel_index(pick % before.size, shape) for pick in path]
        with contextlib.suppress(ValueError):  # A hidden layer is refused.
            self.work.stroke(*pixels, tool=tool, paint_class=value or 1, erases=not value)
        if (superpixels.data != before).any():
            assert (tool != "Paint", superpixels.visible) == (True, True)
            self.steps[name].append((superpixels, before))
        if tool == "Paint" and model.annotations.current.layer.visible:
            layer, full = model.annotations.current.layer, image.level_shapes[0]
            if layer not in self.painted:
                self.painted[layer] = np.zeros(full, int)
                self.note_result(name, layer, 0, full)
            low, high = (self.places[superpixels][1][[0, -1]] + 0.5).astype(int)
            crossed = np.isin(before, [before[pixel] for pixel in pixels])
            crossed = np.kron(crossed, np.ones((high - low) // shape, bool))
            old = self.painted[layer].copy()
            self.painted[layer][tuple(map(slice, low, high))][crossed] = value
            if (old != self.painted[layer]).any():
                self.steps[name].append((layer, old))

    @rule(name=names)
    def undo(self, name):
        self.select(name).history.undo()
        self.steps[name] = [step for step in self.steps[name] if step[0] in self.viewer.layers]
        if self.steps[name]:
            layer, before = self.steps[name].pop()
            np.testing.assert_array_equal(layer.data, before)
            if layer in self.painted:
                self.painted[layer] = before

    @rule(
        name=names,
        scale=st.sampled_from([0.65, 1, 3, -2]),
        shift=st.integers(-9, 9),
        angle=st.sampled_from([0, 0, 30]),
    )
    def rescale(self, name, scale, shift, angle):
        image = self.select(name).layer
        image.scale = (*image.scale[:-2], scale, 2 * abs(scale))
        image.translate = np.full(image.ndim, shift)
        if image.ndim == 2:
            image.rotate = angle

    @rule(name=names, seeds=st.booleans())
    def inspect(self, name, seeds):
        self.select(name).superpixels.set_look(
            dataclasses.replace(Look(), seeds=seeds, style="Mean colour")
        )

    @rule(pick=picks, action=st.sampled_from(["delete", "reorder", "hide", "select"]))
    def use_the_layer_list(self, pick, action):
        layers, own = self.viewer.layers, users_layers(self.viewer, object)
        if not own:
            return
        layer = own[pick % len(own)]
        if action == "delete":
            layers.remove(layer)
        elif action == "reorder":
            layers.move(layers.index(layer), pick % len(layers))
        elif action == "hide":
            layer.visible = not layer.visible
        else:
            layers.selection.active = layer

    @rule(pick=picks)
    def change_slice(self, pick):
        if self.viewer.dims.ndim == 3:
            self.viewer.dims.set_current_step(0, pick % self.viewer.dims.nsteps[0])

    @invariant()
    def annotations_hold_what_was_painted(self):
        self.work.wait()
        for layer, expected in self.painted.items():
            np.testing.assert_array_equal(layer.data, expected)
        assert not [text for text in self.work.messages if "failed" in text or "could not" in text]

    @invariant()
    def layers_line_up_with_their_image(self):
        layers = self.viewer.layers
        for layer, (image, place) in self.places.items():
            if layer in layers and image in layers:
                np.testing.assert_allclose(in_pixels_of(image, layer), place, atol=1e-6)
                for helper in filter(is_helper, layers):
                    if helper.name == f"{layer.name}: mean colour":
                        np.testing.assert_allclose(in_pixels_of(image, helper), place, atol=1e-6)


TestRandomWork = RandomWork.TestCase
TestRandomWork.settings = settings(max_examples=12, stateful_step_count=25)
TestRandomWork.pytestmark = [pytest.mark.slow]
