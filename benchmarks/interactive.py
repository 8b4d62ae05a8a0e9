"""Time a Run, recording, seeking, measuring and painting. Needs a display."""

import os
import statistics
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import common
import numpy as np
from common import ms, row, side_by_side, table, timed
from qtpy.QtCore import QEventLoop
from skimage.data import astronaut
from skimage.measure import regionprops_table

from napari_flic import flic, record, region_table
from napari_flic._napari import compat
from napari_flic._napari.model.session import Session

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from viewer_driver import ViewerDriver

PROPERTIES = ["label", "num_pixels", "area", "centroid", "bbox", "intensity_mean", "intensity_std"]


def spread(seconds):
    return f"median {ms(statistics.median(seconds))}, slowest {ms(max(seconds))}"


def recording():
    image, rng = astronaut(), np.random.default_rng(0)
    seconds = side_by_side({"record": record, "flic": flic}, 21, [image])
    row(
        "Recording 512², K=200",
        f"{ms(seconds['record'])}, {seconds['record'] / seconds['flic']:.2f} times a plain run",
    )
    for iterations in (2, 8):
        memory = common.extra_memory(partial(record, image, max_num_iter=iterations))
        frames = record(image, max_num_iter=iterations).frames("pixel")
        row(
            f"Its peak memory, {iterations} iterations",
            f"{memory / 1e6:.1f} MB for {len(frames) - 2:,} moves",
        )
    frames = record(image).frames("pixel")
    places = [1, 0, -2, 0, -1, *rng.integers(len(frames), size=200)]
    row("A seek", spread([timed(partial(frames.__getitem__, place))[0] for place in places]))


def from_click_to_labels(driver, widget):
    """Press Run, and return the time until the layer has the labels, and until all is shown."""
    layers, moments, loop = driver.viewer.layers, {}, QEventLoop()

    def note(name):
        moments.setdefault(name, time.perf_counter() - started)

    def on_labels(_):
        note("labels")

    def on_status(text):
        if " in " in text:
            note("shown")
            loop.quit()

    emitters = [layers.events.inserted, *(layer.events.data for layer in layers[-1:])]
    for emitter in emitters:
        emitter.connect(on_labels)
    reported = Session.of(driver.viewer).reported
    reported.connect(on_status)
    started = time.perf_counter()
    widget.run_button.native.click()
    loop.exec()
    reported.disconnect(on_status)
    for emitter in emitters:
        emitter.disconnect(on_labels)
    driver.settle(widget)
    return moments["labels"], moments["shown"]


def running(driver, widget, image):
    driver.viewer.add_image(image)
    widget.settings.by_name["n_segments"].value = 5000
    for refine in (True, False):
        widget.settings.by_name["refine"].value = refine
        engine, runs = partial(flic, image, 5000, refine=refine), []
        engine()
        for _ in range(6):
            runs.append((timed(engine)[0], *from_click_to_labels(driver, widget)))
        alone, labels, shown = np.median(runs[1:], axis=0)
        row(
            f"From Run to labels in the layer, 2048² RGB, K=5000, refine={refine}",
            f"{ms(labels)}, {labels / alone:.2f} times the engine; outlined after {ms(shown)}",
        )
        if refine:
            row("The first such Run, for which napari adds the layers", ms(runs[0][2]))
    driver.viewer.layers.clear()
    driver.wait()  # napari 0.9 can crash if layers are added before it has drawn the empty canvas.


def click(driver, layer, pixel):
    return timed(lambda: (driver.press(layer, pixel), driver.release(layer, pixel)))[0]


def paint(driver, layer, pixel):
    painted = driver.viewer.layers["annotation"].data
    before = np.count_nonzero(painted)
    seconds = click(driver, layer, pixel)
    assert np.count_nonzero(painted) > before
    driver.wait()
    return seconds


def annotating(driver, widget, image):
    driver.viewer.add_image(image)
    widget.settings.by_name["n_segments"].value = 50_000
    layer = driver.run(widget)
    ours = side_by_side({"table": lambda _: region_table(layer.data, image)}, 3)["table"]
    theirs = timed(lambda: regionprops_table(layer.data, image, PROPERTIES))[0]
    row(
        "`region_table`, 4096² RGB, K=50,000",
        f"{ms(ours)}, {ours / theirs:.3f} of `regionprops_table`",
    )
    dock = driver.dock("Superpixel annotation")
    driver.wait()
    row("The first click, which adds the annotation layer", ms(click(driver, layer, (2048, 2048))))
    driver.wait()
    pixels = np.random.default_rng(0).integers(50, 4000, (50, 2))
    early = [paint(driver, layer, pixel) for pixel in pixels[:20] if dock.busy]
    driver.settle(dock)
    later = [paint(driver, layer, pixel) for pixel in pixels[20:]]
    row("A click that paints one of those superpixels", spread(later))
    row("The same while the dock still measures the image", spread(early))


def main(data):
    driver = ViewerDriver(compat.new_viewer())
    widget = driver.dock("FLIC superpixels")
    driver.settle(widget)
    table("Case", "Result")
    running(driver, widget, common.mosaic(data, 2048))
    recording()
    annotating(driver, widget, common.mosaic(data, 4096))
    driver.viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["NAPARI_FLIC_CACHE"]:
        main(common.parser(__doc__).parse_args().data)
