"""The classifier's accuracy on public data sets, which are not part of the project."""

import runpy

import numpy as np
import pytest

from napari_flic._annotate.objects import make_objects

pytestmark = pytest.mark.data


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


def test_nuclei_are_counted(scorer):
    errors = []
    for seed, case in list(enumerate(scorer["load"]("nuclei2d")))[1::4]:
        truth = case.regions[0]
        classes = scorer["with_superpixels"]()(case, scorer["marks"](truth > 0, 100, seed))(case)
        found = make_objects(classes, 2, case.image, "YX", (1, 1))
        errors.append(abs(len(found.table) / (len(np.unique(truth)) - 1) - 1))
    assert np.median(errors) <= 0.1
