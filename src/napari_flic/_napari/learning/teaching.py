"""What teaches the classifier of an image: the marks on all images of its kind, and any model."""

import dataclasses
import weakref
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Layer

from napari_flic._annotate.appearance import appearance
from napari_flic._annotate.frames import FeatureSettings
from napari_flic._annotate.plan import plan_for
from napari_flic._annotate.recipe import Recipe
from napari_flic._annotate.trained import TrainedModel
from napari_flic._base.arrays import Region
from napari_flic._base.errors import AdviceError, InputError
from napari_flic._base.tiling import Part
from napari_flic._io.channels import ChannelChoice
from napari_flic._napari.model.image import ImageModel
from napari_flic._napari.model.session import Session

from .classes import Classes, Kind, clash, marks_of, names_in
from .file_channels import names_in_file
from .trainer import MarkedPart, PlannedImage, Trainer, TrainingSet
from .view import ImageView


class Prepared(NamedTuple):
    """All that a thread needs to classify one image."""

    view: ImageView
    image: PlannedImage
    training: TrainingSet
    notes: list[str]  # On what is left out or assumed.


def parts_meeting(parts: Sequence[Part], regions: Sequence[Region]) -> list[Part]:
    """List the parts whose cores meet any of some regions."""
    ends = np.array([[(side.start, side.stop) for side in part.core] for part in parts])
    is_met = np.zeros(len(parts), bool)
    for region in regions:
        start, stop = np.array([(side.start, side.stop) for side in region]).T
        is_met |= ((ends[..., 0] < stop) & (ends[..., 1] > start)).all(axis=1)
    return [parts[number] for number in np.flatnonzero(is_met).tolist()]


def _differ_only_in_type(first: Kind, second: Kind) -> bool:
    return first != second and first._replace(dtype=second.dtype) == second


def as_sentence(note: str) -> str:
    """Word one of the command line's notes for the dock, which has no flags."""
    text = note.partition("; ")[0] if "--" in note else note
    return f"{text[0].upper()}{text[1:].removesuffix('.')}."


def finished(trained: TrainedModel, training: TrainingSet, recipe: Recipe) -> TrainedModel:
    """Return a model as it is saved: with its names, its recipe and how its teachers looked."""
    names = {value: training.names.get(value, old) for value, old in trained.names.items()}
    counting = recipe.counting
    if counting and not {counting.of, counting.walls} <= {None, *names}:
        recipe = dataclasses.replace(recipe, counting=None)
    plans = {each.image.layer_id: each.image.plan for each in training.marked}
    looks = [appearance(plan.image, plan.superpixel_width) for plan in plans.values()]
    if training.loaded and training.loaded.appearances is not None:
        looks += list(training.loaded.appearances)
    appearances = np.unique(looks, axis=0) if looks else None
    return dataclasses.replace(trained, names=names, recipe=recipe, appearances=appearances)


class Teaching:
    """Gathers training sets on the GUI thread. `trainer` learns from them on any other."""

    def __init__(self, session: Session, classes: Classes) -> None:
        self._session = session
        self._classes = classes
        self.trainer = Trainer()
        self.loaded: TrainedModel | None = None
        self.loaded_name = ""
        self._loads = 0
        self._versions: weakref.WeakKeyDictionary[Layer, int] = weakref.WeakKeyDictionary()

    def use(self, loaded: TrainedModel | None, name: str = "") -> None:
        """Add what a saved model knows to the marks, or with None stop doing so."""
        self.loaded = loaded
        self.loaded_name = name
        self._loads += 1

    def note_edit(self, layer: Layer) -> None:
        self._versions[layer] = self._version(layer) + 1

    def _on_edit(self, event: Any) -> None:
        self.note_edit(event.source)
        self._session.scheduler.later(self._session.changed.emit)

    def _version(self, layer: Layer) -> int:
        """Count how often a layer has changed since we first saw it."""
        if layer not in self._versions:
            self._versions[layer] = 0
            layer.events.data.connect(self._on_edit)
            if hasattr(layer.events, "paint"):
                layer.events.paint.connect(self._on_edit)
        return self._versions[layer]

    def image_key(self, model: ImageModel) -> Hashable:
        """Return a value that changes whenever the classifier would see an image differently."""
        inputs = model.inputs
        layers = [*inputs.channels, inputs.mask] if inputs.mask else inputs.channels
        return (
            tuple((layer.unique_id, self._version(layer)) for layer in layers),
            (inputs.axes, Kind.of(model), inputs.level),
            (tuple(model.layer.scale), tuple(map(str, model.layer.units))),
            model.layer.affine.affine_matrix.tobytes(),
        )

    def _teachers(self, model: ImageModel) -> list[ImageModel]:
        """List the marked images of this one's kind, in the order of napari's list."""
        session = self._session
        alike = [each for each in session.images if Kind.of(each) == Kind.of(model)]
        marked = [each for each in alike if marks_of(each)]
        return sorted(marked, key=lambda each: session.viewer.layers.index(each.layer))

    def key(self, model: ImageModel) -> Hashable:
        """Return a value that changes whenever an image's prediction might."""
        marks = []
        for teacher in self._teachers(model):
            annotation = marks_of(teacher)
            assert annotation is not None
            layer = annotation.layer
            agrees = not clash(names_in(annotation), self._classes.names_for(model))
            marks.append((self.image_key(teacher), layer.unique_id, self._version(layer), agrees))
        width = self._classes.choices_for(model).width
        return self.image_key(model), tuple(marks), width, self._loads

    def can_learn(self, model: ImageModel) -> bool:
        return self.loaded is not None or bool(self._teachers(model))

    def view_of(self, model: ImageModel, level: int | None = None) -> ImageView:
        """See an image with its channels in the order of the model, or of the first teacher."""
        recipe = self.loaded.recipe if self.loaded else None
        order = recipe.reading.channels if recipe else None
        if not isinstance(order, ChannelChoice):
            first = next(iter(self._teachers(model)), model)
            order = None
            if first is not model and sorted(names_in_file(first)) == sorted(names_in_file(model)):
                order = ImageView(first).channels
        return ImageView(model, order, level)

    def _settings(self, view: ImageView) -> FeatureSettings:
        """Take the first teacher's, so that turning to another image changes nothing."""
        if self.loaded:
            return self.loaded.settings
        first = next(iter(self._teachers(view.model)), view.model)
        return self.view_of(first).settings(self._classes.choices_for(view.model).width)

    def planned(self, view: ImageView, settings: FeatureSettings | None = None) -> PlannedImage:
        settings = settings or self._settings(view)
        is_first_format = self.loaded is not None and self.loaded.recipe is None
        plan = plan_for(settings, view.image, prefers_whole=is_first_format and view.is_small)
        how = plan.job.spacing, settings.size, str(settings.options), tuple(view.channel_names)
        return PlannedImage(view.model.layer.unique_id, (self.image_key(view.model), how), plan)

    def _marked_parts(
        self, teacher: ImageModel, settings: FeatureSettings, names: dict[int, str]
    ) -> list[MarkedPart]:
        annotation = marks_of(teacher)
        assert annotation is not None
        if difference := clash(names_in(annotation), names):
            raise InputError(f"Rename a class: {difference}.")
        view = self.view_of(teacher)
        image = self.planned(view, settings)
        seen = view.seen(annotation.layer)
        parts = parts_meeting(image.plan.parts, view.marked_regions(annotation))
        copies = (MarkedPart(image, part, np.array(seen[part.core], order="C")) for part in parts)
        return [each for each in copies if each.marks.any()]

    def prepare(self, model: ImageModel) -> Prepared:
        """Take a copy of all that teaches an image's classifier now."""
        view = self.view_of(model)
        image = self.planned(view)
        plan = image.plan
        names = self._classes.names_for(model)
        notes = [as_sentence(note) for note in plan.notes + plan.cautions]
        marked = []
        for teacher in self._teachers(model):
            try:
                marked += self._marked_parts(teacher, plan.settings, names)
            except AdviceError as error:
                notes.append(f"The marks on '{teacher.layer.name}' are left out. {error}")
        others = {each.image.layer_id for each in marked} - {image.layer_id}
        for each in self._session.images:
            if each.layer.unique_id in others:
                notes.insert(0, f"The marks on '{each.layer.name}' teach it too.")
            elif marks_of(each) and _differ_only_in_type(Kind.of(each), Kind.of(model)):
                dtype = Kind.of(each).dtype
                notes.append(f"The marks on '{each.layer.name}' are left out, as it is {dtype}.")
        return Prepared(view, image, TrainingSet(plan.settings, marked, names, self.loaded), notes)
