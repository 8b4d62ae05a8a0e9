"""A model file from a stranger builds only what is listed, and only within the limits."""

import io
import json
import subprocess
import sys
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.naive_bayes import GaussianNB

from napari_flic import Classifier
from napari_flic._annotate import estimators
from napari_flic._annotate.model_file import load_model
from napari_flic._base.archives import DamagedError, read_arrays
from napari_flic._base.errors import InputError

TESTS = Path(__file__).parents[1]
MODEL = TESTS / "released" / "stored" / "image.flicmodel"
with np.load(MODEL) as archive:
    ARRAYS = dict(archive)
HEADER = json.loads(ARRAYS["header"].item())


def written(folder, header=None, **arrays):
    text = json.dumps(HEADER | (header or {}))
    np.savez(folder / "model.npz", **{**ARRAYS, "header": text, **arrays})
    return folder / "model.npz"


def described(name, **parameters):
    return {"estimator": name, "with": {"dict": [list(pair) for pair in parameters.items()]}}


def pipeline(*steps, **parameters):
    named = [{"tuple": [f"step{index}", step]} for index, step in enumerate(steps)]
    return described("Pipeline", steps=named, **parameters)


def test_no_estimator_reaches_a_folder_of_pickles(tmp_path):
    cache = str(tmp_path / "cache")
    steps = pipeline(described("StandardScaler"), described("GaussianNB"), memory=cache)
    assert Classifier.load(written(tmp_path, {"estimator": steps})).estimator.memory is None

    search = described("GridSearchCV", estimator=steps, param_grid={"dict": [["memory", [cache]]]})
    path = written(tmp_path, {"estimator": search})
    with pytest.raises(InputError, match=r"with a GridSearchCV.*estimator=\.\.\."):
        Classifier.load(path)
    assert not Path(cache).exists()
    assert list(Classifier.load(path, GaussianNB()).classes_) == [1, 2]


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (described("RandomForestClassifier", n_estimators=10**9), "over the limit of 5,000"),
        (pipeline(described("ExtraTreesClassifier", n_estimators=10**9)), "over the limit"),
        (described("HistGradientBoostingClassifier", max_iter=10**5), "over the limit"),
        (described("SGDClassifier", max_iter=10**9, tol=None), "over the limit"),
        (described("MLPClassifier", hidden_layer_sizes={"tuple": [10**5] * 2}), "neurons"),
        (described("MLPClassifier", hidden_layer_sizes=[1] * 99), "layers"),
        (pipeline(*[described("PCA")] * 9), "steps"),
        (pipeline(pipeline(described("GaussianNB"))), "inside a Pipeline"),
        (described("AdaBoostClassifier", estimator=described("SVC")), "its own estimator"),
        (described("KNeighborsClassifier", n_neighbors=999), "is damaged"),
        (described("StandardScaler"), "is damaged"),
    ],
)
def test_estimators_beyond_the_list_are_refused(tmp_path, estimator, message):
    with pytest.raises(InputError, match=message):
        Classifier.load(written(tmp_path, {"estimator": estimator}))


@pytest.mark.parametrize(
    ("name", "rows"), [("SVC", 10**5), ("GaussianNB", 10**7), ("ExtraTreesClassifier", 10**6)]
)
def test_the_rows_to_train_on_are_limited(name, rows):
    with pytest.raises(InputError, match=r"rows is .* over the limit"):
        estimators.build_estimator(described(name), rows)


@pytest.mark.parametrize("name", sorted(estimators.LISTED.keys() - {"Pipeline"}))
def test_each_listed_estimator_is_documented_and_loads_with_all_its_defaults_stored(name):
    defaults = estimators.build_estimator(described(name), 10).get_params()
    stored = {k: {"tuple": list(v)} if isinstance(v, tuple) else v for k, v in defaults.items()}
    built = estimators.build_estimator(described(name, **stored), 10)
    assert estimators.describe_estimator(built) == described(name)
    assert f"`{name}`" in (TESTS.parent / "docs" / "model-file.md").read_text("utf-8")


def test_only_chosen_parameters_are_stored(tmp_path):
    forest = RandomForestClassifier(3, class_weight={1: 2.0, 2: 1.0}, n_jobs=1)
    Classifier.load(MODEL, forest).save(tmp_path / "m")
    with np.load(tmp_path / "m") as archive:
        stored = json.loads(archive["header"].item())["estimator"]["with"]["dict"]
    assert [name for name, _ in stored] == ["class_weight", "n_estimators"]
    assert Classifier.load(tmp_path / "m").estimator.class_weight == {1: 2.0, 2: 1.0}


def test_an_unlisted_estimator_is_saved_by_name_alone(tmp_path):
    Classifier.load(MODEL, GridSearchCV(GaussianNB(), {}, cv=2)).save(tmp_path / "m")
    with pytest.raises(InputError, match="with a GridSearchCV"):
        Classifier.load(tmp_path / "m")


@pytest.mark.filterwarnings("error::FutureWarning")
def test_a_strength_means_the_same_under_either_name():
    by_c = estimators.build_estimator(described("LogisticRegression", C=0.25), 60)
    by_alpha = estimators.build_estimator(described("LogisticRegression", alpha=4.0), 60)
    assert by_c.get_params() == by_alpha.get_params() != LogisticRegression().get_params()


@pytest.mark.filterwarnings("ignore:The solver 'liblinear' was deprecated:FutureWarning")
@pytest.mark.filterwarnings("error::FutureWarning")
def test_an_older_penalty_keeps_its_meaning():
    old = described("LogisticRegression", penalty="l1", l1_ratio=None, solver="liblinear", C=0.1)
    rows = np.random.default_rng(0).normal(size=(60, 8))
    fitted = estimators.build_estimator(old, len(rows)).fit(rows, rows[:, 0] > 0)
    assert isinstance(fitted, LogisticRegression)
    assert np.count_nonzero(fitted.coef_) == 1


@pytest.mark.parametrize(
    "change",
    [
        {"channels": 10**9},
        {"size": 1e9},
        {"spacing": [1e-9, 1]},
        {"options": {"max_num_iter": 10**9}},
        {"options": {"sigma": [1, 10**5]}},
    ],
)
def test_settings_that_would_take_too_long_are_refused(tmp_path, change):
    with pytest.raises(InputError, match="the limit is"):
        Classifier.load(written(tmp_path, {"settings": HEADER["settings"] | change}))


def test_too_many_or_too_deep_trees_are_refused(tmp_path):
    with pytest.raises(InputError, match="number of trees"):
        Classifier.load(written(tmp_path, forest_roots=np.zeros(10**4, np.uint32)))
    nodes = np.arange(len(ARRAYS["forest_children"]), dtype=np.uint32)
    chain = np.column_stack([nodes, np.minimum(nodes + 1, nodes[-1])])
    with pytest.raises(InputError, match="deeper than"):
        Classifier.load(written(tmp_path, forest_roots=nodes[:1], forest_children=chain))


def test_trees_in_the_other_byte_order_predict_alike(tmp_path):
    children = ARRAYS["forest_children"]
    swapped = children.astype(children.dtype.newbyteorder())
    forest = load_model(written(tmp_path, forest_children=swapped)).predictor
    assert forest.children.dtype.isnative
    expected = load_model(MODEL).predictor.predict_proba(ARRAYS["rows"])
    np.testing.assert_array_equal(forest.predict_proba(ARRAYS["rows"]), expected)


def npy_header(length):
    out = io.BytesIO()
    fields = {"descr": "|u1", "fortran_order": False, "shape": (length,)}
    np.lib.format.write_array_header_1_0(out, fields)
    return out.getvalue()


def test_a_small_file_that_unpacks_to_much_is_refused_before_it_is_unpacked(tmp_path):
    path = written(tmp_path)
    with (
        zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("padding.npy", "w") as entry,
    ):
        entry.write(npy_header(210 * 10**6))
        for _ in range(210):
            entry.write(bytes(10**6))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"unpacks to 210\.1 MB, and the limit is 200"):
            Classifier.load(path)
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("length", "compression", "message"),
    [(10**15, zipfile.ZIP_STORED, "size that it declares"), (1, zipfile.ZIP_BZIP2, "compression")],
)
def test_an_entry_cannot_hide_its_size(tmp_path, length, compression, message):
    with zipfile.ZipFile(tmp_path / "a.npz", "w", compression) as archive:
        archive.writestr("rows.npy", npy_header(length) + b"\0")
    with pytest.raises(DamagedError, match=message):
        read_arrays(tmp_path / "a.npz", 1000)


@pytest.mark.slow
@pytest.mark.linux
def test_spoiled_files_give_advice_or_a_model_that_predicts(tmp_path):
    command = [sys.executable, Path(__file__).with_name("model_fuzz.py"), tmp_path, "400"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    outcomes = json.loads(done.stdout)
    assert outcomes["refused"] > 200
    assert outcomes["valid"] > 20
