"""A program that does the same work in napari without the plugin, with it, and with its docks.

It fails if the outcomes differ. Its argument is a folder for the files that it saves.
"""

import sys
from pathlib import Path

import numpy as np
import tifffile
from helpers import texture
from npe2 import PluginManager
from qtpy.QtCore import Qt
from viewer_driver import ViewerDriver

from napari_flic._napari import compat
from napari_flic._napari.layers.helpers import remove

PLANE = texture((48, 64), blur=3)
# These cover the image with many labels, just as superpixels do.
CELLS = np.arange(1, 49, dtype=np.int32).reshape(6, 8).repeat(8, 0).repeat(8, 1)


def state_of(layer):
    """Return all that we could have changed about a layer."""
    return {
        "name": layer.name,
        "data": np.array(layer.data).tolist(),
        "place": [layer.data_to_world(corner) for corner in ((0, 0), (1, 1))],
        "units": layer.units,
        "metadata": dict(layer.metadata),
        "keys": sorted(map(str, layer.keymap)),
        "look": (layer.visible, layer.opacity, layer.colormap.name, str(layer.mode)),
    }


def ordinary_work(viewer, driver, folder):
    """Open, paint, press keys, undo, save and remove. Returns all that came of it."""
    folder.mkdir()
    tifffile.imwrite(folder / "image.tif", PLANE.astype(np.float32))
    (image,) = viewer.open(folder / "image.tif")
    image.scale = (2, 2)
    cells = viewer.add_labels(CELLS.copy(), name="cells")
    own = viewer.add_labels(np.zeros(PLANE.shape, np.int32), name="own", scale=(2, 2))
    viewer.reset_view()
    driver.canvas.setFocus()
    driver.type(Qt.Key.Key_2)  # napari's brush.
    driver.drag(own, (10, 10))
    driver.drag(own, (35, 50))
    driver.undo()
    assert own.data[[10, 35], [10, 50]].tolist() == [1, 0]
    viewer.layers.selection.active = cells
    driver.drag(cells, (20, 20))
    own.save(str(folder / "own.tif"))
    seen = [state_of(layer) for layer in viewer.layers if layer is not image]
    seen.append([layer.name for layer in viewer.layers])
    seen.append(sorted(map(str, viewer.keymap)))
    saved = tifffile.imread(folder / "own.tif")
    seen.append((saved.dtype, saved.tolist()))
    for layer in list(viewer.layers):
        remove(viewer, layer)
    driver.wait()
    return [*seen, len(viewer.layers)]


def compare(viewer, folder):
    driver = ViewerDriver(viewer)
    driver.window = viewer.window.main_menu.window()
    plugins = PluginManager.instance()
    plugins.disable("napari-flic")
    disabled = ordinary_work(viewer, driver, folder / "disabled")
    plugins.enable("napari-flic")
    assert ordinary_work(viewer, driver, folder / "installed") == disabled
    for name in ("FLIC superpixels", "Superpixel annotation"):
        driver.settle(driver.dock(name))
    driver.wait(at_least=0.3)
    assert ordinary_work(viewer, driver, folder / "docked") == disabled


if __name__ == "__main__":
    viewer = compat.new_viewer()
    viewer.window.resize(1366, 740)
    compare(viewer, Path(sys.argv[1]))
    viewer.close()
