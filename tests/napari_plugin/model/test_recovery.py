"""Painting survives a crash."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from headless import Headless
from helpers import texture

from napari_flic._napari.model import annotation, recovery
from napari_flic._napari.model.adoption import discard_copy, recover
from napari_flic._napari.model.saving import save
from napari_flic._napari.superpixels.widget import SuperpixelWidget

PLANE = texture((60, 80), blur=3)
PAINT_AND_WAIT = """
import sys, numpy as np
from headless import Headless

work = Headless()
work.add_image(np.load(sys.argv[1]))
work.run()
np.save(sys.argv[2], work.stroke((30, 40), paint_class=5).data)
sys.stdin.read()
"""


def copies(cache_folder):
    return list(cache_folder.glob("recovery/*/about.json"))


@pytest.mark.slow
def test_a_stroke_is_recovered_after_the_process_is_killed(qtbot, work, cache_folder, tmp_path):
    np.save(tmp_path / "image.npy", PLANE)
    command = [sys.executable, "-c", PAINT_AND_WAIT, tmp_path / "image.npy", tmp_path / "seen.npy"]
    with subprocess.Popen(command, cwd=Path(__file__).parents[2], stdin=subprocess.PIPE) as process:
        try:
            deadline = time.monotonic() + 300
            while not (copies(cache_folder) and (tmp_path / "seen.npy").exists()):
                assert process.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.05)
            work.add_image(PLANE, name="while the other is at work")
            assert not work.model.annotations.recoverable
        finally:
            process.kill()
    work.add_image(PLANE[::-1], name="another image")
    assert not work.model.annotations.recoverable
    work.add_image(PLANE, name="the same image")
    widget = SuperpixelWidget(work.viewer)
    assert "was never saved" in widget.recovery.note.value
    widget.recovery.recover.native.click()
    assert work.model.annotations.current.labels[30, 40] == 5
    np.testing.assert_array_equal(
        work.model.annotations.current.labels, np.load(tmp_path / "seen.npy")
    )
    assert not work.model.annotations.recoverable
    assert len(copies(cache_folder)) == 1  # It is still unsaved, so there is a new copy.
    widget.close()


@pytest.mark.parametrize("dense_pixels", [10**9, 0], ids=["dense", "sparse"])
def test_the_copy_follows_strokes_and_undo(work, monkeypatch, dense_pixels):
    monkeypatch.setattr(annotation, "DENSE_PIXELS", dense_pixels)
    monkeypatch.setattr(recovery, "_TILE_WIDTH", 16)
    stack = texture((3, 2, 40, 50))
    work.add_image(stack)
    work.model.inputs.change(typed_axes="TCYX")
    work.run()
    work.stroke((0, 0, 5, 5), paint_class=2)
    work.stroke((2, 1, 35, 45))
    work.model.annotations.current.settings["names"] = ["cell"]
    work.model.annotations.current.recovery.flush()
    work.model.history.undo()
    expected = np.array(work.model.annotations.current.labels)
    work.close()

    later = Headless()
    later.add_image(stack)
    recover(later.model)
    assert np.unique(expected).tolist() == [0, 2]
    np.testing.assert_array_equal(later.model.annotations.current.labels, expected)
    assert later.model.annotations.current.layer.data.shape == stack.shape
    assert later.model.annotations.current.settings["names"] == ["cell"]
    later.close()


@pytest.mark.parametrize("through", ["our button", "napari's menu"])
def test_only_unsaved_painting_has_a_copy(work, cache_folder, tmp_path, through):
    work.add_image(PLANE)
    work.run()
    layer = work.stroke((9, 9))
    copy = work.model.annotations.current.recovery
    if through == "our button":
        save(work.model, layer, tmp_path / "a.ome.tif")
    else:
        layer.save(str(tmp_path / "a.ome.tif"))
    work.wait()
    copy.flush()
    assert not copies(cache_folder)
    layer.paint((50, 50), 3)  # napari's own brush.
    copy.flush()
    assert copies(cache_folder)
    assert not work.model.annotations.recoverable
    work.viewer.layers.remove(layer)
    assert work.model.annotations.recoverable
    discard_copy(work.model)
    assert not copies(cache_folder)


def test_a_cache_that_cannot_be_written_is_reported(work, cache_folder):
    (cache_folder / "recovery").write_text("A file is in the way.")
    work.add_image(PLANE)
    work.run()
    work.stroke((9, 9))
    work.model.annotations.current.recovery.flush()
    assert work.stroke((50, 70)).data[50, 70] == 1
    assert "No recovery copy" in work.messages[-1]
