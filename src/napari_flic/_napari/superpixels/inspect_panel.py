"""Controls for how the result is shown, and for its comparison with a ground truth."""

from magicgui.widgets import CheckBox, ComboBox, PushButton
from napari.layers import Labels

from napari_flic._napari.messages import Report, reporting
from napari_flic._napari.model.image import ImageModel
from napari_flic._napari.model.inspection import FILLED, LEAK_COLOUR, MEAN_COLOUR, OUTLINES, Look
from napari_flic._napari.model.session import Session
from napari_flic._napari.qt.layer_choice import LayerChoice
from napari_flic._napari.qt.parts import group, narrow, paragraph, row, set_quietly

_COLOURS = {
    "automatic": "",
    "white": "#FFFFFF",
    "black": "#000000",
    "yellow": "#FFE119",
    "cyan": "#00E5FF",
    "magenta": "#FF2BD6",
    "green": "#3CFF5A",
    "red": "#FF3B30",
    "blue": "#2962FF",
}


class InspectPanel:
    """The section "Inspect"."""

    def __init__(self, session: Session, report: Report) -> None:
        self._session = session
        self._report = report
        self.style = narrow(
            ComboBox(
                name="style",
                label="Show as",
                choices=[OUTLINES, FILLED, MEAN_COLOUR],
                tooltip="Outlines over the image, a colour for each label, or each "
                "superpixel's mean colour.",
            )
        )
        self.colour = narrow(
            ComboBox(
                name="colour",
                label="Outline colour",
                choices=list(_COLOURS.items()),
                tooltip="The colour of the outlines. The automatic one suits the image.",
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
            session.viewer,
            Labels,
            self._on_truth,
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
        parts = [group([self.style, self.colour]), row(self.seeds, self.graph), group([self.truth])]
        self.widget = group([*parts, self.compare, self.report], labels=False)
        for control in (self.style, self.colour, self.seeds, self.graph):
            control.changed.connect(self._on_look)
        self.compare.changed.connect(self._compare)

    def _on_look(self) -> None:
        colour = self.colour.value or None
        self._session.set_look(Look(self.style.value, colour, self.seeds.value, self.graph.value))

    def _on_truth(self, layer: Labels | None) -> None:
        if model := self._session.current:
            model.inspection.truth = layer

    def _compare(self) -> None:
        with reporting(self._report):
            self._session.require_image().inspection.compare()

    def show_model(self, model: ImageModel | None) -> None:
        look = model.inspection.look if model else self._session.look
        set_quietly(self.style, look.style)
        set_quietly(self.colour, look.colour or "")
        set_quietly(self.seeds, look.seeds)
        set_quietly(self.graph, look.graph)
        self.truth.show_layer(model.inspection.truth if model else None)
        comparison = model.inspection.comparison if model else None
        self.report.visible = comparison is not None
        if comparison:
            rows = "".join(
                f"<tr><td>{name}&nbsp;&nbsp;</td><td>{value:.3f}</td></tr>"
                for name, value in comparison.scores.items()
            )
            key = f'<span style="color:{LEAK_COLOUR}">■</span>'
            self.report.value = (
                f"<table>{rows}</table>{key} {comparison.leaking:.1%} of pixels leak"
            )
