import pickle
import sys
import threading
from itertools import pairwise

import dask.array
import imageio_ffmpeg
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageSequence
from recorded_cases import ALL_CASES, CASES, DRIFTING, GIVEN, IMAGE, recorded, storyline_of
from scipy import ndimage

from napari_flic import flic, record
from napari_flic._replay.views.encoding import write_gif
from napari_flic._replay.views.movie import draw_shot

STEP_SIZES = ["pixel", "pass", "superpixel", "iteration"]


def centroids(labels):
    return ndimage.center_of_mass(np.ones(labels.shape), labels, np.unique(labels[labels > 0]))


@pytest.mark.parametrize("by", STEP_SIZES)
@pytest.mark.parametrize("case", ALL_CASES)
def test_frames_lead_from_the_grid_to_the_result(case, by):
    image, options = ALL_CASES[case]
    recording = record(image, 9, **options)
    frames = list(recording.frames(by))
    unmerged = options | {"enforce_connectivity": False}
    np.testing.assert_array_equal(frames[0].labels, flic(image, 9, max_num_iter=0, **unmerged))
    np.testing.assert_array_equal(frames[-2].labels, flic(image, 9, **unmerged))
    np.testing.assert_array_equal(frames[-1].labels, flic(image, 9, **options))
    np.testing.assert_array_equal(recording.labels, frames[-1].labels)
    for before, after in pairwise(frames[:-1]):
        changed = set(map(tuple, np.argwhere(before.labels != after.labels)))
        if by == "iteration":  # A pixel may have gone and come back.
            assert changed <= set(map(tuple, after.moved))
            so_far = flic(image, 9, max_num_iter=after.iteration, **unmerged)
            if case == "stack":  # Its two frames are searched one after the other.
                second = after.caption.startswith("Frame 2")
                so_far[:, 1 - second] = frames[-2 if second else 0].labels[:, 1 - second]
            np.testing.assert_array_equal(after.labels, so_far)
        else:
            assert changed == set(map(tuple, after.moved))
            assert (before.labels[tuple(after.moved.T)] == after.superpixel).all()
            assert (after.labels[after.box] == after.superpixel).sum() == (
                after.labels == after.superpixel
            ).sum()


@pytest.mark.parametrize("case", CASES)
def test_each_seed_is_the_mean_of_its_pixels(case):
    image, options = CASES[case]
    for frame in record(image, 9, **options).frames("pixel"):
        np.testing.assert_allclose(frame.seeds, centroids(frame.labels), atol=1e-9)


def test_separate_seeds_move_only_between_iterations():
    frames = record(IMAGE, 9, update="separate").frames("superpixel")
    for index, frame in enumerate(frames[:-1]):
        np.testing.assert_allclose(frame.seeds, centroids(frames[index // 9 * 9].labels))


@pytest.mark.parametrize("update", ["joint", "separate"])
def test_gradient_seeds_start_on_a_pixel_beside_the_centroid(update):
    grid = record(IMAGE, 9, init="gradient", update=update).frames()[0]
    np.testing.assert_array_equal(grid.seeds, grid.seeds.round())
    assert 0.5 < np.abs(grid.seeds - centroids(grid.labels)).max() <= 1.5


@pytest.mark.parametrize("case", ["plane", "forward", "volume"])
def test_passes_run_in_raster_order_or_its_reverse(case):
    image, options = CASES[case]
    passes = record(image, 9, **options).frames("pass")[1:-1]
    second = "forward" if case == "forward" else "backward"
    assert [frame.direction for frame in passes] == ["forward", second] * 18
    assert max(len(frame.moved) for frame in passes[1::2]) > 1
    for frame in passes:
        moved = frame.moved.tolist()
        assert moved == sorted(moved, reverse=frame.direction == "backward")


@pytest.mark.slow
@settings(max_examples=40)
@given(
    st.sampled_from(list(ALL_CASES)),
    st.sampled_from(STEP_SIZES),
    st.lists(st.floats(0, 1), max_size=12),
)
def test_seeking_gives_the_frame_that_stepping_gives_from_either_side(case, by, shares):
    image, options = ALL_CASES[case]
    frames = record(image, 4, **options).frames(by)
    forward, backward = list(frames), list(reversed(frames))[::-1]
    for index in (round(share * (len(frames) - 1)) for share in shares):
        sought = frames[index]
        for stepped in (forward[index], backward[index]):
            assert sought.caption == stepped.caption
            assert sought.candidates == stepped.candidates
            np.testing.assert_array_equal(sought.labels, stepped.labels)
            np.testing.assert_array_equal(sought.seeds, stepped.seeds)


@pytest.mark.parametrize("case", ALL_CASES)
def test_the_winner_is_the_nearest_candidate(case):
    image, options = ALL_CASES[case]
    for frame in record(image, 9, **options).frames("pixel")[1:-1]:
        (winner,) = (seed for seed in frame.candidates if seed.wins)
        assert winner.label == frame.labels[tuple(frame.moved[0])]
        assert winner.distance == pytest.approx(min(seed.distance for seed in frame.candidates))


def test_candidates_give_the_papers_terms():
    frames = record(IMAGE, 9, 7).frames("pixel")
    low, high = np.sort(IMAGE, axis=None)[[7, -8]]
    before, frame = frames[49], frames[50]
    for seed in frame.candidates:
        contrast = IMAGE[tuple(frame.moved[0])] - IMAGE[before.labels == seed.label].mean()
        gap = np.linalg.norm(frame.moved[0] - before.seeds[seed.label - 1])
        assert seed.colour == pytest.approx(100 * abs(contrast) / (high - low), abs=0.05)
        assert seed.spatial == pytest.approx(7 * gap / np.sqrt(IMAGE.size / 9))


def test_mistakes_are_named(tmp_path):
    recording = record(IMAGE, 9)
    with pytest.raises(ValueError, match="'pixel', 'pass'"):
        recording.frames("step")
    with pytest.raises(ValueError, match=r"\.gif or \.mp4"):
        recording.save(tmp_path / "run.avi")
    with pytest.raises(ValueError, match="'scan', 'update' or another recording"):
        recording.compare("speed")
    with pytest.raises(ValueError, match="Record both on the same image"):
        recording.compare(record(IMAGE[1:], 9))
    with pytest.raises(TypeError, match="no option 'slic_zero'"):
        record(IMAGE, slic_zero=True)


def test_a_recording_of_a_lazy_array_can_be_pickled():
    lock = threading.Lock()  # Like an open file, this cannot be pickled.
    lazy = dask.array.from_array(IMAGE, chunks=10, lock=lock)
    recording = record(lazy, 9, mask=lazy > 0.2, progress=lambda _: lock)
    wanted = recording.frames("pixel")[40]
    copy = pickle.loads(pickle.dumps(recording))
    np.testing.assert_array_equal(copy.labels, recording.labels)
    np.testing.assert_array_equal(copy.frames()[0].labels, recording.frames()[0].labels)
    assert copy.frames("pixel")[40].candidates == wanted.candidates


def test_an_mp4_names_the_extra_that_it_needs(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    with pytest.raises(ImportError, match="extra 'video'"):
        record(IMAGE, 9).save(tmp_path / "run.mp4")
    assert not list(tmp_path.iterdir())


def test_frames_of_a_given_start_carry_its_numbers():
    frames = recorded("given").frames()
    inside = IMAGE > 0.1
    np.testing.assert_array_equal(frames[0].labels, GIVEN * inside)
    assert "as given" in frames[0].caption
    np.testing.assert_array_equal(frames[-1].labels, flic(IMAGE, start=GIVEN, mask=inside))
    numbers = np.unique(GIVEN)
    centres = ndimage.center_of_mass(inside, frames[-1].labels, numbers)
    np.testing.assert_allclose(frames[-1].seeds, centres)
    assert {frame.superpixel for frame in frames[1:-1]} == set(numbers)


def test_a_tracked_frame_begins_with_the_result_of_the_one_before():
    frames = recorded("tracked").frames()
    result = flic(DRIFTING, 9, axes="TYX", track=True, refine=True)
    np.testing.assert_array_equal(frames[-1].labels, result)
    np.testing.assert_array_equal(frames[0].labels[1:], result[:-1])
    assert frames[-1].caption == "Result · 9 superpixels · merged and refined"
    assert len(frames[-1].seeds) == 27


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "by"),
    [("tracked", "pass"), ("volume", "pixel"), ("stack", "superpixel"), ("plane", "iteration")],
)
def test_a_gif_lasts_as_long_as_its_speed_says(case, by, tmp_path):
    recorded(case).save(tmp_path / "run.gif", by=by, speed=10)
    with Image.open(tmp_path / "run.gif") as movie:
        durations = [frame.info["duration"] for frame in ImageSequence.Iterator(movie)]
    assert len(durations) > 1
    assert sum(durations) == pytest.approx(2000, abs=300)
    assert len(list(tmp_path.iterdir())) == 1


def test_a_gif_shows_what_was_drawn(tmp_path):
    storyline = storyline_of(recorded("colour"))
    shots = [(draw_shot(storyline, position), 1) for position in (0, 3.5, 3.5, storyline.last)]
    write_gif(shots, tmp_path / "run.gif")
    with Image.open(tmp_path / "run.gif") as movie:
        shown = [np.asarray(frame.convert("RGB"), int) for frame in ImageSequence.Iterator(movie)]
    for picture, (drawn, _) in zip(shown, shots[:2] + shots[3:], strict=True):
        assert np.abs(picture - drawn).mean() < 5


@pytest.mark.slow
def test_a_comparison_as_an_mp4(tmp_path):
    recorded("plane").compare("update").save(tmp_path / "run.MP4", speed=10)
    seconds = imageio_ffmpeg.count_frames_and_secs(str(tmp_path / "run.MP4"))[1]
    assert seconds == pytest.approx(2, abs=0.5)
