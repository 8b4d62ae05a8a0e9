"""How an image's result is shown, and its comparison with a ground truth."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer
from napari.utils.colormaps import DirectLabelColormap

from napari_flic._base.arrays import Array, whole
from napari_flic._base.errors import InputError
from napari_flic._napari.layers.coordinates import matrix_between
from napari_flic._napari.layers.helpers import add_helper, as_vectors, is_present, remove
from napari_flic._napari.layers.inputs import on_grid
from napari_flic._napari.layers.style import mark_size
from napari_flic._napari.tasks import Tasks

from . import inspection_arrays as arrays
from .ownership import OwnedLayers
from .result import ResultLayer

OUTLINES, FILLED, MEAN_COLOUR = "Outlines", "Filled", "Mean colour"
LEAK_COLOUR, _GRAPH_COLOUR, _SEED_COLOUR = "#FF3B6B", "#56B4E9", "#FFFFFF"


@dataclass(frozen=True)
class Look:
    style: str = OUTLINES
    colour: str | None = None  # Of the outlines. None picks one that suits the image.
    seeds: bool = False
    graph: bool = False


class Comparison(NamedTuple):
    scores: dict[str, float]
    leaking: float  # The share of pixels that lie across a true boundary.


class Inspection:
    """The helper layers around one result, which are redrawn whenever its table changes."""

    def __init__(
        self,
        viewer: ViewerModel,
        owned: OwnedLayers,
        tasks: Tasks,
        look: Look,
        on_change: Callable[[], None],
    ) -> None:
        self._viewer, self._tasks, self._on_change = viewer, tasks, on_change
        self._owned = owned
        self.look = look
        self.truth: Labels | None = None
        self.comparison: Comparison | None = None
        self._result: ResultLayer | None = None
        self._helpers: dict[str, Layer] = {}

    def show(self, result: ResultLayer | None) -> None:
        if self._result:
            self._result.layer.events.properties.disconnect(self._on_table)
        self._result = result
        if result:
            result.layer.events.properties.connect(self._on_table)
        self._on_table()

    def _on_table(self) -> None:
        self._tasks.cancel("compare")
        remove(self._viewer, self._helpers.pop("leaks", None))
        if self.comparison:
            self.comparison = None
            self._on_change()
        self.redraw()

    def redraw(self) -> None:
        result, look = self._result, self.look
        wanted = look.style == MEAN_COLOUR, look.seeds, look.graph
        if result is None or result.table is None or not len(result.table) or not any(wanted):
            self._tasks.cancel("draw")
            self._draw((None, None, None))
            return
        source, table, labels = result.reading.source, result.table, result.labels
        self._tasks.start(
            "draw",
            lambda _: (
                arrays.mean_colours(source, table, labels) if wanted[0] else None,
                arrays.centres(source, table) if wanted[1] else None,
                arrays.neighbour_graph(source, table, labels) if wanted[2] else None,
            ),
            self._draw,
        )

    def _add(self, result: ResultLayer, role: str, kind: str, data: Any, **settings: Any) -> Layer:
        name = f"{result.layer.name}: {role}"
        layer = add_helper(self._viewer, kind, data, name, result.reading.placement, **settings)
        self._helpers[role] = layer
        self._owned.take(layer)
        return layer

    def _draw(self, drawn: tuple[Array | None, Array | None, Array | None]) -> None:
        for role in ("mean colour", "graph", "seeds"):
            remove(self._viewer, self._helpers.pop(role, None))
        result, (colours, centres, lines) = self._result, drawn
        if result is None or result.table is None or not is_present(self._viewer, result.layer):
            return
        source, layers = result.reading.source, self._viewer.layers
        width = mark_size(result.labels.shape, len(result.table))
        if colours is not None:
            is_rgb, image = colours.ndim > result.labels.ndim, result.reading.layers[0]
            grey = {"colormap": image.colormap, "contrast_limits": image.contrast_limits}
            settings = {"rgb": True} if is_rgb else {"rgb": False, **grey}
            layer = self._add(result, "mean colour", "image", source.for_layer(colours), **settings)
            layers.move(layers.index(layer), layers.index(result.layer))
        nearby = {"projection_mode": "all"}  # In a volume, a mark shows on the slices around it.
        if lines is not None:
            vectors = as_vectors(source.in_layer_axes(lines))
            settings = {"edge_color": _GRAPH_COLOUR, "edge_width": width, "vector_style": "line"}
            self._add(result, "graph", "vectors", vectors, opacity=1, **settings, **nearby)
        if centres is not None:
            points = source.in_layer_axes(centres)
            settings = {"size": 5 * width, "face_color": _SEED_COLOUR, "border_color": "black"}
            self._add(result, "seeds", "points", points, **settings, **nearby)

    def compare(self) -> None:
        """Measure the result against `truth`, and mark where it leaks."""
        result, truth = self._result, self.truth
        if result is None:
            raise InputError("There are no superpixels to compare. Press Run first.")
        if truth is None or truth is result.layer:
            raise InputError("Choose a Labels layer with the true regions under Truth.")
        source, labels = result.reading.source, result.labels
        matrix = matrix_between(self._viewer, result.layer, truth)[:, [*source.label_columns, -1]]
        true = on_grid(truth, matrix, labels.shape)
        self._tasks.start(
            "compare",
            lambda _: arrays.compare(source, labels, true[whole(labels.shape)]),
            lambda found: self._show_comparison(result, *found),
        )

    def _show_comparison(self, result: ResultLayer, scores: dict[str, float], leaks: Array) -> None:
        remove(self._viewer, self._helpers.pop("leaks", None))
        colours = {0: "transparent", 1: LEAK_COLOUR, None: "transparent"}
        data, colormap = (
            result.reading.source.for_layer(leaks),
            DirectLabelColormap(color_dict=colours),
        )
        self._add(result, "leaks", "labels", data, colormap=colormap, opacity=0.9)
        self.comparison = Comparison(scores, float(np.mean(leaks)))
        self._on_change()
