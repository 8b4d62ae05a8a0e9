"""Measure the players at 512², K=200: the page's size, frame rate and seeks, and napari's steps.

Needs Chromium, and a display such as Xvfb. Headless Chromium draws without a graphics card, and
shows at most 60 frames a second.
"""

import os
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import ms, row, table, timed
from skimage import data

sys.path.append(str(Path(__file__).parents[1] / "tests"))

import jupyter_lab
from viewer_driver import ViewerDriver

from napari_flic import record
from napari_flic._napari import compat

# Plays the whole run at four times the usual speed, and returns when each frame was shown.
PLAY = """async () => {
    const times = [];
    document.getElementById("play").click();
    while (player.playback.playing) {
        await new Promise(requestAnimationFrame);
        times.push(performance.now() / 1000);
    }
    return times;
}"""
# Reading a pixel back makes the browser finish drawing.
SEEK = """(shares) => shares.map((share) => {
    const started = performance.now();
    player.playback.seek(player.timeline.positionAt(share));
    player.draw(Infinity);
    player.views[0].pen.getImageData(0, 0, 1, 1);
    return (performance.now() - started) / 1000;
})"""


def spread(seconds):
    return f"{ms(statistics.median(seconds))}, {ms(np.quantile(seconds, 0.95))}"


def pages(folder):
    image = data.astronaut()
    recordings = {
        "Default": record(image, 200),
        "Refined": record(image, 200, refine=True),
        "Two runs": record(image, 200).compare("scan"),
    }
    table("Page", "Size", "Saving", "Frames a second", "Seek: median, 95th percentile")
    with jupyter_lab.chromium() as browser:
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        for name, recording in recordings.items():
            path = folder / f"{name}.html"
            saving = timed(lambda: recording.save(path, speed=4))[0]  # noqa: B023
            page.goto(path.as_uri())
            page.locator("#play").wait_for()
            rate = 1 / np.diff(page.evaluate(PLAY)).mean()
            seeks = page.evaluate(SEEK, np.random.default_rng(0).random(60).tolist())
            row(
                name,
                f"{path.stat().st_size / 1e6:.1f} MB",
                ms(saving),
                f"{rate:.0f}",
                spread(seeks),
            )


def napari_steps(folder):
    os.environ["NAPARI_FLIC_CACHE"] = str(folder)
    driver = ViewerDriver(compat.new_viewer())
    driver.viewer.window.resize(1366, 740)
    driver.viewer.add_image(data.astronaut())
    widget = driver.dock("FLIC superpixels")
    widget.settings.by_name["n_segments"].value, widget.step_mode.value = 200, True
    widget.settings.by_name["refine"].value = False
    driver.run(widget)
    steps = widget.steps
    table("A step in napari, with its layer updates", "Median, 95th percentile")
    for name, by, first in (
        ("By pixel", "pixel", 200),
        ("By pass", "pass", 200),
        ("By superpixel", "superpixel", 200),
        ("While merging", "pass", 800),
    ):
        steps.step_size.value, steps.timeline.value, seconds = by, first, []
        for _ in range(20):
            seconds.append(timed(steps.forward.native.click)[0])
            driver.wait()
        row(name, spread(seconds))
    driver.viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        pages(Path(temporary))
        napari_steps(Path(temporary))
