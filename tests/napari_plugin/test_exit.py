import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
import napari, skimage.data
from viewer_driver import Desk

desk = Desk(napari.Viewer())
image = desk.viewer.add_image(skimage.data.coins())
widget = desk.dock("FLIC superpixels")
desk.run(widget)
desk.dock("Superpixel annotation")
desk.hover(image, (1, 1))  # This outline widens the extent, so removing it touches the sliders.
assert "Superpixel under cursor" in desk.viewer.layers
"""
CLOSE_DURING_PLAY = """
widget.step_mode.value = True
desk.run(widget)
widget.steps.play.native.click()
desk.window.close()
desk.wait()
"""


@pytest.mark.parametrize("ending", ["", CLOSE_DURING_PLAY], ids=["window open", "closed"])
def test_python_exits_cleanly_with_helper_layers_on_show(ending):
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT + ending],
        cwd=Path(__file__).parents[1],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
