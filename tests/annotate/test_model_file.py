"""A saved classifier is plain data, and comes back whole or not at all."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_nuclei import marks_on, nuclei
from skimage import data
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from napari_flic import Classifier
from napari_flic._annotate.model_file import load_model

IMAGE, TRUTH = nuclei(shape=(60, 90))
MARKS = marks_on(TRUTH, 10)
NAMES = {1: "background", 2: "Zellkern µ"}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "nuclei.flicmodel"
    model = Classifier(spacing=(0.5, 0.5), unit="um", sigma=(1, 1))
    model.fit(IMAGE, MARKS, class_names=NAMES).save(path)
    return model, path


def test_it_predicts_alike_and_learns_on(saved):
    model, loaded = saved[0], Classifier.load(saved[1])
    assert loaded.class_names_ == NAMES
    np.testing.assert_array_equal(loaded.predict_proba(IMAGE), model.predict_proba(IMAGE))
    loaded.partial_fit(IMAGE[:, ::-1], (MARKS[:, ::-1] == 1) * 3, class_names={3: "dust"})
    assert loaded.class_names_ == NAMES | {3: "dust"}


def test_scikit_learns_estimators_are_saved_as_their_settings(tmp_path):
    model = Classifier(make_pipeline(StandardScaler(), LogisticRegression(max_iter=321)))
    model.fit(IMAGE, MARKS).save(tmp_path / "m")
    loaded = Classifier.load(tmp_path / "m")
    assert loaded.estimator[-1].max_iter == 321
    np.testing.assert_allclose(loaded.predict_proba(IMAGE), model.predict_proba(IMAGE), atol=1e-5)


def test_other_estimators_have_to_be_given_again(tmp_path):
    class Own(GaussianNB):
        pass

    model = Classifier(Own()).fit(IMAGE, MARKS)
    model.save(tmp_path / "m")
    with pytest.raises(ValueError, match=r"with a Own.*estimator=\.\.\."):
        Classifier.load(tmp_path / "m")
    loaded = Classifier.load(tmp_path / "m", model.estimator)
    np.testing.assert_array_equal(loaded.predict(IMAGE), model.predict(IMAGE))


@settings(max_examples=30)
@given(st.floats(0, 1, exclude_max=True), st.booleans())
def test_a_damaged_file_is_refused_or_is_unharmed(saved, place, truncated):
    data, path = bytearray(saved[1].read_bytes()), saved[1].with_name("damaged")
    data[int(place * len(data))] ^= 0x55
    path.write_bytes(data[: int(place * len(data))] if truncated else data)
    try:
        found = load_model(path)
    except ValueError as error:
        assert "is damaged" in str(error)  # noqa: PT017
    else:
        np.testing.assert_equal(tuple(found.predictor), tuple(load_model(saved[1]).predictor))


@pytest.mark.parametrize(
    ("entry", "change", "message"),
    [
        ("header", lambda text: json.dumps(json.loads(str(text)) | {"version": 99}), "Upgrade"),
        ("forest_children", lambda children: children + 9, "trees are broken"),
        ("forest_children", lambda children: children * 0, "trees are broken"),
        ("rows", lambda rows: rows[:, 1:], "do not fit"),
        ("rows", lambda rows: rows.astype(object), "is damaged"),
    ],
)
def test_wrong_contents_are_named(saved, tmp_path, entry, change, message):
    with np.load(saved[1]) as archive:
        np.savez(tmp_path / "m.npz", **{**archive, entry: change(archive[entry])})
    with pytest.raises(ValueError, match=message):
        Classifier.load(tmp_path / "m.npz")


def test_a_pickle_is_not_opened(tmp_path):
    class Touches:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    (tmp_path / "m").write_bytes(pickle.dumps(Touches()))
    with pytest.raises(ValueError, match="not a napari-flic classifier"):
        Classifier.load(tmp_path / "m")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("name", ["grey", "rgb", "volume"])
def test_a_version_1_file_predicts_as_it_did_when_it_was_saved(name):
    # Never remake these files: users have such models too. See the top of features.py.
    folder = Path(__file__).with_name("stored_model")
    model = Classifier.load(folder / f"{name}.flicmodel")
    with np.load(folder / "expected.npz") as stored:
        image = stored.get(f"{name}_image", data.immunohistochemistry()[300:360, 100:160])
        found = model.predict_proba(image)[..., 1]
        # Rounding on another processor may turn the vote of a single tree.
        np.testing.assert_allclose(found, stored[f"{name}_probability"], atol=0.03)
    assert model.class_names_ == {1: "background", 2: "nucleus"}
