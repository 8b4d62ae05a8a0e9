"""The classes of each kind of image: their names, their colours, and which of them is counted."""

import itertools
import re
import weakref
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Labels

from napari_flic._annotate.frames import FeatureSettings
from napari_flic._annotate.recipe import Counting
from napari_flic._annotate.sparse import SparseLabels
from napari_flic._base.errors import InputError
from napari_flic._base.palette import COLOURS
from napari_flic._napari.layers.identity import shape_of
from napari_flic._napari.layers.inputs import CURRENT_SLICE, EACH_SLICE
from napari_flic._napari.model.annotation import Annotation
from napari_flic._napari.model.image import ImageModel
from napari_flic._napari.model.session import Session
from napari_flic._napari.model.strokes import holds_objects

from .colours import palette_for, use_colours

# Keys of an annotation's settings.
_NAMES = "classes"
_COLOURS = "colours"


class Kind(NamedTuple):
    """Images of one kind can teach one classifier, and so they share their classes."""

    channels: int
    rgb: bool
    is_volume: bool
    dtype: str  # The values of 8-bit and 16-bit images cannot be compared.

    @classmethod
    def of(cls, model: ImageModel | None) -> "Kind":
        if model is None or not model.is_image:
            return cls(1, False, False, "")
        inputs = model.inputs
        sides = dict(zip(inputs.axes, shape_of(model.layer), strict=False))
        is_volume = all(sides.get(axis, 1) > 1 for axis in "ZYX") and not is_by_slice(model)
        dtype = np.result_type(*(layer.dtype for layer in inputs.channels)).name
        if inputs.image.rgb:
            return cls(3, True, is_volume, dtype)
        return cls(len(inputs.channels) * sides.get("C", 1), False, is_volume, dtype)

    @classmethod
    def taught(cls, settings: FeatureSettings) -> "Kind":
        """Return the kind of image that a classifier was taught on."""
        return cls(settings.channels, settings.rgb, len(settings.spacing) == 3, settings.dtype)


@dataclass
class Choices:
    """What the user has chosen for one kind of image. Each annotation keeps its names too."""

    names: dict[int, str] = field(default_factory=lambda: {v: default_name(v) for v in (1, 2)})
    colours: dict[int, str] = field(default_factory=dict)
    counting: Counting | None = None
    guesses_again: bool = False  # The class to count was guessed when only one was marked.
    counts_marks: bool = False  # Whether objects are made of the marks, with no classifier.
    width: int = 0  # Of the classifier's superpixels in pixels, or 0 for its default.


def is_by_slice(model: ImageModel) -> bool:
    """Say whether the user has chosen to take a volume slice by slice."""
    inputs = model.inputs
    return set(inputs.axes) >= set("ZYX") and inputs.scope in (CURRENT_SLICE, EACH_SLICE)


def default_name(value: int) -> str:
    return f"Class {value}"


def marks_of(model: ImageModel) -> Annotation | None:
    """Return the annotation that holds an image's classes, even while objects are painted."""
    annotations = model.annotations
    if not holds_objects(annotations.current):
        return annotations.current
    newest_first = reversed(annotations.by_layer.values())
    return next((each for each in newest_first if not holds_objects(each)), None)


def _stored(annotation: Annotation | None, key: str) -> dict[int, str]:
    stored = annotation.settings.get(key, {}) if annotation else {}
    return {int(value): str(text) for value, text in stored.items()}


def _store(annotation: Annotation, key: str, texts: dict[int, str]) -> None:
    if texts != _stored(annotation, key):
        annotation.settings[key] = {str(value): text for value, text in sorted(texts.items())}
        annotation.keep_safe()


def names_in(annotation: Annotation | None) -> dict[int, str]:
    return _stored(annotation, _NAMES)


def merged_names(*lists: dict[int, str]) -> dict[int, str]:
    """Join lists of names. A later name wins, unless it is only a class's number."""
    names: dict[int, str] = {}
    for each in lists:
        names |= {v: name for v, name in each.items() if v not in names or name != default_name(v)}
    return dict(sorted(names.items()))


def clash(first: dict[int, str], second: dict[int, str]) -> str | None:
    """Describe a class that two lists give different names, if there is one."""
    for value in sorted(first.keys() & second.keys()):
        if len({first[value], second[value]} - {default_name(value)}) > 1:
            return f"class {value} is '{first[value]}' there and '{second[value]}' here"
    return None


def _is_painted(annotation: Annotation, value: int) -> bool:
    labels = annotation.labels
    regions: list[Any] = labels.regions() if isinstance(labels, SparseLabels) else [...]
    return any((labels[region] == value).any() for region in regions)


class Classes:
    """The classes of a viewer. What takes no image acts on the kind of the current one."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.by_kind: dict[Kind, Choices] = {}
        self._applied: weakref.WeakKeyDictionary[Labels, dict[int, str]] = (
            weakref.WeakKeyDictionary()
        )

    def choices_for(self, model: ImageModel | None) -> Choices:
        return self.by_kind.setdefault(Kind.of(model), Choices())

    @property
    def choices(self) -> Choices:
        return self.choices_for(self._session.current)

    def _annotations(self, model: ImageModel | None) -> list[Annotation]:
        """List the marks on the images of one image's kind, with its own last."""
        kind = Kind.of(model)
        alike = [each for each in self._session.models if Kind.of(each) == kind]
        alike.sort(key=lambda each: each is model)
        return [marks for each in alike if (marks := marks_of(each))]

    def names_for(self, model: ImageModel | None) -> dict[int, str]:
        """Return every class by its value. Where images disagree, this one decides."""
        return merged_names(self.choices_for(model).names, *map(names_in, self._annotations(model)))

    @property
    def names(self) -> dict[int, str]:
        """The current image's classes, and the one that is chosen for painting."""
        chosen = self._session.tools.paint_class
        return merged_names({chosen: default_name(chosen)}, self.names_for(self._session.current))

    def colours_for(self, model: ImageModel | None) -> dict[int, str]:
        """Return each class's colour: as it was chosen, or else one that suits the image."""
        colours = dict(self.choices_for(model).colours)
        stored = _stored(marks_of(model) if model else None, _COLOURS)
        colours |= {v: text for v, text in stored.items() if re.fullmatch(r"#[\da-fA-F]{6}", text)}
        values = {*self.names_for(model), self._session.tools.paint_class}
        if values - colours.keys():
            palette = palette_for(model.inputs.channels) if model and model.is_image else COLOURS
            for value in values - colours.keys():
                colours[value] = palette[(value - 1) % len(palette)]
        return colours

    def add(self, model: ImageModel | None, *values: int) -> None:
        choices = self.choices_for(model)
        choices.names = merged_names(choices.names, {v: default_name(v) for v in values})

    def add_next(self) -> None:
        """Add a class, and paint with it."""
        names = self.names
        value = next(number for number in itertools.count(1) if number not in names)
        self.add(self._session.current, *names, value)
        self.choose(value)

    def remove(self) -> None:
        """Remove the chosen class, unless something is marked with it."""
        value = self._session.tools.paint_class
        names = self.names
        annotations = self._annotations(self._session.current)
        if len(names) == 1:
            raise InputError("The last class cannot be removed. Rename it instead.")
        for annotation in annotations:
            if _is_painted(annotation, value):
                raise InputError(
                    f"{names[value]} is painted in '{annotation.layer.name}'. Erase it there first."
                )
        for annotation in annotations:
            _store(
                annotation, _NAMES, {v: n for v, n in names_in(annotation).items() if v != value}
            )
        choices = self.choices
        choices.names.pop(value, None)
        if choices.counting and value in (choices.counting.of, choices.counting.walls):
            choices.counting = None
        self.choose(next(other for other in names if other != value))

    def choose(self, value: int) -> None:
        """Paint with this class."""
        self._session.tools.paint_class = value
        self._session.changed.emit()

    def rename(self, value: int, name: str) -> None:
        """Rename a class on every image of this kind that calls it as the current one does."""
        old = self.names.get(value)
        name = name.strip() or default_name(value)
        for annotation in self._annotations(self._session.current):
            names = names_in(annotation)
            if names.get(value) in (old, None, default_name(value)):
                _store(annotation, _NAMES, names | {value: name})
        self.choices.names[value] = name
        if (count := len(self._annotations(self._session.current))) > 1:
            self._session.tool_reported.emit(
                f"Renamed it on all {count} marked images of this kind, which share a classifier."
            )
        self._session.changed.emit()

    def recolour(self, value: int, colour: str) -> None:
        """Give a class another colour, as "#rrggbb", on every image of this kind."""
        self.choices.colours[value] = colour
        for annotation in self._annotations(self._session.current):
            _store(annotation, _COLOURS, _stored(annotation, _COLOURS) | {value: colour})
        self._session.changed.emit()

    def require_no_clash(self, model: ImageModel, names: dict[int, str], source: str) -> None:
        """Refuse a classifier's classes if the marks that would teach it mean something else."""
        for annotation in self._annotations(model):
            if difference := clash(names, names_in(annotation)):
                raise InputError(
                    f"{source} was not loaded, because {difference}. Rename that class, or close "
                    f"'{annotation.layer.name}'."
                )

    def forget_closed(self, kept: Kind | None) -> None:
        """Drop the choices for kinds of image that are no longer open, except one."""
        in_use = {kept, Kind.of(self._session.current), *map(Kind.of, self._session.models)}
        self.by_kind = {kind: each for kind, each in self.by_kind.items() if kind in in_use}

    def keep_in_annotations(self) -> None:
        """Give each annotation the names that it lacks, and the colours of its classes."""
        for model in self._session.models:
            if (annotation := marks_of(model)) is None:
                continue
            choices = self.choices_for(model)
            own = names_in(annotation)
            choices.names = merged_names(own, choices.names)
            _store(annotation, _NAMES, merged_names(choices.names, own))
            colours = self.colours_for(model)
            _store(annotation, _COLOURS, colours)
            if self._applied.get(annotation.layer) != colours:
                self._applied[annotation.layer] = colours
                use_colours(annotation.layer, colours)
