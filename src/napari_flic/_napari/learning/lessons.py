"""Which marks a classifier learns from: those of every open image that suits the current one."""

import weakref
from typing import Any

from napari.layers import Layer

from napari_flic._annotate.frames import FeatureSettings
from napari_flic._annotate.trained import TrainedModel
from napari_flic._base.arrays import Region
from napari_flic._base.errors import InputError
from napari_flic._napari.model.session import Session

from .classes import ClassList, clash, marks_of, names_in
from .training import Lesson, Piece
from .view import ImageView


class Lessons:
    """`width` is that of the classifier's superpixels in pixels, or 0 for its default."""

    def __init__(self, session: Session, classes: ClassList) -> None:
        self._session, self._classes = session, classes
        self.width = 0
        self.loaded: TrainedModel | None = None
        self.loaded_name = ""
        self._versions: weakref.WeakKeyDictionary[Layer, int] = weakref.WeakKeyDictionary()

    def _on_data(self, event: Any) -> None:
        self._versions[event.source] += 1

    def _version(self, layer: Layer) -> int:
        """Count how often a layer's data has been replaced since we first saw it."""
        if layer not in self._versions:
            layer.events.data.connect(self._on_data)
        return self._versions.setdefault(layer, 0)

    def pieces(
        self, view: ImageView, settings: FeatureSettings, regions: list[Region]
    ) -> list[Piece]:
        """List the pieces of an image that meet any of some regions."""
        job, model = view.job(settings), view.model
        versions = tuple(map(self._version, model.inputs.channels))
        image = view.identity, versions, job.spacing, settings.size, str(settings.options)
        return [
            Piece((image, tuple(side.start for side in part.core)), job, part)
            for part in view.parts(settings, regions)
        ]

    def _settings(self, current: ImageView, marked: list[ImageView]) -> FeatureSettings:
        """Take the first marked image's if they suit, so that turning to another changes none."""
        if self.loaded:
            return self.loaded.settings
        own = current.settings(self.width)
        for settings in (view.settings(self.width) for view in marked):
            kinds = [(s.channels, s.rgb, len(s.spacing)) for s in (own, settings)]
            if kinds[0] == kinds[1]:
                return settings
        return own

    def prepare(self, current: ImageView) -> tuple[Lesson, list[str]]:
        """Return what to learn from, and notes on what is left out or assumed."""
        session, names = self._session, self._classes.names
        views, notes, marked = [], [], []
        for model in sorted(session.images, key=lambda m: session.viewer.layers.index(m.layer)):
            try:
                if marks_of(model):
                    views.append(current if model is current.model else ImageView(model))
            except ValueError as error:
                notes.append(f"The marks on '{model.layer.name}' are left out. {error}")
        settings = self._settings(current, views)
        notes += settings.cautions(current.job(settings))
        for view in views:
            annotation = marks_of(view.model)
            assert annotation is not None
            try:
                if difference := clash(names_in(annotation), names):
                    raise InputError(f"Rename a class: {difference}.")
                regions, marks = view.marked_regions(annotation), view.seen(annotation.layer)
                marked += [(piece, marks) for piece in self.pieces(view, settings, regions)]
            except ValueError as error:
                notes.append(f"The marks on '{view.name}' are left out. {error}")
        for name in dict.fromkeys(v.name for v in (current, *views) if not v.spacing_for(settings)):
            notes.append(f"The pixels of '{name}' are taken to be as large as those learned from.")
        return Lesson(settings, marked, names, self.loaded), notes
