"""Time a stroke's new prediction beside a forest on pixels, and paint a slide. Needs a display."""

import argparse
import multiprocessing
import os
import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import common
import numpy as np
from common import ms, row, table, timed
from skimage import color, data

sys.path.append(str(Path(__file__).parents[1] / "tests"))
os.environ["NAPARI_CONFIG"] = ""

STROKES, SLIDE = 7, 65_536


def tissue():
    return np.pad(data.immunohistochemistry(), ((0, 1536), (0, 1536), (0, 0)), mode="symmetric")


def open_dock(image):
    from viewer_driver import ViewerDriver

    from napari_flic._napari import compat

    driver = ViewerDriver(compat.new_viewer())
    driver.viewer.window.resize(1366, 740)
    layer = driver.viewer.add_image(image, name="image")
    return driver, driver.dock("Superpixel annotation"), layer


def time_strokes(image):
    """Return the seconds to the first prediction and to each later one, and the marks."""
    driver, dock, layer = open_dock(image)
    dock.make_superpixels.native.click()
    driver.settle(dock)
    driver.viewer.reset_view()
    is_brown = color.rgb2lab(image[::8, ::8])[..., 2] > 12
    points = np.random.default_rng(0).integers(20, 236, (20 + STROKES, 2))
    first, later, shown = 0.0, [], []
    for number, point in enumerate(points):
        dock.paint_class.value = 1 + int(is_brown[*point])
        if number < 20:
            driver.drag(layer, 8 * point, 8 * point + (0, 30))
            continue
        if number == 20:
            dock.stages.setCurrentIndex(1)
            first = timed(lambda: driver.settle(dock))[0]
            events = driver.viewer.layers["image prediction"].events
            events.set_data.connect(lambda _: shown.append(time.perf_counter()), position="last")
        driver.press(layer, 8 * point)
        driver.wait(at_least=0.1)
        started = time.perf_counter()
        driver.release(layer, 8 * point)
        driver.wait(lambda started=started: shown and shown[-1] > started)
        later.append(shown[-1] - started)
        driver.settle(dock)
    marks = driver.viewer.layers["annotation"].data.copy()
    driver.viewer.close()
    return first, statistics.median(later), marks


def time_pixel_forest(image, marks):
    """Return the same for scikit-image's trainable segmentation, on all cores."""
    from skimage.feature import multiscale_basic_features
    from sklearn.ensemble import RandomForestClassifier

    measuring, features = timed(
        lambda: multiscale_basic_features(image, sigma_min=1, channel_axis=-1)
    )
    rows, marked = features.reshape(marks.size, -1), marks.ravel() > 0
    forest = RandomForestClassifier(50, max_depth=10, n_jobs=-1, random_state=0)
    later = timed(lambda: forest.fit(rows[marked], marks.ravel()[marked]).predict(rows))[0]
    return measuring + later, later


def paint_slide(folder):
    """Paint at two distant places, save, close and reopen. Returns what is kept, and the memory."""
    import dask.array as da

    from napari_flic._napari import compat
    from napari_flic._napari.model.saving import save
    from napari_flic._napari.model.session import Session

    tile = tissue()
    levels = [
        da.tile(da.from_array(tile, -1), (SLIDE // step // 2048,) * 2 + (1,))
        for step in (1, 2, 4, 8, 16, 32)
    ]
    driver, dock, layer = open_dock(levels)
    viewer, places = driver.viewer, {1: (3000, 2000), 2: (61_000, 63_000)}
    for value, place in places.items():
        compat.camera(viewer).center, compat.camera(viewer).zoom = place, 1
        driver.wait(at_least=0.5)
        dock.make_superpixels.native.click()
        driver.settle(dock)
        dock.paint_class.value = value
        driver.drag(layer, place, np.add(place, 100))
    session, path = Session.of(viewer), Path(folder) / "slide_labels.ome.zarr"
    painted = session.current.annotations.current.labels.copy()
    save(session.current, session.current.annotations.current.layer, path)
    driver.settle(dock)
    viewer.layers.clear()
    viewer.add_image(levels)
    viewer.open(path, plugin="napari-flic")
    driver.settle(dock)
    reopened = session.current.annotations.current.labels
    is_same = all(np.array_equal(painted[each], reopened[each]) for each in painted.regions())
    kept = sum(
        is_same and value in reopened[y : y + 100, x : x + 100] for value, (y, x) in places.items()
    )
    viewer.close()
    return kept, common.peak_memory()


def in_new_process(call, *arguments):
    """So that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(call, *arguments).result()


def main(folder):
    os.environ["NAPARI_FLIC_CACHE"] = folder
    *ours, marks = in_new_process(time_strokes, tissue())
    theirs = time_pixel_forest(tissue(), marks)
    table("2048² RGB", "Superpixels, in napari", "Forest on pixels", "Times sooner")
    names = "First prediction", "From the end of a stroke to its prediction"
    for name, own, other in zip(names, ours, theirs, strict=True):
        row(name, ms(own), ms(other), f"{other / own:.1f}")
    kept, memory = in_new_process(paint_slide, folder)
    table("65,536² RGB, lazy", "Places kept", "Peak memory of napari")
    row("Paint at two places, save and reopen", f"{kept} of 2", f"{memory / 1e9:.2f} GB")


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        main(temporary)
