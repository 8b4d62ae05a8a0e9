"""The classifier learns from a few marks, on any image, in physical units."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_nuclei import dice, marks_on, nuclei
from sklearn.base import clone
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.exceptions import NotFittedError
from sklearn.svm import LinearSVC

from napari_flic import Classifier
from napari_flic._annotate.forest import grow_forest

IMAGE, TRUTH = nuclei()
MARKS = marks_on(TRUTH)
OTHER, OTHER_TRUTH = nuclei(1, (90, 120))


@pytest.fixture(scope="module")
def trained():
    return Classifier().fit(IMAGE, MARKS)


def test_it_carries_over_to_another_image(trained):
    classes, probabilities = trained.predict(OTHER), trained.predict_proba(OTHER)
    assert dice(classes == 2, OTHER_TRUTH) > 0.87
    np.testing.assert_array_equal(trained.classes_[probabilities.argmax(axis=-1)], classes)
    np.testing.assert_allclose(probabilities.sum(axis=-1), 1, atol=1e-5)


def test_an_empty_well_has_no_nuclei(trained):
    assert (trained.predict(nuclei(2, radius=0)[0]) == 1).all()


def test_spots_smaller_than_a_superpixel_are_not_smoothed_away():
    image, truth = nuclei(radius=3)
    assert dice(Classifier().fit(image, marks_on(truth, 12)).predict(image) == 2, truth) > 0.7


@pytest.mark.slow
@pytest.mark.parametrize(("channels", "axis"), [(2, 0), (3, -1), (4, 0), (7, -1)])
def test_the_telling_channel_may_be_any(channels, axis):
    planes = [nuclei(5 + i, radius=0)[0] for i in range(channels - 1)] + [IMAGE]
    image = np.stack(planes, axis)
    assert dice(Classifier().fit(image, MARKS).predict(image) == 2, TRUTH) > 0.87


def test_a_volume_with_thick_slices():
    image, truth = nuclei(0, (15, 60, 60), (2, 1, 1))
    model = Classifier(spacing=(2, 1, 1)).fit(image, marks_on(truth))
    assert dice(model.predict(image) == 2, truth) > 0.85
    with pytest.raises(ValueError, match="trained on volumes"):
        model.predict(IMAGE, spacing=(1, 1))


def test_sizes_are_physical():
    coarse = Classifier(spacing=(0.5, 0.5)).fit(IMAGE, MARKS)
    in_metres = Classifier(spacing=(5e-7, 5e-7)).fit(IMAGE, MARKS)
    assert coarse.size_ == 3
    np.testing.assert_array_equal(coarse.predict(OTHER), in_metres.predict(OTHER))
    fine = OTHER.repeat(2, 0).repeat(2, 1)
    told = coarse.predict_proba(fine, spacing=(0.25, 0.25))
    assert coarse._plan_to_predict(fine, spacing=(0.25, 0.25)).superpixel_width == 12
    assert coarse._plan_to_predict(fine).superpixel_width == 6
    assert dice(told[::2, ::2, 1] > 0.5, OTHER_TRUTH) > 0.87


def test_frames_and_slices_are_classified_one_by_one(trained):
    stack, alone = np.stack([OTHER, OTHER[::-1]]), trained.predict(OTHER[::-1])
    np.testing.assert_array_equal(trained.predict(stack, axes="ZYX")[1], alone)
    np.testing.assert_array_equal(
        trained.predict(stack.transpose(1, 2, 0), axes="YXT")[..., 1], alone
    )


def test_several_images_and_further_training_are_the_same():
    more = np.where(marks_on(OTHER_TRUTH) == 2, 300, 0)
    together = Classifier().fit([IMAGE, OTHER], [MARKS, more])
    in_turn = Classifier().fit(IMAGE, MARKS).partial_fit(OTHER, more)
    assert together.classes_.tolist() == [1, 2, 300]
    assert (together.predict(OTHER) == 300).any()
    np.testing.assert_array_equal(together.predict(OTHER), in_turn.predict(OTHER))


def test_it_takes_any_estimator_and_follows_scikit_learn():
    given = LinearSVC(C=2)
    model = clone(Classifier(given, size=5).set_params(estimator__C=0.5, compactness=9))
    assert (model.get_params()["compactness"], model.estimator.C) == (9, 0.5)
    with pytest.raises(NotFittedError):
        model.predict(IMAGE)
    assert dice(model.fit(IMAGE / 800, MARKS).predict(IMAGE / 800) == 2, TRUTH) > 0.85
    assert not hasattr(model.estimator, "coef_")


@settings(max_examples=25)
@given(
    st.tuples(st.integers(1, 14), st.integers(2, 14)),
    st.sampled_from([0, 1e-12, 1, 1e12]),
    st.sampled_from([0, 0.3, 1]),
    st.integers(0, 9),
)
def test_every_usable_pixel_gets_a_class(trained, shape, scale, missing, seed):
    rng = np.random.default_rng(seed)
    image = np.where(rng.random(shape) < missing, np.nan, scale * rng.random(shape))
    with pytest.warns(UserWarning, match="trained on uint16"):
        classes = trained.predict(image)
    np.testing.assert_array_equal(classes == 0, np.isnan(image))


def test_tiny_values_are_learned_as_well():
    image = IMAGE * 1e-12
    assert dice(Classifier().fit(image, MARKS).predict(image) == 2, TRUTH) > 0.87


@pytest.mark.parametrize(
    ("image", "marks", "message"),
    [
        (IMAGE, MARKS * 0, "0 everywhere"),
        (IMAGE, MARKS == 2, "at least two classes"),
        (IMAGE, MARKS[1:], "must have the image's shape"),
        (IMAGE, MARKS - 1.0, "must hold integers"),
        (IMAGE, MARKS.astype(int) - 1, "negative"),
        ([IMAGE], [MARKS, MARKS], "as many images"),
        ([IMAGE, np.stack([IMAGE] * 2)], [MARKS, MARKS], "this image has 2 channel"),
    ],
)
def test_bad_marks_are_explained(image, marks, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Classifier().fit(image, marks)


def test_the_forest_votes_as_scikit_learn_does():
    rng = np.random.default_rng(0)
    rows, classes = rng.normal(size=(300, 5)).astype(np.float32), rng.integers(1, 4, 300)
    rows /= np.ptp(rows, axis=0) / 1.5
    rows, classes = rows[np.argsort(classes)], np.sort(classes)
    expected = ExtraTreesClassifier(40, random_state=0).fit(rows, classes).predict_proba(rows / 2)
    np.testing.assert_allclose(
        grow_forest(rows, classes).predict_proba(rows / 2), expected, atol=1e-5
    )


def test_one_correction_counts_among_thousands_of_marks():
    rows = np.random.default_rng(0).normal(size=(20_000, 4)).astype(np.float32)
    classes = 1 + (rows[:, 0] > 0)
    classes[corrected := rows[:, 0].argmax()] = 1
    assert grow_forest(rows, classes).predict_proba(rows)[corrected, 0] > 0.87
