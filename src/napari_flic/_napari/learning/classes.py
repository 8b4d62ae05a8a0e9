"""The names and colours of classes, and which of an image's annotations hold classes."""

import itertools
import weakref
from typing import Any

from napari.layers import Labels
from napari.utils.colormaps import CyclicLabelColormap

from napari_flic._annotate.sparse import SparseLabels
from napari_flic._base.errors import InputError
from napari_flic._napari.model.annotation import Annotation
from napari_flic._napari.model.image import ImageModel
from napari_flic._napari.model.session import Session
from napari_flic._napari.model.strokes import holds_objects

NAMES = "classes"  # A key of an annotation's settings.
# From the colour-blind palettes of Okabe and Ito and of Paul Tol. Those that are least like our
# yellow outlines come first.
COLOURS = (
    "#56B4E9",
    "#EE3377",
    "#009E73",
    "#D55E00",
    "#332288",
    "#CC79A7",
    "#E69F00",
    "#0072B2",
    "#999933",
)


def colour_of(value: int) -> str:
    return COLOURS[(value - 1) % len(COLOURS)]


def use_class_colours(layer: Labels) -> None:
    layer.colormap = CyclicLabelColormap(colors=["transparent", *COLOURS])


def default_name(value: int) -> str:
    return f"Class {value}"


def marks_of(model: ImageModel) -> Annotation | None:
    """Return the annotation that holds an image's classes, even while objects are painted."""
    if not holds_objects(model.annotations.current):
        return model.annotations.current
    return next(
        (a for a in reversed(model.annotations.by_layer.values()) if not holds_objects(a)), None
    )


def names_in(annotation: Annotation | None) -> dict[int, str]:
    stored = annotation.settings.get(NAMES, {}) if annotation else {}
    return {int(value): str(name) for value, name in stored.items()}


def store_names(annotation: Annotation, names: dict[int, str]) -> None:
    if names != names_in(annotation):
        annotation.settings[NAMES] = {str(value): name for value, name in sorted(names.items())}
        annotation.keep_safe()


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


class ClassList:
    """The classes of a viewer. Each annotation keeps a copy, which is saved with it."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._known = {value: default_name(value) for value in (1, 2)}
        self._coloured: weakref.WeakSet[Labels] = weakref.WeakSet()

    def _annotations(self) -> list[Annotation]:
        """List the annotations of classes, with that of the current image last."""
        return [marks for model in reversed(self._session.models) if (marks := marks_of(model))]

    @property
    def names(self) -> dict[int, str]:
        """Every class by its value. Where images disagree, the current one decides."""
        chosen = self._session.tools.paint_class
        stored = map(names_in, self._annotations())
        return merged_names({chosen: default_name(chosen)}, self._known, *stored)

    def add(self, *values: int) -> None:
        self._known = merged_names(self._known, {value: default_name(value) for value in values})

    def add_next(self) -> None:
        """Add a class, and paint with it."""
        names = self.names
        self.add(*names, value := next(n for n in itertools.count(1) if n not in names))
        self.choose(value)

    def remove(self) -> None:
        """Remove the chosen class, unless something is marked with it."""
        value, names = self._session.tools.paint_class, self.names
        if len(names) == 1:
            raise InputError("The last class cannot be removed. Rename it instead.")
        for annotation in self._annotations():
            labels = annotation.labels
            regions: list[Any] = labels.regions() if isinstance(labels, SparseLabels) else [...]
            if any((labels[region] == value).any() for region in regions):
                raise InputError(
                    f"{names[value]} is painted in '{annotation.layer.name}'. Erase it there first."
                )
        for annotation in self._annotations():
            store_names(annotation, {v: n for v, n in names_in(annotation).items() if v != value})
        self._known.pop(value, None)
        self.choose(next(other for other in names if other != value))

    def choose(self, value: int) -> None:
        self._session.tools.paint_class = value
        self._session.changed.emit()

    def rename(self, value: int, name: str) -> None:
        """Rename a class on every image that calls it as the current one does."""
        old, name = self.names.get(value), name.strip() or default_name(value)
        for annotation in self._annotations():
            if (names := names_in(annotation)).get(value) in (old, None, default_name(value)):
                store_names(annotation, names | {value: name})
        self._known[value] = name
        self._session.changed.emit()

    def take(self, names: dict[int, str], source: str) -> None:
        """Take the classes of a model, unless the marks mean something else by them."""
        for annotation in self._annotations():
            if difference := clash(names, names_in(annotation)):
                raise InputError(
                    f"{source} was not loaded, because {difference}. Rename that class, or close "
                    f"'{annotation.layer.name}'."
                )
        self._known = merged_names(self._known, names)

    def keep_in_annotations(self) -> None:
        """Give each annotation the classes' colours once, and the names that it lacks."""
        for annotation in self._annotations():
            layer, own = annotation.layer, names_in(annotation)
            self._known = merged_names(own, self._known)
            store_names(annotation, merged_names(self._known, own))
            if layer not in self._coloured and isinstance(layer.colormap, CyclicLabelColormap):
                use_class_colours(layer)
            self._coloured.add(layer)
