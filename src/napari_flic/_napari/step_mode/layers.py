"""The helper layers that show a recorded frame on the canvas."""

from typing import Any

import numpy as np
from napari.utils.colormaps import DirectLabelColormap

from napari_flic._base.arrays import Array
from napari_flic._napari.layers.helpers import add_helper, as_vectors, is_present, remove
from napari_flic._napari.layers.inputs import LayerInput
from napari_flic._napari.layers.style import mark_size, style_labels
from napari_flic._render.colours import rgb
from napari_flic._replay.frame import Frame
from napari_flic._replay.timeline import Timeline
from napari_flic._replay.views import marks

_CURRENT, _OTHERS = 1, 5
_MOVED = {marks.FORWARD: 2, marks.BACKWARD: 3, marks.UNDIRECTED: 4}
_SCAN_LINES = 11


def _tint(colour: str, opacity: float) -> tuple[float, ...]:
    return (*(value / 255 for value in rgb(colour)), opacity)


class StepLayers:
    """Any of these layers may be deleted by the user; the others carry on."""

    def __init__(self, viewer: Any, reading: LayerInput, timeline: Timeline) -> None:
        self._viewer, self._source, self._timeline = viewer, reading.source, timeline
        self._frame = grid = timeline.grid()
        self._labels, self._tints = grid.labels.copy(), np.zeros(grid.labels.shape, np.uint8)
        self._scan_colour = marks.FORWARD
        source = reading.source
        width = mark_size(
            grid.labels.shape, len(np.unique(grid.labels[(0,) * (grid.labels.ndim - 2)]))
        )
        seeds = source.in_layer_axes(grid.seeds)
        colours = {code: _tint(colour, marks.MOVED_OPACITY) for colour, code in _MOVED.items()}
        tints = {
            None: "transparent",
            0: "transparent",
            _CURRENT: _tint(marks.CURRENT, marks.CURRENT_OPACITY),
        } | colours
        tints[_OTHERS] = _tint("#000000", marks.DIMMING)
        lines = {"vector_style": "line", "opacity": 1}

        def add(kind: str, data: Array, name: str, **settings: Any) -> Any:
            return add_helper(viewer, kind, data, f"FLIC {name}", reading.placement, **settings)

        self._outlines = add("labels", source.for_layer(self._labels), "outlines", opacity=0.85)
        self._pixels = add(
            "labels",
            source.for_layer(self._tints),
            "moved pixels",
            colormap=DirectLabelColormap(color_dict=tints),
            opacity=1,
        )
        self._trails = add(
            "vectors",
            as_vectors(np.stack([seeds, seeds], 1)),
            "trails",
            edge_color=marks.TRAIL,
            edge_width=1.5 * width,
            **lines,
        )
        self._seeds = add(
            "points", seeds, "seeds", size=5 * width, face_color=marks.SEED, border_color="black"
        )
        self._scan = add(
            "vectors",
            np.zeros((_SCAN_LINES, 2, seeds.shape[1])),
            "scan",
            edge_color=self._scan_colour,
            edge_width=1.3 * width,
            **lines,
        )
        self._all = [self._outlines, self._pixels, self._trails, self._seeds, self._scan]

    def remove(self) -> None:
        for layer in self._all:
            remove(self._viewer, layer)

    def index_at(self, position: Any) -> Array:
        """Return the index in the labels of a point in the world."""
        return np.asarray(
            np.floor(self._outlines.world_to_data(position) + 0.5).astype(int)[
                self._source.label_columns
            ]
        )

    def _plane(self) -> tuple[marks.Plane, list[int]]:
        """Return the slice on screen, and the axes of the labels that are not on screen."""
        dims, columns = self._viewer.dims, self._source.label_columns
        offset = dims.ndim - len(self._source.layer_axes)
        shown = [
            columns.index(axis - offset) for axis in dims.displayed if axis - offset in columns
        ]
        shown = shown if len(shown) > 1 else [len(columns) - 2, len(columns) - 1]
        here = np.clip(self.index_at(dims.point), 0, np.subtract(self._labels.shape, 1))
        return marks.Plane(shown[-2], shown[-1], tuple(here.tolist())), [
            a for a in range(len(columns)) if a not in shown
        ]

    def go_to_action(self, frame: Frame) -> None:
        """Move the viewer's sliders to the slice where a frame's action is."""
        focus, (plane, hidden) = marks.focus(frame), self._plane()
        if focus and any(focus[axis] != plane.position[axis] for axis in hidden):
            dims = self._viewer.dims
            world = self._outlines.data_to_world(self._source.in_layer_axes(np.array([focus]))[0])
            axes = [self._source.label_columns[axis] for axis in hidden]
            dims.set_point(
                [axis + dims.ndim - len(world) for axis in axes], [world[axis] for axis in axes]
            )

    def _set(self, layer: Any, data: Array | None = None) -> None:
        if not is_present(self._viewer, layer):
            return
        if data is not None and data.shape != layer.data.shape:
            layer.data = data
            return
        if data is not None:
            layer.data[:] = data  # Assigning would make napari work out all extents again.
        layer.refresh(extent=False, thumbnail=False, highlight=False)

    def show(self, frame: Frame) -> None:
        self._frame = frame
        self._labels[:] = frame.labels
        self._tints[:] = _OTHERS
        if frame.box is not None:
            self._tints[frame.box][frame.labels[frame.box] == frame.superpixel] = _CURRENT
        self._tints[tuple(frame.moved.T)] = _MOVED[marks.colour_of(frame)]
        self._set(self._outlines)
        self._set(self._pixels)
        self.show_marks()

    def show_marks(self) -> None:
        """Draw the seeds of the superpixels on the current slice, their trails, and the scan."""
        frame, (plane, hidden), lift = self._frame, self._plane(), self._source.in_layer_axes
        style_labels(self._viewer, self._outlines, outlines=True)
        starts = frame.seeds if frame.stage == "result" else self._timeline.starting_seeds
        trails, here = np.stack([starts, frame.seeds], axis=1), np.array(plane.position)
        if hidden:
            on_screen = tuple(
                here[axis] if axis in hidden else slice(None) for axis in range(len(here))
            )
            present = np.unique(frame.labels[on_screen])
            trails = trails[present[present > 0] - 1]
            trails[..., hidden] = here[hidden]
        channel = self._outlines.world_to_data(self._viewer.dims.point)
        self._set(self._seeds, lift(trails[:, 1], channel))
        self._set(self._trails, as_vectors(lift(trails, channel)))

        lines = np.tile(here.astype(float), (_SCAN_LINES, 2, 1))
        if frame.box and all(
            frame.box[axis].start <= here[axis] < frame.box[axis].stop for axis in hidden
        ):
            for axis in set(plane.hidden) - set(hidden):
                lines[..., axis] = (marks.focus(frame) or here)[axis]
            shown = sorted((plane.rows, plane.columns))
            drawn = marks.scan_lines(frame, *shown)
            lines[: len(drawn), :, shown] = drawn
        if marks.colour_of(frame) != self._scan_colour:
            self._scan.edge_color = self._scan_colour = marks.colour_of(frame)
        self._set(self._scan, as_vectors(lift(lines, channel)))
