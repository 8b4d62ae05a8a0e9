"""The classifier of one viewer: its classes, what it has learned, and what it shows."""

import dataclasses
import weakref
from collections.abc import Callable
from pathlib import Path

from napari.layers import Labels

from napari_flic._annotate.model_file import load_model, save_model
from napari_flic._annotate.trained import TrainedModel
from napari_flic._base.errors import InputError
from napari_flic._base.progress import Progress
from napari_flic._napari import compat
from napari_flic._napari.messages import counted, problem
from napari_flic._napari.model.image import ImageModel
from napari_flic._napari.model.session import Session
from napari_flic._napari.model.strokes import holds_objects
from napari_flic._napari.tasks import Tasks

from . import counting
from .classes import ClassList, marks_of
from .folder import process_folder
from .lessons import Lessons
from .prediction import Prediction
from .training import Predicted, Trainer
from .view import ImageView

_LEARNERS: "weakref.WeakValueDictionary[int, Learner]" = weakref.WeakValueDictionary()


class Learner:
    """Like its session, it lives as long as the viewer, whether or not the dock is open."""

    @classmethod
    def of(cls, session: Session) -> "Learner":
        if (learner := _LEARNERS.get(id(session))) is None:
            learner = _LEARNERS[id(session)] = cls(session)
        return learner

    def __init__(self, session: Session) -> None:
        self._session, self._report = session, session.tool_reported.emit
        self._tasks = Tasks(session.scheduler, self._report)
        self.classes = ClassList(session)
        self.lessons = Lessons(session, self.classes)
        self.is_predicting, self.shows_unsure, self.splits_objects = False, True, True
        self._trainer = Trainer()
        self._predictions: dict[ImageModel, Prediction] = {}
        self._measured: weakref.WeakKeyDictionary[Labels, object] = weakref.WeakKeyDictionary()
        self._counted: weakref.WeakKeyDictionary[ImageModel, object] = weakref.WeakKeyDictionary()
        self._edits = 0
        self._asked: object = None  # What the latest prediction was started for.
        # The session holds a function strongly, which is what keeps the learner alive.
        session.changed.connect(lambda: self._look_again())
        session.viewer.layers.events.removed.connect(self._look_again)
        session.edited.connect(self._on_edited)
        camera = compat.camera(session.viewer)
        for emitter in (session.viewer.dims.events.point, camera.events.center, camera.events.zoom):
            emitter.connect(self._on_view_moved)

    @property
    def prediction(self) -> Prediction | None:
        """That of the current image."""
        current = self._session.current
        found = self._predictions.get(current) if current else None
        return found if found and found.is_shown else None

    @property
    def _knowledge(self) -> object:
        """A value that changes whenever the marks or the classifier do."""
        return self._edits, self.lessons.width, id(self.lessons.loaded)

    @property
    def objects_are_outdated(self) -> bool:
        """Whether the current image's objects were made before the latest such change."""
        model = self._session.current
        return model is not None and self._counted.get(model, self._knowledge) != self._knowledge

    def change(self, **settings: bool) -> None:
        """Set `is_predicting`, `shows_unsure` or `splits_objects`."""
        vars(self).update(settings)
        if "is_predicting" in settings:
            self._asked = None
            self._tasks.cancel("predict")
        for prediction in self._predictions.values() if "shows_unsure" in settings else ():
            prediction.unsure_layer.visible = self.shows_unsure
        self._session.changed.emit()

    def _look_again(self) -> None:
        self._session.scheduler.later(self._update)

    def _on_view_moved(self) -> None:
        if self.is_predicting:
            self._look_again()

    def _on_edited(self, model: ImageModel, layer: Labels) -> None:
        annotation = model.annotations.by_layer.get(layer)
        if holds_objects(annotation):
            layer.metadata.pop(counting.UNEDITED, None)
            self._measured.pop(layer, None)
        elif annotation:
            self.classes.add(self._session.tools.paint_class)
            self._edits += 1
            self._session.changed.emit()
        self._look_again()

    def _measure_objects(self) -> None:
        """Measure those that are new or edited, or whose pixel size has changed."""
        for model in self._session.images:
            for layer, objects in model.annotations.by_layer.items():
                size = tuple(layer.scale), tuple(layer.units), len(model.inputs.channels)
                if holds_objects(objects) and self._measured.get(layer) != size:
                    self._measured[layer] = size
                    try:
                        counting.measure(model, objects)
                    except ValueError as error:
                        self._report(problem(error))

    def _update(self) -> None:
        session = self._session
        self.classes.keep_in_annotations()
        self._measure_objects()
        for model, prediction in list(self._predictions.items()):
            is_dismissed = model.is_open and not prediction.is_shown
            if is_dismissed or not model.is_open or not self.is_predicting:
                self._predictions.pop(model).remove()
                if is_dismissed:
                    self.change(is_predicting=False)
        if not self.is_predicting:
            return
        if not session.images:
            self._trainer = Trainer()
        elif "predict" not in self._tasks:  # Or it looks again when that has ended.
            try:
                self._start_predicting(session.require_image())
            except Exception as error:
                if str(error) != self._asked:  # Once is enough.
                    self._asked = str(error)
                    self._fail(error)

    def _fail(self, error: Exception) -> None:
        """Say why there is no prediction, and take away the one that no longer holds."""
        if prediction := self.prediction:
            self._predictions.pop(prediction.view.model).remove()
        self._report(problem(error))

    def _start_predicting(self, model: ImageModel) -> None:
        view, trainer = ImageView(model), self._trainer
        lesson, notes = self.lessons.prepare(view)
        pieces = self.lessons.pieces(view, lesson.settings, [view.on_screen()])
        sources = [piece.key for piece, _ in lesson.marked], marks_of(model), id(lesson.loaded)
        asked = self._edits, sources, [piece.key for piece in pieces], model.inputs.mask
        if asked == self._asked:
            return
        self._asked = asked
        if lesson.marked and not all(map(trainer.has_described, pieces)):
            self._report("Measuring the image. Later predictions will be quicker.")

        def work(progress: Progress) -> tuple[TrainedModel, list[Predicted]]:
            trained, mask = trainer.learn(lesson, progress), view.source.mask
            return trained, [trainer.predict(trained, each, mask, progress) for each in pieces]

        def fail(error: Exception) -> None:
            self._look_again()
            self._fail(error)

        def show(outcome: tuple[TrainedModel, list[Predicted]]) -> None:
            self._look_again()
            if model.is_open:
                self._show(view, *outcome)
                learned = counted(len(outcome[0].examples.classes), "small superpixel")
                where = "" if view.is_small else " the part on screen"
                self._report(" ".join([f"Predicted{where} from {learned}.", *notes]))

        self._tasks.start("predict", work, show, on_error=fail)

    def _show(self, view: ImageView, trained: TrainedModel, parts: list[Predicted]) -> None:
        old, dtype = self._predictions.get(view.model), trained.classes.dtype
        if old and (old.view.identity != view.identity or old.classes.dtype != dtype):
            self._predictions.pop(view.model).remove()
        if view.model not in self._predictions:
            self._predictions[view.model] = Prediction(view, dtype)
            self._predictions[view.model].unsure_layer.visible = self.shows_unsure
        self._predictions[view.model].show(trained, parts)
        self.classes.add(*trained.names)
        self._session.changed.emit()

    def accept(self) -> None:
        model, prediction = self._session.require_image(), self.prediction
        if prediction is None:
            raise InputError("There is no prediction to accept. Press Predict first.")
        model.annotations.current = marks_of(model)
        were_current = not self.objects_are_outdated
        count = prediction.accept(model.annotations.require())
        if were_current and model in self._counted:
            self._counted[model] = self._knowledge
        # The marks now cover the prediction, and learning from it would teach nothing.
        self.change(is_predicting=False)
        self._report(f"Accepted {counted(count, 'unmarked pixel')}. Ctrl+Z takes them back.")

    def make_objects(self) -> None:
        model, value = self._session.require_image(), self._session.tools.paint_class
        name = self.classes.names[value]
        counting.start_making(model, self.prediction, value, name, self.splits_objects)
        self._counted[model] = self._knowledge

    def _start_with_model(
        self, name: str, title: str, use: Callable[[TrainedModel, Progress], str]
    ) -> None:
        """Learn from the marks as they are now, and use that model in a job."""
        (lesson, notes), trainer = self.lessons.prepare(self._view()), self._trainer

        def work(progress: Progress) -> str:
            trained = trainer.learn(lesson, progress)
            names = {value: lesson.names.get(value, old) for value, old in trained.names.items()}
            return " ".join([use(dataclasses.replace(trained, names=names), progress), *notes])

        if name in self._tasks:
            raise InputError("That is under way. Wait for it, or cancel it first.")
        self._tasks.start(name, work, lambda message: message, title)

    def _view(self) -> ImageView:
        return ImageView(self._session.require_image())

    def save(self, path: Path) -> None:
        def write(trained: TrainedModel, _: Progress) -> str:
            save_model(trained, path)
            return f"Saved {path.name}."

        self._start_with_model(f"save {path}", f"Saving {path.name}…", write)

    def load(self, path: Path) -> None:
        """Predict with a saved model. The marks of the open images add to what it knows."""
        loaded = load_model(path)
        self.classes.take(loaded.names, path.name)
        self.lessons.loaded, self.lessons.loaded_name = loaded, path.name
        self._report(f"Loaded {path.name}.")
        self.change(is_predicting=True)

    def unload(self) -> None:
        self.lessons.loaded = None
        self._session.changed.emit()

    def process_folder(self, folder: Path) -> None:
        """Classify a folder's images, and count objects as they were made on the current one."""
        model = self._session.require_image()
        flags, objects = (
            [f"--level={model.inputs.level}"] * bool(model.inputs.level),
            counting.objects_of(model),
        )
        if objects and "class" in objects.settings:
            flags += [f"--objects={objects.settings['class']}"]
            flags += ["--no-split"] * (not self.splits_objects)
        self._start_with_model(
            f"folder {folder}",
            f"Processing {folder.name}…",
            lambda trained, progress: process_folder(trained, folder, flags, progress),
        )
