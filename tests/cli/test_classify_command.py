"""`napari-flic classify`."""

import json

import numpy as np
import pandas as pd
import pytest
import tifffile
from made_nuclei import dice, marks_on, nuclei
from shapely.geometry import shape

from napari_flic import Classifier
from napari_flic._annotate import parts
from napari_flic._cli import main
from napari_flic._io.reading import open_series


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    image, truth = nuclei()
    path = tmp_path_factory.mktemp("model") / "nuclei.flicmodel"
    names = {1: "background", 2: "nucleus"}
    Classifier(spacing=(0.5, 0.5), unit="um").fit(image, marks_on(truth), class_names=names).save(
        path
    )
    return path


def write(path, image, step=0.5, unit="µm", axes="YX"):
    path.parent.mkdir(exist_ok=True)
    sizes = {f"PhysicalSize{a}{k}": v for a in "XY" for k, v in (("", step), ("Unit", unit))}
    tifffile.imwrite(path, image, ome=True, metadata={"axes": axes, **sizes})
    return path


def classify(*words):
    return main(["classify", *map(str, words)])


def read(path):
    return np.squeeze(np.asarray(open_series(path)[0].levels[0]))


@pytest.mark.slow
def test_a_folder_is_classified_and_counted(model, tmp_path, capsys):
    first, second = nuclei(1, (90, 120))[0], nuclei(2, (120, 120), (0.5, 0.5))[0]
    write(tmp_path / "in" / "a.tif", first)
    write(tmp_path / "in" / "b.tif", second, 250, "nm")
    write(tmp_path / "in" / "c.tif", np.stack([first] * 2), axes="CYX")
    out = tmp_path / "out"
    command = model, tmp_path / "in", "-o", out, "--objects", "Nucleus", "--geojson"
    assert classify(*command) == 1
    printed = capsys.readouterr()
    assert "12 objects of nucleus" in printed.out
    assert "this image has 2 channel(s)" in printed.err
    loaded = Classifier.load(model)
    np.testing.assert_array_equal(read(out / "a_classes.tif"), loaded.predict(first))
    expected = loaded.predict(second, spacing=(0.25, 0.25))
    np.testing.assert_array_equal(read(out / "b_classes.tif"), expected)
    table = pd.read_csv(out / "a_objects.csv")
    assert (
        table["num_pixels"].tolist()
        == np.bincount(read(out / "a_objects.tif").ravel())[1:].tolist()
    )
    features = json.loads((out / "a_objects.geojson").read_text())["features"]
    outlines = [shape(each["geometry"]) for each in features]
    np.testing.assert_allclose([each.area / 4 for each in outlines], table["area"])
    np.testing.assert_allclose(
        [each.centroid.x / 2 - 0.25 for each in outlines], table["centroid-1"]
    )
    classify(*command, "--overwrite")
    assert pd.read_csv(out / "object_counts.csv")["objects"].tolist()[:2] == [12, 4]


def test_in_parts_it_finds_the_same_and_keeps_earlier_output(model, tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(parts.PART_PIXELS, 2, 280**2)
    image, truth = nuclei(3, (150, 600))
    mask = write(tmp_path / "mask.tif", (np.indices(image.shape)[1] < 570).astype(np.uint8))
    out = tmp_path / "out"
    command = model, write(tmp_path / "big.tif", image), "-o", out, "--chunked", "--mask", mask
    assert classify(*command, "--objects", "2", "--geojson") == 0
    classes = read(out / "big_classes.ome.zarr")
    assert dice(classes[:, :570] == 2, truth[:, :570]) > 0.87
    assert not classes[:, 570:].any()
    assert (
        read(out / "big_objects.ome.zarr").max() == len(pd.read_csv(out / "big_objects.csv")) == 95
    )
    features = json.loads((out / "big_objects.geojson").read_text())["features"]
    assert sum(shape(each["geometry"]).area for each in features) == np.count_nonzero(
        read(out / "big_objects.ome.zarr")
    )
    assert not list(out.glob(".*"))
    assert classify(*command) == 1
    assert "pass --overwrite" in capsys.readouterr().err


def test_what_is_assumed_is_said(model, tmp_path, capsys):
    stack = np.stack([nuclei(1, (60, 60))[0]] * 2).astype(np.float32)
    tifffile.imwrite(tmp_path / "stack.tif", stack, imagej=True, metadata={"axes": "ZYX"})
    assert (
        classify(
            model, tmp_path / "stack.tif", "-o", tmp_path / "a.tif", "--objects=2", "--geojson"
        )
        == 0
    )
    notes = capsys.readouterr().err
    for note in ("file has no pixel size", "each slice", "trained on uint16"):
        assert note in notes
    features = json.loads((tmp_path / "a_objects.geojson").read_text())["features"]
    assert [each["geometry"].get("plane", {"z": 0})["z"] for each in features] == [0, 1] * 4


@pytest.mark.parametrize(
    ("flags", "message"),
    [(["--objects", "cell"], "1 (background), 2 (nucleus)"), (["--no-split"], "Add --objects")],
)
def test_wrong_flags_are_explained(model, tmp_path, capsys, flags, message):
    with pytest.raises(SystemExit):
        classify(model, tmp_path, "-o", tmp_path, *flags)
    assert message in capsys.readouterr().err
