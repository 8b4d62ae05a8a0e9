"""The helper layers that show one run on the canvas."""

import dataclasses
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.utils.colormaps import DirectLabelColormap

from napari_flic._base.arrays import Array
from napari_flic._napari import compat
from napari_flic._napari.layers.helpers import add_helper, remove
from napari_flic._napari.layers.inputs import LayerInput
from napari_flic._napari.layers.placement import Placement
from napari_flic._napari.outlines import drawing_of, highlight, style_labels
from napari_flic._replay.decision import Decision
from napari_flic._replay.history import History
from napari_flic._replay.log import Merging
from napari_flic._replay.scene import Scene
from napari_flic._replay.views import marks

from .mark_layers import MarkLayers, redraw
from .viewport import Viewport

GAP = 0.06  # Between the two runs of a comparison, as a share of the image's width.


def _label_type(histories: list[History]) -> type[np.integer]:
    """napari draws 16-bit labels as they are, but must convert wider ones at every step."""
    numbers = [0]
    for history in histories:
        merges = (entry for entry in history.log.clean_up if isinstance(entry, Merging))
        numbers += [history.names.min(), history.names.max(), history.log.count]
        numbers += [entry.regions_before for entry in merges]
    return np.uint16 if min(numbers) >= 0 and max(numbers) < 2**16 else np.int32


def _to_the_right(layer_input: LayerInput, history: History) -> Placement:
    """Return the place of a comparison's second run, which is beside the image."""
    placement = layer_input.placement
    columns = placement.skip + layer_input.source.layer_axes.index("ZYX"[history.axes[2]])
    shift = np.zeros(len(placement.start))
    shift[columns] = history.shape[2] * (1 + GAP) * placement.step[columns]
    return dataclasses.replace(placement, start=placement.start + shift)


class RunLayers:
    """Any of these layers may be deleted by the user; the others carry on.

    `run` is 0, or 1 for the second run of a comparison, which lies to the right of the first.
    """

    def __init__(
        self, viewer: ViewerModel, layer_input: LayerInput, histories: list[History], run: int
    ) -> None:
        self._viewer = viewer
        self._source = layer_input.source
        self._histories = histories
        self._run = run
        self._placement = _to_the_right(layer_input, histories[0]) if run else layer_input.placement
        self.title = ""
        shape = histories[0].timeline.result.shape
        ndim = len(self._source.layer_axes)
        self._labels = np.zeros(shape, _label_type(histories))
        self._codes = np.zeros(shape, np.uint8)
        self._colours = np.zeros((*shape, 3), np.uint8)
        self._frame: int | None = None
        self._plain_frames: set[int] = set()  # Those for which `_colours` holds the image itself.
        self._all: list[Layer] = []
        self._picture: Image | None = None
        tints = dict(enumerate(marks.TINTS / (255, 255, 255, 1))) | {None: np.zeros(4)}
        self._tints = self._add(
            "labels",
            self._source.for_layer(self._codes),
            "moved pixels",
            colormap=DirectLabelColormap(color_dict=tints),
            opacity=1,
        )
        self._outlines = self._add(
            "labels", self._source.for_layer(self._labels), "search", opacity=0.7
        )
        style_labels(viewer, self._outlines, outlines=True, colour=marks.OWN)
        self.viewport = Viewport(viewer, self._outlines, self._source)
        self._marks = MarkLayers(self._add, self.viewport, ndim)

    @property
    def fits_viewer(self) -> bool:
        """False once the viewer has lost axes that the run has, as when it is cleared."""
        return bool(self._viewer.dims.ndim >= self._outlines.ndim)

    def _add(self, kind: str, data: Array, name: str, **settings: Any) -> Any:
        name = f"FLIC {name} 2" if self._run else f"FLIC {name}"
        self._all.append(add_helper(self._viewer, kind, data, name, self._placement, **settings))
        return self._all[-1]

    def remove(self) -> None:
        drawing = drawing_of(self._outlines)
        with compat.removing_together(self._viewer):
            for layer in [drawing.layer if drawing else None, *self._all]:
                remove(self._viewer, layer)

    def show_marks(self, scene: Scene, decision: Decision | None, hurried: bool) -> None:
        self._marks.show(scene, decision, hurried, self.title, marks.RUNS[self._run])

    def _volume(self, array: Array, history: History) -> Array:
        """Return a frame of an array on the grid of the labels, in the history's axes."""
        job = history.timeline.job
        frame = array[job.layout.frame_index(job.frames[history.frame], job.layout.label_axes)]
        letters = [axis for axis in job.layout.label_axes if axis in "ZYX"]
        # Z, Y and X are in reverse alphabetical order. An axis of colours stays last.
        order = [*np.argsort(letters)[::-1], *range(len(letters), frame.ndim)]
        return np.expand_dims(frame.transpose(order), tuple(range(3 - len(letters))))

    def _turn_to(self, frame: int) -> None:
        """Show the frames before this one as finished, and those after it as not yet begun."""
        first = 0
        last = len(self._histories) - 1
        if self._frame is not None:
            first, last = sorted((self._frame, frame))
        for history in self._histories[first : last + 1]:
            if history.frame < frame or not history.log.count:
                labels, names = history.result
            else:
                labels = history.search_state(0, 0)[0]
                names = history.names
            self._volume(self._labels, history)[:] = names[labels]
            self._volume(self._codes, history)[:] = 0
        self._frame = frame

    def _show_picture(self, scene: Scene, fill: bool, backdrop: bool) -> None:
        """Show mean colours, or else the image itself where a comparison needs a copy of it."""
        if not fill and not backdrop:
            remove(self._viewer, self._picture)
            self._picture = None
            self._plain_frames.clear()
            return
        for history in self._histories:
            if fill and history is scene.history:
                self._volume(self._colours, history)[:] = scene.mean_colours()[scene.labels]
                self._plain_frames.discard(history.frame)
            elif history.frame not in self._plain_frames:
                self._volume(self._colours, history)[:] = history.picture
                self._plain_frames.add(history.frame)
            else:
                continue
            if self._picture is not None:
                redraw(self._picture)
        if self._picture is None:
            layers = self._viewer.layers
            lowest = min((layers.index(each) for each in self._all if each in layers), default=None)
            data = self._source.for_layer(self._colours)
            self._picture = self._add("image", data, "colours", rgb=True, contrast_limits=(0, 255))
            if lowest is not None:
                layers.move(len(layers) - 1, lowest)

    def show(self, scene: Scene, hurried: bool, fill: bool, backdrop: bool) -> None:
        """Show a scene's labels and tints."""
        history = scene.history
        if history.frame != self._frame:
            self._turn_to(history.frame)
        labels = scene.labels
        # Between the search and the result, regions have no numbers that a user would know.
        if scene.seeds is not None:
            labels = history.names.take(labels)
        elif scene.chapter.kind == "result":
            labels = history.result[1].take(labels)
        self._volume(self._labels, history)[:] = labels
        colours = {} if hurried else marks.colours_of(scene)
        self._volume(self._codes, history)[:] = marks.tint_codes(scene, colours)
        redraw(self._outlines)
        redraw(self._tints)
        bold = int(history.names[scene.superpixel]) if scene.superpixel and not hurried else None
        highlight(self._viewer, self._outlines, bold)
        self._show_picture(scene, fill, backdrop)
