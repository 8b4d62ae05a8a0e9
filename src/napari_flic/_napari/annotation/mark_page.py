"""Stage 1: superpixels to paint with, and the marks."""

from magicgui.widgets import LineEdit
from napari.layers import Labels

from napari_flic._napari.learning.classes import marks_of
from napari_flic._napari.learning.objects import objects_of, table_of
from napari_flic._napari.learning.overlays import Stage
from napari_flic._napari.learning.superpixels import needs_superpixels
from napari_flic._napari.learning.workflow import Workflow
from napari_flic._napari.model import calibration
from napari_flic._napari.model.strokes import PAINT, holds_objects
from napari_flic._napari.qt.layer_choice import LayerChoice
from napari_flic._napari.qt.parts import Folded, group, paragraph, row
from napari_flic._napari.qt.shared_rows import ask_to_save

from .controls import acting, button, next_button
from .tool_rows import TOOL_HINTS


class MarkPage:
    """`start` stands above the classes and tools, and `widget` below them."""

    def __init__(self, workflow: Workflow) -> None:
        self._workflow = workflow
        session = workflow.session
        self._session = session
        self.make_superpixels = button(
            session,
            "Make superpixels",
            "Make small regions that follow the edges, to paint with. Of a very large image, the "
            "part on screen gets them. Layers > Segment > FLIC superpixels has all the options.",
            workflow.make_superpixels,
        )
        self.use_file = button(
            session,
            "Use it",
            "Take the axes and pixel size from the file, so that sizes are in its units.",
            lambda: calibration.use_file_calibration(session.require_image()),
        )
        self._file_note = paragraph()
        self._file_offer = row(self._file_note, self.use_file)
        self._file_offer.native.layout().setStretch(0, 1)
        self.pixel_size = LineEdit(
            label="Pixel size",
            tooltip="Such as 0.65 µm, or 2 × 0.5 × 0.5 µm for a stack. Areas are given in this "
            "unit, and a size that you type here also holds for a folder.",
        )
        self.pixel_size.native.editingFinished.connect(self._on_pixel_size)
        self.superpixels = LayerChoice(
            session.viewer,
            Labels,
            session.choose_superpixels,
            name="superpixels",
            label="Superpixels",
            tooltip="The regions to work with: any Labels layer.",
        )
        self.target = LayerChoice(
            session.viewer,
            Labels,
            session.choose_annotation,
            "new layer",
            name="target",
            label="Annotation",
            tooltip="The Labels layer that you paint into. Each image has its own.",
        )
        self.layers = Folded(
            "Paint with other layers",
            "Use your own layers as the superpixels or as the annotation.",
            group([self.superpixels, self.target]),
        )
        self.save_annotation = button(
            session,
            "Save annotation…",
            "Save what you painted as OME-TIFF or OME-Zarr, with its pixel size and position.",
            self._save,
        )
        self.next = next_button(
            session, "Next: check the prediction", lambda: workflow.go_to(Stage.CHECK)
        )
        self.start = group([self.make_superpixels], labels=False)
        rows = [group([self.pixel_size]), self._file_offer, self.layers, self.save_annotation]
        self.widget = group([*rows, self.next], labels=False)

    @property
    def hint(self) -> str:
        model = self._session.current
        tool = self._session.tools.tool
        if model is None:
            return "Open an image with File > Open, or press Open project."
        if model.superpixels.layer is None:
            return "First make superpixels: small regions that a click fills."
        if tool != PAINT:
            return TOOL_HINTS[tool]
        if holds_objects(model.annotations.current):
            table = table_of(objects_of(model))
            count = 0 if table is None else table["label"].nunique()
            return f"Each stroke paints a new object. There are {count:,}, measured under Count."
        return (
            "Mark a few examples of each class, and the background as a class too. "
            f"{TOOL_HINTS[PAINT]}"
        )

    def show_model(self) -> None:
        model = self._session.current
        annotation = model.annotations.current if model else None
        self.superpixels.show_layer(model.superpixels.layer if model else None)
        self.target.show_layer(annotation.layer if annotation else None)
        self.make_superpixels.visible = bool(model and needs_superpixels(model))
        self._file_note.value = calibration.file_offer(model) if model else ""
        self._file_offer.visible = bool(self._file_note.value)
        self.pixel_size.enabled = bool(model and model.is_image)
        if not self.pixel_size.native.isModified():
            self.pixel_size.value = calibration.pixel_size_text(model) if model else ""
        self.save_annotation.enabled = annotation is not None
        has_model = self._workflow.teaching.loaded is not None
        self.next.enabled = bool(model and model.is_image and (has_model or marks_of(model)))

    def _on_pixel_size(self) -> None:
        session = self._session
        if self.pixel_size.native.isModified():
            self.pixel_size.native.setModified(False)
            calibrate = acting(
                session, lambda text: calibration.set_pixel_size(session.require_image(), text)
            )
            calibrate(self.pixel_size.value)

    def _save(self) -> None:
        if (model := self._session.current) and model.annotations.current:
            ask_to_save(self.widget.native, model, model.annotations.current.layer)
