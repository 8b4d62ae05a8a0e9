import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
import napari, skimage.data
from viewer_driver import ViewerDriver

driver = ViewerDriver(napari.Viewer())
image = driver.viewer.add_image(skimage.data.coins())
widget = driver.dock("FLIC superpixels")
driver.run(widget)
driver.dock("Superpixel annotation")
driver.hover(image, (1, 1))
driver.drag(image, (9, 9))
assert driver.viewer.layers["annotation"].data.any()
"""
CLOSE_DURING_PLAY = """
widget.step_mode.value = True
driver.run(widget)
widget.steps.play.native.click()
driver.window.close()
driver.wait()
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
