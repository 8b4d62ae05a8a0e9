"""Follow docs/classify.md in napari with the mouse, count the clicks, and save its pictures.

Needs a display. The images are made here, so the true number of nuclei is known.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile
from PIL import Image
from qtpy.QtCore import QPoint, Qt, QTimer
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QDialogButtonBox, QLineEdit, QMainWindow
from scipy import ndimage
from skimage.draw import ellipse

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))
os.environ["NAPARI_CONFIG"] = ""  # napari's defaults, not the settings of whoever runs this.

from viewer_driver import LEFT, ViewerDriver  # noqa: E402

from napari_flic._napari import compat  # noqa: E402

SHAPE, PIXEL = (480, 520), 0.65
MOST_CLICKS = 25


def made_well(seed):
    """Return a picture of oval nuclei of uneven brightness, some touching, and their labels."""
    rng = np.random.default_rng(seed)
    labels, glow = np.zeros(SHAPE, int), np.zeros(SHAPE)
    for _ in range(90 + 10 * seed):
        centre, radii = rng.uniform(12, np.subtract(SHAPE, 12)), rng.uniform((12, 10), (17, 12))
        inside = ellipse(*centre, *radii, SHAPE, rng.uniform(0, np.pi))
        if np.mean(labels[inside] > 0) < 0.04:
            labels[inside], glow[inside] = labels.max() + 1, rng.uniform(350, 1000)
    chromatin = 1 + 1.0 * ndimage.gaussian_filter(rng.normal(size=SHAPE), 1.8)
    light = ndimage.gaussian_filter(glow * chromatin, 1) + 0.3 * ndimage.gaussian_filter(glow, 14)
    return rng.poisson(120 + light).astype(np.uint16), labels


class User(ViewerDriver):
    """Counts each press of the mouse button."""

    clicks = 0

    def click(self, widget, point=None):
        self.clicks += 1
        QTest.mouseClick(widget, LEFT, pos=point or widget.rect().center())
        self.wait()

    def drag(self, layer, *pixels):
        self.clicks += 1
        super().drag(layer, *pixels)

    def menu(self, *titles):
        menu = self.window.menuBar()
        for title in titles:
            action = next(a for a in menu.actions() if a.text().replace("&", "").startswith(title))
            self.click(menu, menu.actionGeometry(action).center())
            if menu := action.menu():
                self.wait(menu.isVisible)

    def will_pick(self, path):
        """Answer the next file dialog: one click on the name, and one on the button."""

        def answer():
            if (dialog := QApplication.activeModalWidget()) is None:
                QTimer.singleShot(100, answer)
                return
            dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
            self.clicks += 1
            self.click(dialog.findChild(QDialogButtonBox).buttons()[0])

        QTimer.singleShot(100, answer)

    def rename(self, table, row, name):
        point = table.visualItemRect(table.item(row, 1)).topLeft() + QPoint(20, 8)
        self.click(table.viewport(), point)
        self.clicks += 1
        QTest.mouseDClick(table.viewport(), LEFT, pos=point)
        editor = table.findChild(QLineEdit)
        QTest.keyClicks(editor, name)
        QTest.keyClick(editor, Qt.Key.Key_Return)
        self.wait()

    def shoot(self, name):
        for _ in range(10):  # A change of layout climbs one level of widgets at a time.
            self.wait()
        picture = Image.fromarray(self.viewer.screenshot(canvas_only=False, flash=False))
        path = ROOT / "docs" / "images" / f"{name}.jpg"
        picture.convert("RGB").save(path, quality=88, subsampling=0)


def background_path(truth, rows):
    """Return points from left to right, within some rows, that keep clear of the nuclei."""
    room = ndimage.distance_transform_edt(truth == 0)[rows]
    runs = ndimage.minimum_filter1d(room, 110, axis=1, mode="constant")
    y, x = np.unravel_index(runs.argmax(), runs.shape)
    return (rows.start + y, x - 50), (rows.start + y, x + 50)


def follow(folder):
    wells = {f"well_{seed}": made_well(seed) for seed in (1, 2, 3)}
    for name, (image, _) in wells.items():
        calibration = {"resolution": (1 / PIXEL,) * 2, "metadata": {"unit": "um"}}
        tifffile.imwrite(folder / f"{name}.tif", image, imagej=True, **calibration)
    image, truth = wells["well_1"]
    user = User(viewer := compat.new_viewer())
    user.window = next(w for w in QApplication.topLevelWidgets() if isinstance(w, QMainWindow))
    viewer.window.resize(1366, 740)

    user.will_pick(folder / "well_1.tif")
    user.menu("File", "Open File(s)")
    user.menu("Layers", "Annotate", "Superpixel annotation")
    user.wait(lambda: viewer.window.dock_widgets)
    (dock,) = viewer.window.dock_widgets.values()
    user.settle(dock)
    user.click(dock.use_file.native)
    user.click(dock.make_superpixels.native)
    user.settle(dock)
    viewer.reset_view()
    layer = dock.superpixels.layer
    for rows in (slice(20, 240), slice(240, 460)):
        user.drag(layer, *background_path(truth, rows))
    user.rename(dock.classes, 1, "Nucleus")
    numbers = np.arange(1, truth.max() + 1)
    by_brightness = numbers[np.argsort(ndimage.mean(image, truth, numbers))]
    for y, x in ndimage.center_of_mass(truth > 0, truth, by_brightness[[3, 20, 40, -4]]):
        user.drag(layer, (y, x - 4), (y, x + 4))
    user.click(dock.prediction.predict.native)
    user.settle(dock)
    user.shoot("classify-predicted")

    wrong = (viewer.layers["well_1 prediction"].data == 2) & (truth == 0)
    doubt = ndimage.distance_transform_edt(truth == 0) * (
        wrong | viewer.layers["well_1 unsure"].data
    )
    user.type(Qt.Key.Key_1)
    user.drag(layer, np.unravel_index(doubt.argmax(), SHAPE))
    user.type(Qt.Key.Key_2)
    user.settle(dock)
    user.click(dock.objects.make.native)
    user.settle(dock)
    user.shoot("classify-objects")
    print(f"{dock.objects.summary.value}; truly {truth.max()}")

    user.will_pick(folder)
    user.click(dock.prediction.folder.native)
    user.settle(dock)
    print(dock.status.value)
    counts = pd.read_csv(folder / "classified" / "object_counts.csv")
    print(counts.assign(truly=[labels.max() for _, labels in wells.values()]))
    print(f"{user.clicks} clicks")
    viewer.close()
    return user.clicks


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        os.environ["NAPARI_FLIC_CACHE"] = str(Path(temporary) / "cache")
        (wells_folder := Path(temporary) / "wells").mkdir()
        sys.exit(follow(wells_folder) > MOST_CLICKS)
