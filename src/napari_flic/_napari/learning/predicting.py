"""Keeping the current image's prediction up to date, with what is on screen first."""

import dataclasses
import importlib
import math
from collections.abc import Hashable

import numpy as np
import pandas as pd

from napari_flic._annotate.analysis import PartClasses, Wanted, class_areas
from napari_flic._annotate.features import REACH
from napari_flic._annotate.trained import TrainedModel
from napari_flic._base.arrays import Region, lengths
from napari_flic._base.errors import AdviceError
from napari_flic._base.progress import Progress
from napari_flic._base.tiling import Part, bounding, within
from napari_flic._base.wording import counted
from napari_flic._napari.messages import problem
from napari_flic._napari.model.image import ImageModel
from napari_flic._napari.model.session import Session
from napari_flic._napari.tasks import Tasks

from .classes import Classes
from .colours import use_colours
from .prediction import Prediction
from .teaching import Prepared, Teaching, parts_meeting
from .trainer import MarkedPart

# A first look at the screen pays if it is this small a share of a frame this large.
_PREVIEW_SHARE = 0.25
_PREVIEW_FROM_PIXELS = 1 << 20


def _marked_box(marked: MarkedPart) -> Region:
    """Return the region of the image that just holds a part's marks."""
    box = []
    for indices, side in zip(np.nonzero(marked.marks), marked.part.core, strict=True):
        box.append(slice(side.start + int(indices.min()), side.start + int(indices.max()) + 1))
    return tuple(box)


def _preview(prepared: Prepared, part: Part) -> tuple[Prepared, Part] | None:
    """Cut a large part down to the screen and its marks, if that leaves little of it."""
    plan = prepared.image.plan
    marked = prepared.training.marked
    own = [each for each in marked if each.image.key_of(each.part) == prepared.image.key_of(part)]
    core = bounding([prepared.view.visible(), *map(_marked_box, own)])
    steps = dict(zip(plan.job.layout.spatial_axes, plan.job.spacing, strict=True))
    window = []
    for axis, side, limit in zip(plan.job.layout.label_axes, core, part.window, strict=True):
        margin = math.ceil(REACH * plan.settings.size / steps[axis]) if axis in steps else 0
        window.append(
            slice(max(side.start - margin, limit.start), min(side.stop + margin, limit.stop))
        )
    pixels = math.prod(lengths(part.window))
    is_inside = bounding([core, part.core]) == part.core
    if not is_inside or pixels < _PREVIEW_FROM_PIXELS:
        return None
    if math.prod(lengths(tuple(window))) > _PREVIEW_SHARE * pixels:
        return None
    small = Part(core, tuple(window))
    others = [each for each in marked if not any(each is mine for mine in own)]
    cut = [MarkedPart(m.image, small, m.marks[within(core, part.core)].copy()) for m in own]
    training = dataclasses.replace(prepared.training, marked=others + cut)
    return prepared._replace(training=training), small


class Predicting:
    """The predictions of a viewer's images. One task at a time brings them up to date."""

    def __init__(self, session: Session, classes: Classes, teaching: Teaching) -> None:
        self._session = session
        self._classes = classes
        self._teaching = teaching
        self._report = session.tool_reported.emit
        self._tasks = Tasks(session.scheduler, self._report)
        self.by_image: dict[ImageModel, Prediction] = {}
        self._failed_for: Hashable = None
        self._prepared_for: Hashable = None

    def is_current(self, model: ImageModel) -> bool:
        """Say whether an image's prediction follows from the marks as they are now."""
        prediction = self.by_image.get(model)
        return prediction is not None and prediction.key == self._teaching.key(model)

    def areas(self, model: ImageModel) -> pd.DataFrame | None:
        """Return each class's area and share, unless the prediction is still being made."""
        if not self.is_current(model):
            return None
        prediction = self.by_image[model]
        predicted = sum(math.prod(lengths(region)) for region in prediction.regions)
        if prediction.view.is_small and predicted < math.prod(prediction.view.shape):
            return None
        names = dict.fromkeys(prediction.pixels, "") | self._classes.names_for(model)
        return class_areas(prediction.view.image, prediction.pixels, names)

    def stop(self) -> None:
        """Take away all predictions."""
        for name in self._tasks:
            self._tasks.cancel(name)
        for model in list(self.by_image):
            self.drop(model)
        self.retry()

    def retry(self) -> None:
        """Try again what has failed, and so say again why."""
        self._failed_for = None

    def drop(self, model: ImageModel) -> None:
        if model in self.by_image:
            self.by_image.pop(model).remove()
            self._announce()

    def recolour(self) -> None:
        for model, prediction in self.by_image.items():
            use_colours(prediction.layer, self._classes.colours_for(model))

    def prepare_features(self, model: ImageModel) -> None:
        """Measure what is on screen while the user is still marking it."""
        teaching = self._teaching
        key = teaching.image_key(model), self._classes.choices_for(model).width
        if key == self._prepared_for or "prepare" in self._tasks:
            return
        self._prepared_for = key
        try:
            view = teaching.view_of(model)
            image = teaching.planned(view)
        except AdviceError:  # Predicting will say what is wrong, if the user goes on to that.
            return
        parts = parts_meeting(image.plan.parts, [view.visible()])
        trainer = teaching.trainer

        def work(progress: Progress) -> None:
            for part in parts:
                progress(0)
                trainer.describe(image, part)
            importlib.import_module("sklearn.ensemble")  # The first training would wait for it.

        self._tasks.start("prepare", work, self._announce, on_error=self._ignore_advice)

    def _announce(self, _: object = None) -> None:
        self._session.changed.emit()

    def _ignore_advice(self, error: Exception) -> str | None:
        return None if isinstance(error, AdviceError) else problem(error)

    def update(self, model: ImageModel) -> None:
        """Predict what is missing or out of date. Each round that ends asks for the next."""
        key = self._teaching.key(model)
        if "predict" in self._tasks or key == self._failed_for:
            return
        try:
            self._start(model, key)
        except Exception as error:
            self._report(self._fail(model, key, error))

    def _fail(self, model: ImageModel, key: Hashable, error: Exception) -> str:
        """Say why there is no prediction, and take away the one that no longer holds."""
        self._failed_for = key
        self.drop(model)
        self._announce()
        return problem(error)

    def _missing(self, model: ImageModel, key: Hashable) -> list[Part]:
        """List the parts to predict next: those on screen, and then the rest of a small image."""
        view = self._teaching.view_of(model)
        parts = self._teaching.planned(view).plan.parts
        prediction = self.by_image.get(model)
        done = prediction.regions if prediction and prediction.key == key else []
        visible = [part for part in parts_meeting(parts, [view.visible()]) if part.core not in done]
        if visible or not view.is_small:
            return visible
        return [part for part in parts if part.core not in done]

    def _start(self, model: ImageModel, key: Hashable) -> None:
        """Start a task that learns from the marks, and predicts the parts that are missing."""
        if self.areas(model) is not None and self.by_image[model].view.is_small:
            return
        parts = self._missing(model, key)
        if not parts:
            return
        prepared = self._teaching.prepare(model)
        trainer = self._teaching.trainer
        shown_key = key
        if not all(trainer.has_described(prepared.image, part) for part in parts):
            self._report("Measuring the image. Later predictions will be quicker.")
            preview = _preview(prepared, parts[0]) if model not in self.by_image else None
            if preview and len(parts) == 1:
                prepared, small = preview
                parts = [small]
                shown_key = "preview"  # It equals no key, so the whole part follows.

        def work(progress: Progress) -> tuple[TrainedModel, list[PartClasses]]:
            trained = trainer.learn(prepared.training, progress)
            wanted = Wanted(unsure=True)
            return trained, list(trainer.classify(trained, prepared.image, parts, wanted, progress))

        def show(outcome: tuple[TrainedModel, list[PartClasses]]) -> str | None:
            trained, results = outcome
            if model.is_open:
                prediction = self._prediction_for(prepared, trained)
                prediction.show(shown_key, list(trained.names), parts, results)
                self._classes.add(model, *trained.names)
            self._announce()
            learned = counted(len(trained.examples.classes), "small superpixel")
            where = "" if prepared.view.is_small and shown_key == key else " the part on screen"
            return " ".join([f"Predicted{where} from {learned}.", *prepared.notes])

        self._tasks.start("predict", work, show, on_error=lambda e: self._fail(model, key, e))

    def _prediction_for(self, prepared: Prepared, trained: TrainedModel) -> Prediction:
        """Return an image's prediction, made anew only if its layer cannot hold the classes."""
        view = prepared.view
        old = self.by_image.get(view.model)
        is_wide_enough = old is not None and old.classes.dtype == trained.classes.dtype
        if old and is_wide_enough and old.is_present and old.lies_on(view):
            old.view = view
            return old
        self.drop(view.model)
        self.by_image[view.model] = Prediction(view, trained.classes.dtype)
        self.recolour()
        return self.by_image[view.model]
