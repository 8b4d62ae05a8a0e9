"""Drive napari and JupyterLab, and save the screenshots of the docs. Needs a display."""

import io
import os
import sys
import tempfile
from pathlib import Path

import nbformat
import numpy as np
from PIL import Image
from qtpy.QtWidgets import QPushButton
from scipy import ndimage
from skimage import color, data

ROOT = Path(__file__).parents[1]
IMAGES = ROOT / "docs" / "images"
sys.path.append(str(ROOT / "tests"))
os.environ["NAPARI_CONFIG"] = ""  # napari's defaults, not the settings of whoever runs this.

import jupyter_lab  # noqa: E402
import napari  # noqa: E402
from viewer_driver import ViewerDriver  # noqa: E402


def save(name, picture):
    picture.convert("RGB").save(IMAGES / f"{name}.jpg", quality=88, subsampling=0)


def shoot(driver, name):
    for _ in range(10):  # A change of layout climbs one level of widgets at a time.
        driver.wait()
    save(name, Image.fromarray(driver.viewer.screenshot(canvas_only=False, flash=False)))


def open_window(image, name):
    driver = ViewerDriver(napari.Viewer(show_welcome_screen=False))
    driver.viewer.window.resize(1366, 740)
    driver.viewer.add_image(image, name=name)
    widget = driver.dock("FLIC superpixels")
    driver.settle(widget)
    driver.viewer.reset_view()
    return driver, widget


def running_and_stepping():
    driver, widget = open_window(data.astronaut(), "astronaut")
    driver.run(widget)
    shoot(driver, "widget")
    widget.settings.by_name["n_segments"].value = 64
    widget.step_mode.value = True
    driver.run(widget)
    widget.steps.timeline.value = 39
    shoot(driver, "forward-pass")
    widget.steps.forward.native.click()
    shoot(driver, "backward-pass")
    widget.steps.step_size.value = "pixel"
    widget.steps.timeline.value += 60
    while len(widget.steps.frame.candidates) < 3:
        widget.steps.forward.native.click()
    driver.viewer.scene.camera.center = tuple(widget.steps.frame.moved[0])
    driver.viewer.scene.camera.zoom = 3.5
    shoot(driver, "inspector")
    driver.viewer.close()


def inspecting():
    driver, widget = open_window(data.coffee(), "coffee")
    driver.run(widget)
    next(b for b in widget.native.findChildren(QPushButton) if "Inspect" in b.text()).click()
    widget.inspect.style.value = "Mean colour"
    widget.inspect.seeds.value = widget.inspect.graph.value = True
    driver.settle(widget)
    shoot(driver, "inspect")
    driver.viewer.close()


def annotating():
    image = data.immunohistochemistry()
    driver, widget = open_window(image, "immunohistochemistry")
    widget.settings.by_name["n_segments"].value = 2000
    layer = driver.run(widget)
    driver.viewer.scene.camera.center, driver.viewer.scene.camera.zoom = (400, 130), 3
    shoot(driver, "annotate-superpixels")
    driver.dock("Superpixel annotation")
    # Click the bluest superpixels in view, which are the nuclei that a person would pick.
    labels = np.unique(layer.data[310:490, 40:220])
    stain = ndimage.mean(-color.rgb2lab(image)[..., 2], layer.data, labels)
    for label in labels[np.argsort(-stain)[:14]]:
        depth = ndimage.distance_transform_edt(layer.data == label)
        driver.drag(layer, np.unravel_index(depth.argmax(), depth.shape))
    driver.hover(layer, (400, 130))
    shoot(driver, "annotate-painted")
    driver.viewer.close()


def in_jupyter():
    code = "from skimage import data\nfrom napari_flic import notebook\n\n"
    code += "notebook.explore(data.coffee(), n_segments=60)"
    book = nbformat.read(ROOT / "examples" / "how_flic_works.ipynb", 4)
    book.cells = [nbformat.v4.new_code_cell(code)]
    with tempfile.TemporaryDirectory() as folder:
        nbformat.write(book, path := Path(folder) / "explore.ipynb")
        with jupyter_lab.running(path) as page:
            page.get_by_text("Adaptive").click()  # Twice, so that the time shown is a warm run's.
            page.get_by_text("Adaptive").click()
            page.get_by_text("Watch it work").click()
            for _ in range(29):
                page.get_by_title("Step forward").click()
            page.get_by_text("superpixel 15 of").wait_for()
            page.wait_for_timeout(2000)
            save("notebook", Image.open(io.BytesIO(page.locator(".jp-CodeCell").screenshot())))


if __name__ == "__main__":
    running_and_stepping()
    inspecting()
    annotating()
    in_jupyter()
