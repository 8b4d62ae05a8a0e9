"""The classifier's accuracy on public data sets, which are not part of the project."""

import runpy

import numpy as np
import pytest
from scipy import ndimage

pytestmark = [pytest.mark.data, pytest.mark.filterwarnings("ignore:The area of")]


@pytest.fixture
def scorer(data_folder, monkeypatch):
    """The independent scorer that comes with the data."""
    monkeypatch.syspath_prepend(data_folder.parent / "tools")
    return runpy.run_path(str(data_folder.parent / "tools" / "score_classifier.py"))


# The least Dice is that of a forest on pixels over the whole set, less 0.01; less 0.04 for
# membranes, and plus 0.1 for the volume.
@pytest.mark.parametrize(
    ("name", "every", "marks", "transfer", "least"),
    [
        ("nuclei2d", 7, 20, False, 0.888),
        ("nuclei2d", 7, 100, True, 0.879),
        ("histology", 3, 20, False, 0.709),
        ("histology", 3, 100, True, 0.676),
        ("em2d", 5, 100, False, 0.658),
        ("em3d", 1, 20, False, 0.499),
    ],
)
def test_it_keeps_up_with_a_forest_on_pixels(scorer, name, every, marks, transfer, least):
    cases = list(scorer["load"](name))[::every]
    assert scorer["dice"](scorer["with_superpixels"](), cases, marks, transfer) >= least


@pytest.fixture
def objects_scorer(data_folder, monkeypatch):
    monkeypatch.syspath_prepend(data_folder.parent / "tools")
    return runpy.run_path(str(data_folder.parent / "tools" / "score_objects.py"))


# Of nuclei2d and em2d, the images are from the half that the defaults were not tuned on. The other
# sets are taken whole, since their images differ too much for a few to stand for them.
@pytest.mark.parametrize(
    ("name", "chosen", "marks", "overlap", "least", "most_error"),
    [
        ("nuclei2d", slice(1, None, 6), 20, "F1@.7", 0.88, 0.04),
        ("histology", slice(None), 100, "F1@.5", 0.78, 0.08),
        ("volumes", slice(None), 100, "F1@.5", 0.78, 0.125),
        ("em2d", slice(1, None, 6), 100, "F1@.5", 0.78, 0.001),
    ],
)
def test_counts_and_areas(objects_scorer, name, chosen, marks, overlap, least, most_error):
    walls = name == "em2d"
    cases = list(objects_scorer["load"](name))[chosen]
    found = objects_scorer["own"](objects_scorer["with_superpixels"](walls), cases, marks, walls)
    assert found[overlap] >= least
    assert found["area error"] <= most_error


@pytest.mark.parametrize(
    ("teachers", "name", "overlap", "least", "most_error"),
    [
        ("nuclei2d_sparse", "nuclei2d", "worst F1@.7", 0.84, 0.06),
        ("histology", "histology", "F1@.5", 0.68, 0.26),
    ],
)
def test_counts_and_areas_of_other_images(
    objects_scorer, teachers, name, overlap, least, most_error
):
    load = objects_scorer["load"]
    train = objects_scorer["with_superpixels"]()
    found = objects_scorer["transferred"](
        train, list(load(teachers))[:4], list(load(name))[-8:], 100
    )
    assert found[overlap] >= least
    assert found["area error"] <= most_error


def test_five_strokes_in_the_middles_leave_the_glow_out(objects_scorer):
    case = next(objects_scorer["load"]("nuclei2d"))
    truth = case.regions[0]
    marks = np.zeros(truth.shape, np.uint8)
    sizes = np.bincount(truth.ravel())
    nuclei = np.flatnonzero(sizes > np.median(sizes))[1::20][:3]
    is_upper = np.indices(truth.shape)[0] < len(truth) // 2
    strokes = [(1, (truth == 0) & half, 43) for half in (is_upper, ~is_upper)]
    strokes += [(2, truth == number, 4) for number in nuclei]
    for value, region, reach in strokes:
        depth = ndimage.distance_transform_edt(np.pad(region, 1))[1:-1, 1:-1]
        clearance = ndimage.minimum_filter1d(depth, 2 * reach + 1, mode="constant")
        y, x = np.unravel_index(clearance.argmax(), truth.shape)
        marks[y, x - reach : x + reach + 1] = value
    find = objects_scorer["with_superpixels"]()(case, marks)
    assert objects_scorer["judge"](find, case, False)["area error"] < 0.07
