"""Counts and areas from a few marks, on made images whose truth is exact."""

import numpy as np
import pytest
from made_nuclei import marks_on, nuclei
from scipy import ndimage

from napari_flic import Classifier, region_table
from napari_flic._annotate import parts

IMAGE, TRUTH = nuclei()
OTHER, OTHER_TRUTH = nuclei(1)
NUCLEI = 20


def middle_marks(truth, background=30, objects=30):
    """Mark pixels that are well away from every edge, as people do."""
    rng = np.random.default_rng(0)
    marks = np.zeros(truth.shape, np.uint8)
    for value, region, count in ((1, ~truth, background), (2, truth, objects)):
        places = np.flatnonzero(ndimage.distance_transform_edt(region) > 5)
        marks.flat[rng.choice(places, count)] = value
    return marks


def imaged(brightness, blur=1, noise=30, seed=0):
    blurred = ndimage.gaussian_filter(brightness.astype(float), blur)
    return blurred + np.random.default_rng(seed).normal(0, noise, brightness.shape)


def area_over_truth(labels, truth=OTHER_TRUTH):
    return np.count_nonzero(labels) / truth.sum()


@pytest.fixture(scope="module")
def model():
    return Classifier().fit(IMAGE, middle_marks(TRUTH))


@pytest.mark.slow
@pytest.mark.parametrize(("background", "objects"), [(30, 30), (600, 4), (4, 600)])
def test_areas_do_not_follow_the_number_of_marks(background, objects):
    model = Classifier().fit(IMAGE, middle_marks(TRUTH, background, objects))
    labels = model.predict_objects(OTHER, 2)
    assert labels.max() == NUCLEI
    assert area_over_truth(labels) == pytest.approx(1, abs=0.03)


def test_a_sparse_teacher_does_not_inflate_blurred_nuclei():
    few = np.pad(TRUTH[:30, :60], 60)
    model = Classifier().fit(imaged(200 + 600 * few, blur=2), middle_marks(few, 60, 6))
    labels = model.predict_objects(imaged(200 + 600 * OTHER_TRUTH, blur=2), 2)
    assert labels.max() == NUCLEI
    assert area_over_truth(labels) == pytest.approx(1, abs=0.08)


@pytest.mark.filterwarnings("error:The area of")
def test_areas_stay_at_any_exposure(model):
    areas = []
    for gain in (0.1, 0.3, 1, 4, 16):
        labels = model.predict_objects((OTHER * gain).astype(np.uint16), 2)
        assert labels.max() == NUCLEI
        areas.append(area_over_truth(labels))
    assert max(areas) / min(areas) < 1.04


def test_brightness_still_tells_two_kinds_of_nucleus_apart():
    def kinds(truth):
        return 1 + truth * (1 + ndimage.label(truth)[0] % 2)

    brightness = np.array([0, 200, 550, 900])
    marks = np.where(middle_marks(TRUTH), kinds(TRUTH), 0)
    model = Classifier().fit(imaged(brightness[kinds(TRUTH)]), marks)
    image = imaged(brightness[kinds(OTHER_TRUTH)], seed=1)
    for value in (2, 3):
        labels = model.predict_objects(image, value)
        assert labels.max() == NUCLEI / 2
        assert area_over_truth(labels, kinds(OTHER_TRUTH) == value) == pytest.approx(1, abs=0.04)


def test_an_empty_well_with_hot_pixels_has_no_nuclei(model, tmp_path):
    well = imaged(np.full(IMAGE.shape, 200)).astype(np.uint16)
    well[15::30, 20::50] = np.geomspace(1000, 65535, 12).reshape(4, 3)
    model.save(tmp_path / "nuclei.flicmodel")
    for each in (model, Classifier.load(tmp_path / "nuclei.flicmodel")):
        assert not each.predict_objects(well, 2).any()


@pytest.mark.filterwarnings("ignore:The area of")
def test_spots_are_kept_if_spots_were_taught():
    spots = np.zeros((90, 90), bool)
    spots[15::30, 15::30] = True
    marks = 2 * spots.astype(np.uint8)
    marks[30::30, 5:85] = 1
    spots = ndimage.binary_dilation(spots, iterations=2)
    model = Classifier(size=4).fit(imaged(200 + 900 * spots, blur=0.5), marks)
    assert model.predict_objects(imaged(200 + 900 * spots, blur=0.5, seed=1), 2).max() == 9


@pytest.mark.parametrize("margin", [0, 20])
def test_lumens_stay_out_of_a_sheet_of_tissue(margin):
    y, x = np.indices((128, 128)) % 32
    sheet = np.pad(np.hypot(y - 15.5, x - 15.5) > 6.3, margin)
    image = imaged(200 + 600 * sheet)
    labels = Classifier().fit(image, marks_on(sheet)).predict_objects(image, 2)
    assert labels.max() == 1
    assert area_over_truth(labels, sheet) == pytest.approx(1, abs=0.02)


def test_masked_and_missing_pixels_are_in_no_object_and_part_none(model):
    middles = ndimage.center_of_mass(OTHER_TRUTH, ndimage.label(OTHER_TRUTH)[0], [1, 7])
    first, second = np.rint(middles).astype(int)
    image = OTHER.astype(np.float32)
    image[*first] = np.nan
    mask = np.ones(image.shape, bool)
    mask[second[0] - 3 : second[0] + 3, second[1] - 3 : second[1] + 3] = False
    with pytest.warns(UserWarning, match="float32"):
        labels = model.predict_objects(image, 2, mask=mask)
    assert labels.max() == NUCLEI
    assert labels[*first] == 0
    assert not labels[~mask].any()
    assert region_table(labels, image)["intensity_mean"].notna().all()


def test_nuclei_that_the_edge_cuts_can_be_left_out(model):
    image = OTHER[15:, :135]
    assert model.predict_objects(image, 2).max() == NUCLEI
    whole = model.predict_objects(image, 2, border=False)
    assert np.unique(whole).tolist() == list(range(13))
    assert not whole[0].any()
    assert not whole[:, -1].any()


def test_classes_are_the_likeliest_of_the_probabilities(model):
    mask = np.indices(OTHER.shape).sum(axis=0) > 40
    probabilities = model.predict_proba(OTHER, mask=mask)
    np.testing.assert_allclose(probabilities.sum(axis=-1), mask, atol=1e-6)
    likeliest = model.classes_[probabilities.argmax(axis=-1)]
    np.testing.assert_array_equal(model.predict(OTHER, mask=mask), likeliest * mask)


def test_an_unsure_area_is_owned_up_to_with_what_to_mark():
    faint = imaged(200 + 25 * TRUTH, blur=3)
    model = Classifier().fit(faint, marks_on(TRUTH), class_names={1: "glass", 2: "nuclei"})
    with pytest.warns(UserWarning, match="area of nuclei is unsure.*mark.*glass"):
        model.predict_objects(faint, "nuclei")


def test_parts_give_the_areas_of_the_whole(model, monkeypatch):
    image, truth = nuclei(2, (60, 600))
    whole = model.predict_objects(image, 2)
    monkeypatch.setitem(parts.WHOLE_PIXELS, 2, 1)
    monkeypatch.setitem(parts.PART_PIXELS, 2, 60 * 300)
    parts.cut_into_parts.cache_clear()
    assert len(model._plan_to_predict(image).parts) > 2
    in_parts = model.predict_objects(image, 2)
    parts.cut_into_parts.cache_clear()
    assert in_parts.max() == whole.max() == 40
    assert np.count_nonzero((whole > 0) != (in_parts > 0)) < 0.03 * truth.sum()


@pytest.mark.parametrize("taught_flat", [False, True])
def test_volumes_come_out_right(taught_flat):
    spacing = (2, 1, 1)
    image, truth = nuclei(0, (15, 60, 60), spacing)
    if taught_flat:
        model = Classifier().fit(IMAGE, middle_marks(TRUTH))
    else:
        model = Classifier(spacing=spacing).fit(image, marks_on(truth))
    labels = model.predict_objects(image, 2, spacing=spacing, axes="ZYX")
    assert labels.max() == 4
    assert area_over_truth(labels, truth) == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize(
    "entry", ["weights", "unmarked", "object_sizes", "familiar", "exposure_children"]
)
def test_a_file_whose_learned_scales_are_spoiled_is_refused(model, tmp_path, entry):
    model.save(tmp_path / "good.flicmodel")
    arrays = dict(np.load(tmp_path / "good.flicmodel"))
    np.savez(tmp_path / "bad.npz", **arrays | {entry: arrays[entry][..., :1]})
    with pytest.raises(ValueError, match="damaged"):
        Classifier.load(tmp_path / "bad.npz")


def test_the_same_marks_again_teach_nothing_and_changed_ones_replace_them():
    marks = middle_marks(TRUTH)
    model = Classifier().fit(IMAGE, marks)
    examples = model._model.examples
    assert model.partial_fit(IMAGE, marks)._model.examples is examples
    renamed = model.partial_fit(IMAGE, 3 * (marks == 2))._model.examples
    assert renamed.classes.tolist() == np.where(examples.classes == 2, 3, 1).tolist()
    assert len(renamed.unmarked) == len(examples.unmarked)
