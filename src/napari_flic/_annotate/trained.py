"""A trained classifier, as the library, the command line and the dock all hold it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from napari_flic._base.arrays import Array
from napari_flic._base.errors import InputError

from .examples import Examples, Scene
from .exposure import AnyExposure
from .features import Columns
from .forest import MOST_ROWS_A_CLASS, Forest, grow_forest
from .frames import FeatureSettings, FrameFeatures
from .graph import spread
from .recipe import Recipe
from .splitting import long_axes, separate, sizes_of, typical_size

_SMOOTHING_STEPS = 4  # Of averaging votes among like neighbours. Saved models rely on it.
# By Bayes' rule this would be 1, but the marks along a stroke repeat each other.
_MARKS_POWER = 0.7
# A class counts as at least this common beside the commonest, because a sparse training image
# says little of the next one.
_LEAST_SHARE = 0.3
# Where few votes are clear, weighing a class down would wipe it out. It keeps this much of itself.
_LEAST_KEPT = 0.75


@dataclass(frozen=True)
class TrainedModel:
    """`predictor` is a `Forest` or a fitted estimator. `names` has every class, in rising order."""

    settings: FeatureSettings
    examples: Examples
    names: dict[int, str]
    predictor: Any
    recipe: Recipe | None = None  # A model of format 1 has none.
    appearances: Array | None = None  # Of the images that it was taught on.
    # What each class's votes are multiplied by. A model that was trained in format 1 has none,
    # and gives each pixel the class of its superpixel, as it always did.
    weights: Array | None = None
    any_exposure: AnyExposure | None = None  # Only beside a `Forest`.

    @classmethod
    def learn(
        cls,
        settings: FeatureSettings,
        examples: Examples,
        names: Mapping[int, str],
        estimator: Any = None,
    ) -> "TrainedModel":
        """Train a forest on the examples, or a clone of a scikit-learn `estimator`."""
        classes = np.unique(examples.classes).tolist()
        if len(classes) < 2:
            found = f"only class {classes[0]} is" if classes else "nothing is"
            raise InputError(
                f"A classifier needs marks of at least two classes, but {found} marked on usable "
                "pixels. Mark a second class: both the objects and the background need marks."
            )
        if estimator is None:
            predictor = grow_forest(examples.rows, examples.classes)
        else:
            from sklearn.base import clone  # Slow to import.

            predictor = clone(estimator, safe=False)
            predictor.fit(examples.rows, examples.classes)
        every = {value: str(names.get(value, f"Class {value}")) for value in classes}
        model = cls(settings, examples, every, predictor)
        if not len(examples.unmarked):  # They come from a file of format 1.
            return model
        if estimator is None:
            second = AnyExposure.learn(examples.rows, examples.classes, model._columns)
            model = replace(model, any_exposure=second)
        return replace(model, weights=model._fair_weights())

    def _fair_weights(self) -> Array:
        """Weigh each class by its share of the images, in place of its share of the marks."""
        marks = np.unique(self.examples.classes, return_counts=True)[1]
        if isinstance(self.predictor, Forest):
            marks = np.minimum(marks, MOST_ROWS_A_CLASS)
        weights = (marks / marks.max()) ** -_MARKS_POWER
        votes = self._votes(self.examples.unmarked) * weights

        def shares_with(factors: Array | int) -> Array:
            return np.bincount((votes * factors).argmax(axis=1), minlength=len(weights))

        shares = shares_with(1)
        rarity = np.maximum(shares / shares.max(), _LEAST_SHARE)
        powers = np.linspace(1, 0, 21)  # The last one changes nothing, and so always passes.
        power = next(p for p in powers if (shares_with(rarity**p) >= _LEAST_KEPT * shares).all())
        return np.asarray(weights * rarity**power)

    @property
    def estimator(self) -> Any:
        """What to pass to `learn` to get another model of this kind."""
        return None if isinstance(self.predictor, Forest) else self.predictor

    @cached_property
    def classes(self) -> Array:
        return np.array(list(self.names), np.min_scalar_type(max(self.names)))

    @cached_property
    def _columns(self) -> Columns:
        return Columns(self.settings.channels, self.settings.rgb)

    def _votes(self, rows: Array, workers: int = 1) -> Array:
        if self.any_exposure:
            return self.any_exposure.votes(self.predictor, rows, self._columns, workers)
        if isinstance(self.predictor, Forest):
            return self.predictor.predict_proba(rows, workers)
        if hasattr(self.predictor, "predict_proba"):
            return np.asarray(self.predictor.predict_proba(rows))
        return np.asarray(np.asarray(self.predictor.predict(rows))[:, None] == self.classes)

    def probabilities(self, features: FrameFeatures, workers: int) -> Array:
        """Return a row for each superpixel and a column for each class."""
        if not len(features.rows):
            return np.empty((0, len(self.names)), np.float32)
        votes = self._votes(features.rows, workers)
        smooth = spread(features.graph.alike, votes.T, _SMOOTHING_STEPS, workers)
        if self.weights is not None:
            smooth *= self.weights[:, None]
            smooth /= smooth.sum(axis=0)
        if isinstance(self.predictor, Forest):
            # The trees all agree on a marked superpixel, which its neighbours must not outvote.
            np.copyto(smooth, votes.T, where=np.logical_or.reduce(list(votes.T == 1)))
        return smooth.T.astype(np.float32)

    def _sizes_in(self, scene: Scene) -> Array:
        """Return rows of a scene's class and the size of one of its objects, in superpixels."""
        likeliest = self.classes[(self._votes(scene.rows) * self.weights).argmax(axis=1)]
        inside = np.append(False, likeliest == scene.value)[scene.labels]
        axes = long_axes(inside.shape)
        spacing = [scene.spacing[axis] for axis in axes]
        labels = separate(inside.reshape([inside.shape[axis] for axis in axes]), spacing)
        sizes = sizes_of(labels) * math.prod(spacing)
        return np.column_stack([np.full(len(sizes), scene.value), sizes])[sizes > 0]

    @cached_property
    def object_sizes(self) -> Array:
        """Rows of a class and the size of an object near its marks, in superpixels.

        They are measured only when they are first needed, and not after each stroke.
        """
        return np.concatenate([self.examples.sizes, *map(self._sizes_in, self.examples.scenes)])

    def typical_size(self, value: int) -> float | None:
        """Return the size of a typical object of a class in superpixels, if it was taught."""
        values, sizes = self.object_sizes.T
        return typical_size(sizes[values == value]) or None

    def without_examples(self) -> "TrainedModel":
        """Return a model that classifies alike, and is small enough to send with every task."""
        return replace(self, examples=Examples.none(self.settings))
