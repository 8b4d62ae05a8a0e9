"""Counting the current image's objects, and knowing whether that count still holds."""

import dataclasses
import weakref
from collections.abc import Callable, Hashable, Iterator, Sequence

import numpy as np
import pandas as pd
from napari.layers import Labels

from napari_flic._annotate.analysis import PartClasses, classify, count, wanted_for
from napari_flic._annotate.objects import Objects, make_objects
from napari_flic._annotate.plan import plan_for, smallest_in_image
from napari_flic._annotate.recipe import Counting
from napari_flic._base.arrays import Region
from napari_flic._base.errors import AdviceError, InputError
from napari_flic._base.progress import Progress
from napari_flic._base.tiling import Part
from napari_flic._base.wording import counted
from napari_flic._io.input_image import InputImage
from napari_flic._napari.messages import problem
from napari_flic._napari.model.annotation import Annotation
from napari_flic._napari.model.image import ImageModel
from napari_flic._napari.model.session import Session
from napari_flic._napari.model.strokes import holds_objects
from napari_flic._napari.tasks import Tasks

from . import objects as layers
from .classes import Classes, marks_of
from .teaching import Prepared, Teaching, as_sentence
from .trainer import TrainingSet

Work = Callable[[Progress], Objects]


def _cropped(image: InputImage, region: Region) -> InputImage:
    """Load a region of an image, as an image of its own."""
    layout = image.layout
    return dataclasses.replace(
        image,
        pixels=np.asarray(image.pixels[layout.under(region, layout.axes)]),
        layout=layout.cropped(region),
        mask=None if image.mask is None else np.asarray(image.mask[region]),
    )


def _counting_marks(
    prepared: Prepared, marks: Annotation, counting: Counting, region: Region
) -> Work:
    """Return work that makes objects of a class as it is painted, with no classifier."""
    view = prepared.view
    classes = np.array(view.seen(marks.layer)[region])

    def work(progress: Progress) -> Objects:
        image = _cropped(view.image, region).as_counted()
        return make_objects(
            classes,
            counting.of,
            image.pixels,
            image.layout.axes,
            image.spacing,
            split=counting.split,
            walls=counting.walls,
            border=counting.border,
            smallest=smallest_in_image(counting, prepared.image.plan),
            progress=progress,
        )

    return work


def _has_classifier(training: TrainingSet) -> bool:
    """Say whether there is a loaded model, or else two marked classes to learn from."""
    marked = {value for each in training.marked for value in np.unique(each.marks).tolist()}
    return training.loaded is not None or len(marked - {0}) > 1


def _left_out(found: Objects, counting: Counting) -> list[str]:
    """Word how many objects were too small, or at the edge."""
    sentences = []
    if found.specks and counting.smallest is None:
        sentences.append(f"Left out {counted(found.specks, 'speck')}.")
    elif found.specks:
        sentences.append(f"Left out {found.specks:,} under the smallest size.")
    if found.at_border and not counting.border:
        sentences.append(f"Left out {found.at_border:,} at the edge.")
    return sentences


class Counts:
    """Counts a viewer's images by the same code as a batch, and measures what is mended."""

    def __init__(self, session: Session, classes: Classes, teaching: Teaching) -> None:
        self._session = session
        self._classes = classes
        self._teaching = teaching
        self._report = session.tool_reported.emit
        self._tasks = Tasks(session.scheduler, self._report)
        self._started_for: Hashable = None
        # By layer of objects: the key that it was counted for, and what its table was made from.
        self._counted: weakref.WeakKeyDictionary[Labels, Hashable] = weakref.WeakKeyDictionary()
        self._measured: weakref.WeakKeyDictionary[Labels, Hashable] = weakref.WeakKeyDictionary()

    def _key(self, model: ImageModel) -> Hashable:
        choices = self._classes.choices_for(model)
        return self._teaching.key(model), choices.counting, choices.counts_marks

    def is_current(self, model: ImageModel, objects: Annotation) -> bool:
        """Say whether objects were made with the present marks and settings, or else by hand."""
        if layers.CLASS not in objects.settings:
            return True
        return self._counted.get(objects.layer) == self._key(model)

    def is_measured(self, model: ImageModel, objects: Annotation) -> bool:
        """Say whether the table describes the objects as they are now."""
        is_started = self._measured.get(objects.layer) == self._teaching.image_key(model)
        return is_started and f"measure {objects.layer.unique_id}" not in self._tasks

    @property
    def is_counting(self) -> bool:
        return "count" in self._tasks

    def vouch_for(self, model: ImageModel) -> None:
        """Take objects that were saved together with their marks as current."""
        if objects := layers.objects_of(model):
            self._counted[objects.layer] = self._key(model)

    def note_edit(self, layer: Labels) -> None:
        layer.metadata.pop(layers.UNEDITED, None)
        self._measured.pop(layer, None)

    def retry(self) -> None:
        """Let `update` try again what has failed or was cancelled."""
        self._started_for = None

    def update(self, model: ImageModel) -> None:
        """Count again if anything has changed, unless that would put the user's mends aside."""
        objects = layers.objects_of(model)
        if layers.is_mended(objects) or self._key(model) == self._started_for:
            return
        if objects and layers.CLASS in objects.settings and self.is_current(model, objects):
            self._tasks.cancel("count")  # A setting has been changed back.
            self.retry()
            return
        try:
            self.count(model)
        except Exception as error:
            self._report(problem(error))

    def _counting_prediction(self, prepared: Prepared, counting: Counting, region: Region) -> Work:
        """Return work that learns, classifies a region, and makes its objects."""
        trainer = self._teaching.trainer

        def work(progress: Progress) -> Objects:
            trained = trainer.learn(prepared.training, progress)
            for value in (counting.of, counting.walls):
                if value is not None and value not in trained.names:
                    name = prepared.training.names[value]
                    raise InputError(f"{name} is marked nowhere. Mark it, or choose another class.")
            image = prepared.image
            if not prepared.view.is_small:
                plan = plan_for(trained.settings, _cropped(prepared.view.image, region))
                image = image._replace(key=(image.key, str(region)), plan=plan)

            def classify_parts(parts: Sequence[Part]) -> Iterator[PartClasses]:
                wanted = wanted_for(counting)
                return trainer.classify(trained, image, parts, wanted, lambda x: progress(x / 2))

            classified = classify(trained, image.plan, classify_parts)
            return count(
                trained, image.plan, classified, counting, progress=lambda x: progress(0.5 + x / 2)
            )

        return work

    def count(self, model: ImageModel) -> None:
        """Make an image's objects anew. Mended ones are kept, in a hidden layer."""
        key = self._key(model)
        self._started_for = key
        self._tasks.cancel("count")
        choices = self._classes.choices_for(model)
        counting = choices.counting
        if counting is None or not self._teaching.can_learn(model):
            raise InputError("There is nothing to count yet. Mark some classes, or load a model.")
        prepared = self._teaching.prepare(model)
        view = prepared.view
        region = view.worked_on()
        scopes = [] if view.is_small else [layers.ON_SCREEN]
        marks = marks_of(model)
        if marks and (choices.counts_marks or not _has_classifier(prepared.training)):
            work = _counting_marks(prepared, marks, counting, region)
            scopes.append("as painted")
        else:
            work = self._counting_prediction(prepared, counting, region)
        name = prepared.training.names[counting.of]
        image_key = self._teaching.image_key(model)

        def show(found: Objects) -> str | None:
            if not model.is_open:
                return None
            sentences = [f"Counted {counted(len(found.table), 'object')}."]
            sentences += _left_out(found, counting)
            earlier = layers.objects_of(model)
            if earlier and layers.is_mended(earlier):
                sentences.append(f"Your mends stay in '{earlier.layer.name}', which is now hidden.")
            objects = layers.put_objects(view, found.labels, region)
            objects.settings[layers.CLASS] = counting.of
            objects.settings[layers.CLASS_NAME] = name
            objects.settings[layers.WALLS] = counting.walls
            objects.settings[layers.SCOPE] = ", ".join(scopes)
            self._counted[objects.layer] = key
            self._measured.pop(objects.layer, None)
            if view.is_small:  # Otherwise it is measured again, with its place in the whole.
                layers.set_table(objects, found.table, view)
                self._measured[objects.layer] = image_key
            self._started_for = None
            model.changed.emit()
            return " ".join([*sentences, *map(as_sentence, found.notes), *prepared.notes])

        def fail(error: Exception) -> str:
            self._session.changed.emit()
            return problem(error)

        self._tasks.start("count", work, show, "Counting…", on_error=fail)

    def measure_edited(self) -> None:
        """Measure the objects that are new or edited, or whose image has changed."""
        for model in self._session.images:
            for layer, objects in model.annotations.by_layer.items():
                if not holds_objects(objects):
                    continue
                key = self._teaching.image_key(model)
                if self._measured.get(layer) != key:
                    self._measured[layer] = key
                    try:
                        self._measure(model, objects)
                    except AdviceError as error:
                        self._report(problem(error))

    def _measure(self, model: ImageModel, objects: Annotation) -> None:
        view = self._teaching.view_of(model, layers.level_of(model, objects))

        def show(table: pd.DataFrame) -> None:
            layers.set_table(objects, table, view)
            model.changed.emit()

        name = f"measure {objects.layer.unique_id}"
        self._tasks.start(name, layers.measuring(view, objects), show)
