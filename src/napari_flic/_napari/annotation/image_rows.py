"""The rows at the top of the dock: the files that hold the work, the image and its channels."""

from pathlib import Path

from napari.layers import Image
from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget

from napari_flic._annotate import model_file
from napari_flic._napari.learning import project_file
from napari_flic._napari.learning.overlays import Stage
from napari_flic._napari.learning.project_opening import open_project
from napari_flic._napari.learning.project_saving import save_project
from napari_flic._napari.learning.workflow import Workflow
from napari_flic._napari.qt.channel_picker import ChannelPicker
from napari_flic._napari.qt.layer_choice import LayerChoice
from napari_flic._napari.qt.parts import group, paragraph, row
from napari_flic._napari.qt.shared_rows import ask_for_path

from .controls import button, start_folder
from .stacking import bring_into_view


def _ask_where(parent: QWidget, expected: Path) -> Path | None:
    """Ask the user for an image that is no longer where its project says."""
    buttons = QMessageBox.StandardButton
    text = f"{expected.name} is no longer in {expected.parent}. Do you want to look for it?"
    if QMessageBox.question(parent, "Open project", text) != buttons.Yes:
        return None
    title = f"Where is {expected.name}?"
    if expected.suffix in ("", ".zarr"):
        found = QFileDialog.getExistingDirectory(parent, title)
    else:
        found = QFileDialog.getOpenFileName(parent, title)[0]
    return Path(found) if found else None


class ImageRows:
    def __init__(self, workflow: Workflow) -> None:
        self._workflow = workflow
        session = workflow.session
        self._session = session
        self.open_project = button(
            session,
            "Open project…",
            "Go on where you stopped: a project brings back images, marks, objects and settings.",
            self._ask_for_project,
        )
        self.save_project = button(
            session,
            "Save project…",
            "Save all your work in one file, to go on another day.",
            self._save_project,
        )
        self.load_model = button(
            session,
            "Load model…",
            "Predict and count with a saved model. Marks on the open images teach it further.",
            self._load_model,
        )
        self.image = LayerChoice(
            session.viewer,
            Image,
            self._on_image,
            name="image",
            label="Image",
            tooltip="The image that you work on. It follows the active layer.",
        )
        self.channels = ChannelPicker(session, session.tool_reported.emit)
        self.channel_names = paragraph()
        self._loaded_name = paragraph()
        self.unload = button(session, "Unload", "Learn from the marks alone.", workflow.unload)
        self._loaded = row(self._loaded_name, self.unload)
        self._loaded.native.layout().setStretch(0, 1)
        files = row(self.open_project, self.save_project, self.load_model)
        self.widget = group(
            [files, group([self.image]), self.channel_names, self._loaded], labels=False
        )
        layout = self.widget.native.layout()
        layout.insertWidget(layout.indexOf(self._loaded.native), self.channels)

    def show_model(self) -> None:
        model = self._session.current
        teaching = self._workflow.teaching
        self.image.show_layer(model.layer if model else None)
        self.save_project.enabled = bool(model and model.is_image)
        # Channels are picked while marking. The other stages need the room, and only name them.
        is_marking = self._workflow.stage is Stage.MARK
        self.channels.show_model()
        if is_marking:
            self.channel_names.value = "Channels to use:"
            self.channel_names.visible = not self.channels.isHidden()
        else:
            self.channels.hide()
            names = model.inputs.channel_names if model else []
            self.channel_names.value = f"Channels: {', '.join(names)}"
            self.channel_names.visible = bool(model and len(model.inputs.image_layers) > 1)
        self._loaded.visible = teaching.loaded is not None
        self._loaded_name.value = f"Model: {teaching.loaded_name}"

    def _on_image(self, layer: Image | None) -> None:
        if layer is not None:
            self._session.choose_image(layer)
            bring_into_view(self._session.require_image())
            self._session.tool_reported.emit("")  # It may have said that the image is covered.

    def _ask_to_open(self, title: str, kind: str, suffix: str) -> Path | None:
        filters = f"{kind} (*{suffix});;All files (*)"
        folder = start_folder(self._session)
        text = QFileDialog.getOpenFileName(self.widget.native, title, folder, filters)[0]
        return Path(text) if text else None

    def _ask_for_project(self) -> None:
        if path := self._ask_to_open("Open project", "Project", project_file.SUFFIX):
            self.open(path)

    def open(self, path: Path) -> None:
        """Open a project, and ask for any image that has moved."""
        open_project(self._workflow, path, lambda lost: _ask_where(self.widget.native, lost))
        bring_into_view(self._session.require_image())

    def _save_project(self) -> None:
        model = self._session.require_image()
        parent = self.widget.native
        if earlier := self._workflow.project_path:
            filters = f"Project (*{project_file.SUFFIX})"
            text = QFileDialog.getSaveFileName(parent, "Save project", str(earlier), filters)[0]
            stem = text.removesuffix(project_file.SUFFIX)
            path = Path(stem + project_file.SUFFIX) if text else None
        else:
            formats = {"Project": (project_file.SUFFIX,)}
            path = ask_for_path(parent, "Save project", model, model.layer.name, formats)
        if path:
            save_project(self._workflow, path)

    def _load_model(self) -> None:
        if path := self._ask_to_open("Load model", "Classifier", model_file.SUFFIX):
            self._workflow.load(path)
