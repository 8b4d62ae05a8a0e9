"""The public classifier."""

import dataclasses
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError

from napari_flic._base.arrays import Array
from napari_flic._base.axes import AxisLayout
from napari_flic._base.checks import checked_labels
from napari_flic._base.errors import InputError, InputTypeError
from napari_flic._io.calibration import length_unit
from napari_flic._io.input_image import Reading
from napari_flic._segment.job import Job

from .analysis import class_probabilities, classify, count, describe_part, on_threads, wanted_for
from .appearance import appearance
from .arrays import array_input, axes_by_marks
from .examples import Examples
from .frames import DEFAULT_OPTIONS, FeatureSettings
from .model_file import load_model, save_model
from .plan import Plan, plan_for
from .recipe import Counting, Recipe, class_value
from .teaching import examples_in
from .trained import TrainedModel


def _pairs(image: Any, marks: Any) -> list[tuple[Any, Any]]:
    """Pair each image with its marks, whether one was given or a list."""

    def is_several(value: Any) -> bool:
        return isinstance(value, list | tuple) and all(np.ndim(each) > 1 for each in value)

    if not is_several(marks):
        return [(image, marks)]
    if not marks or not is_several(image) or len(image) != len(marks):
        raise InputError(
            f"Got a list of {len(marks)} marks, which needs a list of as many images. Pass one "
            "image with its marks, or two lists of equal length that are not empty."
        )
    return list(zip(image, marks, strict=True))


def _checked_marks(marks: Any, layout: AxisLayout) -> Array:
    array = checked_labels(marks, "marks")
    if array.shape != layout.shape_of(layout.label_axes):
        raise InputError(
            f"marks has shape {array.shape}, but must have the image's shape without its "
            f"channels: {layout.shape_of(layout.label_axes)}. Pass its own marks, or correct axes."
        )
    if array.min() < 0:
        raise InputError("marks has negative values. Use 0 where unmarked, and classes from 1.")
    return array


def _marked_examples(plan: Plan, marks: Array) -> list[Examples]:
    """Return the examples of each part of an image that has marks."""
    found = []
    for part in plan.parts:
        if marks[part.core].any():
            features = describe_part(plan, part, plan.job.options.workers)
            found.append(examples_in(features, plan, part, marks[part.core]))
    return found


class Classifier(BaseEstimator):  # type: ignore[misc]
    """Learn from a few marks to classify every pixel, by way of small superpixels.

    Each superpixel is described by its brightness, colour and texture, and by those of its
    neighbours. Images may be flat or volumes, with any channels and any number of frames.

    Parameters
    ----------
    estimator : scikit-learn classifier, optional
        What learns from the superpixels' features. It is cloned, and never changed. The default
        is a forest of extra trees.
    **flic_options
        Options of `flic`, including `spacing`, `axes` and `channel_axis`. Here `refine` is on by
        default, and a superpixel holds about 36 pixels, or 125 voxels. `size` should be well
        under the width of what you classify; `n_segments` is turned into a size on the first
        training image. `unit` names the unit of `spacing`, such as "um", so that the command
        line can adapt a saved model to each file's pixel size.

    Attributes
    ----------
    classes_ : ndarray
        The marked values, in rising order.
    class_names_ : dict
        The name of each of them.
    size_ : float
        The width of a superpixel, in the units of the spacing.

    Examples
    --------
    >>> from skimage.data import coins
    >>> marks = np.zeros(coins().shape, np.uint8)
    >>> marks[5:20, 5:380] = marks[155:165, 5:380] = 1
    >>> marks[45:60, 325:345] = marks[255:270, 165:185] = 2
    >>> classes = Classifier().fit(coins(), marks).predict(coins())
    >>> int(classes[55, 45]), int(classes[90, 128])
    (2, 1)
    """

    def __init__(self, estimator: Any = None, **flic_options: Any) -> None:
        self.estimator = estimator
        self._options = flic_options

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the estimator and the options that were given.

        Parameters
        ----------
        deep : bool
            Include the estimator's own parameters, as ``estimator__name``.
        """
        return {**super().get_params(deep), **self._options}

    def set_params(self, **params: Any) -> Self:
        """Change the estimator or options, for the next `fit`.

        Parameters
        ----------
        **params
            Any argument of `Classifier`, or ``estimator__name``.
        """
        own = {k: params.pop(k) for k in list(params) if k.split("__")[0] == "estimator"}
        self._options = {**self._options, **params}
        super().set_params(**own)
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model")

    def _trained(self) -> TrainedModel:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError("This Classifier is not trained. Call fit or load first.")
        return self._model

    def _adopt(self, model: TrainedModel) -> Self:
        self._model: TrainedModel = model
        self.classes_ = model.classes.copy()
        self.class_names_ = dict(model.names)
        self.size_ = model.settings.size
        return self

    def _checked_options(self) -> dict[str, Any]:
        options = DEFAULT_OPTIONS | self._options
        for name in ("mask", "start", "track", "progress"):
            if options.get(name) is not None and options[name] is not False:
                fix = "Pass it to predict." if name == "mask" else "Leave it out."
                raise InputTypeError(f"{name} is not an option of Classifier. {fix}")
        return options

    def _first_settings(self, image: Any, marks: Any, given: dict[str, Any]) -> FeatureSettings:
        """Settle how images are seen, on the first one that is marked."""
        options = self._checked_options()
        options |= {name: value for name, value in given.items() if value is not None}
        unit = options.pop("unit", None)
        if options.get("axes") is None and options.get("channel_axis", "auto") == "auto":
            options["axes"] = axes_by_marks(np.shape(image), np.shape(marks))
        job = Job.of(image, **options)
        if unit:
            unit = length_unit(unit)
        return FeatureSettings.of(job, unit)

    def _plan(
        self, settings: FeatureSettings, recipe: Recipe | None, image: Any, **given: Any
    ) -> Plan:
        workers = self._checked_options().get("workers")
        reading = recipe.reading if recipe else Reading()
        read = array_input(image, settings, reading, **given)
        return plan_for(settings, read, workers=workers, prefers_whole=recipe is None)

    def _check_types(self, names: object) -> None:
        if not isinstance(names, Mapping | None):
            raise InputTypeError(
                "class_names must be a dict, such as {1: 'background', 2: 'nucleus'}."
            )
        if self.estimator is not None and not hasattr(self.estimator, "fit"):
            raise InputTypeError(
                f"estimator must be a scikit-learn classifier, but got {self.estimator!r}. Give "
                "options by name, as in Classifier(size=8)."
            )

    def _learn(
        self,
        earlier: TrainedModel | None,
        pairs: list[tuple[Any, Any]],
        names: Mapping[int, str] | None,
        given: dict[str, Any],
    ) -> Self:
        """Train on images with their marks, and on the examples of any `earlier` model.

        `given` holds the spacing and axes of these images, where they differ from the options.
        """
        self._check_types(names)
        if earlier:
            settings = earlier.settings
            recipe = earlier.recipe
            looks = [] if earlier.appearances is None else list(earlier.appearances)
        else:
            settings = self._first_settings(*pairs[0], given)
            recipe = Recipe(Reading(taught_axes=settings.axes))
            looks = []
        found: list[Examples] = []
        for image, marks in pairs:
            plan = self._plan(settings, recipe, image, marks_shape=np.shape(marks), **given)
            marked = _marked_examples(plan, _checked_marks(marks, plan.image.layout))
            if marked:
                found += marked
                looks.append(appearance(plan.image, plan.superpixel_width))
        if not found and not earlier:
            raise InputError("marks is 0 everywhere. Mark some pixels of each class with 1, 2...")
        names = {**(earlier.names if earlier else {}), **(names or {})}
        examples = Examples.joined([Examples.none(settings), *found])
        if earlier:
            examples = earlier.examples.updated(examples)
        model = TrainedModel.learn(settings, examples, names, self.estimator)
        appearances = np.array(looks) if looks else None
        return self._adopt(dataclasses.replace(model, recipe=recipe, appearances=appearances))

    def fit(
        self,
        image: ArrayLike | Sequence[ArrayLike],
        marks: ArrayLike | Sequence[ArrayLike],
        *,
        class_names: Mapping[int, str] | None = None,
    ) -> Self:
        """Learn from marked images, forgetting what was learned before.

        Parameters
        ----------
        image : array_like, or a list of them
            Images with the same channels. They may differ in size.
        marks : array_like of int, or a list of them
            Each image's shape without its channels: 0 where unmarked, and elsewhere a class
            from 1. At least two classes are needed, so mark the background too.
        class_names : dict, optional
            A name for each class, such as ``{1: "background", 2: "nucleus"}``.
        """
        return self._learn(earlier=None, pairs=_pairs(image, marks), names=class_names, given={})

    def partial_fit(
        self,
        image: ArrayLike | Sequence[ArrayLike],
        marks: ArrayLike | Sequence[ArrayLike],
        *,
        class_names: Mapping[int, str] | None = None,
        spacing: Sequence[float] | None = None,
        axes: str | None = None,
    ) -> Self:
        """Learn from more marks as well as the earlier ones, which a loaded model still has.

        Parameters
        ----------
        image, marks, class_names
            As for `fit`. New classes may appear.
        spacing, axes
            As for `predict`.
        """
        earlier = self._model if self.__sklearn_is_fitted__() else None
        given = {"spacing": spacing, "axes": axes}
        return self._learn(earlier, _pairs(image, marks), class_names, given)

    def _plan_to_predict(self, image: Any, **given: Any) -> Plan:
        model = self._trained()
        plan = self._plan(model.settings, model.recipe, image, **given)
        for caution in plan.cautions:
            warnings.warn(caution, stacklevel=3)
        return plan

    def predict(
        self,
        image: ArrayLike,
        *,
        spacing: Sequence[float] | None = None,
        axes: str | None = None,
        mask: ArrayLike | None = None,
    ) -> NDArray[np.unsignedinteger]:
        """Return the class of each pixel, and 0 where it is masked, transparent or NaN.

        Parameters
        ----------
        image : array_like
            An image with the channels of the training images. A classifier that was trained on
            flat images takes a volume slice by slice.
        spacing : sequence of float, optional
            Its pixel size, if that differs from the training image's. Use the same unit.
        axes : str, optional
            Its axes as for `flic`, if they differ from the training image's.
        mask : array_like, optional
            Nonzero where to classify.
        """
        plan = self._plan_to_predict(image, spacing=spacing, axes=axes, mask=mask)
        return np.asarray(classify(self._model, plan).classes)

    def predict_proba(
        self,
        image: ArrayLike,
        *,
        spacing: Sequence[float] | None = None,
        axes: str | None = None,
        mask: ArrayLike | None = None,
    ) -> NDArray[np.float32]:
        """Return each pixel's probabilities, along a last axis in the order of `classes_`.

        Parameters
        ----------
        image, spacing, axes, mask
            As for `predict`. Pixels that are left out get 0 for every class.
        """
        plan = self._plan_to_predict(image, spacing=spacing, axes=axes, mask=mask)
        return class_probabilities(self._model, plan)

    def predict_objects(
        self,
        image: ArrayLike,
        of: int | str,
        *,
        split: bool = True,
        walls: int | str | None = None,
        smallest: float | None = None,
        border: bool = True,
        spacing: Sequence[float] | None = None,
        axes: str | None = None,
        mask: ArrayLike | None = None,
    ) -> NDArray[np.int32]:
        """Return the separate objects of one class, numbered from 1 without gaps.

        `region_table` measures them. Objects in different frames get different numbers.

        Parameters
        ----------
        image : array_like
            As for `predict`.
        of : int or str
            The class, by its value or its name.
        split : bool
            Part objects that touch, where they narrow.
        walls : int or str, optional
            A class that lies between the objects, such as membrane. The objects then meet in
            its middle, and it alone decides where they part, whatever `split` is.
        smallest : float, optional
            The least area or volume to keep, in the units of the spacing. By default it is a
            tenth of a typical object in the training images.
        border : bool
            False leaves out the objects that the image's edge cuts.
        spacing, axes, mask
            As for `predict`.
        """
        model = self._trained()
        counting = Counting(
            of=class_value(self.class_names_, of, "of ="),
            split=bool(split),
            walls=None if walls is None else class_value(self.class_names_, walls, "walls ="),
            smallest=smallest,
            border=bool(border),
        )
        plan = self._plan_to_predict(image, spacing=spacing, axes=axes, mask=mask)
        classified = classify(model, plan, on_threads(model, plan, wanted_for(counting)))
        objects = count(model, plan, classified, counting)
        for note in objects.notes:
            warnings.warn(f"{note[0].upper()}{note[1:]}.", stacklevel=2)
        return np.asarray(objects.labels)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the options, class names, training rows and trees to one file of plain data.

        Of another `estimator` than the default, the settings are saved, and `load` trains it
        again. Give it a `random_state` to get the same predictions.

        Parameters
        ----------
        path : path-like
            The file, whose name usually ends in ``.flicmodel``. It is replaced if it exists.
        """
        model = self._trained()
        names = {
            value: str(self.class_names_.get(value, old)) for value, old in model.names.items()
        }
        save_model(dataclasses.replace(model, names=names), Path(path))

    @classmethod
    def load(cls, path: str | os.PathLike[str], estimator: Any = None) -> Self:
        """Read a model that `save` or the annotation dock wrote.

        Parameters
        ----------
        path : path-like
            The file.
        estimator : scikit-learn classifier, optional
            Train this on the saved rows, instead of using the saved estimator. It is needed if
            that one was not scikit-learn's own.
        """
        model = load_model(Path(path), estimator)
        if estimator is None and model.estimator is not None:
            estimator = clone(model.estimator)
        settings = model.settings
        scale = {"size": settings.size, "spacing": settings.spacing, "unit": settings.unit}
        return cls(estimator, **scale, **settings.options)._adopt(model)
