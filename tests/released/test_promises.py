"""What a release promised: its labels, its names, and the files that it wrote."""

import json
import shutil
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import surface
import tifffile
from calls import CALLS, digest

from napari_flic import flic, flic_chunked
from napari_flic._cli import main
from napari_flic._io.reading import open_image

HERE = Path(__file__).parent
STORED = HERE / "stored"
LABELS = json.loads((HERE / "labels.json").read_text())
SURFACE = json.loads((HERE / "surface.json").read_text())


@pytest.mark.parametrize("name", CALLS)
def test_labels_stay_exactly_as_released(name):
    assert digest(CALLS[name]()) == LABELS[name]


@pytest.mark.parametrize("name", SURFACE["names"])
def test_released_calls_stay_valid(name):
    released, present = SURFACE["names"][name], surface.names()[name]
    positional = [each for each in released if each[1] == "POSITIONAL_OR_KEYWORD"]
    assert present[: len(positional)] == positional
    assert [each for each in released if each not in present] == []
    added = [each for each in present if each not in released]
    assert [each for each in added if each[2] is None and "VAR" not in each[1]] == []


@pytest.mark.parametrize("command", SURFACE["flags"])
def test_released_flags_stay(command):
    assert set(SURFACE["flags"][command]) <= set(surface.flags(*command.split()))


def test_released_plugin_commands_stay():
    assert set(SURFACE["commands"]) <= set(surface.commands())


def test_a_released_tiff_opens_and_is_made_again(tmp_path):
    stored = open_image(STORED / "labels.tif")
    assert (stored.axes, stored.is_labels) == ("YX", True)
    np.testing.assert_array_equal(stored.levels[0], flic(tifffile.imread(STORED / "image.tif"), 60))
    assert main(["run", str(STORED / "image.tif"), "-n", "60", "-o", str(tmp_path / "a.tif")]) == 0
    again = open_image(tmp_path / "a.tif")
    np.testing.assert_array_equal(again.levels[0], stored.levels[0])
    assert again.calibrations[0].step("X") == stored.calibrations[0].step("X")


def test_a_released_zarr_opens():
    stored = open_image(STORED / "labels.ome.zarr")
    assert (stored.axes, stored.is_labels) == ("YX", True)
    np.testing.assert_array_equal(stored.levels[0][:], np.load(STORED / "labels_chunked.npy"))
    assert [level.step("X") for level in stored.calibrations] == [0.5, 1.0]
    assert stored.calibrations[0].units["X"] == "micrometer"


@pytest.mark.parametrize("exists", [False, True])
def test_the_call_behind_a_released_zarr_repeats_or_reuses_it(tmp_path, exists):
    out = tmp_path / "labels.ome.zarr"
    if exists:
        shutil.copytree(STORED / "labels.ome.zarr", out)
    image = da.from_array(tifffile.imread(STORED / "image.tif"), 64)
    labels = flic_chunked(image, out, size=4, spacing=(0.5, 0.5), unit="um")
    np.testing.assert_array_equal(labels, np.load(STORED / "labels_chunked.npy"))
