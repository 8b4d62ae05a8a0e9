"""The scikit-learn estimators that a model file may name, and their form in its JSON header.

Loading a file builds its estimator and trains it. A file may come from a stranger, so only the
estimators and parameters listed here are built: none of them reads a file or calls a function
that the file chooses. docs/model-file.md gives users the same list and limits.
"""

import importlib
import inspect
from typing import Any

import numpy as np

from napari_flic._base.errors import InputError

_TREE = (
    "ccp_alpha criterion max_depth max_features max_leaf_nodes min_impurity_decrease "
    "min_samples_leaf min_samples_split min_weight_fraction_leaf"
)
_FOREST = f"{_TREE} bootstrap class_weight max_samples n_estimators oob_score"
_LINEAR = "class_weight fit_intercept max_iter tol"
_STOPPING = "n_iter_no_change tol validation_fraction"

# Each estimator's module in scikit-learn, and the parameters that may differ from their defaults.
LISTED = {
    "Pipeline": ("pipeline", "steps"),
    "StandardScaler": ("preprocessing", "with_mean with_std"),
    "MinMaxScaler": ("preprocessing", "clip feature_range"),
    "RobustScaler": ("preprocessing", "quantile_range unit_variance with_centering with_scaling"),
    "PCA": ("decomposition", "n_components svd_solver whiten"),
    "LogisticRegression": (
        "linear_model",
        f"{_LINEAR} C alpha dual intercept_scaling l1_ratio penalty solver",
    ),
    "RidgeClassifier": ("linear_model", f"{_LINEAR} alpha solver"),
    "SGDClassifier": (
        "linear_model",
        f"{_LINEAR} {_STOPPING} alpha early_stopping eta0 l1_ratio learning_rate loss penalty",
    ),
    "LinearSVC": ("svm", f"{_LINEAR} C dual intercept_scaling loss penalty"),
    "SVC": ("svm", "C class_weight coef0 degree gamma kernel max_iter probability tol"),
    "LinearDiscriminantAnalysis": ("discriminant_analysis", "priors shrinkage solver tol"),
    "QuadraticDiscriminantAnalysis": ("discriminant_analysis", "priors reg_param tol"),
    "GaussianNB": ("naive_bayes", "priors var_smoothing"),
    "KNeighborsClassifier": ("neighbors", "algorithm leaf_size metric n_neighbors p weights"),
    "DecisionTreeClassifier": ("tree", f"{_TREE} class_weight splitter"),
    "RandomForestClassifier": ("ensemble", _FOREST),
    "ExtraTreesClassifier": ("ensemble", _FOREST),
    "AdaBoostClassifier": ("ensemble", "learning_rate n_estimators"),
    "GradientBoostingClassifier": (
        "ensemble",
        f"{_TREE} {_STOPPING} learning_rate loss n_estimators subsample",
    ),
    "HistGradientBoostingClassifier": (
        "ensemble",
        f"{_STOPPING} class_weight early_stopping l2_regularization learning_rate max_bins "
        "max_depth max_features max_iter max_leaf_nodes min_samples_leaf",
    ),
    "MLPClassifier": (
        "neural_network",
        f"{_STOPPING} activation alpha batch_size early_stopping hidden_layer_sizes learning_rate "
        "learning_rate_init max_iter momentum solver",
    ),
}
# These change how an estimator runs, and not what it learns. `memory` names a folder of pickles.
_IGNORED = {"cache_size", "copy", "copy_X", "memory", "n_jobs", "verbose", "warm_start"}
# The defaults that scikit-learn gives to a parameter that it is about to remove or change.
_PLACEHOLDERS = ("deprecated", "warn")

# The limits are ten times or more what people choose, and keep what is built within memory.
_HIGHEST = {
    "n_estimators": 5_000,
    "max_iter": 100_000,
    "max_leaf_nodes": 100_000,
    "max_samples": 1_000_000,
    "n_neighbors": 1_000,
    "degree": 30,
}
_MOST_STEPS = 8
_MOST_LAYERS = 8
_MOST_NEURONS = 4_096
_MOST_ROWS = 1_000_000
_MOST_ROWS_OF_SVC = 50_000  # Its time grows with the square of the rows.
_MOST_TREES_TIMES_ROWS = 50_000_000  # A tree may have a leaf for every row.


class UnlistedError(InputError):
    """An estimator is not one that a file may ask for. The message is a noun phrase."""


def describe_estimator(estimator: Any) -> dict[str, Any]:
    """Return an estimator's name, and the parameters that differ from its defaults, as JSON."""
    name = type(estimator).__name__
    if _listed_class(name) is not type(estimator):
        raise UnlistedError(f"a {name} that is not scikit-learn's")
    chosen = _chosen_parameters(name, estimator.get_params(deep=False))
    return {"estimator": name, "with": _to_json(chosen)}


def build_estimator(description: dict[str, Any], rows: int) -> Any:
    """Make the estimator that a file describes, if it is within the limits for so many rows."""
    name = description["estimator"]
    kind = _listed_class(name)
    parameters = _from_json(description["with"], rows)
    if name == "LogisticRegression":
        parameters = _with_present_strength(_with_present_penalty(parameters))
    estimator = kind(**_chosen_parameters(name, parameters))
    _check_limits(estimator, rows)
    return estimator


def _listed_class(name: str) -> Any:
    if name not in LISTED:
        raise UnlistedError(f"a {name}")
    module, _ = LISTED[name]
    return getattr(importlib.import_module(f"sklearn.{module}"), name)


def _defaults(name: str) -> dict[str, Any]:
    """Return the parameters that the installed scikit-learn knows, with their defaults."""
    parameters = inspect.signature(_listed_class(name)).parameters
    return {key: parameter.default for key, parameter in parameters.items()}


def _chosen_parameters(name: str, parameters: dict[str, Any]) -> dict[str, Any]:
    """Keep the parameters that someone chose, all of which must be on the list.

    The first release stored the defaults too, and scikit-learn has since removed some of them.
    """
    defaults = _defaults(name)
    _, listed = LISTED[name]
    allowed = {*listed.split(), "random_state"} & defaults.keys()
    chosen = {}
    for key, value in parameters.items():
        default = defaults.get(key)
        is_default = type(value) is type(default) and value == default
        is_placeholder = isinstance(value, str) and value in _PLACEHOLDERS
        if key in _IGNORED or is_default or is_placeholder:
            continue
        if key not in allowed:
            raise UnlistedError(f"a {name} with its own {key}")
        chosen[key] = value
    return chosen


def _with_present_penalty(parameters: dict[str, Any]) -> dict[str, Any]:
    """Restate a logistic regression's `penalty`, which scikit-learn 1.8 replaced by `l1_ratio`."""
    is_replaced = _defaults("LogisticRegression").get("penalty") != "l2"
    if not is_replaced or parameters.get("penalty", "deprecated") == "deprecated":
        return parameters
    restated = dict(parameters)
    penalty = restated.pop("penalty")
    if penalty != "elasticnet":
        restated.pop("l1_ratio", None)
    if penalty == "l1":
        restated["l1_ratio"] = 1.0
    if penalty is None:
        restated["C"] = np.inf
    return restated


def _with_present_strength(parameters: dict[str, Any]) -> dict[str, Any]:
    """Restate a logistic regression's `C`, which scikit-learn 1.10 replaced by `alpha`, or 1/C."""
    restated = dict(parameters)
    if "alpha" in _defaults("LogisticRegression"):
        inverse = restated.get("C")
        if isinstance(inverse, int | float) and inverse > 0:
            restated["alpha"] = 1 / restated.pop("C")
        # The first release stored these defaults, and giving them at all is now deprecated.
        for key, old_default in (("dual", False), ("intercept_scaling", 1)):
            if restated.get(key) == old_default:
                del restated[key]
    elif "alpha" in restated:
        alpha = restated.pop("alpha")
        restated["C"] = np.inf if alpha == 0 else 1 / alpha
    return restated


def _check_limits(estimator: Any, rows: int) -> None:
    name = type(estimator).__name__
    parameters = estimator.get_params(deep=False)

    def check(what: str, value: Any, limit: int) -> None:
        if value is not None and not value <= limit:
            raise UnlistedError(f"a {name} whose {what} is {value:,}, over the limit of {limit:,}")

    for key, limit in _HIGHEST.items():
        check(key, parameters.get(key), limit)
    check("number of rows", rows, _MOST_ROWS_OF_SVC if name == "SVC" else _MOST_ROWS)

    trees = parameters.get("n_estimators", 0)
    if name == "HistGradientBoostingClassifier":
        trees = parameters["max_iter"]
        check("max_iter", trees, _HIGHEST["n_estimators"])
    check("number of trees times rows", trees * rows, _MOST_TREES_TIMES_ROWS)

    layers = np.ravel(parameters.get("hidden_layer_sizes", ())).tolist()
    check("number of layers", len(layers), _MOST_LAYERS)
    check("number of neurons", sum(abs(width) for width in layers), _MOST_NEURONS)

    steps = parameters.get("steps", ())
    check("number of steps", len(steps), _MOST_STEPS)
    if any(type(step) is type(estimator) for _, step in steps):
        raise UnlistedError("a Pipeline inside a Pipeline")


def _to_json(value: Any) -> Any:
    """Turn a parameter into JSON's types. Tuples, dicts and estimators become tagged objects."""
    if isinstance(value, np.generic | np.ndarray):
        return _to_json(value.tolist())
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list):
        return [_to_json(each) for each in value]
    if isinstance(value, tuple):
        return {"tuple": _to_json(list(value))}
    if isinstance(value, dict):
        return {"dict": [_to_json(list(pair)) for pair in value.items()]}
    return describe_estimator(value)


def _from_json(value: Any, rows: int) -> Any:
    if isinstance(value, list):
        return [_from_json(each, rows) for each in value]
    if not isinstance(value, dict):
        return value
    if "tuple" in value:
        return tuple(_from_json(value["tuple"], rows))
    if "dict" in value:
        return dict(_from_json(value["dict"], rows))
    return build_estimator(value, rows)
