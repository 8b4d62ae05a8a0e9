"""One file that brings the work back the next day."""

import json
import shutil

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
from classifying import count, mark, open_channels
from headless import Headless
from made_nuclei import marks_on, nuclei

from napari_flic._base.errors import InputError
from napari_flic._napari.learning import mending
from napari_flic._napari.learning.classes import marks_of
from napari_flic._napari.learning.objects import is_mended, objects_of, table_of
from napari_flic._napari.learning.overlays import Stage
from napari_flic._napari.learning.project_opening import open_project
from napari_flic._napari.learning.project_saving import save_project
from napari_flic._napari.learning.workflow import Workflow
from napari_flic._napari.model import annotation
from napari_flic._napari.model.calibration import set_pixel_size

IMAGE, TRUTH = nuclei(shape=(80, 120))
MARKS = marks_on(TRUTH)


@pytest.fixture
def tomorrow():
    work = Headless()
    yield work
    work.close()


def save(work, path):
    save_project(Workflow.of(work.session), path)
    work.wait()
    assert path.exists(), work.messages
    return path


def reopen(work, path, locate=lambda _: None):
    workflow = Workflow.of(work.session)
    open_project(workflow, path, locate)
    work.wait()
    return workflow


@pytest.fixture
def project(work, workflow, tmp_path):
    """Two marked images, of which the first is counted and mended."""
    folder = tmp_path / "experiment"
    (folder / "images").mkdir(parents=True)
    metadata = {"axes": "CYX", "Channel": {"Name": ["GFP", "DAPI"]}}
    pixels = np.stack([IMAGE[::-1], IMAGE])
    tifffile.imwrite(folder / "images" / "a.ome.tif", pixels, metadata=metadata)
    tifffile.imwrite(folder / "images" / "b.tif", IMAGE[:40])
    work.open(folder / "images" / "b.tif")
    mark(work, MARKS[:40])
    open_channels(work, folder / "images" / "a.ome.tif")
    work.model.inputs.pick_channels(work.model.inputs.file_channels[1:])
    set_pixel_size(work.model, "0.65 um")
    work.run(60)
    mark(work, MARKS)
    workflow.classes.rename(2, "Nucleus")
    workflow.classes.recolour(2, "#00ff00")
    objects = count(work, border=False)
    with mending.mend(work.model, objects.layer, mending.ERASE) as stroke:
        stroke.visit([tuple(np.argwhere(objects.labels == 1)[0])])
    work.wait()
    return save(work, folder / "work.flicproject")


@pytest.mark.slow
def test_everything_comes_back_from_a_folder_that_has_moved(work, workflow, project, tomorrow):
    moved = project.parent.rename(project.parent.with_name("moved"))
    again = reopen(tomorrow, moved / project.name)
    model = tomorrow.model
    assert (again.stage, len(tomorrow.session.images)) == (Stage.COUNT, 2)
    assert (model.inputs.channel_names, model.inputs.pixel_size.spacing) == (["DAPI"], (0.65, 0.65))
    assert again.classes.names[2] == "Nucleus"
    assert again.classes.colours_for(model)[2] == "#00ff00"
    assert again.classes.choices.counting == workflow.classes.choices.counting
    assert again.recipe().reading.pixel_size.steps == (0.65, 0.65)
    np.testing.assert_array_equal(marks_of(model).labels, MARKS)
    np.testing.assert_array_equal(marks_of(tomorrow.session.images[1]).labels, MARKS[:40])
    np.testing.assert_array_equal(model.superpixels.layer.data, work.model.superpixels.layer.data)
    objects = objects_of(model)
    assert is_mended(objects)
    assert again.counts.is_current(model, objects)
    assert len(table_of(objects)) == 7
    pd.testing.assert_frame_equal(table_of(objects), table_of(objects_of(work.model)))
    again.go_to(Stage.MARK)
    tomorrow.wait()
    assert tomorrow.stroke((0, 0)) is marks_of(model).layer
    assert not again.counts.is_current(model, objects)


@pytest.mark.slow
def test_it_asks_once_for_moved_images_and_opens_nothing_without_them(project, tomorrow, tmp_path):
    shutil.move(project.parent / "images", tmp_path / "elsewhere")
    with pytest.raises(InputError, match=r"b\.tif is missing"):
        reopen(tomorrow, project)
    assert not tomorrow.viewer.layers
    asked = []
    reopen(tomorrow, project, lambda lost: asked.append(lost) or tmp_path / "elsewhere" / lost.name)
    assert (len(asked), len(tomorrow.session.images)) == (1, 2)


@pytest.mark.slow
def test_opening_it_over_itself_adds_nothing_and_other_painting_stays(work, project):
    names = [layer.name for layer in work.viewer.layers]
    reopen(work, project)
    assert sorted(layer.name for layer in work.viewer.layers) == sorted(names)
    later = mark(work, np.full((3, 3), 2), (slice(0, 3), slice(0, 3)))
    reopen(work, project)
    assert later in work.viewer.layers
    np.testing.assert_array_equal(marks_of(work.model).labels, MARKS)


@pytest.mark.slow
def test_an_image_with_no_file_a_mask_a_model_and_a_slides_marks_are_held(
    work, workflow, tomorrow, tmp_path, monkeypatch
):
    monkeypatch.setattr(annotation, "DENSE_PIXELS", 100)
    image = work.add_image(IMAGE, scale=(2, 2))
    mask = work.viewer.add_shapes([[[0, 0], [170, 120]]], shape_type="rectangle")
    work.viewer.layers.selection.active = image
    work.model.inputs.change(mask=mask)
    mark(work, MARKS)
    workflow.save_model(tmp_path / "m.flicmodel")
    work.wait()
    workflow.load(tmp_path / "m.flicmodel")
    expected = count(work).labels
    again = reopen(tomorrow, save(work, tmp_path / "p.flicproject"))
    again.counts.count(tomorrow.model)
    tomorrow.wait()
    assert again.teaching.loaded_name == "m.flicmodel"
    assert expected.max() == 6
    np.testing.assert_array_equal(objects_of(tomorrow.model).labels, expected)
    np.testing.assert_array_equal(marks_of(tomorrow.model).labels[...], MARKS)


def test_a_lazy_image_with_no_file_is_refused_with_the_fix(work, workflow, tmp_path):
    work.add_image(da.from_array(IMAGE))
    with pytest.raises(InputError, match="Save it as a file"):
        save_project(workflow, tmp_path / "p.flicproject")


@pytest.mark.parametrize(
    ("change", "message"),
    [({"version": 99}, "Upgrade"), ({"work": 3}, "damaged"), ({"format": "other"}, "damaged")],
)
def test_a_project_that_cannot_be_read_says_why(work, tomorrow, tmp_path, change, message):
    work.add_image(IMAGE)
    path = save(work, tmp_path / "p.flicproject")
    arrays = dict(np.load(path))
    arrays["header"] = json.dumps(json.loads(arrays["header"].item()) | change)
    with path.open("wb") as file:
        np.savez(file, **arrays)
    with pytest.raises(InputError, match=message):
        reopen(tomorrow, path)


def test_every_image_comes_back_with_only_the_stages_layers_shown(work, tomorrow, tmp_path):
    for image in (IMAGE, IMAGE + 1):
        work.add_image(image)
        work.run(60)
        mark(work, MARKS)
        count(work)
    reopen(tomorrow, save(work, tmp_path / "a.flicproject"))
    shown = [
        (model.superpixels.layer.visible, marks_of(model).layer.visible)
        for model in tomorrow.session.images
    ]
    assert shown == [(False, False)] * 2
