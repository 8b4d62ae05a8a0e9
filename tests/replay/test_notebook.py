import re
from pathlib import Path

import jupyter_lab
import nbformat
import numpy as np
from helpers import texture
from nbclient import NotebookClient
from playwright.sync_api import expect

from napari_flic import flic, notebook

EXAMPLES = Path(__file__).parents[2] / "examples"


def execute(name, last_cell, **kernel_settings):
    book = nbformat.read(EXAMPLES / name, 4)
    book.cells.append(nbformat.v4.new_code_cell(last_cell))
    NotebookClient(book, timeout=300).execute(**kernel_settings)
    return [output for cell in book.cells for output in cell.get("outputs", [])]


def test_the_walkthrough_runs_with_no_display_and_no_qt():
    check = "import sys\nprint('loaded:', sorted({'qtpy', 'napari', 'PyQt6'} & set(sys.modules)))"
    outputs = execute("how_flic_works.ipynb", check, env=jupyter_lab.without_display())
    assert "application/vnd.jupyter.widget-view+json" in outputs[0].data
    assert outputs[-1].text == "loaded: []\n"


def test_the_napari_notebook_runs():
    assert execute("napari_from_a_notebook.ipynb", "print(labels.max())")[-1].text == "300\n"


def test_explore_follows_its_controls():
    image = texture((40, 50))
    explorer = notebook.explore(image, n_segments=12, connectivity=2)
    np.testing.assert_array_equal(explorer.labels, flic(image, 12, connectivity=2))
    count, compactness, adaptive, _, tabs = explorer.children
    before = tabs.children[0].value
    count.value, compactness.value, adaptive.value = 30, 12, True
    np.testing.assert_array_equal(
        explorer.labels, flic(image, 30, 12, adaptive=True, connectivity=2)
    )
    np.testing.assert_array_equal(explorer.labels, flic(image, **explorer.options))
    assert tabs.children[0].value != before
    tabs.selected_index = 1
    (player,) = tabs.children[1].children
    player.position.value = 3
    player.step_size.value = "pixel"
    assert "wins" in player.inspector.value


def test_the_player_plays_and_scrubs_in_jupyterlab(tmp_path):
    code = "from skimage import data\nfrom napari_flic import record\nrecord(data.astronaut())"
    book = nbformat.read(EXAMPLES / "how_flic_works.ipynb", 4)
    book.cells = [nbformat.v4.new_code_cell(code)]
    nbformat.write(book, tmp_path / "play.ipynb")
    with jupyter_lab.running(tmp_path / "play.ipynb") as page:
        output = page.locator(".jp-OutputArea-output")
        expect(output).to_contain_text("Start · a grid of 200", timeout=120_000)
        grid = output.locator("img").screenshot()
        output.locator(".widget-play button").first.click()
        for direction in ("forward", "backward"):
            expect(output).to_contain_text(f"· {direction} pass", timeout=30_000)
        output.locator(".widget-play button").first.click()
        page.wait_for_timeout(1000)
        track = output.locator(".noUi-base").bounding_box()
        output.locator(".noUi-handle").hover()
        page.mouse.down()
        page.mouse.move(track["x"] + 0.8 * track["width"], track["y"], steps=5)
        expect(output).to_contain_text(
            re.compile(r"Iteration 2 of 2 · superpixel 1\d\d"), timeout=30_000
        )
        page.mouse.move(track["x"] + track["width"] + 30, track["y"], steps=5)
        page.mouse.up()
        expect(output).to_contain_text("Result · 200 superpixels", timeout=30_000)
        assert output.locator("img").screenshot() != grid
