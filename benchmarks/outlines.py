"""Our time for a frame while the user pans and zooms a result of 4096 × 4096 pixels.

Needs a screen of at least 1366 × 768. Each frame is drawn afresh, which is the worst case: in use,
a short pan or a small step of zoom keeps the last drawing. The graphics card's time is not counted.
"""

import statistics

import numpy as np
from common import ms, row, table, timed
from qtpy.QtWidgets import QApplication
from skimage import data

from napari_flic import flic
from napari_flic._napari import compat
from napari_flic._napari.outlines import drawing_of, style_labels

SIDE, FRAMES = 4096, 16
MIDDLE = np.full(2, SIDE / 2)


def frame_times(viewer, layer, views):
    camera, drawing = compat.camera(viewer), drawing_of(layer)
    times = []
    for centre, zoom in views:
        # Moving the camera unheard leaves exactly one drawing to be timed.
        with camera.events.center.blocker(), camera.events.zoom.blocker():
            camera.center, camera.zoom = tuple(layer.data_to_world(centre)), zoom
        times.append(timed(drawing.draw)[0])
        QApplication.processEvents()
    return times


def main():
    image = np.tile(data.immunohistochemistry(), (SIDE // 512, SIDE // 512, 1))
    viewer = compat.new_viewer()
    viewer.window.resize(1366, 740)
    layer = viewer.add_labels(flic(image, 20_000))
    style_labels(viewer, layer, outlines=True)
    for _ in range(10):
        QApplication.processEvents()
    height, width = compat.canvas_size(viewer)
    print(f"The canvas has {width} × {height} pixels.")

    offsets = np.linspace(-500, 500, FRAMES)
    moves = {
        "Zooming from 1/8 to 16": [(MIDDLE, zoom) for zoom in np.geomspace(1 / 8, 16, FRAMES)],
        "Panning at 1/3": [(MIDDLE + offset, 1 / 3) for offset in offsets],
        "Panning at 4": [(MIDDLE + offset, 4) for offset in offsets],
    }
    table("Move", "Layer", "Median frame", "Slowest frame")
    for name, angle in {"Upright": 0, "Rotated": 30}.items():
        layer.rotate = angle
        for move, views in moves.items():
            times = frame_times(viewer, layer, views)
            row(move, name, ms(statistics.median(times)), ms(max(times)))
    viewer.close()


if __name__ == "__main__":
    main()
