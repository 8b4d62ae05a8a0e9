"""A trained classifier on disk: a NumPy .npz archive of plain arrays and one JSON text.

docs/model-file.md describes its entries and limits. A file may come from a stranger, so nothing
in it is run, `model_checks` looks at every part, and `estimators` builds only what it lists.
"""

import contextlib
import dataclasses
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from napari_flic._base.archives import DamagedError, OverLimitError, parse_json_object, read_arrays
from napari_flic._base.arrays import Array
from napari_flic._base.atomic import atomically
from napari_flic._base.errors import InputError
from napari_flic._base.memory import memory_limit

from .appearance import checked_appearances
from .estimators import UnlistedError, build_estimator, describe_estimator
from .forest import Forest
from .model_checks import (
    checked_any_exposure,
    checked_examples,
    checked_forest,
    checked_names,
    checked_settings,
    checked_weights,
)
from .recipe import recipe_as_plain, recipe_from_plain
from .trained import TrainedModel

SUFFIX = ".flicmodel"
_FORMAT = "napari-flic classifier"
_VERSION = 2

# A real model is mostly measured numbers, which hardly compress. So a large file may unpack to a
# multiple of its size, and any file to an amount that holds half a million rows.
_BYTES_FOR_ANY_FILE = 200_000_000
_MOST_COMPRESSION = 20
# What Python raises when a value in the header is missing, or is of another type than it should be.
_WRONG_VALUE_ERRORS = (
    LookupError,
    TypeError,
    ValueError,
    AttributeError,
    ArithmeticError,
    RecursionError,
)


def _forest_arrays(prefix: str, forest: Forest) -> dict[str, Array]:
    return {f"{prefix}_{name}": array for name, array in forest._asdict().items()}


def save_model(model: TrainedModel, path: Path) -> None:
    """Write a model, replacing any file of that name only once the new one is whole."""
    header = {
        "format": _FORMAT,
        "version": _VERSION,
        "classes": [{"value": value, "name": name} for value, name in model.names.items()],
        "settings": dataclasses.asdict(model.settings),
    }
    arrays: dict[str, Any] = {"rows": model.examples.rows, "classes": model.examples.classes}
    if model.weights is not None:
        arrays["unmarked"] = model.examples.unmarked
        arrays["object_sizes"] = model.object_sizes
        arrays["weights"] = model.weights
    if model.any_exposure:
        arrays |= _forest_arrays("exposure", model.any_exposure.forest)
        arrays["familiar"] = model.any_exposure.familiar
    if model.recipe is not None:
        header["recipe"] = recipe_as_plain(model.recipe)
    if model.appearances is not None:
        arrays["appearances"] = model.appearances
    if isinstance(model.predictor, Forest):
        arrays |= _forest_arrays("forest", model.predictor)
    else:
        try:
            header["estimator"] = describe_estimator(model.predictor)
        except UnlistedError:
            header["foreign_estimator"] = type(model.predictor).__name__
    if not path.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {path.parent}. Make it, or choose another.")
    with atomically(path) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, header=json.dumps(header), **arrays)


def load_model(path: Path, estimator: Any = None) -> TrainedModel:
    """Read a model. Given an `estimator`, train that on the saved rows instead of the saved one."""
    header, arrays = _read(path)
    model = _load_classifier(path, header, arrays, estimator)
    with _as_advice(path):
        recipe = None
        if "recipe" in header:
            recipe = recipe_from_plain(header["recipe"], model.names)
        appearances = checked_appearances(arrays.get("appearances"))
    return dataclasses.replace(model, recipe=recipe, appearances=appearances)


def _load_classifier(
    path: Path, header: dict[str, Any], arrays: dict[str, Array], estimator: Any
) -> TrainedModel:
    """Build a model without its recipe: from its stored trees, or by training its estimator."""
    with _as_advice(path):
        settings = checked_settings(header["settings"])
        names = checked_names(header["classes"])
        examples = checked_examples(arrays, settings, names)
    if estimator is not None:  # Its errors are the caller's, and say nothing about the file.
        return TrainedModel.learn(settings, examples, names, estimator)

    with _as_advice(path):
        if "foreign_estimator" in header:
            raise UnlistedError(f"a {header['foreign_estimator']}")
        if "estimator" not in header:
            forest = checked_forest(arrays, "forest", settings.columns, len(names))
            if not len(examples.unmarked):  # It was trained in format 1.
                return TrainedModel(settings, examples, names, forest)
            weights = checked_weights(arrays["weights"], len(names))
            second = checked_any_exposure(arrays, settings.columns, len(names))
            return TrainedModel(
                settings, examples, names, forest, weights=weights, any_exposure=second
            )
        estimator = build_estimator(header["estimator"], len(examples.rows))
        model = TrainedModel.learn(settings, examples, names, estimator)
        model.predictor.predict(examples.rows[:1])  # Some wrong parameters show only now.
        return model


def _read(path: Path) -> tuple[dict[str, Any], dict[str, Array]]:
    """Return the header and the arrays of a model file whose version we know."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no model file {path}. Check its name and folder.")
    most_bytes = max(_BYTES_FOR_ANY_FILE, _MOST_COMPRESSION * path.stat().st_size)
    with _as_advice(path):
        arrays = read_arrays(path, min(most_bytes, memory_limit()))
        header = parse_json_object(arrays["header"].item())
        if header["format"] != _FORMAT:
            raise DamagedError("it has another format")
        is_newer = header["version"] > _VERSION
    if is_newer:
        raise InputError(
            f"{path} is a version {header['version']} model, and this release reads up to version "
            f"{_VERSION}. Upgrade napari-flic."
        )
    return header, arrays


@contextlib.contextmanager
def _as_advice(path: Path) -> Iterator[None]:
    """Turn whatever is wrong with a file's contents into an error that names the file and a fix."""
    try:
        yield
    except UnlistedError as error:
        raise InputError(
            f"{path} was trained with {error}, which is not built from a file. If you trust it, "
            "pass one in Python: Classifier.load(path, estimator=...)."
        ) from error
    except OverLimitError as error:
        raise InputError(
            f"{path} is damaged, or is larger than a model may be: {error}. Use another copy, or "
            "train a model within the limit."
        ) from error
    except _WRONG_VALUE_ERRORS as error:
        reason = str(error) if isinstance(error, InputError) else repr(error)
        raise InputError(
            f"{path} is damaged, or is not a napari-flic classifier ({reason}). Use another copy, "
            "or save the model again."
        ) from error
