"""Learning and predicting off the GUI thread, without redoing what a stroke leaves unchanged."""

import threading
import zlib
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from napari_flic._annotate.analysis import PartClasses, Wanted, classify_part, describe_part
from napari_flic._annotate.examples import Examples
from napari_flic._annotate.frames import FeatureSettings, FrameFeatures
from napari_flic._annotate.plan import Plan
from napari_flic._annotate.teaching import examples_in
from napari_flic._annotate.trained import TrainedModel
from napari_flic._base.arrays import Array
from napari_flic._base.memory import memory_limit
from napari_flic._base.progress import Progress
from napari_flic._base.tiling import Part

_CACHED_BYTES = 10**9  # The most that is kept of features, on a computer with plenty of memory.


class PlannedImage(NamedTuple):
    """An open image's plan. `key` differs whenever its features would."""

    layer_id: Hashable
    key: Hashable
    plan: Plan

    def key_of(self, part: Part) -> tuple[Hashable, ...]:
        return self.layer_id, self.key, tuple((side.start, side.stop) for side in part.window)


class MarkedPart(NamedTuple):
    image: PlannedImage
    part: Part
    marks: Array  # A copy of those in the part's core, which painting cannot change.


@dataclass(frozen=True)
class TrainingSet:
    """All that a classifier learns from, as it was at one moment."""

    settings: FeatureSettings
    marked: list[MarkedPart]
    names: dict[int, str]
    loaded: TrainedModel | None


class _Learned(NamedTuple):
    """A model, with what it was learned from."""

    example_keys: list[Hashable]
    loaded: TrainedModel | None
    model: TrainedModel


class Trainer:
    """Keeps features, examples and the latest model. Any number of threads may use it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()  # Guards the fields, and is never held during work.
        self._features: dict[tuple[Hashable, ...], FrameFeatures] = {}  # The last used is last.
        self._describing: dict[Hashable, threading.Event] = {}
        self._examples: dict[Hashable, Examples] = {}
        self._latest: _Learned | None = None

    def has_described(self, image: PlannedImage, part: Part) -> bool:
        return image.key_of(part) in self._features

    def keep_only(self, layer_ids: set[Hashable]) -> None:
        """Free the features of every image but these."""
        with self._lock:
            self._features = {k: each for k, each in self._features.items() if k[0] in layer_ids}

    def _keep(self, key: tuple[Hashable, ...], features: FrameFeatures) -> None:
        """Keep features, and drop those that were used longest ago if memory is short."""
        with self._lock:
            self._features.pop(key, None)
            room = min(_CACHED_BYTES, memory_limit() // 8) - features.nbytes
            for other, each in reversed(list(self._features.items())):
                room -= each.nbytes
                if room < 0:
                    del self._features[other]
            self._features[key] = features

    def describe(self, image: PlannedImage, part: Part) -> FrameFeatures:
        """Return a part's features. If another thread is making them, wait for it."""
        key = image.key_of(part)
        done = threading.Event()
        while (other := self._describing.setdefault(key, done)) is not done:
            other.wait()
        try:
            features = self._features.get(key) or describe_part(image.plan, part)
            self._keep(key, features)
            return features
        finally:
            del self._describing[key]
            done.set()

    def _examples_of(self, training: TrainingSet, progress: Progress) -> dict[Hashable, Examples]:
        found: dict[Hashable, Examples] = {}
        for image, part, marks in training.marked:
            progress(0)
            key = image.key_of(part), zlib.crc32(marks.data)
            examples = self._examples.get(key)
            if examples is None:
                examples = examples_in(self.describe(image, part), image.plan, part, marks)
            found[key] = examples
        return found

    def learn(self, training: TrainingSet, progress: Progress) -> TrainedModel:
        """Return a model of a training set: the same as last time, if the marks are."""
        found = self._examples_of(training, progress)
        loaded = training.loaded
        with self._lock:
            self._examples = found
            latest = self._latest
        if latest and latest.example_keys == list(found) and latest.loaded is loaded:
            return latest.model
        examples = Examples.joined([Examples.none(training.settings), *found.values()])
        if loaded is None:
            model = TrainedModel.learn(training.settings, examples, training.names)
        elif (examples := loaded.examples.updated(examples)) is loaded.examples:
            model = loaded
        else:
            model = TrainedModel.learn(loaded.settings, examples, training.names, loaded.estimator)
        with self._lock:
            self._latest = _Learned(list(found), loaded, model)
        return model

    def classify(
        self,
        model: TrainedModel,
        image: PlannedImage,
        parts: Sequence[Part],
        wanted: Wanted,
        progress: Progress,
    ) -> Iterator[PartClasses]:
        """Classify parts of an image, in order."""
        for done, part in enumerate(parts):
            progress(done / len(parts))
            yield classify_part(model, self.describe(image, part), image.plan.job, part, wanted)
