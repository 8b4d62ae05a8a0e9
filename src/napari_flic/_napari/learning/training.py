"""One round of learning from marks and predicting. It runs off the GUI thread."""

import zlib
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from napari_flic._annotate.analysis import Wanted, classify_part
from napari_flic._annotate.frames import Examples, FeatureSettings, FrameFeatures
from napari_flic._annotate.trained import TrainedModel
from napari_flic._base.arrays import Array, Region
from napari_flic._base.memory import memory_limit
from napari_flic._base.progress import Progress
from napari_flic._base.tiling import Part
from napari_flic._segment.job import Job

_CACHED_BYTES = 10**9


class Piece(NamedTuple):
    """A part of an image. `key` differs whenever its features would."""

    key: Hashable
    job: Job
    part: Part


class Predicted(NamedTuple):
    region: Region
    classes: Array
    unsure: Array


@dataclass(frozen=True)
class Lesson:
    """What to learn from: pieces with the marks of their whole image, and any loaded model."""

    settings: FeatureSettings
    marked: list[tuple[Piece, Any]]
    names: dict[int, str]
    loaded: TrainedModel | None


class Trainer:
    """Keeps what a stroke leaves unchanged: features, and the examples of other pieces."""

    def __init__(self) -> None:
        self._features: dict[Hashable, FrameFeatures] = {}  # The most recently used last.
        self._examples: dict[Hashable, Examples] = {}
        self._latest: tuple[object, TrainedModel | None, TrainedModel] | None = None

    def has_described(self, piece: Piece) -> bool:
        return piece.key in self._features

    def _describe(
        self, settings: FeatureSettings, piece: Piece, progress: Progress
    ) -> FrameFeatures:
        features = self._features.pop(piece.key, None)
        if features is None:
            progress(0)
            layout = piece.job.layout
            pixels = np.asarray(piece.job.image[layout.under(piece.part.window, layout.axes)])
            job = Job.of(
                pixels, axes=layout.axes, spacing=piece.job.spacing, convert2lab=settings.rgb
            )
            features = settings.describe(job, job.frames[0], progress)
        room = min(_CACHED_BYTES, memory_limit() // 8) - features.nbytes
        for key, each in reversed(list(self._features.items())):
            if (room := room - each.nbytes) < 0:
                self._features.pop(key, None)
        self._features[piece.key] = features
        return features

    def learn(self, lesson: Lesson, progress: Progress) -> TrainedModel:
        """Return a model of the marks as they are now: the same as before, if they are."""
        found: dict[Hashable, Examples] = {}
        for piece, marks in lesson.marked:
            own = np.ascontiguousarray(marks[piece.part.core])
            if not own.any():
                continue
            key = piece.key, zlib.crc32(own.data)
            if (examples := self._examples.get(key)) is None:
                features, layout = (
                    self._describe(lesson.settings, piece, progress),
                    piece.job.layout,
                )
                pairs = zip(piece.part.core, piece.part.window, strict=True)
                padded = np.pad(own, [(c.start - w.start, w.stop - c.stop) for c, w in pairs])
                frame = padded[layout.frame_index([0] * len(layout.frame_axes), layout.label_axes)]
                examples = features.examples(layout.to_volume(frame, channels=False))
            found[key] = examples
        self._examples, loaded, latest = found, lesson.loaded, self._latest
        if loaded and not found:
            return loaded
        if latest and latest[0] == list(found) and latest[1] is loaded:
            return latest[2]
        earlier = [loaded.examples] if loaded else []
        examples = Examples.joined([Examples.none(lesson.settings), *earlier, *found.values()])
        model = TrainedModel.learn(
            lesson.settings, examples, lesson.names, loaded.estimator if loaded else None
        )
        self._latest = list(found), loaded, model
        return model

    def predict(
        self, model: TrainedModel, piece: Piece, mask: Any, progress: Progress
    ) -> Predicted:
        features = self._describe(model.settings, piece, progress)
        classes, unsure, *_ = classify_part(
            model, features, piece.job, piece.part, Wanted(unsure=True)
        )
        assert unsure is not None
        if mask is not None:
            inside = np.asarray(mask[piece.part.core]) != 0
            classes, unsure = classes * inside, unsure & inside
        return Predicted(piece.part.core, classes, unsure)
