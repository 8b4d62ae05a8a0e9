"""A trained classifier, as the library, the command line and the dock all hold it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from napari_flic._base.arrays import Array
from napari_flic._base.errors import InputError
from napari_flic._engine.workers import available_cores

from .forest import Forest, grow_forest
from .frames import Examples, FeatureSettings, FrameFeatures
from .graph import spread
from .recipe import Recipe

_SMOOTHING_STEPS = 4


@dataclass(frozen=True)
class TrainedModel:
    """`predictor` is a `Forest` or a fitted estimator. `names` has every class, in rising order."""

    settings: FeatureSettings
    examples: Examples
    names: dict[int, str]
    predictor: Any
    recipe: Recipe | None = None  # A model of format 1 has none.
    appearances: Array | None = None  # Of the images that it was taught on.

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

    def without_examples(self) -> "TrainedModel":
        """Return a model that predicts alike, and is small enough to send with every task."""
        return replace(self, examples=Examples(*(array[:0] for array in self.examples)))
