"""A playback on napari's canvas: its layers, the camera that follows it, and the mouse."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer
from numpy.typing import ArrayLike

from napari_flic._napari.layers.helpers import is_helper
from napari_flic._napari.layers.identity import OPTIONS
from napari_flic._napari.layers.inputs import LayerInput
from napari_flic._replay.decision import Decision, decide
from napari_flic._replay.playback import Playback
from napari_flic._replay.scene import Scene
from napari_flic._replay.views import marks

from .layers import GAP, RunLayers

_ROOM_AROUND_ALL = 1.05  # The view is this much larger than the image.
_ROOM_FOR_MARKS = 1.25  # The name of a pass reaches about 65 screen pixels beyond it.


def _in_the_way(viewer: ViewerModel, layer_input: LayerInput) -> list[Layer]:
    """List the visible results of other runs, and the images that cover the one being shown."""
    layers = list(viewer.layers)
    own = [index for index, layer in enumerate(layers) if layer in layer_input.layers]
    covering = [
        layer
        for layer in layers[max(own, default=len(layers)) + 1 :]
        if isinstance(layer, Image) and layer.blending not in ("additive", "minimum")
    ]
    results = [layer for layer in layers if isinstance(layer, Labels) and OPTIONS in layer.metadata]
    return [layer for layer in (*covering, *results) if layer.visible and not is_helper(layer)]


class Display:
    """Shows each run of a playback. It needs no window."""

    def __init__(self, viewer: ViewerModel, layer_input: LayerInput, playback: Playback) -> None:
        self._viewer = viewer
        self._layer_input = layer_input
        self._hidden = _in_the_way(viewer, layer_input)
        for layer in self._hidden:
            layer.visible = False
        self._runs = [RunLayers(viewer, layer_input, playback.storyline.histories[0], 0)]
        self._is_changing = False  # While True, the viewer's events are of our own making.
        self.change_to(playback)

    def change_to(self, playback: Playback) -> None:
        """Take a playback of the same first run, whose layers stay, with or without a second."""
        self.playback = playback
        storyline = playback.storyline
        self._is_changing = True
        try:
            if len(self._runs) > 1:
                self._runs.pop().remove()
            for histories in storyline.histories[1:]:
                self._runs.append(RunLayers(self._viewer, self._layer_input, histories, 1))
        finally:
            self._is_changing = False
        for layers, title in zip(self._runs, storyline.titles, strict=True):
            layers.title = title
        self.scenes = playback.scenes()
        self._explained_run = 0
        self.decision: Decision | None = None

    @property
    def explained_scene(self) -> Scene:
        """The scene of the run that `decision` is about."""
        return self.scenes[self._explained_run]

    def remove(self, reframe: bool = False) -> None:
        """With `reframe`, and after a comparison, the camera goes back to the whole image."""
        self._is_changing = True
        if len(self._runs) > 1:
            self._runs.pop().remove()
            reframe = True
        if reframe:
            self.look_at_all()
        self._runs[0].remove()
        for layer in self._hidden:
            layer.visible = True

    def show(self, fill: bool, follow_slice: bool, camera_share: float) -> None:
        """Show the present. The camera goes `camera_share` of the way to the action."""
        self.scenes = self.playback.scenes()
        hurried = self.playback.hurried
        first = self.scenes[0]
        viewport = self._runs[0].viewport
        self._explained_run = 0
        self.decision = decide(first)
        if not self._runs[0].fits_viewer:
            return
        self._is_changing = True
        try:
            if follow_slice:
                viewport.go_to_slice(first.history, marks.focus(first))
            if camera_share and first.sweep and first.superpixel and not hurried:
                viewport.look_at(first.history, first.sweep.box, marks.CLOSE_UP, camera_share)
            elif camera_share:
                self.look_at_all(camera_share)
        finally:
            self._is_changing = False
        for layers, scene in zip(self._runs, self.scenes, strict=True):
            layers.show(scene, hurried, fill, backdrop=len(self._runs) > 1)
        self.follow_view()

    def look_at_all(self, share: float = 1.0, room: float = _ROOM_AROUND_ALL) -> None:
        """Move the camera `share` of the way to a view `room` times as large as all runs."""
        if not self._runs[0].fits_viewer:
            return
        history = self.scenes[0].history
        box = np.array([(0, 0, 0), np.subtract(history.shape, 1)], float)
        box[1, 2] += (len(self._runs) - 1) * (1 + GAP) * history.shape[2]
        self._runs[0].viewport.look_at(history, box, room, share)

    def bring_into_view(self) -> None:
        """Show the whole run, with room for the marks of the first steps, at its very edge."""
        self.look_at_all(room=_ROOM_FOR_MARKS)

    def follow_view(self) -> None:
        """Draw the seeds and marks again, for the slice and the zoom on screen."""
        if self._is_changing or not self._runs[0].fits_viewer:
            return
        for run, (layers, scene) in enumerate(zip(self._runs, self.scenes, strict=True)):
            decision = self.decision if run == self._explained_run else None
            layers.show_marks(scene, decision, self.playback.hurried)

    def _under(self, world: ArrayLike) -> tuple[int, tuple[int, ...] | None]:
        """Return the run under the mouse, and the position in it."""
        for run, (layers, scene) in enumerate(zip(self._runs, self.scenes, strict=True)):
            if not layers.fits_viewer:
                continue
            if position := layers.viewport.position_at(scene.history, world):
                return run, position
        return 0, None

    def point_at(self, world: ArrayLike) -> bool:
        """Explain the pixel under the mouse, and say whether that changes anything."""
        run, position = self._under(world)
        decision = decide(self.scenes[run], position)
        if (run, decision) == (self._explained_run, self.decision):
            return False
        self._explained_run = run
        self.decision = decision
        self.follow_view()
        return True

    def label_at(self, world: ArrayLike) -> int:
        """Return the search's label under the mouse, or 0."""
        scene = self.scenes[0]
        _, position = self._under(world)
        if position is None or not scene.history.log.count:
            return 0
        # Merging renumbers the superpixels, so later stages look up the search's last labels.
        labels = scene.history.labels_before(0) if scene.seeds is None else scene.labels
        return int(labels[position])
