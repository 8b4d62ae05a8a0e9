"""One viewer's job, in four stages: mark, check, count, and repeat on a folder."""

import dataclasses
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

from napari.layers import Labels
from psygnal import Signal

from napari_flic._annotate.model_file import load_model, save_model
from napari_flic._annotate.recipe import Counting, Recipe
from napari_flic._annotate.trained import TrainedModel
from napari_flic._base.errors import AdviceError, InputError
from napari_flic._base.progress import Progress
from napari_flic._base.wording import counted
from napari_flic._napari import compat
from napari_flic._napari.messages import Problem, problem, short_name
from napari_flic._napari.model.files import start_saving
from napari_flic._napari.model.image import ImageModel
from napari_flic._napari.model.session import Session
from napari_flic._napari.model.strokes import PAINT, holds_objects
from napari_flic._napari.tasks import Tasks

from .classes import Choices, Classes, Kind, marks_of
from .counting import Counts
from .folder import FolderResult, process_folder
from .following import Following, take_classes
from .mending import ADD, SELECT
from .objects import paint_objects
from .overlays import Overlays, Stage
from .predicting import Predicting
from .prediction import Prediction
from .recipes import reading_of
from .superpixels import make_superpixels
from .teaching import Teaching, finished
from .trainer import Trainer, TrainingSet

_SUPERPIXEL_OPACITY = 0.25  # They only guide the strokes, and must not bury a dim image.
_WORKFLOWS: "weakref.WeakValueDictionary[int, Workflow]" = weakref.WeakValueDictionary()


class Workflow:
    """Like its session, it lives as long as the viewer, whether or not the dock is open."""

    folder_done = Signal(object)  # A `FolderResult`.

    @classmethod
    def of(cls, session: Session) -> "Workflow":
        """Return a session's workflow, which is made on first use."""
        workflow = _WORKFLOWS.get(id(session))
        if workflow is None:
            workflow = cls(session)
            _WORKFLOWS[id(session)] = workflow
        return workflow

    def __init__(self, session: Session) -> None:
        self.session = session
        self._report = session.tool_reported.emit
        self.tasks = Tasks(session.scheduler, self._report)
        self.classes = Classes(session)
        self.teaching = Teaching(session, self.classes)
        self.following = Following(self.classes, self.teaching)
        self.predicting = Predicting(session, self.classes, self.teaching)
        self.counts = Counts(session, self.classes, self.teaching)
        self.stage = Stage.MARK
        self.shows_unsure = False
        self.mend_tool = SELECT
        self.selected_object = 0
        self.folder_result: FolderResult | None = None
        self.project_path: Path | None = None
        self._awaiting_superpixels: weakref.WeakSet[ImageModel] = weakref.WeakSet()
        self._had_images = False
        self._overlays = Overlays()
        # The session holds a function strongly, which is what keeps the workflow alive.
        session.changed.connect(lambda: self._look_again())
        session.edited.connect(self._on_edited)
        viewer = session.viewer
        viewer.layers.events.removed.connect(self._look_again)
        viewer.dims.events.ndisplay.connect(self._look_again)
        camera = compat.camera(viewer)
        for emitter in (viewer.dims.events.point, camera.events.center, camera.events.zoom):
            emitter.connect(self._on_view_moved)

    @property
    def prediction(self) -> Prediction | None:
        """That of the current image."""
        current = self.session.current
        found = self.predicting.by_image.get(current) if current else None
        return found if found and found.is_present else None

    def change(self, **settings: Any) -> None:
        """Set attributes such as `shows_unsure` or `selected_object`."""
        vars(self).update(settings)
        self.session.changed.emit()

    def choose(self, **choices: Any) -> None:
        """Set fields of the `Choices` for the current kind of image."""
        vars(self.classes.choices).update(choices)
        self.session.changed.emit()

    def change_counting(self, **settings: Any) -> None:
        """Set fields of the `Counting` for the current kind of image."""
        old = self.classes.choices.counting or self._first_counting()
        if old.walls is not None and settings.get("of") == old.walls:
            settings.setdefault("walls", old.of)  # The user had the two the wrong way round.
        self.choose(counting=dataclasses.replace(old, **settings), guesses_again=False)

    def _first_counting(self) -> Counting:
        """Guess what to count: the class in hand, unless that is 1, the usual background."""
        chosen = self.session.tools.paint_class
        model = self.session.current
        marks = marks_of(model) if model else None
        highest = int(marks.labels.max()) if marks else max(self.classes.names)
        if 1 < chosen <= highest:
            return Counting(chosen)
        return Counting(2 if highest >= 2 else 1)

    def go_to(self, stage: Stage, keeps_object_mode: bool = False) -> None:
        """Turn to a stage. Checking predicts, and counting counts, for as long as they last."""
        self.stage = stage
        self.predicting.retry()
        self.counts.retry()
        model = self.session.current
        if model and holds_objects(model.annotations.current) and not keeps_object_mode:
            paint_objects(model, False)
        if self.classes.choices.guesses_again and stage < Stage.COUNT:
            self.classes.choices.counting = None
            self.classes.choices.guesses_again = False
        if stage is Stage.CHECK:  # Only painting corrects a prediction.
            self.session.tools.tool = PAINT
        self._overlays.arrange_again()
        self.session.changed.emit()

    def make_superpixels(self) -> None:
        model = self.session.require_image()
        make_superpixels(model)
        if model.superpixels.layer is None:
            self._awaiting_superpixels.add(model)

    def use_mend_tool(self, tool: str) -> None:
        self.change(mend_tool=tool)
        if tool == ADD and self.session.require_image().superpixels.layer is None:
            self.make_superpixels()  # Objects are added by painting them.

    def stop_predicting(self) -> None:
        """Go back to marking, and free the predictions and the features behind them."""
        self.predicting.stop()
        self.teaching.trainer = Trainer()
        self.go_to(Stage.MARK)

    def _look_again(self) -> None:
        """Ask for one `_update`, however many events come before it runs."""
        self.session.scheduler.later(self._update)

    def _on_view_moved(self) -> None:
        if self.stage is Stage.CHECK:
            self._look_again()

    def _on_edited(self, model: ImageModel, layer: Labels) -> None:
        annotation = model.annotations.by_layer.get(layer)
        if holds_objects(annotation):
            self.counts.note_edit(layer)
        elif annotation:
            self.classes.add(model, self.session.tools.paint_class)
        self.teaching.note_edit(layer)
        self.session.changed.emit()

    def _forget_closed(self) -> None:
        """Drop the predictions, features and choices of images that are no longer open."""
        session = self.session
        for model, prediction in list(self.predicting.by_image.items()):
            if not model.is_open:
                self.predicting.drop(model)
            elif not prediction.is_present:  # The user has deleted its layer.
                self.stop_predicting()
        self.teaching.trainer.keep_only({model.layer.unique_id for model in session.images})
        if not session.images:
            self.teaching.trainer = Trainer()
        loaded = self.teaching.loaded
        if not (session.images or loaded) and self._had_images:  # The next image is a new job.
            self.go_to(Stage.MARK)
        self._had_images = bool(session.images)
        self.classes.forget_closed(Kind.taught(loaded.settings) if loaded else None)

    def _fade_new_superpixels(self, model: ImageModel) -> None:
        superpixels = model.superpixels.layer
        if superpixels is not None and model in self._awaiting_superpixels:
            self._awaiting_superpixels.discard(model)
            if superpixels.visible:  # See `bare_image`.
                superpixels.opacity = _SUPERPIXEL_OPACITY
            self._overlays.arrange_again()

    def _work_on(self, model: ImageModel) -> None:
        """Start whatever the stage still lacks for an image: features, a prediction or a count."""
        if self.stage is Stage.MARK:
            if marks_of(model):
                self.predicting.prepare_features(model)
            return
        if not self.teaching.can_learn(model):
            self.predicting.drop(model)
            return
        if "read calibration" in model.tasks:
            return
        self.following.follow(model)
        if self.stage is Stage.CHECK:
            self.predicting.update(model)
        elif self.stage is Stage.COUNT:
            if self.classes.choices.counting is None:
                guess = self._first_counting()
                self.choose(counting=guess, guesses_again=guess.of == 1)
            self.counts.update(model)

    def _update(self) -> None:
        """Bring all the parts in line with the viewer. Every change ends up here."""
        self._forget_closed()
        self.classes.keep_in_annotations()
        self.predicting.recolour()
        self.counts.measure_edited()
        model = self.session.current
        if model is None:
            return
        try:
            if model.is_image:
                self._fade_new_superpixels(model)
                self._work_on(model)
        except AdviceError as error:
            self._report(problem(error))
        self._overlays.update(model, self.stage, self.prediction, self.shows_unsure)

    def accept(self) -> None:
        """Copy the prediction into the marks, and go back to marking."""
        model = self.session.require_image()
        prediction = self.prediction
        if prediction is None or not self.predicting.is_current(model):
            raise InputError("There is no prediction to accept yet. Wait for it, or mark more.")
        count = prediction.accept(model.annotations.require())
        # The marks now cover the prediction, and learning from it would teach nothing.
        self.stop_predicting()
        self._report(f"Accepted {counted(count, 'unmarked pixel')}. Ctrl+Z takes them back.")

    def load(self, path: Path) -> None:
        """Predict with a saved model. The marks of the open images add to what it knows."""
        loaded = load_model(path)
        for model in self.session.images:
            if Kind.of(model) == Kind.taught(loaded.settings):
                self.classes.require_no_clash(model, loaded.names, path.name)
        self.teaching.use(loaded, path.name)
        self.following.start_again()
        choices = self.classes.by_kind.setdefault(Kind.taught(loaded.settings), Choices())
        choices.counting = None
        choices.counts_marks = False
        take_classes(choices, loaded)
        self._report(f"Loaded {short_name(path)}.")
        if not self.session.images:
            self.go_to(Stage.FOLDER)
        else:
            self.go_to(max(self.stage, Stage.CHECK))

    def unload(self) -> None:
        self.teaching.use(None)
        model = self.session.current
        if model is None or not self.teaching.can_learn(model):
            self.stop_predicting()
        self.session.changed.emit()

    def recipe(self) -> Recipe:
        """Return how a folder would be read and counted: just as the current image is."""
        loaded = self.teaching.loaded
        stored = loaded.recipe if loaded and loaded.recipe else Recipe()
        if loaded and not self.session.images:
            return stored
        model = self.session.require_image()
        reading = reading_of(self.teaching.view_of(model), stored.reading)
        return Recipe(reading, self.classes.choices.counting)

    def _learning(self) -> Callable[[Progress], TrainedModel]:
        """Return work for a thread that makes a model of the marks as they are now."""
        loaded = self.teaching.loaded
        if loaded and not self.session.images:
            training = TrainingSet(loaded.settings, [], loaded.names, loaded)
        else:
            model = self.session.require_image()
            self.following.follow(model)
            training = self.teaching.prepare(model).training
        recipe = self.recipe()
        trainer = self.teaching.trainer
        return lambda progress: finished(trainer.learn(training, progress), training, recipe)

    def save_model(self, path: Path) -> None:
        learn = self._learning()
        start_saving(
            self.tasks,
            path,
            lambda draft, progress: save_model(learn(progress), draft),
            lambda _: f"Saved {short_name(path)}.",
        )

    def process_folder(self, folder: Path) -> None:
        """Classify a folder's images, and count them as the current one is counted."""

        def show(result: FolderResult) -> str:
            self.folder_result = result
            self.session.changed.emit()
            self.folder_done.emit(result)
            return Problem(result.summary) if result.has_failures else result.summary

        name = f"folder {folder}"
        if name in self.tasks:
            raise InputError("That folder is being processed. Wait for it, or cancel it first.")
        learn = self._learning()
        self.tasks.start(
            name,
            lambda progress: process_folder(learn(progress), folder, progress),
            show,
            f"Processing {short_name(folder)}…",
        )
