"""Made images and the checks that many tests share."""

import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage.measure import label as connected_components


def assert_valid(labels, count, inside=None):
    """Check that labels run 1..count, each one face-connected region, on just `inside`."""
    assert labels.dtype == np.int32
    assert np.array_equal(labels > 0, np.ones(labels.shape, bool) if inside is None else inside)
    assert np.array_equal(np.unique(labels[labels != 0]), np.arange(1, count + 1))
    assert connected_components(labels, connectivity=1).max() == count


def run_python(*arguments):
    """Run Python in the tests' folder, check that it succeeds, and return its error output."""
    command = [sys.executable, "-X", "faulthandler", *arguments]
    done = subprocess.run(
        command, cwd=Path(__file__).parent, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    return done.stderr


def patches(shape, count=12, seed=0):
    """Return irregular regions, and a picture of them in [0, 1] with a little noise."""
    rng = np.random.default_rng(seed)
    centres = np.ones(shape, bool)
    centres.flat[rng.choice(centres.size, count, replace=False)] = False
    nearest = ndimage.distance_transform_edt(centres, return_distances=False, return_indices=True)
    truth = np.unique(np.ravel_multi_index(tuple(nearest), shape), return_inverse=True)[1]
    shades = rng.permutation(np.linspace(0.05, 0.95, count))
    return truth, (shades[truth] + rng.normal(0, 0.004, shape)).clip(0, 1)


def texture(shape, seed=0, blur=1.5):
    """Return smooth random structure in [0, 1]."""
    field = ndimage.gaussian_filter(np.random.default_rng(seed).random(shape), blur)
    return (field - field.min()) / np.ptp(field)


def is_nested(fine, coarse):
    return len(np.unique(fine.astype(np.int64) << 32 | coarse)) == len(np.unique(fine))


def nuclei(shape, count=40, radius=9, seed=0):
    """Return discs with blurred rims on a dark ground, as their labels and a picture in [0, 1]."""
    centres = np.ones(shape, bool)
    centres.flat[np.random.default_rng(seed).choice(centres.size, count, replace=False)] = False
    inside = ndimage.distance_transform_edt(centres) < radius
    return ndimage.label(inside)[0], 0.1 + 0.8 * ndimage.gaussian_filter(inside * 1.0, 1.5)


def patches_a_slice(labels):
    """Return how many separate patches a supervoxel shows in a slice, on average."""
    shown = sum(connected_components(plane, connectivity=1).max() for plane in labels)
    return shown / sum(len(np.unique(plane)) for plane in labels)
