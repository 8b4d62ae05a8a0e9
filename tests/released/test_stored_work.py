"""Work that a release stored in napari opens whole: marks, a model with its recipe, a project."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from headless import Headless

from napari_flic import Classifier
from napari_flic._cli import main
from napari_flic._napari.learning.classes import marks_of
from napari_flic._napari.learning.objects import objects_of
from napari_flic._napari.learning.project_opening import open_project
from napari_flic._napari.learning.workflow import Workflow

STORED = Path(__file__).parent / "stored"
IMAGE = tifffile.imread(STORED / "image.tif")


@pytest.fixture
def work(tmp_path, monkeypatch):
    monkeypatch.setenv("NAPARI_FLIC_CACHE", str(tmp_path / "cache"))
    work = Headless()
    yield work
    work.close()


@pytest.mark.parametrize("name", ["named_labels.ome.tif", "named_labels.ome.zarr"])
def test_marks_keep_their_position_and_class_names(work, name):
    workflow = Workflow.of(work.session)
    layer = work.open(STORED / name, plugin="napari-flic")
    assert (tuple(layer.scale), tuple(layer.translate)) == ((0.5, 0.5), (10, 20))
    work.add_image(IMAGE, scale=(0.5, 0.5), translate=(10, 20), units="um")
    assert np.bincount(marks_of(work.model).labels.ravel())[1:].tolist() == [60, 50]
    assert workflow.classes.names == {1: "Class 1", 2: "Nucleus"}


def test_a_model_of_format_2_predicts_and_counts_as_it_did(tmp_path):
    expected = np.load(STORED / "format_2.npz")
    model = STORED / "format_2.flicmodel"
    np.testing.assert_array_equal(Classifier.load(model).predict(IMAGE), expected["classes"])
    assert main(["classify", str(model), str(STORED / "image.tif"), "-o", str(tmp_path)]) == 0
    np.testing.assert_array_equal(
        tifffile.imread(tmp_path / "image_objects.tif"), expected["objects"]
    )
    counts = pd.read_csv(tmp_path / "object_counts.csv")
    assert counts[["class", "area_unit"]].values.tolist() == [["Nucleus", "µm²"]]


def test_a_project_of_version_1_opens(work, tmp_path):
    for name in ("image.tif", "version_1.flicproject"):
        shutil.copy(STORED / name, tmp_path)
    workflow = Workflow.of(work.session)
    open_project(workflow, tmp_path / "version_1.flicproject", lambda _: None)
    work.wait()
    expected = np.load(STORED / "format_2.npz")
    np.testing.assert_array_equal(marks_of(work.model).labels, expected["marks"])
    np.testing.assert_array_equal(objects_of(work.model).labels, expected["objects"])
    assert workflow.classes.names[2] == "Nucleus"
    assert workflow.classes.choices.counting.border is False
