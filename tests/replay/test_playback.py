from itertools import pairwise

import numpy as np
import pytest
from helpers import is_nested
from hypothesis import given, settings
from hypothesis import strategies as st
from recorded_cases import IMAGE, PLAYED_CASES, recorded, storyline_of
from skimage import data

from napari_flic import flic, record
from napari_flic._replay.decision import decide
from napari_flic._replay.playback import Playback
from napari_flic._replay.views import marks, movie
from napari_flic._replay.views.canvas import font
from napari_flic._replay.views.loupe import BARS_CAPTION


def stepped(playback):
    """Yield the first run's scene at every step after the start."""
    while playback.position < playback.storyline.last:
        playback.step(forward=True)
        yield playback.scenes()[0]


def same_regions(first, second):
    return is_nested(first, second) and is_nested(second, first)


def titles(recording):
    return [section.chapter.title for section in storyline_of(recording).sections]


@pytest.mark.parametrize("by", ["pixel", "pass"])
@pytest.mark.parametrize("case", ["plane", "forward", "volume", "stack", "given", "side view"])
def test_stepping_shows_the_recorded_frames(case, by):
    playback = Playback(storyline_of(recorded(case)), by)
    searching = (scene for scene in stepped(playback) if scene.superpixel)
    for scene, frame in zip(searching, recorded(case).frames(by)[1:-1], strict=True):
        history = scene.history
        assert scene.caption == scene.as_frame().caption == frame.caption
        everywhere = history.in_label_axes(np.argwhere(np.ones(history.shape)))
        shown = history.names[scene.labels.ravel()]
        np.testing.assert_array_equal(shown, frame.labels[tuple(everywhere.T)])
        np.testing.assert_array_equal(everywhere[scene.changed[-len(frame.moved) :]], frame.moved)
        if by == "pixel":
            distances = [seed.distance for seed in decide(scene).candidates]
            assert distances == [seed.distance for seed in frame.candidates]


@settings(max_examples=30, deadline=None)
@given(
    st.sampled_from(list(PLAYED_CASES)),
    st.sampled_from(["pixel", "pass", "superpixel", "iteration"]),
    st.floats(0, 1),
)
def test_a_step_back_undoes_a_step_forward(case, by, share):
    storyline = storyline_of(recorded(case))
    here = storyline.step(share * storyline.last, by, forward=False)
    there = storyline.step(here, by, forward=True)
    assert there > here or storyline.last == 0
    assert storyline.step(there, by, forward=False) == here


def test_the_chapters_are_the_engines_stages():
    search = ["Start", "Iteration 1", "Iteration 2"]
    assert titles(recorded("plane")) == [*search, "Merge", "Result"]
    assert titles(recorded("unmerged")) == [*search, "Result"]
    assert titles(recorded("refined")) == [*search, "Refine", "Merge", "Refine", "Result"]
    assert titles(recorded("separate"))[1:5] == ["Iteration 1", "Seeds", "Iteration 2", "Seeds"]
    assert (
        "cells for 9 superpixels" in storyline_of(recorded("refined")).sections[0].chapter.purpose
    )
    tracked = storyline_of(recorded("tracked"))
    starts = [s.stop for s in tracked.sections if s.chapter.kind == "start"]
    assert "a grid of" in tracked.scenes(starts[0])[0].caption
    assert "9 superpixels from the frame before" in tracked.scenes(starts[1])[0].caption


@pytest.mark.parametrize("case", ["plane", "adaptive", "masked", "refined", "refined volume"])
def test_merging_and_refining_lead_step_by_step_to_the_result(case):
    scenes = list(stepped(Playback(storyline_of(recorded(case)))))
    for before, after in pairwise(scenes):
        if after.chapter.kind == "polish":
            assert np.array_equal(np.flatnonzero(before.labels != after.labels), after.changed)
        elif before.chapter == after.chapter and after.chapter.kind == "merge":
            assert is_nested(before.labels, after.labels)
            # Without the pixels that are shown as joining, nothing has merged.
            others = (np.delete(scene.labels, after.changed) for scene in (before, after))
            assert same_regions(*others)
    assert same_regions(scenes[-2].labels.ravel(), recorded(case).labels.ravel())


@pytest.mark.parametrize("case", ["plane", "gradient", "separate", "volume"])
def test_a_trail_goes_through_every_place_that_its_seed_had_after_a_pass(case):
    storyline = storyline_of(recorded(case))
    segments, owners = storyline.scenes(storyline.sections[-3].stop)[0].trails()
    places = np.stack([frame.seeds for frame in recorded(case).frames()[:-1]], axis=1)

    def corners(path):
        return path[np.abs(np.diff(path, axis=0, prepend=-1)).max(axis=1) > 1e-9]

    for label, path in enumerate(places, 1):
        own = segments[owners == label][..., -path.shape[1] :]
        np.testing.assert_allclose(own[1:, 0], own[:-1, 1])
        np.testing.assert_allclose(corners(np.vstack([own[:, 0], own[-1:, 1]])), corners(path))


@pytest.mark.parametrize("case", ["plane", "separate", "tracked", "refined volume"])
def test_the_loupe_foretells_what_the_search_does_next(case):
    storyline = storyline_of(recorded(case))
    first = [section for section in storyline.sections if section.chapter.kind == "search"][
        -2
    ].start
    verdicts = set()
    for step in range(first + 1, first + 7):
        history, scan = storyline.pass_at(step)
        size = np.prod(np.diff(history.boxes[scan], axis=0) + 1)
        positions = step - 1 + np.arange(0.5, size) / size
        for before, after in pairwise(storyline.scenes(each)[0] for each in positions):
            if before.labels[after.sweep.cursor] == after.superpixel:
                decision = decide(before, after.sweep.cursor)
                assert decision.winner == after.labels[after.sweep.cursor]
                verdicts.add(decision.verdict.split()[6])
    assert verdicts == {"move", "stay", "inside"}


def test_a_moved_pixel_has_the_colour_of_the_neighbour_that_took_it():
    scenes = stepped(Playback(storyline_of(recorded("plane"))))
    scene = max(scenes, key=lambda each: len(each.changed) * (each.superpixel > 0))
    colours = marks.colours_of(scene)
    tints = marks.TINTS[marks.tint_codes(scene, colours).flat[scene.changed]]
    takers = scene.labels.flat[scene.changed]
    assert len(set(colours.values())) == len(set(takers)) + 1 > 2
    assert ["#{:02X}{:02X}{:02X}".format(*map(int, tint)) for tint in tints] == [
        colours[label] for label in takers
    ]


def test_the_curve_is_the_error_of_the_mean_colours():
    storyline = storyline_of(recorded("colour"))
    for position in (0, 18, 36):
        (scene,) = storyline.scenes(position)
        error = scene.mean_colours()[scene.labels] - scene.history.picture.astype(float)
        wanted = 100 * np.sqrt(np.mean(error**2)) / 255
        assert storyline.error_at(0, position) == pytest.approx(wanted, abs=0.01)
    assert storyline.error_at(0, 36.5) is None


@pytest.mark.parametrize(
    ("other", "options", "names"),
    [
        ("scan", {"scan": "forward"}, ["Back and forth", "Forward only"]),
        ("update", {"update": "separate"}, ["Joint updates", "Separate updates"]),
        (None, {"max_num_iter": 3, "refine": True}, ["refine=False", "refine=True"]),
    ],
)
def test_a_comparison_shows_both_runs_in_step(other, options, names):
    second = record(IMAGE, 9, **options)
    both = recorded("plane").compare(other or second)
    np.testing.assert_array_equal(both.labels, flic(IMAGE, 9))
    storyline = storyline_of(both)
    assert all(name in title for name, title in zip(names, storyline.titles, strict=True))
    for section in storyline.sections:
        if section.chapter.kind == "search":
            runs = zip(storyline.scenes(section.stop), (recorded("plane"), second), strict=True)
            for scene, run in runs:
                frame = run.frames("iteration")[:-1][: section.chapter.number + 2][-1]
                np.testing.assert_array_equal(scene.labels[0], frame.labels)
    np.testing.assert_array_equal(storyline.scenes(storyline.last)[1].labels[0], second.labels)


def test_play_takes_20_seconds_and_lingers_on_whole_turns_and_on_every_chapter():
    playback = Playback(storyline_of(record(data.astronaut())))
    playback.play()
    slow, chapters = [], []
    while playback.playing:
        playback.advance(0.05)
        chapters.append(playback.storyline.section_at(playback.position).chapter.title)
        if "Iteration" in chapters[-1] and not playback.hurried:
            slow.append(np.ceil(playback.position))
    assert len(chapters) == pytest.approx(400, abs=1)
    assert min(np.unique(chapters, return_counts=True)[1]) >= 20
    steps, ticks = np.unique(slow, return_counts=True)
    assert (steps % 2).tolist() == [1, 0] * 3
    assert ticks.min() >= 20


def test_the_caption_of_the_loupes_bars_fits_the_movie():
    assert font(14).getlength(BARS_CAPTION) + 12 <= movie._SIDE
