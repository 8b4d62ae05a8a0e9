"""A recovery copy may be the user's only one, and any part of it may be damaged."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import texture

from napari_flic._base.errors import InputError
from napari_flic._napari.messages import Problem
from napari_flic._napari.model import recovery
from napari_flic._napari.model.adoption import discard_copy, recover

TESTS = Path(__file__).parents[2]
STORED = TESTS / "released" / "stored"


@pytest.fixture
def copy(work, monkeypatch):
    """The folder of a copy that is on offer, with paint in its first and its last tile."""
    monkeypatch.setattr(recovery, "_TILE_WIDTH", 32)
    work.add_image(texture((60, 80), blur=3))
    work.run()
    work.viewer.layers.remove(work.stroke((5, 5), (55, 75)))
    return work.model.annotations.recoverable[0].folder


def corners(work):
    return work.model.annotations.current.labels[[5, 55], [5, 75]].tolist()


def failing_for(name, function):
    def fail(path, *args, **keywords):
        if path.name == name:
            raise OSError("The network drive has gone.")
        return function(path, *args, **keywords)

    return fail


def test_a_released_copy_is_recovered_whole(work, cache_folder):
    shutil.copytree(STORED / "recovery_1", cache_folder / "recovery")
    work.add_image(tifffile.imread(STORED / "image.tif"))
    recover(work.model)
    annotation = work.model.annotations.current
    with np.load(STORED / "recovery_1_labels.npz") as painted:
        np.testing.assert_array_equal(annotation.labels, painted["labels"])
    assert np.unique(annotation.labels).tolist() == [0, 1, 300]
    assert annotation.settings["classes"] == {"1": "Background", "300": "Nucleus"}


def test_a_tile_that_cannot_be_read_now_is_recovered_later(work, copy, monkeypatch):
    with monkeypatch.context() as outage:
        outage.setattr(Path, "open", failing_for("0_0.npz", Path.open))
        recover(work.model)
    assert corners(work) == [0, 1]
    assert isinstance(work.messages[-1], Problem)
    assert "1 of its tiles" in work.messages[-1]
    recover(work.model)
    assert corners(work) == [1, 1]
    assert not copy.exists()


def test_a_folder_that_cannot_be_listed_stays(work, copy, monkeypatch):
    monkeypatch.setattr(Path, "iterdir", failing_for(copy.name, Path.iterdir))
    with pytest.raises(InputError, match="network drive"):
        recover(work.model)
    assert work.model.annotations.current is None
    assert (copy / "0_0.npz").exists()


def test_a_copy_stays_if_the_new_one_cannot_be_written(work, copy, monkeypatch):
    def full_disk(*_, **__):
        raise OSError("The disk is full.")

    monkeypatch.setattr(np, "savez_compressed", full_disk)
    recover(work.model)
    assert corners(work) == [1, 1]
    assert (copy / "0_0.npz").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"shape": [10**6, 10**6]}, "far larger"),
        ({"shape": [60]}, "does not suit"),
        ({"dtype": "object"}, "whole numbers"),
        ({"format": 2}, "newer"),
        ({"metadata": {"flic_annotation": {"classes": {"one": "cell"}}}}, "not numbered"),
        ({"name": "x" * 10**6}, "limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_copy_says_why_and_stays_until_it_is_discarded(work, copy, change, reason):
    about = copy / "about.json"
    about.write_text(json.dumps(json.loads(about.read_text()) | change))
    work.model.annotations.look_for_copies()
    with pytest.raises(InputError, match=reason):
        recover(work.model)
    assert about.exists()
    discard_copy(work.model)
    assert not copy.exists()


@pytest.mark.slow
@pytest.mark.linux
def test_spoiled_copies_are_refused_or_recovered_under_a_cap():
    command = [sys.executable, Path(__file__).with_name("recovery_fuzz.py"), "100"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr[-2000:]
    outcomes = json.loads(done.stdout)
    assert min(outcomes["refused"], outcomes["whole"], outcomes["partly"]) >= 5
