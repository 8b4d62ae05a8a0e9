"""Predicting, accepting and counting, on a viewer that has no window."""

import threading

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
from made_nuclei import dice, marks_on, nuclei
from npe2 import PluginManager

from napari_flic import Classifier, region_table
from napari_flic._annotate.editing import Patch
from napari_flic._annotate.trained import TrainedModel
from napari_flic._base.arrays import whole
from napari_flic._napari.layers.placement import finest
from napari_flic._napari.learning import counting, view
from napari_flic._napari.learning.learner import Learner
from napari_flic._napari.model import segmenting
from napari_flic._napari.model.saving import save

IMAGE, TRUTH = nuclei(shape=(90, 120))
MARKS = marks_on(TRUTH)


@pytest.fixture
def learner(work):
    return Learner.of(work.session)


def mark(work, marks, region=None):
    layer = work.model.annotations.require().layer
    patch = Patch(region or whole(marks.shape), marks > 0)
    work.model.history.write(layer, patch, marks[marks > 0])
    work.wait()
    return layer


def predict(work, learner):
    learner.change(is_predicting=True)
    work.wait()
    assert learner.prediction, work.messages
    return learner.prediction.classes


def make_objects(work, learner, value=2):
    learner.classes.choose(value)
    learner.make_objects()
    work.wait()
    return counting.objects_of(work.model)


def test_the_prediction_is_the_librarys_and_follows_strokes(work, learner, monkeypatch):
    threads, learn = [], TrainedModel.learn
    monkeypatch.setattr(
        TrainedModel, "learn", lambda *a: threads.append(threading.current_thread()) or learn(*a)
    )
    image = work.add_image(IMAGE, scale=(2, 2), translate=(5, 9))
    layer = mark(work, MARKS)
    first = predict(work, learner).copy()
    assert len(threads) == 1
    assert threads[0] is not threading.main_thread()
    np.testing.assert_array_equal(first, Classifier().fit(IMAGE, MARKS).predict(IMAGE))
    np.testing.assert_array_equal(layer.data, MARKS)
    np.testing.assert_array_equal(learner.prediction.layer.extent.world, image.extent.world)
    unsure = learner.prediction.unsure_layer.data > 0
    assert ((first == 2) != TRUTH)[unsure].mean() > 3 * ((first == 2) != TRUTH).mean()
    mark(work, np.full((12, 12), 3), (slice(24, 36), slice(24, 36)))
    assert learner.prediction.classes[30, 30] == 3
    work.model.history.undo()
    work.wait()
    np.testing.assert_array_equal(learner.prediction.classes, first)
    image.data = IMAGE[::-1, ::-1]
    work.wait()
    assert (learner.prediction.classes != first).any()


def test_it_says_what_it_lacks_and_stops_when_its_layer_is_deleted(work, learner):
    work.add_image(IMAGE)
    mark(work, MARKS * (MARKS == 2))
    learner.change(is_predicting=True)
    work.wait()
    assert "at least two classes" in work.messages[-1]
    mark(work, MARKS)
    work.viewer.layers.remove(learner.prediction.layer)
    work.wait()
    assert not learner.is_predicting
    assert len(work.viewer.layers) == 2


def test_the_marks_of_every_suitable_image_count(work, learner):
    work.add_image(IMAGE, name="first")
    mark(work, MARKS * (MARKS == 1))
    work.add_image(np.stack([IMAGE] * 3, axis=-1), name="colour")
    mark(work, MARKS)
    other, truth = nuclei(1, (60, 90))
    work.add_image(other)
    mark(work, marks_on(truth) * truth)
    assert dice(predict(work, learner) == 2, truth) > 0.8
    assert "The marks on 'colour' are left out" in work.messages[-1]


@pytest.mark.parametrize("axes", ["YX", "CYX", "TCYX", "levels"])
def test_accept_fills_unmarked_places_in_one_step(work, learner, axes):
    marks = MARKS
    if axes == "levels":
        marks = marks.repeat(2, 0).repeat(2, 1)
        work.add_image([IMAGE.repeat(2, 0).repeat(2, 1), IMAGE])
        work.model.inputs.change(level=1)
    else:
        if axes == "TCYX":
            marks = np.stack([marks, 0 * marks])[:, None]
        data = np.broadcast_to(IMAGE, (2,) * (len(axes) - 2) + IMAGE.shape)
        work.add_image(data, axis_labels=tuple(axes.lower()))
    mark(work, marks)
    annotation, predicted = work.model.annotations.current, predict(work, learner)
    annotation.labels[..., 0, 0] = 7  # Against the prediction.
    marks = annotation.labels.copy()
    if axes == "levels":
        predicted = predicted.repeat(2, 0).repeat(2, 1)
    learner.accept()
    work.wait()
    np.testing.assert_array_equal(annotation.labels, np.where(marks, marks, predicted))
    assert len(counting.table_of(make_objects(work, learner))) == (24 if "T" in axes else 12)
    work.model.history.undo()
    np.testing.assert_array_equal(annotation.labels, marks)


def test_objects_are_measured_and_can_be_mended(work, learner):
    image = work.add_image(IMAGE, scale=(0.5, 0.5), units="um")
    work.run(150)
    classes = mark(work, MARKS)
    predict(work, learner)
    make_objects(work, learner)
    objects = make_objects(work, learner)
    assert len(work.model.annotations.by_layer) == 2
    assert work.model.annotations.current.layer is classes
    assert (len(counting.table_of(objects)), objects.settings["size"]) == (12, ["area", "µm²"])
    counting.paint_objects(work.model, True)
    work.stroke((0, 0))
    work.stroke((89, 0))
    assert (objects.labels[0, 0], objects.labels[89, 0]) == (13, 14)
    np.testing.assert_array_equal(classes.data, MARKS)
    image.scale = (2, 2)
    work.wait()
    expected = region_table(objects.labels, IMAGE, spacing=(2, 2))
    pd.testing.assert_frame_equal(counting.table_of(objects)[expected.columns], expected)
    assert make_objects(work, learner) is not objects
    assert objects.layer in work.viewer.layers
    assert not objects.layer.visible
    assert "lack your mends" in work.messages[-1]
    assert work.model.annotations.current.layer is classes


def test_names_are_saved_with_the_annotation_and_the_model(work, learner, tmp_path):
    work.add_image(IMAGE)
    layer = mark(work, MARKS)
    learner.classes.rename(2, "Nucleus")
    expected = predict(work, learner).copy()
    save(work.model, layer, tmp_path / "a_labels.ome.tif")
    learner.save(tmp_path / "m.flicmodel")
    work.wait()
    assert Classifier.load(tmp_path / "m.flicmodel").class_names_[2] == "Nucleus"
    learner.classes.rename(2, "Fat")
    with pytest.raises(ValueError, match="class 2 is 'Nucleus' there and 'Fat' here"):
        learner.load(tmp_path / "m.flicmodel")
    work.viewer.layers.remove(layer)
    learner.load(tmp_path / "m.flicmodel")
    work.wait()
    np.testing.assert_array_equal(learner.prediction.classes, expected)
    learner.classes.rename(2, "Other")
    PluginManager.instance().discover()
    work.open(tmp_path / "a_labels.ome.tif", plugin="napari-flic")
    assert learner.classes.names[2] == "Nucleus"


def test_only_an_unused_class_can_be_removed(work, learner):
    work.add_image(IMAGE)
    mark(work, MARKS)
    learner.classes.add_next()
    work.wait()
    assert list(learner.classes.names) == [1, 2, 3]
    learner.classes.remove()
    work.wait()
    assert list(learner.classes.names) == [1, 2]
    with pytest.raises(ValueError, match="Class 1 is painted"):
        learner.classes.remove()


def test_a_folder_is_processed_into_a_new_subfolder(work, learner, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", nuclei(4, (60, 90))[0])
    (tmp_path / "broken.tif").write_text("no image")
    (tmp_path / "classified").mkdir()
    work.add_image(IMAGE)
    mark(work, MARKS)
    predict(work, learner)
    make_objects(work, learner)
    learner.process_folder(tmp_path)
    work.wait()
    assert "Classified 1 image" in work.messages[-1]
    assert "Some failed" in work.messages[-1]
    assert pd.read_csv(tmp_path / "classified_2" / "object_counts.csv")["objects"].tolist() == [6]


def test_a_slide_learns_from_distant_marks_and_predicts_the_screen(work, learner, monkeypatch):
    monkeypatch.setitem(view.PART_PIXELS, 2, 420**2)
    monkeypatch.setitem(view.VISIBLE_PIXELS, 2, 100**2)
    monkeypatch.setattr(segmenting, "is_too_large", lambda _: True)
    monkeypatch.setattr(segmenting, "PREVIEW_PIXELS", 100**2)
    tile, truth = nuclei(shape=(1200, 1200))
    slide = da.tile(da.from_array(tile), (10, 10))
    work.add_image([slide, slide[::16, ::16]], contrast_limits=(0, 900))
    marks = marks_on(truth[:90, :120])
    mark(work, marks * (marks == 1), (slice(0, 90), slice(0, 120)))
    mark(work, marks * (marks == 2), (slice(10_800, 10_890), slice(9600, 9720)))
    classes = predict(work, learner)
    assert dice(classes[5950:6050, 5950:6050] == 2, np.roll(truth, 50, (0, 1))[:100, :100]) > 0.8
    assert classes.nbytes < 1e6
    objects = make_objects(work, learner)
    found = counting.table_of(objects)
    assert "part on screen" in work.messages[-1]
    assert found["centroid-0"].between(5700, 6300).all()
    learner.accept()
    assert finest(work.model.annotations.current.layer)[5950:6050, 5950:6050].all()
    work.run(30)
    counting.paint_objects(work.model, True)
    work.stroke((5, 5))
    assert counting.table_of(work.model.annotations.current)["label"].tolist() == [1]


def test_the_brush_takes_every_superpixel_within_its_radius(work):
    work.add_image(IMAGE, scale=(2, 1))
    labels = work.run(200).data
    rows, columns = np.indices(labels.shape)
    near = np.hypot(2 * (rows - 40), columns - 3) <= 20
    painted = work.stroke((40, 3), radius=20).data
    np.testing.assert_array_equal(painted, np.isin(labels, labels[near]))


def test_a_stroke_reaches_through_time_only_when_asked(work):
    work.add_image(np.stack([np.roll(IMAGE, t, 1) for t in range(3)]), axis_labels=("t", "y", "x"))
    labels = work.run(40, track=True).data
    same = labels == labels[1, 45, 45]
    painted = work.stroke((1, 45, 45)).data
    np.testing.assert_array_equal(painted, same * np.array([0, 1, 0])[:, None, None])
    work.stroke((1, 45, 45), through_time=True)
    np.testing.assert_array_equal(painted, same)
    assert same.any(axis=(1, 2)).all()
