"""Make the README's animation and the pictures of docs/step-mode.md.

Needs Chromium, and a display for the picture of napari. Name some of them to make only those.
"""

import io
import os
import sys
import tempfile
from pathlib import Path

import nbformat
import numpy as np
from PIL import Image
from site_pages import GLANDS, GLANDS_COUNT

ROOT = Path(__file__).parents[1]
IMAGES = ROOT / "docs" / "images"
sys.path.append(str(ROOT / "tests"))
os.environ["NAPARI_CONFIG"] = ""  # napari's defaults, not the settings of whoever runs this.

import jupyter_lab  # noqa: E402

from napari_flic import record  # noqa: E402
from napari_flic._replay.decision import decide  # noqa: E402
from napari_flic._replay.schedule import PlaybackSchedule  # noqa: E402
from napari_flic._replay.storyline import Storyline  # noqa: E402


def save(name, picture):
    if isinstance(picture, bytes):
        picture = Image.open(io.BytesIO(picture))
    picture.convert("RGB").save(IMAGES / f"{name}.jpg", quality=88, subsampling=0)


def animation(_):
    record(GLANDS, GLANDS_COUNT, refine=True).save(IMAGES / "step-mode.gif", speed=1.5)


def telling_turn(storyline: Storyline):
    """Return the position at which a turn begins that is busy in both of its passes."""
    return PlaybackSchedule(storyline).slow_turns[0]


def telling_move(storyline: Storyline, position):
    """Return the next move whose pixel had three candidates."""
    while True:
        position = storyline.step(position, "pixel", forward=True)
        if len(decide(storyline.scenes(position, by_pixel=True)[0]).candidates) == 3:
            return position


def pages(folder):
    recording = record(GLANDS, GLANDS_COUNT)
    storyline = recording._storyline()
    both = recording.compare("scan")
    turn = telling_turn(storyline)
    shots = {
        "forward-pass": (recording, "pass", turn + 0.6, (860, 640)),
        "backward-pass": (recording, "pass", turn + 1.55, (860, 640)),
        "loupe": (recording, "pixel", telling_move(storyline, turn + 0.3), (960, 680)),
        "two-runs": (both, "pass", turn + 1.8, (1240, 690)),
    }
    with jupyter_lab.chromium() as browser:
        for name, (shown, by, position, (width, height)) in shots.items():
            shown.save(path := folder / f"{name}.html", by=by)
            page = browser.new_page(viewport={"width": width, "height": height})
            page.goto(path.as_uri())
            page.locator("#play").wait_for()
            page.evaluate("(at) => { player.playback.seek(at); player.draw(Infinity); }", position)
            save(name, page.screenshot())


def napari_window(folder):
    os.environ["NAPARI_FLIC_CACHE"] = str(folder)
    from viewer_driver import ViewerDriver

    from napari_flic._napari import compat

    driver = ViewerDriver(compat.new_viewer())
    driver.viewer.window.resize(1366, 740)
    driver.viewer.add_image(np.ascontiguousarray(GLANDS), name="tissue")
    widget = driver.dock("FLIC superpixels")
    driver.settle(widget)
    widget.settings.by_name["n_segments"].value = GLANDS_COUNT
    widget.settings.by_name["refine"].value = False
    widget.step_mode.value = True
    driver.run(widget)
    storyline = record(GLANDS, GLANDS_COUNT)._storyline()
    widget.steps.follow_camera.value = True
    widget.steps.step_size.value = "pixel"
    widget.steps.timeline.sought.emit(telling_move(storyline, telling_turn(storyline) + 0.3))
    driver.wait(at_least=1)
    window = driver.viewer.screenshot(canvas_only=False, flash=False)
    save("step-mode-napari", Image.fromarray(window))
    driver.viewer.close()


def notebook(folder):
    code = "from skimage import data\nfrom napari_flic import notebook\n\n"
    code += "tissue = data.immunohistochemistry()[300:, :260]\n"
    code += "notebook.explore(tissue, n_segments=150)"
    book = nbformat.read(ROOT / "examples" / "how_flic_works.ipynb", 4)
    book.cells = [nbformat.v4.new_code_cell(code)]
    nbformat.write(book, path := folder / "explore.ipynb")
    with jupyter_lab.running(path) as page:
        page.get_by_text("Adaptive").click()  # Twice, so that the time shown is a warm run's.
        page.get_by_text("Adaptive").click()
        page.wait_for_timeout(5000)
        save("notebook", page.locator(".jp-CodeCell").screenshot())
        # The picture is of the outlines, but the player in the other tab must work too.
        page.get_by_text("Watch it work").click()
        page.frame_locator("iframe[data-flic-player]").get_by_text("Start · a grid").wait_for()


if __name__ == "__main__":
    makers = {make.__name__: make for make in (animation, pages, napari_window, notebook)}
    with tempfile.TemporaryDirectory() as temporary:
        for chosen in sys.argv[1:] or makers:
            makers[chosen](Path(temporary))
