"""Do the jobs of docs/classify.md in napari with the mouse, count the clicks, and take pictures.

    classify_tutorial.py DATA PICTURES [JOB ...]

Needs a display, and the folder of data sets that docs/benchmarks.md describes. The data's true
labels only aim the strokes. The pictures of the job `nuclei` are those of the docs.
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile
from PIL import Image
from qtpy.QtCore import QPoint, Qt, QTimer
from qtpy.QtGui import QDesktopServices
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QDialogButtonBox, QLineEdit, QMainWindow
from scipy import ndimage

sys.path.append(str(Path(__file__).parents[1] / "tests"))
os.environ["NAPARI_CONFIG"] = ""  # napari's defaults, not the settings of whoever runs this.

from viewer_driver import LEFT, ViewerDriver

from napari_flic._napari import compat
from napari_flic._napari.annotation.count_page import WALLED

MOST_CLICKS = 20
MOST_CLICKS_NEXT_DAY = 4


class User(ViewerDriver):
    """A person at a new napari window, who counts each press of the mouse button."""

    def __init__(self, pictures):
        earlier = QApplication.topLevelWidgets()
        super().__init__(compat.new_viewer())
        self.clicks = 0
        self._pictures = pictures
        windows = QApplication.topLevelWidgets()
        self.window = next(w for w in windows if isinstance(w, QMainWindow) and w not in earlier)
        self.viewer.window.resize(1366, 740)
        self.wait(at_least=1)

    @property
    def panel(self):
        self.wait(lambda: self.viewer.window.dock_widgets)
        (widget,) = self.viewer.window.dock_widgets.values()
        return widget

    def click(self, widget, point=None):
        self.clicks += 1
        assert widget.isVisible(), widget
        QTest.mouseClick(widget, LEFT, pos=point or widget.rect().center())
        self.wait()

    def press(self, button):
        self.click(button.native)
        self.settle(self.panel)

    def stroke(self, *pixels):
        self.clicks += 1
        self.drag(self.panel.superpixels.layer, *pixels)

    def menu(self, *titles):
        menu = self.window.menuBar()
        for title in titles:
            action = next(a for a in menu.actions() if a.text().replace("&", "").startswith(title))
            self.click(menu, menu.actionGeometry(action).center())
            if menu := action.menu():
                self.wait(menu.isVisible)

    def will_pick(self, path, is_offered=False):
        """Answer the next file dialog: a click on the name, unless it is offered, and on OK."""

        def answer():
            if (dialog := QApplication.activeModalWidget()) is None:
                QTimer.singleShot(100, answer)
                return
            if not is_offered:
                dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
                self.clicks += 1
            self.click(dialog.findChild(QDialogButtonBox).buttons()[0])

        QTimer.singleShot(100, answer)

    def open(self, path):
        self.will_pick(path)
        self.menu("File", "Open File(s)")

    def begin(self, path):
        self.open(path)
        self.menu("Layers", "Classify", "Superpixel annotation")
        self.settle(self.panel)

    def rename(self, row, name):
        table = self.panel.classes
        point = table.visualItemRect(table.item(row, 1)).topLeft() + QPoint(20, 8)
        self.click(table.viewport(), point)
        self.clicks += 1
        QTest.mouseDClick(table.viewport(), LEFT, pos=point)
        editor = table.viewport().focusWidget()
        QTest.keyClicks(editor, name)
        QTest.keyClick(editor, Qt.Key.Key_Return)
        self.wait()

    def picture(self, canvas_only=False):
        for _ in range(10):  # A change of layout climbs one level of widgets at a time.
            self.wait()
        shot = self.viewer.screenshot(canvas_only=canvas_only, flash=False)
        return Image.fromarray(shot).convert("RGB")

    def save(self, name, picture=None):
        picture = picture or self.picture()
        picture.save(self._pictures / f"classify-{name}.jpg", quality=88, subsampling=0)


def line_within(region, length):
    """Return the ends of a level line that lies as deep in a region as it can."""
    depth = ndimage.distance_transform_edt(np.pad(region, 1))[1:-1, 1:-1]
    runs = ndimage.minimum_filter1d(depth, length + 1, axis=1, mode="constant")
    y, x = np.unravel_index(runs.argmax(), runs.shape)
    return (y, x - length // 2), (y, x + length // 2)


def band(region, number, count):
    """Keep one of some level bands of a region."""
    return region & (np.indices(region.shape)[0] * count // len(region) == number)


def mark_nuclei(user, image, truth, slice_index=()):
    """Draw two strokes on the background, and one each in a dim, a usual and a bright nucleus."""
    for number in range(2):
        ends = line_within(band(truth == 0, number, 2), truth.shape[1] // 8)
        user.stroke(*(slice_index + end for end in ends))
    user.rename(1, "Nucleus")
    sizes = np.bincount(truth.ravel())
    numbers = np.flatnonzero(sizes > np.median(sizes[sizes > 0]) * 0.8)[1:]
    by_brightness = numbers[np.argsort(ndimage.mean(image, truth, numbers))]
    for number in by_brightness[[1, len(numbers) // 2, -2]]:
        user.stroke(*(slice_index + end for end in line_within(truth == number, 8)))


def copied(data, name, folder, count=1):
    """Copy the first images of a data set, and return the first one's path, pixels and truth."""
    files = sorted(data.glob(f"microscopy/{name}*_image.tif"))[:count]
    for file in files:
        shutil.copy(file, folder / file.name.replace("_image", ""))
    truth = tifffile.imread(str(files[0]).replace("_image", "_truth"))
    return folder / files[0].name.replace("_image", ""), tifffile.imread(files[0]), truth


def nuclei(data, folder, pictures):
    path, image, truth = copied(data, "nuclei2d/", folder, 6)
    user = User(pictures)
    user.begin(path)
    panel = user.panel
    # One dividing cell is so bright that napari's own contrast leaves the rest dim in print.
    user.viewer.layers[0].contrast_limits = np.quantile(image, [0, 0.995])
    user.press(panel.make_superpixels)
    mark_nuclei(user, image, truth)
    user.save("mark")
    user.press(panel.mark.next)
    user.save("check")
    user.press(panel.check.next)
    user.save("count")
    summary = panel.objects.summary.value
    print(f"{summary} Truly {len(np.unique(truth)) - 1}.")
    counts = user.picture(canvas_only=True)
    user.press(panel.objects.next)
    user.will_pick(folder, is_offered=True)
    user.press(panel.folder.process)
    user.save("folder")
    print(pd.read_csv(folder / "classified" / "object_counts.csv")[["file", "objects"]])
    print(f"From an image to a folder of counts: {user.clicks} clicks")
    assert user.clicks <= MOST_CLICKS

    panel.stages.setCurrentIndex(0)
    user.settle(panel)
    panel.superpixels.layer.visible = False
    both = np.hstack([user.picture(canvas_only=True), counts])
    user.save("counts", Image.fromarray(both[both.any(axis=(1, 2))]))
    panel.stages.setCurrentIndex(2)
    user.will_pick(folder / "work.flicproject")
    user.press(panel.top.save_project)
    user.viewer.close()

    user = User(pictures)
    user.open(folder / "work.flicproject")
    user.settle(user.panel)
    print(f"The next day: {user.clicks} clicks, {user.panel.objects.summary.value}")
    assert (user.panel.objects.summary.value, user.clicks) == (summary, MOST_CLICKS_NEXT_DAY)
    user.viewer.close()


def tissue(data, folder, pictures):
    path, image, truth = copied(data, "histology/", folder, 2)
    user = User(pictures)
    user.begin(path)
    panel = user.panel
    user.press(panel.make_superpixels)
    light = ndimage.gaussian_filter(image.mean(axis=2), 2)
    is_lumen = light > np.quantile(light, 0.95)
    user.press(panel.painting.add_class)
    regions = {"Stroma": (truth == 0) & ~is_lumen, "Nucleus": truth > 0, "Lumen": is_lumen}
    for row, (name, region) in enumerate(regions.items()):
        user.rename(row, name)
        for number in range(4):
            user.stroke(*line_within(band(region, number, 4), 40 if row == 0 else 6))
    user.save("tissue-mark")
    user.press(panel.mark.next)
    user.save("tissue-check")
    print([[panel.classes.item(row, column).text() for column in (1, 2, 3)] for row in range(3)])
    user.press(panel.check.next)
    panel.objects.of.value = 2
    user.settle(panel)
    table = panel.objects.table
    user.click(table.viewport(), table.visualRect(table.model().index(3, 1)).center())
    user.save("tissue-count")
    user.press(panel.objects.next)
    user.will_pick(folder, is_offered=True)
    user.press(panel.folder.process)
    user.save("tissue-folder")
    print(pd.read_csv(folder / "classified" / "class_areas.csv")[["class", "area", "share"]])
    user.viewer.close()


def membranes(data, folder, pictures):
    path, _, truth = copied(data, "em2d/", folder)
    user = User(pictures)
    user.begin(path)
    panel = user.panel
    user.press(panel.make_superpixels)
    for row, (name, region) in enumerate({"Membrane": truth == 0, "Cell": truth > 0}.items()):
        user.rename(row, name)
        for number in range(8):
            user.stroke(*line_within(band(region, number, 8), 40 if row else 4))
    user.press(panel.mark.next)
    user.save("membranes-check")
    user.press(panel.check.next)
    panel.objects.kind.value = WALLED
    user.settle(panel)
    user.save("membranes-count")
    print(f"{panel.objects.summary.value} Truly {len(np.unique(truth)) - 1}.")
    user.viewer.close()


def stack(data, folder, pictures):
    path, image, truth = copied(data, "volumes/ovule_nuclei", folder)
    user = User(pictures)
    user.begin(path)
    panel = user.panel
    user.press(panel.make_superpixels)
    z = user.viewer.dims.current_step[0]
    mark_nuclei(user, image[z], truth[z], (z,))
    user.press(panel.mark.next)
    user.save("stack-check")
    user.press(panel.check.next)
    user.viewer.dims.ndisplay = 3
    user.settle(panel)
    user.save("stack-count")
    print(f"{panel.objects.summary.value} Truly {len(np.unique(truth)) - 1}.")
    user.viewer.close()


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (nuclei, tissue, membranes, stack)}
    data_folder, picture_folder, *chosen = sys.argv[1:]
    QDesktopServices.openUrl = lambda url: print("The report is", url.fileName()) or True
    for name in chosen or jobs:
        with tempfile.TemporaryDirectory() as temporary:
            os.environ["NAPARI_FLIC_CACHE"] = str(Path(temporary) / "cache")
            (images := Path(temporary) / "images").mkdir()
            jobs[name](Path(data_folder), images, Path(picture_folder))
