"""Compare our counts and areas with those of a threshold script and of a forest on pixels.

It needs the independent scorers in DATA/../tools, which read the data and place the marks.
"""

import functools
import importlib
import sys
import warnings

import common
import numpy as np
from skimage.segmentation import expand_labels

from napari_flic._annotate.objects import make_objects

# The data set, the number of marks, whether models are used on other images, and the overlap.
JOBS = [
    ("nuclei2d", 20, False, "F1@.7"),
    ("nuclei2d", 100, True, "F1@.7"),
    ("histology", 100, False, "F1@.5"),
    ("histology", 100, True, "F1@.5"),
    ("volumes", 100, False, "F1@.5"),
    ("em2d", 100, False, "F1@.5"),
]
TEACHERS = 4
PUPILS = 8


def with_threshold(script, name):
    """The script learns nothing. It is given bright objects, and cells grow until they meet."""

    def find(case):
        image = 255 - case.image.mean(axis=-1) if name == "histology" else case.image
        labels = script.nuclei(image)
        return expand_labels(labels, max(labels.shape)) if name == "em2d" else labels

    return lambda case, marks: find


def with_pixels(scorer, walls):
    """The forest's classes become objects in our way, so that only the classifiers differ."""

    def find(predict, case):
        classes = predict(case)
        axes = "ZYX"[-classes.ndim :]
        spacing = case.spacing or (1, 1)
        return make_objects(classes, 2, classes, axes, spacing, walls=1 if walls else None).labels

    return lambda case, marks: functools.partial(find, scorer.with_pixels(case, marks))


def scores(scorer, train, name, marks, transfer):
    """Return the number and the scores of each image, once for each model that saw it."""
    cases = list(scorer.load(name))
    teachers = cases
    if transfer:
        sparse = list(scorer.load("nuclei2d_sparse")) if name == "nuclei2d" else []
        teachers = cases[:TEACHERS] + sparse
    found = []
    for seed, teacher in enumerate(teachers):
        find = scorer.taught(train, teacher, marks, seed)
        for number in range(len(cases) - PUPILS, len(cases)) if transfer else [seed]:
            found.append((number, scorer.judge(find, cases[number], name == "em2d")))
    return found


def summary(found, overlap):
    f1 = np.mean([each[overlap] for _, each in found])
    error = np.mean([each["area error"] for _, each in found])
    return f"{f1:.3f}, {error:.1%}"


def main():
    data = common.parser(__doc__).parse_args().data
    sys.path.append(str(data.resolve().parent / "tools"))
    scorer, classes_scorer, script = map(
        importlib.import_module, ("score_objects", "score_classifier", "threshold_script")
    )
    warnings.filterwarnings("ignore", "The area of")
    common.table("F1, area error", "Ours", "Ours, held-out half", "Threshold", "Forest on pixels")
    for name, marks, transfer, overlap in JOBS:
        walls = name == "em2d"
        methods = (
            scorer.with_superpixels(walls),
            with_threshold(script, name),
            with_pixels(classes_scorer, walls),
        )
        ours, *others = (scores(scorer, train, name, marks, transfer) for train in methods)
        held_out = [(number, each) for number, each in ours if number % 2]
        cells = [summary(found, overlap) for found in (ours, held_out, *others)]
        if name == "volumes":  # Two are too few to hold one out.
            cells[1] = ""
        common.row(f"{name}, {marks} marks{', transferred' if transfer else ''}", *cells)


if __name__ == "__main__":
    main()
