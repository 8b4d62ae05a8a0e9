"""A trained classifier, as the library, the command line and the dock all hold it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from napari_flic._base.arrays import Array
from napari_flic._base.errors import InputError
from napari_flic._base.progress import Progress
from napari_flic._engine.workers import available_cores
from napari_flic._segment.job import Job

from .forest import Forest, grow_forest
from .frames import Examples, FeatureSettings, FrameFeatures
from .graph import spread

_SMOOTHING_STEPS = 4


@dataclass(frozen=True)
class TrainedModel:
    """`predictor` is a `Forest` or a fitted estimator. `names` has every class, in rising order."""

    settings: FeatureSettings
    examples: Examples
    names: dict[int, str]
    predictor: Any

    @classmethod
    def learn(
        cls,
        settings: FeatureSettings,
        examples: Examples,
        names: Mapping[int, str],
        estimator: Any = None,
    ) -> "TrainedModel":
        classes = np.unique(examples.classes).tolist()
        if len(classes) < 2:
            found = f"only class {classes[0]} is" if classes else "nothing is"
            raise InputError(
                f"A classifier needs marks of at least two classes, but {found} marked on usable "
                "pixels. Mark the background as a class too."
            )
        if estimator is None:
            predictor = grow_forest(*examples)
        else:
            from sklearn.base import clone  # Slow to import.

            predictor = clone(estimator, safe=False)
            predictor.fit(*examples)
        every = {value: str(names.get(value, f"Class {value}")) for value in classes}
        return cls(settings, examples, every, predictor)

    @property
    def estimator(self) -> Any:
        """What to pass to `learn` to get another model of this kind."""
        return None if isinstance(self.predictor, Forest) else self.predictor

    @cached_property
    def classes(self) -> Array:
        return np.array(list(self.names), np.min_scalar_type(max(self.names)))

    def probabilities(self, features: FrameFeatures, workers: int | None = None) -> Array:
        """Return a row for each superpixel and a column for each class."""
        rows = features.rows
        if not len(rows):
            return np.empty((0, len(self.names)), np.float32)
        if isinstance(self.predictor, Forest):
            votes = self.predictor.predict_proba(rows, workers or available_cores())
            # The trees all agree on a marked superpixel, which its neighbours must not outvote.
            is_certain = (votes == 1).any(axis=1, keepdims=True)
            smooth = spread(features.alike, votes, _SMOOTHING_STEPS).astype(np.float32)
            return np.where(is_certain, votes, smooth)
        if hasattr(self.predictor, "predict_proba"):
            votes = self.predictor.predict_proba(rows)
        else:
            votes = np.asarray(self.predictor.predict(rows))[:, None] == self.classes
        return spread(features.alike, votes, _SMOOTHING_STEPS).astype(np.float32)

    def predict(
        self, job: Job, probabilities: bool = False, progress: Progress | None = None
    ) -> Array:
        """Classify the pixels of a job from `FeatureSettings.fitted`."""
        layout, frames = job.layout, job.frames
        planes = len(self.names) if probabilities else 1
        dtype = np.float32 if probabilities else self.classes.dtype
        out = np.empty((len(frames), *job.volume_shape, planes), dtype)
        for index, frame in enumerate(frames):
            features = self.settings.describe(job, frame)
            values = self.probabilities(features, job.options.workers)
            if not probabilities:
                values = self.classes[values.argmax(axis=1), None]
            out[index] = features.painted(values)
            if progress:
                progress((index + 1) / len(frames))
        arranged = [layout.from_volumes(out[..., plane]) for plane in range(planes)]
        return np.stack(arranged, axis=-1) if probabilities else np.ascontiguousarray(arranged[0])

    def without_examples(self) -> "TrainedModel":
        """Return a model that predicts alike, and is small enough to send with every task."""
        return replace(self, examples=Examples(*(array[:0] for array in self.examples)))
