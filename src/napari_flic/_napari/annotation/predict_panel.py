"""The controls that predict classes, and save, load and apply a model."""

from collections.abc import Callable
from pathlib import Path

from magicgui.widgets import CheckBox, ComboBox, Label, PushButton
from qtpy.QtWidgets import QFileDialog

from napari_flic._annotate.model_file import SUFFIX
from napari_flic._napari.learning.classes import marks_of
from napari_flic._napari.learning.learner import Learner
from napari_flic._napari.messages import reporting
from napari_flic._napari.model.session import Session
from napari_flic._napari.qt.parts import group, paragraph, row, set_quietly
from napari_flic._napari.qt.shared_rows import ask_for_path

_WIDTHS = (3, 4, 6, 8, 12, 16, 24, 32)


def button(session: Session, text: str, tooltip: str, action: Callable[[], object]) -> PushButton:
    """Return a button whose errors go to the status line."""

    def act() -> None:
        with reporting(session.tool_reported.emit):
            action()

    made = PushButton(text=text, tooltip=tooltip)
    made.changed.connect(act)
    return made


class PredictPanel:
    """`widget` holds the controls of the prediction, and `files` those of the saved model."""

    def __init__(self, session: Session, learner: Learner) -> None:
        self._session, self._learner = session, learner
        self.predict = button(
            session,
            "Predict",
            "Learn from the marks on every open image, and show the class of everything else in a "
            "layer of its own. It follows each stroke until you press this again.",
            lambda: learner.change(is_predicting=not learner.is_predicting),
        )
        self.predict.native.setCheckable(True)
        self.accept = button(
            session,
            "Accept",
            "Copy the prediction into the annotation, wherever that is unmarked.",
            learner.accept,
        )
        self.unsure = CheckBox(
            text="Show unsure",
            tooltip="Whiten the places where two classes are about as likely. Mark those next.",
        )
        self.unsure.changed.connect(lambda value: learner.change(shows_unsure=value))
        self.detail = ComboBox(
            choices=[("auto", 0), *((f"{width} px", width) for width in _WIDTHS)],
            tooltip="The width of the small superpixels that are classified. Lower it for objects "
            "under 10 pixels wide, and raise it for regions of tissue.",
        )
        self.detail.changed.connect(self._on_detail)
        self.save = button(
            session,
            "Save model…",
            "Save what has been learned, to use it on other images or in a script.",
            self._save,
        )
        self.load = button(
            session,
            "Load model…",
            "Predict with a saved model. Marks on the open images teach it further.",
            self._load,
        )
        self.folder = button(
            session,
            "Process folder…",
            "Classify every image in a folder, into a new subfolder. If you have made objects, "
            "they are made and counted there too.",
            self._process_folder,
        )
        self._loaded_name = paragraph()
        self.unload = button(session, "Unload", "Learn from the marks alone again.", learner.unload)
        self._loaded = row(self._loaded_name, self.unload)
        self._loaded.native.layout().setStretch(0, 1)
        self._options = row(self.unsure, Label(value="Detail"), self.detail)
        self.widget = group([row(self.predict, self.accept), self._options], labels=False)
        self.files = group([self._loaded, row(self.save, self.load)], labels=False)

    def show_model(self) -> None:
        learner, images = self._learner, self._session.images
        lessons = learner.lessons
        self.predict.native.setChecked(learner.is_predicting)
        self.predict.text = "Stop predicting" if learner.is_predicting else "Predict"
        self.predict.enabled = bool(images) or learner.is_predicting
        self.accept.enabled = learner.prediction is not None
        self._options.visible = learner.is_predicting
        set_quietly(self.unsure, learner.shows_unsure)
        set_quietly(self.detail, lessons.width)
        self.detail.enabled = lessons.loaded is None
        can_learn = bool(images and (lessons.loaded or any(map(marks_of, images))))
        self.save.enabled = self.folder.enabled = can_learn
        self._loaded.visible = lessons.loaded is not None
        self._loaded_name.value = f"Model: {lessons.loaded_name}"

    def _on_detail(self, width: int) -> None:
        self._learner.lessons.width = width
        self._session.changed.emit()

    def _start_folder(self) -> str:
        path = self._session.current and self._session.current.layer.source.path
        return str(Path(path).parent) if path else ""

    def _save(self) -> None:
        model, formats = self._session.require_image(), {"Classifier": (SUFFIX,)}
        if path := ask_for_path(self.widget.native, "Save model", model, "classifier", formats):
            self._learner.save(path)

    def _load(self) -> None:
        filters = f"Classifier (*{SUFFIX});;All files (*)"
        path = QFileDialog.getOpenFileName(
            self.widget.native, "Load model", self._start_folder(), filters
        )[0]
        if path:
            self._learner.load(Path(path))

    def _process_folder(self) -> None:
        title = "Choose the folder of images"
        if path := QFileDialog.getExistingDirectory(
            self.widget.native, title, self._start_folder()
        ):
            self._learner.process_folder(Path(path))
