"""Drive napari, and save the screenshots of its two docks. Needs a display."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage
from skimage import color, data

ROOT = Path(__file__).parents[1]
IMAGES = ROOT / "docs" / "images"
sys.path.append(str(ROOT / "tests"))
os.environ["NAPARI_CONFIG"] = ""  # napari's defaults, not the settings of whoever runs this.

from viewer_driver import ViewerDriver  # noqa: E402

from napari_flic._napari import compat  # noqa: E402


def save(name, picture):
    picture.convert("RGB").save(IMAGES / f"{name}.jpg", quality=88, subsampling=0)


def shoot(driver, name):
    for _ in range(10):  # A change of layout climbs one level of widgets at a time.
        driver.wait()
    save(name, Image.fromarray(driver.viewer.screenshot(canvas_only=False, flash=False)))


def open_window(image, name):
    driver = ViewerDriver(compat.new_viewer())
    driver.viewer.window.resize(1366, 740)
    driver.viewer.add_image(image, name=name)
    widget = driver.dock("FLIC superpixels")
    driver.settle(widget)
    driver.viewer.reset_view()
    return driver, widget


def running():
    driver, widget = open_window(data.immunohistochemistry(), "tissue")
    for _ in range(2):  # So that the time shown is a warm run's.
        driver.run(widget)
    shoot(driver, "widget")
    driver.viewer.close()


def inspecting():
    driver, widget = open_window(data.immunohistochemistry()[260:, :300], "tissue")
    widget.settings.by_name["n_segments"].value = 200
    driver.run(widget)
    widget.sections["Inspect"].expand()
    widget.inspect.style.value = "Mean colour"
    widget.inspect.seeds.value = widget.inspect.graph.value = True
    driver.settle(widget)
    shoot(driver, "inspect")
    driver.viewer.close()


def annotating():
    image = data.immunohistochemistry()
    driver = ViewerDriver(compat.new_viewer())
    driver.viewer.window.resize(1366, 740)
    driver.viewer.add_image(image, name="Stained tissue")
    dock = driver.dock("Superpixel annotation")
    dock.make_superpixels.native.click()
    driver.settle(dock)
    driver.wait(at_least=1)
    layer = dock.superpixels.layer
    camera = compat.camera(driver.viewer)
    camera.center = (400, 130)
    camera.zoom = 3
    shoot(driver, "annotate-superpixels")
    # Click the bluest superpixels in view, which are the nuclei that a person would pick.
    labels = np.unique(layer.data[310:490, 40:220])
    stain = ndimage.mean(-color.rgb2lab(image)[..., 2], layer.data, labels)
    for label in labels[np.argsort(-stain)[:14]]:
        depth = ndimage.distance_transform_edt(layer.data == label)
        driver.drag(layer, np.unravel_index(depth.argmax(), depth.shape))
    driver.hover(layer, (400, 130))
    shoot(driver, "annotate-painted")
    driver.viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["NAPARI_FLIC_CACHE"]:
        running()
        inspecting()
        annotating()
