import napari
import pytest
from helpers import run_python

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
DROP_THE_DOCKS = """
import gc, napari, skimage.data
from viewer_driver import ViewerDriver

driver = ViewerDriver(napari.Viewer())
driver.viewer.add_image(skimage.data.coins())
for name in ("FLIC superpixels", "Superpixel annotation"):
    widget = driver.dock(name)
    driver.settle(widget)
    driver.viewer.window.remove_dock_widget(driver.docked)
    del widget, driver.docked
    gc.collect()
    driver.wait(at_least=0.2)
    gc.collect()
    driver.viewer.add_image(skimage.data.coins())
"""


@pytest.mark.slow
@pytest.mark.display
@pytest.mark.parametrize(
    "script",
    [SCRIPT, SCRIPT + CLOSE_DURING_PLAY, DROP_THE_DOCKS],
    ids=["window open", "closed", "docks dropped"],
)
def test_python_exits_cleanly(script):
    if napari.__version__.startswith("0.6.") and CLOSE_DURING_PLAY not in script:
        script += "driver.viewer.close()"  # Even with no plugin, it aborts if a window is open.
    assert "Traceback" not in run_python("-c", script)
