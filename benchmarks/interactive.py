"""Time recording, seeking, stepping, measuring and painting. Needs a display, such as Xvfb."""

import statistics
import sys
from functools import partial
from pathlib import Path

import common
import napari
import numpy as np
from common import ms, row, side_by_side, table, timed
from skimage.data import astronaut
from skimage.measure import regionprops_table

from napari_flic import flic, record, region_table

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from viewer_driver import ViewerDriver

PROPERTIES = ["label", "num_pixels", "area", "centroid", "bbox", "intensity_mean", "intensity_std"]


def spread(seconds):
    return f"median {ms(statistics.median(seconds))}, slowest {ms(max(seconds))}"


def recording(driver, widget):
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
    driver.viewer.add_image(image)
    widget.step_mode.value = True
    driver.run(widget)
    for by in ("pass", "pixel"):
        widget.steps.step_size.value, seconds = by, []
        for _ in range(60):
            seconds.append(timed(widget.steps.forward.native.click)[0])
            driver.wait(at_least=0.01)  # The drawing, which is not timed.
        row(f"A step by {by}, with its layer updates", spread(seconds))
    widget.step_mode.value = False
    driver.viewer.layers.clear()
    driver.wait()  # napari 0.9 can crash if layers are added before it has drawn the empty canvas.


def click(driver, layer, pixel):
    return timed(lambda: (driver.press(layer, pixel), driver.release(layer, pixel)))[0]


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
    driver.dock("Superpixel annotation")
    driver.wait()
    row("The first click, which adds the annotation layer", ms(click(driver, layer, (2048, 2048))))
    driver.wait()
    painted, seconds = driver.viewer.layers["annotation"].data, []
    for pixel in np.random.default_rng(0).integers(50, 4000, (30, 2)):
        before = np.count_nonzero(painted)
        seconds.append(click(driver, layer, pixel))
        assert np.count_nonzero(painted) > before
        driver.wait()
    row("A click that paints one of those superpixels", spread(seconds))


def main(data):
    driver = ViewerDriver(napari.Viewer())
    widget = driver.dock("FLIC superpixels")
    driver.settle(widget)
    table("Case", "Result")
    recording(driver, widget)
    annotating(driver, widget, common.mosaic(data, 4096))
    driver.viewer.close()


if __name__ == "__main__":
    main(common.parser(__doc__).parse_args().data)
