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
from viewer_driver import Desk  # noqa: E402


def save(name, picture):
    picture.convert("RGB").save(IMAGES / f"{name}.jpg", quality=88, subsampling=0)


def shoot(desk, name):
    for _ in range(10):  # A change of layout climbs one level of widgets at a time.
        desk.wait()
    save(name, Image.fromarray(desk.viewer.screenshot(canvas_only=False, flash=False)))


def open_window(image, name):
    desk = Desk(napari.Viewer(show_welcome_screen=False))
    desk.viewer.window.resize(1366, 740)
    desk.viewer.add_image(image, name=name)
    widget = desk.dock("FLIC superpixels")
    desk.settle(widget)
    desk.viewer.reset_view()
    return desk, widget


def running_and_stepping():
    desk, widget = open_window(data.astronaut(), "astronaut")
    desk.run(widget)
    shoot(desk, "widget")
    widget.settings.by_name["n_segments"].value = 64
    widget.step_mode.value = True
    desk.run(widget)
    widget.steps.timeline.value = 39
    shoot(desk, "forward-pass")
    widget.steps.forward.native.click()
    shoot(desk, "backward-pass")
    widget.steps.step_size.value = "pixel"
    widget.steps.timeline.value += 60
    while len(widget.steps.frame.candidates) < 3:
        widget.steps.forward.native.click()
    desk.viewer.scene.camera.center = tuple(widget.steps.frame.moved[0])
    desk.viewer.scene.camera.zoom = 3.5
    shoot(desk, "inspector")
    desk.viewer.close()


def inspecting():
    desk, widget = open_window(data.coffee(), "coffee")
    desk.run(widget)
    next(b for b in widget.native.findChildren(QPushButton) if "Inspect" in b.text()).click()
    widget.inspect.style.value = "Mean colour"
    widget.inspect.seeds.value = widget.inspect.graph.value = True
    desk.settle(widget)
    shoot(desk, "inspect")
    desk.viewer.close()


def annotating():
    image = data.immunohistochemistry()
    desk, widget = open_window(image, "immunohistochemistry")
    widget.settings.by_name["n_segments"].value = 2000
    layer = desk.run(widget)
    desk.viewer.scene.camera.center, desk.viewer.scene.camera.zoom = (400, 130), 3
    shoot(desk, "annotate-superpixels")
    desk.dock("Superpixel annotation")
    # Click the bluest superpixels in view, which are the nuclei that a person would pick.
    labels = np.unique(layer.data[310:490, 40:220])
    stain = ndimage.mean(-color.rgb2lab(image)[..., 2], layer.data, labels)
    for label in labels[np.argsort(-stain)[:14]]:
        depth = ndimage.distance_transform_edt(layer.data == label)
        desk.drag(layer, np.unravel_index(depth.argmax(), depth.shape))
    desk.hover(layer, (400, 130))
    shoot(desk, "annotate-painted")
    desk.viewer.close()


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
