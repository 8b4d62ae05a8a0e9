"""Models that a release saved load, and predict as they did."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from sklearn.linear_model import LogisticRegression

from napari_flic import Classifier

STORED = Path(__file__).with_name("stored")


def test_a_released_forest_predicts_its_classes():
    model = Classifier.load(STORED / "image.flicmodel")
    classes = model.predict(tifffile.imread(STORED / "image.tif"))
    np.testing.assert_array_equal(classes, np.load(STORED / "classes.npy"))
    assert model.class_names_ == {1: "background", 2: "spot"}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.filterwarnings("error::FutureWarning")
def test_an_estimator_of_an_older_scikit_learn_loads():
    path = STORED / "logistic_sklearn_1.6.flicmodel"
    image = tifffile.imread(STORED / "image.tif")
    model = Classifier.load(path)
    as_stored = LogisticRegression(solver="lbfgs")  # The default before scikit-learn 1.10.
    assert model.estimator.get_params() == as_stored.get_params()
    assert model.class_names_ == {1: "Background", 2: "Noyau é"}
    expected = Classifier.load(path, as_stored).predict_proba(image)
    np.testing.assert_array_equal(model.predict_proba(image), expected)
