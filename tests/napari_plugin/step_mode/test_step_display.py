"""Step mode's layers and camera, with no window."""

import numpy as np
import pytest
from helpers import texture
from napari.components import ViewerModel

from napari_flic import flic, record
from napari_flic._napari import compat
from napari_flic._napari.layers.inputs import LayerInput
from napari_flic._napari.layers.placement import Placement
from napari_flic._napari.step_mode.display import Display
from napari_flic._replay.playback import Playback
from napari_flic._segment.source import ImageSource


class Shown:
    def __init__(self, image, axes, count, scale=None, **options):
        self.viewer = ViewerModel()
        layer = self.viewer.add_image(image, scale=scale, rgb=False)
        self.recording = record(image, count, axes=axes, **options)
        source = ImageSource(image, axes, (), None, axes)
        self.playback = Playback(self.recording._storyline())
        self.layer_input = LayerInput(source, Placement.of(layer), (layer,))
        self.display = Display(self.viewer, self.layer_input, self.playback)

    def go_to(self, position, fill=False, camera=0):
        self.playback.seek(position)
        self.display.show(fill, True, camera)
        return self.display.scenes[0]

    def __getitem__(self, name):
        return self.viewer.layers[f"FLIC {name}"].data


def test_a_volume_follows_the_slice_and_shows_the_seeds_that_reach_into_it():
    shown = Shown(texture((20, 30, 30)), "ZYX", 27, scale=(2, 1, 1))
    scene = shown.go_to(52.5)
    assert shown.viewer.dims.point[0] == 2 * scene.sweep.cursor[0] > 20
    shown.viewer.dims.set_point(0, 2)
    shown.display.follow_view()
    np.testing.assert_allclose(
        shown["seeds"][:, 1:], scene.as_frame().seeds[np.unique(scene.labels[1]) - 1, 1:]
    )
    assert set(shown["seeds"][:, 0]) == {1}
    assert not shown["scan"][:, 1].any()
    shown.viewer.dims.order = (1, 0, 2)
    shown.go_to(52.5)
    drawn = shown["scan"][shown["scan"][:, 1].any(axis=1)]
    assert set(drawn[:, 0, 1]) == {scene.sweep.cursor[1]}


def test_the_camera_follows_the_box_and_trails_end_at_their_seeds():
    shown = Shown(texture((60, 80)), "YX", 48, scale=(3, 3))
    camera, whole = compat.camera(shown.viewer), compat.camera(shown.viewer).zoom
    scene = shown.go_to(40.5, camera=1)
    np.testing.assert_allclose(camera.center[1:], 3 * scene.sweep.box[:, 1:].mean(axis=0))
    assert camera.zoom > 1.5 * whole
    gaps = np.linalg.norm(shown["seeds"][:, None] - shown["trails"].sum(axis=1), axis=-1)
    assert gaps.min(axis=1).max() < 1e-4
    assert shown["trails"][:, 1].any(axis=1).sum() > 48


def test_mean_colours_come_and_go():
    shown = Shown(texture((30, 40)), "YX", 12)
    scene = shown.go_to(20, fill=True)
    for label in (1, 7):
        inside = shown["search"] == label
        mean = scene.history.picture[0][inside].mean()
        np.testing.assert_allclose(shown["colours"][inside], mean, atol=0.5)
    shown.go_to(20)
    assert "FLIC colours" not in shown.viewer.layers


@pytest.mark.slow
@pytest.mark.parametrize("axes", ["TYX", "TCYX", "XTY"])
def test_a_tracked_stack_goes_through_time(axes):
    image = texture([{"T": 3, "C": 2, "Y": 20, "X": 24}[axis] for axis in axes])
    shown = Shown(image, axes, 6, track=True, refine=True)
    time = axes.index("T")
    shown.viewer.dims.order = sorted(range(len(axes)), key=lambda axis: axes[axis] in "YX")
    result = flic(image, 6, axes=axes, track=True, refine=True)
    start = [s for s in shown.playback.storyline.sections if s.chapter.kind == "start"][1]
    shown.go_to(start.stop)
    labels = shown["search"][:, 0] if "C" in axes else shown["search"]
    assert shown.viewer.dims.point[time] == 1
    for frame in (0, 1):
        np.testing.assert_array_equal(labels.take(frame, time), result.take(0, time))
    shown.go_to(shown.playback.storyline.last)
    np.testing.assert_array_equal(labels, result)


def test_clearing_the_viewer_under_a_volume_does_no_harm():
    shown = Shown(texture((6, 10, 12)), "ZYX", 4)
    shown.viewer.dims.events.point.connect(lambda _: shown.display.follow_view())
    shown.go_to(2)
    shown.viewer.layers.clear()
    assert shown.go_to(3).superpixel == 2
    assert shown.display.label_at((1, 1)) == 0
    shown.display.remove()
    assert not shown.viewer.layers


def test_layers_in_the_way_are_hidden_until_the_end():
    shown = Shown(texture((20, 24)), "YX", 4)
    shown.display.remove()
    viewer, zeros = shown.viewer, np.zeros((20, 24), np.uint8)
    viewer.add_image(zeros, name="cover")
    viewer.add_image(zeros, name="channel", blending="additive")
    viewer.add_labels(zeros, name="other result", metadata={"flic": {}})
    viewer.add_labels(zeros, name="hidden already", metadata={"flic": {}}, visible=False)
    viewer.add_labels(zeros, name="painting")

    def hidden():
        return [layer.name for layer in viewer.layers if not layer.visible]

    display = Display(viewer, shown.layer_input, shown.playback)
    assert hidden() == ["cover", "other result", "hidden already"]
    display.remove()
    assert hidden() == ["hidden already"]
