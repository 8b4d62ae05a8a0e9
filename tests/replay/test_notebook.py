import io
import re
from pathlib import Path

import jupyter_lab
import nbconvert
import nbformat
import numpy as np
import pytest
from helpers import texture
from nbclient import NotebookClient
from PIL import Image
from playwright.sync_api import expect

from napari_flic import flic, notebook

EXAMPLES = Path(__file__).parents[2] / "examples"


def execute(name, last_cell, **kernel_settings):
    book = nbformat.read(EXAMPLES / name, 4)
    book.cells.append(nbformat.v4.new_code_cell(last_cell))
    NotebookClient(book, timeout=300).execute(**kernel_settings)
    return [output for cell in book.cells for output in cell.get("outputs", [])]


@pytest.mark.slow
def test_the_walkthrough_runs_with_no_display_and_no_qt():
    check = "import sys\nprint('loaded:', sorted({'qtpy', 'napari', 'PyQt6'} & set(sys.modules)))"
    outputs = execute("how_flic_works.ipynb", check, env=jupyter_lab.without_display())
    assert set(outputs[0].data) == {"text/html", "image/jpeg", "text/plain"}
    assert outputs[-1].text == "loaded: []\n"


@pytest.mark.slow
@pytest.mark.display
def test_the_napari_notebook_runs():
    assert execute("napari_from_a_notebook.ipynb", "print(labels.max())")[-1].text == "300\n"


def test_explore_follows_its_controls():
    image = texture((40, 50))
    explorer = notebook.explore(image, n_segments=12, connectivity=2)
    np.testing.assert_array_equal(explorer.labels, flic(image, 12, connectivity=2, refine=True))
    count, compactness, adaptive, refine, _, tabs = explorer.children
    outlines, player = tabs.children
    before = outlines.picture.value
    count.value, compactness.value, adaptive.value, refine.value = 30, 12, True, False
    np.testing.assert_array_equal(
        explorer.labels, flic(image, 30, 12, adaptive=True, connectivity=2)
    )
    np.testing.assert_array_equal(explorer.labels, flic(image, **explorer.options))
    assert outlines.picture.value != before
    assert not player.value
    tabs.selected_index = 1
    assert "Result \\u00b7 30 superpixels" in player.value


def test_explore_leaves_fragments_unrefined():
    image = texture((40, 50))
    explorer = notebook.explore(image, enforce_connectivity=False)
    np.testing.assert_array_equal(explorer.labels, flic(image, enforce_connectivity=False))


def test_explore_zooms_and_goes_through_slices_and_time():
    image = np.zeros((2, 3, 64, 64))
    image[1, 2, 32:, :32] = 1
    outlines = notebook.explore(image, n_segments=2, axes="TZYX").children[-1].children[0]

    def white():
        return (np.asarray(Image.open(io.BytesIO(outlines.picture.value))) == 255).mean()

    outlines.positions["Z"].value = 2
    assert white() < 0.02
    outlines.positions["T"].value = 1
    assert white() == pytest.approx(0.25, abs=0.03)
    outlines.zoom.value, outlines.down.value, outlines.across.value = 2, 100, 0
    assert white() > 0.95
    outlines.positions["Z"].value = 1
    assert white() < 0.02


def check_that_it_plays(output):
    player = output.frame_locator("iframe")
    caption = player.locator("figcaption")
    expect(caption).to_contain_text("Start · a grid of 30", timeout=120_000)
    expect(output.locator("img")).to_be_hidden()
    grid = player.locator("figure canvas").screenshot()
    player.get_by_role("button", name="Play").click()
    expect(caption).to_contain_text("Iteration", timeout=30_000)
    player.locator("#timeline").press("End")
    expect(caption).to_contain_text("Result · 30 superpixels", timeout=30_000)
    assert player.locator("figure canvas").screenshot() != grid


@pytest.mark.slow
@pytest.mark.browser
def test_the_player_works_in_jupyterlab_and_in_the_saved_notebook_after_nbconvert(tmp_path):
    code = "from skimage import data\nfrom napari_flic import record\nrecord(data.coins(), 30)"
    book = nbformat.read(EXAMPLES / "how_flic_works.ipynb", 4)
    book.cells = [nbformat.v4.new_code_cell(code)]
    saved, converted = tmp_path / "play.ipynb", tmp_path / "play.html"
    nbformat.write(book, saved)
    with jupyter_lab.running(saved) as page:
        check_that_it_plays(page.locator(".jp-OutputArea-output"))
        page.locator(".jp-CodeCell .cm-content").first.click()
        with page.expect_response(
            lambda response: response.request.method == "PUT" and "/contents/" in response.url
        ):
            page.keyboard.press("Control+s")
    converted.write_text(nbconvert.HTMLExporter().from_filename(saved)[0], "utf-8")

    with jupyter_lab.chromium() as browser:
        for scripts in (True, False):
            page = browser.new_page(java_script_enabled=scripts, offline=True)
            page.route(re.compile("^http"), lambda route: route.abort())  # nbconvert's own links.
            page.goto(converted.as_uri())
            output = page.locator(".jp-OutputArea-output")
            if scripts:
                check_that_it_plays(output)
            else:
                assert output.locator("img").bounding_box()["height"] > 300
