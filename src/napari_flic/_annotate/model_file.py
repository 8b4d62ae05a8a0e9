"""A trained classifier on disk: a NumPy .npz archive of plain arrays and one JSON text.

docs/classify.md describes its entries. Nothing in it is run when it is read.
"""

import dataclasses
import json
from pathlib import Path
from typing import Any

import numpy as np

from napari_flic._base.atomic import atomically
from napari_flic._base.errors import InputError, InputTypeError
from napari_flic._segment.options import Options

from .forest import Forest
from .frames import Examples, FeatureSettings
from .trained import TrainedModel

SUFFIX = ".flicmodel"
_FORMAT, _VERSION = "napari-flic classifier", 1


def _known_estimators() -> dict[str, Any]:
    from sklearn.utils import all_estimators  # Slow to import.

    return dict(all_estimators())


def _plain(value: Any) -> Any:
    """Turn options, or one of scikit-learn's own estimators, into JSON's types."""
    if isinstance(value, np.generic | np.ndarray):
        return _plain(value.tolist())
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list):
        return [_plain(each) for each in value]
    if isinstance(value, tuple):
        return {"tuple": _plain(list(value))}
    if isinstance(value, dict):
        return {"dict": [_plain(list(pair)) for pair in value.items()]}
    if _known_estimators().get(type(value).__name__) is type(value):
        return {"estimator": type(value).__name__, "with": _plain(value.get_params(deep=False))}
    raise InputTypeError(f"{value!r} is not plain data.")


def _restored(value: Any) -> Any:
    if isinstance(value, list):
        return [_restored(each) for each in value]
    if not isinstance(value, dict):
        return value
    if "tuple" in value:
        return tuple(_restored(value["tuple"]))
    if "dict" in value:
        return dict(_restored(value["dict"]))
    parameters = _restored(value["with"])
    if parameters.get("memory") is not None:  # A pipeline would load pickles from that folder.
        parameters["memory"] = None
    return _known_estimators()[value["estimator"]](**parameters)


def save_model(model: TrainedModel, path: Path) -> None:
    header = {
        "format": _FORMAT,
        "version": _VERSION,
        "classes": [{"value": value, "name": name} for value, name in model.names.items()],
        "settings": dataclasses.asdict(model.settings),
    }
    arrays: dict[str, Any] = model.examples._asdict()
    if isinstance(model.predictor, Forest):
        arrays |= {f"forest_{name}": array for name, array in model.predictor._asdict().items()}
    else:
        try:
            header["estimator"] = _plain(model.predictor)
        except TypeError:
            header["foreign_estimator"] = type(model.predictor).__name__
    if not path.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {path.parent}. Make it, or choose another.")
    with atomically(path) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, header=json.dumps(header), **arrays)


def _damaged(path: Path, reason: object) -> InputError:
    return InputError(
        f"{path} is damaged, or is not a napari-flic classifier ({reason}). Use another copy, or "
        "save the model again."
    )


def _contents(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    if not path.is_file():
        raise FileNotFoundError(f"There is no model file {path}. Check its name and folder.")
    with path.open("rb") as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                arrays = {name: np.asarray(archive[name]) for name in archive.files}
            header = json.loads(str(arrays["header"]))
            if header["format"] != _FORMAT:
                raise InputError("it has another format")
            is_newer = header["version"] > _VERSION
        except Exception as error:  # A broken archive raises errors of many kinds.
            raise _damaged(path, error) from error
    if is_newer:
        raise InputError(
            f"{path} is a version {header['version']} model, and this release reads up to version "
            f"{_VERSION}. Upgrade napari-flic."
        )
    return header, arrays


def _checked_settings(fields: dict[str, Any]) -> FeatureSettings:
    settings = FeatureSettings(**{**fields, "spacing": tuple(fields["spacing"])})
    options = Options.named(size=settings.size, **settings.options)
    if len(settings.spacing) not in (2, 3) or not min(settings.spacing) > 0:
        raise InputError("its pixel size is wrong")
    checked = {name: getattr(options, name) for name in settings.options}
    return dataclasses.replace(settings, options=checked)


def load_model(path: Path, estimator: Any = None) -> TrainedModel:
    """Read a model. Given an `estimator`, train that on the saved rows instead of the saved one."""
    header, arrays = _contents(path)
    try:
        settings = _checked_settings(header["settings"])
        names = {int(each["value"]): str(each["name"]) for each in header["classes"]}
        rows, classes = examples = Examples(arrays["rows"], arrays["classes"])
        if (
            rows.dtype != np.float32
            or rows.shape != (len(classes), settings.columns)
            or np.unique(classes).tolist() != list(names)
            or min(names) < 1
        ):
            raise InputError("its training rows do not fit its settings")
        if estimator is None and "estimator" in header:
            estimator = _restored(header["estimator"])
        elif estimator is None and "foreign_estimator" not in header:
            forest = Forest(*(arrays[f"forest_{name}"] for name in Forest._fields))
            if not forest.is_sound(settings.columns, len(names)):
                raise InputError("its trees are broken")
            return TrainedModel(settings, examples, names, forest)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise _damaged(path, repr(error)) from error
    if estimator is None:
        raise InputError(
            f"{path} was trained with a {header['foreign_estimator']}, which is code and so is not "
            "in the file. Pass one in Python: Classifier.load(path, estimator=...)."
        )
    return TrainedModel.learn(settings, examples, names, estimator)
