"""The web page, in headless Chromium."""

import io
import itertools
import time

import jupyter_lab
import numpy as np
import pytest
from helpers import texture
from PIL import Image
from playwright.sync_api import expect
from recorded_cases import IMAGE, PLAYED_CASES, recorded, storyline_of
from skimage import data

from napari_flic import record
from napari_flic._render.colours import rgb
from napari_flic._replay.decision import decide
from napari_flic._replay.playback import Playback
from napari_flic._replay.views import marks
from napari_flic._replay.views import page as page_module

WINDOW = {"width": 900, "height": 640}
STATE = """([position, by, forward, pointed]) => {
    const { playback } = player;
    playback.by = by;
    playback.seek(position);
    if (forward !== null) playback.step(forward);
    player.slice = pointed[0];
    const [x, y] = player.camera.project(pointed[1], pointed[2]);
    player.pointer = by === "pixel" ? null : { run: 0, x, y };
    if (by === "pixel") player.slice = playback.scenes()[0].sweep?.cursor[0] ?? 0;
    player.draw(0);
    const scenes = player.scenes.map(({ labels, seeds, changed, caption, takers }) => ({
        labels: [...labels], seeds: seeds && [...seeds], changed: [...changed], caption, takers,
    }));
    return { position: playback.position, scenes, decision: player.decision };
}"""


def wait_until(page, condition):
    # In older releases, Playwright's own waiting uses eval, which the page forbids.
    deadline = time.monotonic() + 30
    while not page.evaluate(condition):
        assert time.monotonic() < deadline, condition
        time.sleep(0.01)


@pytest.fixture(scope="module")
def tab():
    with jupyter_lab.chromium() as browser:
        yield browser.new_page(viewport=WINDOW, offline=True)


@pytest.fixture
def show(tab, tmp_path):
    """Save a recording and open it. The page must raise no error and ask for nothing more."""
    trouble = []

    def note(what):
        if not getattr(what, "url", "").startswith(("file:", "data:")):
            trouble.append(what)

    def show(recording, name="run.html", **settings):
        recording.save(tmp_path / name, **settings)
        tab.goto((tmp_path / name).as_uri())
        expect(tab.locator("figcaption").first).not_to_be_empty(timeout=30_000)
        return tab

    for event in ("pageerror", "console", "request"):
        tab.on(event, note)
    yield show
    for event in ("pageerror", "console", "request"):
        tab.remove_listener(event, note)
    assert trouble == []


def settle(page):
    wait_until(page, "!player.isDue")


def canvas_of(page):
    settle(page)
    shot = page.locator("figure canvas").first.screenshot()
    return np.asarray(Image.open(io.BytesIO(shot)).convert("RGB"))


def point_at(page, row, column):
    settle(page)
    x, y = page.evaluate("([r, c]) => player.camera.project(r, c)", [int(row), int(column)])
    box = page.locator("figure canvas").first.bounding_box()
    page.mouse.move(box["x"] + x, box["y"] + y)


@pytest.mark.parametrize("case", [*PLAYED_CASES, "two updates", "two counts"])
def test_the_page_equals_python_at_random_moments(show, case):
    if case.startswith("two"):
        other = "update" if case == "two updates" else record(IMAGE, 5, refine=True)
        recording = recorded("plane").compare(other)
    else:
        recording = recorded(case)
    page, storyline, rng = show(recording), storyline_of(recording), np.random.default_rng(1)
    page.get_by_label("Follow").uncheck()
    shape = storyline.histories[0][0].shape
    moments = [rng.uniform(s.start, s.stop) for s in storyline.sections for _ in range(2)]
    for position in rng.permutation([*moments, *rng.uniform(0, storyline.last, 4)]).tolist():
        by = str(rng.choice(["pixel", "pass", "superpixel", "iteration"], p=[0.4, 0.4, 0.1, 0.1]))
        forward, pointed = [None, True, False][rng.integers(3)], rng.integers(shape).tolist()
        shown = page.evaluate(STATE, [position, by, forward, pointed])
        playback = Playback(storyline, by)
        playback.seek(position)
        if forward is not None:
            playback.step(forward)
        assert shown["position"] == playback.position
        scenes = playback.scenes()
        for scene, drawn in zip(scenes, shown["scenes"], strict=True):
            assert drawn["caption"] == scene.caption
            assert drawn["labels"] == scene.labels.ravel().tolist()
            assert drawn["takers"] == list(scene.takers)
            assert drawn["changed"] == scene.changed.tolist()
            assert (drawn["seeds"] is None) == (scene.seeds is None)
            if scene.seeds is not None:
                seeds = np.reshape(drawn["seeds"], scene.seeds.shape)
                np.testing.assert_allclose(seeds[1:, :3], scene.seed_positions[1:])
                np.testing.assert_allclose(seeds[1:, 3:], scene.seeds[1:, 3:])
        decision = decide(scenes[0], None if by == "pixel" else tuple(pointed))
        assert (shown["decision"] is None) == (decision is None)
        if decision:
            assert shown["decision"]["verdict"] == decision.verdict
            names = ("label", "colour", "spatial", "distance", "wasOwn", "wins")
            weighed = [[seed[name] for name in names] for seed in shown["decision"]["candidates"]]
            np.testing.assert_allclose(weighed, decision.candidates, atol=1e-9)


def test_a_photograph_fits_in_3_mb_and_replays_to_pythons_frames(show, tmp_path):
    recording = record(data.astronaut(), 200, refine=True)
    page, frames = show(recording), recording.frames()
    assert (tmp_path / "run.html").stat().st_size < 3e6
    state = """(step) => {
        player.playback.seek(step);
        const [{ labels, seeds }] = player.playback.scenes();
        return [labels.join(" "), seeds?.join(" ")];
    }"""
    for step in (1201, 77):
        labels, seeds = (np.array(text.split(), float) for text in page.evaluate(state, step))
        np.testing.assert_array_equal(labels, frames[step].labels.ravel())
        np.testing.assert_allclose(seeds.reshape(-1, 6)[1:, 1:3], frames[step].seeds)


def test_keys_buttons_and_the_timeline(show):
    page, frames = show(recorded("plane"), speed=4), recorded("plane").frames()
    caption = page.locator("figcaption")
    for key, index, colour in ((".", 1, marks.FORWARD), ("ArrowRight", 2, marks.BACKWARD)):
        page.keyboard.press(key)
        expect(caption).to_have_text(frames[index].caption)
        assert (canvas_of(page) == rgb(colour)).all(axis=-1).sum() > 500
    page.get_by_role("button", name="Back").click()
    expect(caption).to_have_text(frames[1].caption)
    page.locator("#chapters").get_by_text("Merge").click(force=True)
    expect(caption).to_contain_text("Merging")
    expect(page.locator("#purpose")).to_contain_text("until 9 connected regions are left")
    page.keyboard.press(" ")
    expect(caption).to_have_text(frames[-1].caption, timeout=30_000)
    expect(page.locator("#play")).to_have_text("Play", timeout=30_000)
    outlined = canvas_of(page)
    page.keyboard.press("m")
    assert len(np.unique(canvas_of(page))) < 40 < len(np.unique(outlined))


def test_the_mouse_zooms_pans_asks_and_goes_to_a_turn(show):
    page, storyline = show(recorded("plane")), storyline_of(recorded("plane"))
    point_at(page, 8, 14)
    expect(page.locator("#verdict")).to_have_text(
        decide(storyline.scenes(0)[0], (0, 8, 14)).verdict
    )
    expect(page.locator("#bars tr")).to_have_count(2)
    whole = page.evaluate("player.camera.zoom")
    page.mouse.wheel(0, -400)
    wait_until(page, f"player.camera.zoom > {2 * whole}")
    expect(page.get_by_label("Follow")).not_to_be_checked()
    before = page.evaluate("player.camera.project(8, 14)")
    page.mouse.down()
    point_at(page, 9, 16)
    page.mouse.up()
    moved = np.subtract(page.evaluate("player.camera.project(8, 14)"), before)
    np.testing.assert_allclose(moved / page.evaluate("player.camera.zoom"), (2, 1), atol=0.1)
    expect(page.locator("figcaption")).to_contain_text("Start")
    page.mouse.down()
    page.mouse.up()
    expect(page.locator("figcaption")).to_contain_text("superpixel 5 of 9 · forward pass")


def test_the_camera_and_the_slice_follow_the_scan(show):
    recording = record(texture((8, 40, 40)), 128, spacing=(2, 1, 1))
    page, storyline = show(recording), storyline_of(recording)
    page.evaluate("player.playback.seek(254.9); player.update()")
    settle(page)
    (scene,) = storyline.scenes(254.9)
    camera = page.evaluate("[player.camera.row, player.camera.column]")
    np.testing.assert_allclose(camera, scene.sweep.box[:, 1:].mean(axis=0))
    expect(page.get_by_label("Slice")).to_have_value(str(scene.sweep.cursor[0]))


@pytest.mark.parametrize("width", [420, 850, 1300])
def test_two_runs_and_the_legend_keep_clear_of_each_other(show, width):
    page = show(recorded("plane").compare("scan"))
    page.set_viewport_size({"width": width, "height": 700})
    parts = page.locator("figure canvas, figcaption, aside, #timeline, #controls").all()
    boxes = [part.bounding_box() for part in parts]
    page.set_viewport_size(WINDOW)
    assert max(box["x"] + box["width"] for box in boxes) <= width
    for pair in itertools.combinations(boxes, 2):
        assert any(
            first[start] + first[length] <= second[start]
            for first, second in (pair, pair[::-1])
            for start, length in (("x", "width"), ("y", "height"))
        )


def test_a_name_stays_text(show):
    page = show(recorded("plane"), "<img src=x onerror=alert(1)>&amp;.html")
    assert page.title() == "<img src=x onerror=alert(1)>&amp;"
    assert page.locator("img").count() == 0


@pytest.mark.parametrize(("limit", "words"), [("MOST_PIXELS", "500"), ("MOST_BYTES", "0.0005 MB")])
def test_too_large_a_recording_is_refused_and_a_notebook_gets_a_still(
    limit, words, monkeypatch, tmp_path
):
    monkeypatch.setattr(page_module, limit, 500)
    (path := tmp_path / "run.html").write_text("An older page.")
    with pytest.raises(ValueError, match=f"the limit is {words}. Record a crop"):
        recorded("plane").save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["An older page."]
    shown = recorded("plane")._repr_mimebundle_()["text/html"]
    assert "<img" in shown
    assert "too large for a web page" in shown
