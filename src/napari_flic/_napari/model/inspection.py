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
from napari_flic._base.progress import Progress
from napari_flic._napari.layers.coordinates import matrix_between
from napari_flic._napari.layers.helpers import add_helper, as_vectors, is_present, remove
from napari_flic._napari.layers.inputs import on_grid
from napari_flic._napari.tasks import Tasks

from . import inspection_arrays as arrays
from .ownership import OwnedLayers
from .result import ResultLayer

OUTLINES = "Outlines"
FILLED = "Filled"
MEAN_COLOUR = "Mean colour"
LEAK_COLOUR = "#FF3B6B"
_GRAPH_COLOUR = "#56B4E9"
_SEED_COLOUR = "#FFFFFF"
_Views = tuple[Array | None, Array | None, Array | None]  # Mean colours, centres and lines.


@dataclass(frozen=True)
class Look:
    """How superpixels are shown."""

    style: str = OUTLINES
    colour: str | None = None  # Of the outlines. None picks one that suits the image.
    seeds: bool = False
    graph: bool = False


class Comparison(NamedTuple):
    scores: dict[str, float]
    leaking: float  # The share of pixels that lie across a true boundary.


def _line_width(shape: tuple[int, ...], count: int) -> float:
    """Return a width in pixels that is thin beside both the image and one of its superpixels."""
    longest = max(shape[-2:])
    return float(min(longest / 400, longest / max(count, 1) ** 0.5 / 16))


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
        self._viewer = viewer
        self._tasks = tasks
        self._on_change = on_change
        self._owned = owned
        self.look = look
        self.truth: Labels | None = None
        self.comparison: Comparison | None = None
        self._result: ResultLayer | None = None
        self._helpers: dict[str, Layer] = {}

    def show(self, result: ResultLayer | None) -> None:
        """Follow this result from now on."""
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
        """Work out the views that are wanted in the background, and then show them."""
        result = self._result
        look = self.look
        is_any_wanted = look.style == MEAN_COLOUR or look.seeds or look.graph
        if result is None or result.table is None or result.table.empty or not is_any_wanted:
            self._tasks.cancel("draw")
            self._draw((None, None, None))
            return
        source = result.layer_input.source
        table = result.table
        labels = result.labels

        def work(_: Progress) -> _Views:
            return (
                arrays.mean_colours(source, table, labels) if look.style == MEAN_COLOUR else None,
                arrays.centres(source, table) if look.seeds else None,
                arrays.neighbour_graph(source, table, labels) if look.graph else None,
            )

        self._tasks.start("draw", work, self._draw)

    def _add(self, result: ResultLayer, role: str, kind: str, data: Any, **settings: Any) -> Layer:
        name = f"{result.layer.name}: {role}"
        layer = add_helper(self._viewer, kind, data, name, result.layer_input.placement, **settings)
        self._helpers[role] = layer
        self._owned.take(layer)
        return layer

    def _draw(self, drawn: _Views) -> None:
        """Replace the helper layers of the views."""
        for role in ("mean colour", "graph", "seeds"):
            remove(self._viewer, self._helpers.pop(role, None))
        result = self._result
        colours, centres, lines = drawn
        if result is None or result.table is None or not is_present(self._viewer, result.layer):
            return
        source = result.layer_input.source
        layers = self._viewer.layers
        width = _line_width(result.labels.shape, len(result.table))
        if colours is not None:
            is_rgb = colours.ndim > result.labels.ndim
            image = result.layer_input.layers[0]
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
        result = self._result
        truth = self.truth
        if result is None:
            raise InputError("There are no superpixels to compare. Press Run first.")
        if truth is None or truth is result.layer:
            raise InputError("Choose a Labels layer with the true regions under Truth.")
        source = result.layer_input.source
        labels = result.labels
        matrix = matrix_between(self._viewer, result.layer, truth)[:, [*source.label_columns, -1]]
        true = on_grid(truth, matrix, labels.shape)
        self._tasks.start(
            "compare",
            lambda _: arrays.compare(source, labels, true[whole(labels.shape)]),
            lambda found: self._show_comparison(result, *found),
        )

    def _show_comparison(self, result: ResultLayer, scores: dict[str, float], leaks: Array) -> None:
        """Add the layer of leaks, and keep the scores for the dock."""
        remove(self._viewer, self._helpers.pop("leaks", None))
        colours = {0: "transparent", 1: LEAK_COLOUR, None: "transparent"}
        data = result.layer_input.source.for_layer(leaks)
        colormap = DirectLabelColormap(color_dict=colours)
        self._add(result, "leaks", "labels", data, colormap=colormap, opacity=0.9)
        self.comparison = Comparison(scores, float(np.mean(leaks)))
        self._on_change()
