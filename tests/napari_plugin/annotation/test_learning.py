"""Predicting, accepting and counting, on a viewer that has no window."""

import gc
import threading
import weakref

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
from classifying import count, mark, predict
from made_nuclei import dice, marks_on, nuclei

from napari_flic import Classifier, region_table
from napari_flic._annotate import parts
from napari_flic._annotate.trained import TrainedModel
from napari_flic._napari.layers.placement import finest
from napari_flic._napari.learning import mending, predicting, trainer, view
from napari_flic._napari.learning.objects import objects_of, paint_objects, table_of
from napari_flic._napari.learning.overlays import Stage, bare_image
from napari_flic._napari.model import segmenting
from napari_flic._napari.model.calibration import set_pixel_size
from napari_flic._napari.model.saving import save

IMAGE, TRUTH = nuclei(shape=(90, 120))
MARKS = marks_on(TRUTH)


def test_the_prediction_is_the_librarys_and_follows_strokes(work, workflow, monkeypatch):
    threads, learn = [], TrainedModel.learn
    monkeypatch.setattr(
        TrainedModel, "learn", lambda *a: threads.append(threading.current_thread()) or learn(*a)
    )
    image = work.add_image(IMAGE, scale=(2, 2), translate=(5, 9))
    layer = mark(work, MARKS)
    first = predict(work).copy()
    assert len(threads) == 1
    assert threads[0] is not threading.main_thread()
    np.testing.assert_array_equal(first, Classifier().fit(IMAGE, MARKS).predict(IMAGE))
    np.testing.assert_array_equal(layer.data, MARKS)
    np.testing.assert_array_equal(workflow.prediction.layer.extent.world, image.extent.world)
    workflow.change(shows_unsure=True)
    work.wait()
    unsure = workflow.prediction.unsure_layer.data > 0
    assert ((first == 2) != TRUTH)[unsure].mean() > 3 * ((first == 2) != TRUTH).mean()
    mark(work, np.full((12, 12), 3), (slice(24, 36), slice(24, 36)))
    assert workflow.prediction.classes[30, 30] == 3
    work.model.history.undo()
    work.wait()
    np.testing.assert_array_equal(workflow.prediction.classes, first)
    image.data = IMAGE[::-1, ::-1]
    work.wait()
    assert (workflow.prediction.classes != first).any()


def test_it_says_what_it_lacks_and_stops_when_its_layer_is_deleted(work, workflow):
    work.add_image(IMAGE)
    mark(work, MARKS * (MARKS == 2))
    workflow.go_to(Stage.CHECK)
    work.wait()
    assert "at least two classes" in work.messages[-1]
    mark(work, MARKS)
    work.viewer.layers.remove(workflow.prediction.layer)
    work.wait()
    assert workflow.stage is Stage.MARK
    assert len(work.viewer.layers) == 2


def test_the_marks_of_every_suitable_image_count(work, workflow):
    work.add_image(IMAGE, name="first")
    mark(work, MARKS * (MARKS == 1))
    work.add_image(np.stack([IMAGE] * 3, axis=-1), name="colour")
    mark(work, MARKS)
    other, truth = nuclei(1, (60, 90))
    work.add_image(other)
    mark(work, marks_on(truth) * truth)
    assert dice(predict(work) == 2, truth) > 0.8
    assert "The marks on 'first' teach it too" in work.messages[-1]
    assert "colour" not in work.messages[-1]


@pytest.mark.slow
@pytest.mark.parametrize("axes", ["YX", "CYX", "TCYX", "levels"])
def test_accept_fills_unmarked_places_in_one_step(work, workflow, axes):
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
    annotation, predicted = work.model.annotations.current, predict(work)
    annotation.labels[..., 0, 0] = 7  # Against the prediction.
    marks = annotation.labels.copy()
    if axes == "levels":
        predicted = predicted.repeat(2, 0).repeat(2, 1)
    workflow.accept()
    work.wait()
    np.testing.assert_array_equal(annotation.labels, np.where(marks, marks, predicted))
    assert len(table_of(count(work))) == (24 if "T" in axes else 12)
    work.model.history.undo()
    np.testing.assert_array_equal(annotation.labels, marks)


def test_objects_are_measured_and_mends_are_never_lost(work, workflow):
    image = work.add_image(IMAGE, scale=(0.5, 0.5), units="um")
    work.run(150)
    classes = mark(work, MARKS)
    objects = count(work)
    assert work.model.annotations.current.layer is classes
    assert (len(table_of(objects)), objects.settings["size"]) == (12, ["area", "µm²"])
    paint_objects(work.model, True)
    work.stroke((0, 0))
    work.stroke((89, 0))
    assert (objects.labels[0, 0], objects.labels[89, 0]) == (13, 14)
    np.testing.assert_array_equal(classes.data, MARKS)
    image.scale = (2, 2)
    work.wait()
    expected = region_table(objects.labels, IMAGE, spacing=(2, 2))
    pd.testing.assert_frame_equal(table_of(objects)[list(expected)], expected)
    assert objects_of(work.model) is objects
    assert not workflow.counts.is_current(work.model, objects)
    workflow.go_to(Stage.COUNT)
    workflow.counts.count(work.model)
    work.wait()
    assert objects_of(work.model) is not objects
    assert objects.layer in work.viewer.layers
    assert not objects.layer.visible
    assert "Your mends stay" in work.messages[-1]


def test_a_changed_setting_counts_again_in_the_same_layer(work, workflow):
    work.add_image(IMAGE[:80])
    mark(work, MARKS[:80])
    objects = count(work)
    assert len(table_of(objects)) == 12
    workflow.change_counting(border=False)
    assert not workflow.counts.is_current(work.model, objects)
    work.wait()
    assert (objects_of(work.model), len(table_of(objects))) == (objects, 8)
    assert objects.labels.max() == 8
    assert workflow.counts.is_current(work.model, objects)


def test_counting_predicts_even_after_predicting_was_stopped(work, workflow):
    work.add_image(IMAGE)
    mark(work, np.where(np.indices(IMAGE.shape)[1] < 30, TRUTH + 1, 0))
    predict(work)
    workflow.stop_predicting()
    assert len(table_of(count(work))) == 12
    workflow.choose(counts_marks=True)
    objects = count(work)
    assert (len(table_of(objects)), objects.settings["scope"]) == (3, "as painted")


@pytest.mark.parametrize("depth", [(), (3,)], ids=["flat", "stack"])
def test_whole_objects_are_joined_split_and_erased(work, workflow, depth):
    work.add_image(np.broadcast_to(IMAGE, depth + IMAGE.shape))
    mark(work, np.broadcast_to(TRUTH + 1, depth + IMAGE.shape))
    workflow.choose(counts_marks=True)
    objects = count(work)
    before = objects.labels.copy()
    y, x = table_of(objects).filter(like="centroid").iloc[0].round().astype(int).tolist()[-2:]

    def mend(tool, *pixels):
        with mending.mend(work.model, objects.layer, tool) as stroke:
            stroke.visit([(1,) * len(depth) + pixel for pixel in pixels])
        work.wait()
        return len(table_of(objects))

    assert mend(mending.SPLIT, *[(row, x) for row in range(y - 11, y + 12)]) == 13
    assert objects.labels[..., y, x - 4].max() != objects.labels[..., y, x + 4].max()
    assert mend(mending.JOIN, (y, x - 4), (y, x + 4)) == 12
    np.testing.assert_array_equal(objects.labels > 0, before > 0)
    assert mend(mending.SPLIT, (y, x)) == 13
    work.model.history.undo()
    assert mend(mending.ERASE, (y, x)) == 11
    np.testing.assert_array_equal(objects.labels > 0, before > 1)


def test_each_stage_shows_one_overlay_and_a_key_shows_none(work, workflow):
    work.add_image(np.stack([IMAGE] * 3), name="stack")
    work.run(50)
    mark(work, np.stack([MARKS] * 3))

    def shown():
        labels = [each for each in work.viewer.layers if hasattr(each, "selected_label")]
        return sorted(each.name for each in labels if each.visible and each.opacity)

    predict(work)
    assert shown() == ["annotation", "stack prediction"]
    count(work)
    work.viewer.dims.ndisplay = 3
    work.wait()
    assert shown() == ["stack objects"]
    with bare_image(work.model):
        assert shown() == []
    workflow.go_to(Stage.MARK)
    work.wait()
    assert shown() == ["annotation", "stack superpixels"]


def test_class_areas_are_current_or_withheld(work, workflow):
    work.add_image(IMAGE, scale=(0.5, 0.5), units="um")
    mark(work, MARKS)
    pixels = np.bincount(predict(work).ravel())[1:]
    areas = workflow.predicting.areas(work.model)
    np.testing.assert_allclose(areas[["area", "share"]].T, [pixels / 4, pixels / IMAGE.size])
    work.model.history.undo()
    assert workflow.predicting.areas(work.model) is None


def test_images_that_share_no_model_share_no_names_and_colours_suit_each(work, workflow):
    pink = np.stack([IMAGE * 0 + 230, 140 - IMAGE // 10, IMAGE * 0 + 190], axis=-1)
    annotations = []
    for image in (pink.astype(np.uint8), nuclei(3)[0]):
        work.add_image(image)
        annotations.append(mark(work, MARKS))
    workflow.classes.rename(2, "Membrane")
    workflow.classes.recolour(1, "#123456")
    work.wait()
    stained, grey = (each.metadata["flic_annotation"] for each in annotations)
    assert (stained["classes"]["2"], grey["classes"]["2"]) == ("Class 2", "Membrane")
    assert (stained["colours"]["2"], grey["colours"]["2"]) == ("#009E73", "#EE3377")
    np.testing.assert_allclose(annotations[1].get_color(1)[:3] * 255, [0x12, 0x34, 0x56], atol=1)


def test_a_models_own_marks_count_once(work, workflow, tmp_path):
    work.add_image(IMAGE)
    mark(work, MARKS)
    predict(work)
    learned = work.messages[-1]
    workflow.save_model(tmp_path / "m.flicmodel")
    work.wait()
    workflow.load(tmp_path / "m.flicmodel")
    work.wait()
    assert work.messages[-1] == learned


def test_painting_while_a_model_is_saved_does_not_reach_it(work, workflow, tmp_path, monkeypatch):
    work.add_image(IMAGE)
    layer = mark(work, MARKS)
    gate = threading.Event()
    learn = trainer.Trainer.learn
    monkeypatch.setattr(trainer.Trainer, "learn", lambda *a: gate.wait(30) and learn(*a))
    workflow.save_model(tmp_path / "m.flicmodel")
    layer.data[:10] = 3
    gate.set()
    work.wait()
    assert Classifier.load(tmp_path / "m.flicmodel").classes_.tolist() == [1, 2]


def test_features_are_made_once_while_marking_and_freed_with_the_prediction(
    work, workflow, monkeypatch
):
    made = []
    describe = trainer.describe_part

    def watched(*arguments):
        made.append(weakref.ref(features := describe(*arguments)))
        return features

    monkeypatch.setattr(trainer, "describe_part", watched)
    work.add_image(IMAGE)
    mark(work, MARKS)
    assert len(made) == 1
    predict(work)
    count(work)
    workflow.stop_predicting()
    work.wait()
    gc.collect()
    assert [each() for each in made] == [None]


def test_what_is_on_screen_is_predicted_first(work, workflow, monkeypatch):
    monkeypatch.setattr(predicting, "_PREVIEW_FROM_PIXELS", 0)
    monkeypatch.setattr(predicting.Predicting, "prepare_features", lambda *_: None)
    monkeypatch.setattr(view.ImageView, "visible", lambda _: (slice(0, 90), slice(0, 120)))
    image, truth = nuclei(shape=(420, 450))
    work.add_image(image)
    mark(work, marks_on(truth[:90, :120]))
    assert dice(predict(work) == 2, truth) > 0.87
    said = [text.partition(" from")[0] for text in work.messages if text.startswith("Predicted")]
    assert said == ["Predicted the part on screen", "Predicted"]


def test_names_are_saved_with_the_annotation_and_the_model(work, workflow, tmp_path):
    work.add_image(IMAGE)
    layer = mark(work, MARKS)
    workflow.classes.rename(2, "Nucleus")
    expected = predict(work).copy()
    save(work.model, layer, tmp_path / "a_labels.ome.tif")
    workflow.save_model(tmp_path / "m.flicmodel")
    work.wait()
    assert Classifier.load(tmp_path / "m.flicmodel").class_names_[2] == "Nucleus"
    workflow.classes.rename(2, "Fat")
    with pytest.raises(ValueError, match="class 2 is 'Nucleus' there and 'Fat' here"):
        workflow.load(tmp_path / "m.flicmodel")
    work.viewer.layers.remove(layer)
    workflow.load(tmp_path / "m.flicmodel")
    work.wait()
    np.testing.assert_array_equal(workflow.prediction.classes, expected)
    workflow.classes.rename(2, "Other")
    work.open(tmp_path / "a_labels.ome.tif", plugin="napari-flic")
    assert workflow.classes.names[2] == "Nucleus"


def test_only_an_unused_class_can_be_removed(work, workflow):
    work.add_image(IMAGE)
    mark(work, MARKS)
    workflow.classes.add_next()
    work.wait()
    assert list(workflow.classes.names) == [1, 2, 3]
    workflow.classes.remove()
    work.wait()
    assert list(workflow.classes.names) == [1, 2]
    with pytest.raises(ValueError, match="Class 1 is painted"):
        workflow.classes.remove()


@pytest.mark.slow
def test_a_folder_is_processed_into_a_new_subfolder_and_its_notes_are_shown(
    work, workflow, tmp_path
):
    tifffile.imwrite(tmp_path / "a.tif", nuclei(4, (60, 90))[0])
    tifffile.imwrite(tmp_path / "bytes.tif", (IMAGE // 4).astype(np.uint8))
    (tmp_path / "broken.tif").write_text("no image")
    (tmp_path / "classified").mkdir()
    work.add_image(IMAGE)
    mark(work, MARKS)
    count(work)
    workflow.process_folder(tmp_path)
    work.wait()
    assert "Classified 2 images" in work.messages[-1]
    assert "1 failed" in work.messages[-1]
    failure, note = workflow.folder_result.notes[:2]
    assert failure.startswith("broken.tif: Failed: cannot be read")
    assert note.startswith("bytes.tif: The classifier was trained on uint16")
    assert pd.read_csv(tmp_path / "classified_2" / "object_counts.csv")["objects"][0] == 6


@pytest.mark.slow
def test_a_slide_learns_from_distant_marks_and_predicts_the_screen(work, workflow, monkeypatch):
    monkeypatch.setitem(parts.PART_PIXELS, 2, 420**2)
    monkeypatch.setitem(view.VISIBLE_PIXELS, 2, 100**2)
    monkeypatch.setattr(segmenting, "is_too_large", lambda _: True)
    monkeypatch.setattr(segmenting, "PREVIEW_PIXELS", 100**2)
    tile, truth = nuclei(shape=(1200, 1200))
    slide = da.tile(da.from_array(tile), (10, 10))
    work.add_image([slide, slide[::16, ::16]], contrast_limits=(0, 900))
    marks = marks_on(truth[:90, :120])
    mark(work, marks * (marks == 1), (slice(0, 90), slice(0, 120)))
    mark(work, marks * (marks == 2), (slice(10_800, 10_890), slice(9600, 9720)))
    classes = predict(work)
    assert dice(classes[5950:6050, 5950:6050] == 2, np.roll(truth, 50, (0, 1))[:100, :100]) > 0.8
    assert classes.nbytes < 1e6
    objects = count(work)
    found = table_of(objects)
    assert objects.settings["scope"] == "in the part on screen"
    assert found["centroid-0"].between(5700, 6300).all()
    predict(work)
    workflow.accept()
    assert finest(work.model.annotations.current.layer)[5950:6050, 5950:6050].all()
    work.run(30)
    paint_objects(work.model, True)
    work.stroke((5, 5))
    assert table_of(work.model.annotations.current)["label"].tolist() == [1]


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


def test_a_model_that_does_not_suit_an_image_says_so_and_changes_nothing(work, workflow, tmp_path):
    work.add_image(IMAGE)
    set_pixel_size(work.model, "0.65 um")
    mark(work, MARKS)
    workflow.save_model(tmp_path / "m.flicmodel")
    work.wait()
    colour = work.add_image(np.stack([IMAGE // 4] * 3, axis=-1).astype(np.uint8))
    workflow.load(tmp_path / "m.flicmodel")
    work.wait()
    assert "flat images with 1 channel" in workflow.following.obstacle(work.model)
    assert tuple(colour.scale) == (1, 1)


def test_a_look_at_count_before_the_objects_are_marked_does_not_settle_the_class(work, workflow):
    work.add_image(IMAGE)
    mark(work, MARKS * (MARKS == 1))
    count(work)
    workflow.go_to(Stage.MARK)
    work.wait()
    mark(work, MARKS)
    assert len(table_of(count(work))) == 12


def test_another_experiment_inherits_no_names_or_settings(work, workflow):
    first = work.add_image(IMAGE)
    mark(work, MARKS)
    workflow.classes.rename(1, "Membrane")
    workflow.change_counting(walls=1)
    for image in ((IMAGE // 4).astype(np.uint8), nuclei(3)[0]):
        work.add_image(image)
        assert (workflow.classes.names[1], workflow.classes.choices.counting) == ("Class 1", None)
        if first in work.viewer.layers:
            work.viewer.layers.remove(first)
            work.wait()


def test_deleting_the_marks_takes_the_prediction_away(work, workflow):
    work.add_image(IMAGE)
    layer = mark(work, MARKS)
    predict(work)
    work.viewer.layers.remove(layer)
    work.wait()
    assert workflow.prediction is None


def test_adding_objects_needs_no_setup_and_closing_all_starts_a_new_job(work, workflow):
    work.add_image(IMAGE)
    mark(work, MARKS)
    count(work)
    workflow.use_mend_tool(mending.ADD)
    work.wait()
    assert not work.model.superpixels.layer.visible
    work.close()
    assert workflow.stage is Stage.MARK


def test_a_model_gives_its_pixel_size_once_the_right_channel_is_picked(work, workflow, tmp_path):
    work.add_image(IMAGE)
    set_pixel_size(work.model, "0.5 um")
    mark(work, MARKS)
    taught = table_of(count(work))["area"].sum()
    workflow.save_model(tmp_path / "m.flicmodel")
    work.wait()
    work.close()
    other = work.add_image(IMAGE[::-1])
    nuclei_layer = work.add_image(IMAGE)
    work.model.inputs.pick_channels([other, nuclei_layer])
    workflow.load(tmp_path / "m.flicmodel")
    work.wait()
    assert tuple(nuclei_layer.scale) == (1, 1)
    work.model.inputs.pick_channels([nuclei_layer])
    assert table_of(count(work))["area"].sum() == taught
    assert tuple(nuclei_layer.scale) == (0.5, 0.5)


@pytest.mark.parametrize("counts_marks", [False, True], ids=["predicted", "painted"])
@pytest.mark.parametrize(
    ("size", "unit", "expected"),
    [(150, "pixel", 12), (400, "pixel", 0), (4e7, "nanometer", 12), (1e8, "nanometer", 0)],
)
def test_the_smallest_size_keeps_the_unit_that_it_was_typed_in(
    work, workflow, counts_marks, size, unit, expected
):
    work.add_image(IMAGE)
    set_pixel_size(work.model, "0.5 um")  # A nucleus has about 250 pixels, or 63 µm².
    mark(work, TRUTH + 1)
    workflow.choose(counts_marks=counts_marks)
    assert count(work, smallest=size, smallest_unit=unit).labels.max() == expected


def test_the_work_on_a_covered_image_is_not_drawn_over_its_cover(work):
    lower = work.add_image(IMAGE)
    mark(work, MARKS)
    upper = work.add_image(IMAGE[::-1])
    work.viewer.layers.selection.active = lower
    predict(work)
    count(work)
    assert work.viewer.layers[-1] is upper
