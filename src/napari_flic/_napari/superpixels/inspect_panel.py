"""Ways to look at the latest result, and its comparison with a ground truth."""

from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, PushButton
from napari.layers import Labels
from napari.utils.colormaps import DirectLabelColormap

from napari_flic._base.arrays import Array, whole
from napari_flic._napari.layers.bindings import Bindings
from napari_flic._napari.layers.coordinates import matrix_between
from napari_flic._napari.layers.helpers import add_helper, as_vectors, remove
from napari_flic._napari.layers.inputs import on_grid
from napari_flic._napari.layers.results import ResultLayer
from napari_flic._napari.layers.style import mark_size, style_labels
from napari_flic._napari.qt.background import Background
from napari_flic._napari.qt.layer_choice import LayerChoice
from napari_flic._napari.qt.parts import group, narrow, paragraph, row
from napari_flic._replay.views import marks

from . import inspection

OUTLINES, FILLED, MEAN_COLOUR = "Outlines", "Filled", "Mean colour"
_LEAK = "#FF3B6B"


class InspectPanel:
    def __init__(self, viewer: Any, set_status: Callable[[str], None]) -> None:
        self._viewer, self._set_status = viewer, set_status
        self._result: ResultLayer | None = None
        self._helpers: dict[str, Any] = {}
        self._bindings = Bindings(viewer)
        self.style = narrow(
            ComboBox(
                name="style",
                label="Show as",
                choices=[OUTLINES, FILLED, MEAN_COLOUR],
                tooltip="Outlines over the image, a colour for each label, or each "
                "superpixel's mean colour.",
            )
        )
        self.seeds = CheckBox(
            name="seeds", text="Seeds", tooltip="Mark the centre of each superpixel."
        )
        self.graph = CheckBox(
            name="graph",
            text="Neighbour graph",
            tooltip="Join the centres of superpixels that touch.",
        )
        self.truth = LayerChoice(
            viewer,
            Labels,
            "none",
            name="truth",
            label="Truth",
            tooltip="Labels that are known to be right.",
        )
        self.compare = PushButton(
            name="compare",
            text="Compare with truth",
            tooltip="Measure the superpixels against the truth, and mark where they leak "
            "across its boundaries.",
        )
        self.report = paragraph(rich=True, name="report", visible=False)
        parts = [
            group([self.style]),
            row(self.seeds, self.graph),
            group([self.truth]),
            self.compare,
            self.report,
        ]
        self.widget = group(parts, labels=False)
        self._drawing, self._comparing = (
            Background(self.widget.native, set_status) for _ in range(2)
        )
        self.style.changed.connect(self.restyle)
        for control in (self.style, self.seeds, self.graph):
            control.changed.connect(self._redraw)
        self.compare.changed.connect(self._compare)

    @property
    def busy(self) -> bool:
        return self._drawing.busy or self._comparing.busy

    def show(self, result: ResultLayer | None) -> None:
        """Follow a result, and redraw whenever its table changes."""
        self._bindings.release()
        self._result = result
        if result:
            self._bindings.event(result.layer.events.properties, self._on_table)
            self._bindings.event(self._viewer.dims.events.ndisplay, self.restyle)
            self.restyle()
        self._on_table()

    def stop(self) -> None:
        """Let go of the result, and leave the layers that show it."""
        self._bindings.release()
        self._result = None
        self._drawing.cancel()
        self._comparing.cancel()

    def restyle(self) -> None:
        if result := self._result:
            outlines = self.style.value != FILLED
            style_labels(self._viewer, result.layer, outlines, over=result.reading.layers[0])

    def _on_table(self) -> None:
        self._comparing.cancel()
        self.report.hide()
        remove(self._viewer, self._helpers.pop("leaks", None))
        self._redraw()

    def _redraw(self) -> None:
        result = self._result
        wanted = self.style.value == MEAN_COLOUR, self.seeds.value, self.graph.value
        if result is None or result.table is None or not len(result.table) or not any(wanted):
            self._drawing.cancel()
            self._draw((None, None, None))
            return
        source, table, labels = result.reading.source, result.table, result.labels
        self._drawing.start(
            lambda _: (
                inspection.mean_colours(source, table, labels) if wanted[0] else None,
                inspection.centres(source, table) if wanted[1] else None,
                inspection.neighbour_graph(source, table, labels) if wanted[2] else None,
            ),
            self._draw,
        )

    def _add(self, result: ResultLayer, role: str, kind: str, data: Any, **settings: Any) -> Any:
        name = f"{result.layer.name}: {role}"
        self._helpers[role] = add_helper(
            self._viewer, kind, data, name, result.reading.placement, **settings
        )
        return self._helpers[role]

    def _draw(self, drawn: tuple[Any, Any, Any]) -> None:
        for role in ("mean colour", "graph", "seeds"):
            remove(self._viewer, self._helpers.pop(role, None))
        result, (colours, centres, lines) = self._result, drawn
        if result is None or result.table is None or not result.is_present:
            return
        source, layers = result.reading.source, self._viewer.layers
        width = mark_size(result.labels.shape, len(result.table))
        if colours is not None:
            is_rgb, image = colours.ndim > result.labels.ndim, result.reading.layers[0]
            look = (
                {}
                if is_rgb
                else {"colormap": image.colormap, "contrast_limits": image.contrast_limits}
            )
            layer = self._add(
                result, "mean colour", "image", source.for_layer(colours), rgb=is_rgb, **look
            )
            layers.move(layers.index(layer), layers.index(result.layer))
        # In a volume, a mark shows on the few slices around it.
        nearby = {"projection_mode": "all"}
        if lines is not None:
            vectors = as_vectors(source.in_layer_axes(lines))
            self._add(
                result,
                "graph",
                "vectors",
                vectors,
                edge_color=marks.FORWARD,
                edge_width=width,
                vector_style="line",
                opacity=1,
                **nearby,
            )
        if centres is not None:
            points = source.in_layer_axes(centres)
            self._add(
                result,
                "seeds",
                "points",
                points,
                size=5 * width,
                face_color=marks.SEED,
                border_color="black",
                **nearby,
            )

    def _compare(self) -> None:
        result, truth = self._result, self.truth.layer
        if result is None or not result.is_present:
            self._set_status("There are no superpixels to compare. Press Run first.")
        elif truth is None or truth == result.layer:
            self._set_status("Choose a Labels layer with the true regions under Truth.")
        else:
            source, labels = result.reading.source, result.labels
            matrix = matrix_between(self._viewer, result.layer, truth)[
                :, [*source.label_columns, -1]
            ]
            true = on_grid(truth, matrix, labels.shape)
            self._comparing.start(
                lambda _: inspection.compare(source, labels, true[whole(labels.shape)]),
                lambda found: self._show_comparison(result, *found),
            )

    def _show_comparison(
        self, result: ResultLayer, scores: dict[str, float], leaking: Array
    ) -> None:
        rows = "".join(
            f"<tr><td>{name}&nbsp;&nbsp;</td><td>{value:.3f}</td></tr>"
            for name, value in scores.items()
        )
        key = f'<span style="color:{_LEAK}">■</span>'
        self.report.value = f"<table>{rows}</table>{key} {np.mean(leaking):.1%} of pixels leak"
        self.report.show()
        remove(self._viewer, self._helpers.pop("leaks", None))
        colours = DirectLabelColormap(color_dict={0: "transparent", 1: _LEAK, None: "transparent"})
        self._add(
            result,
            "leaks",
            "labels",
            result.reading.source.for_layer(leaking),
            colormap=colours,
            opacity=0.9,
        )
