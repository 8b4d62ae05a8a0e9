"""A class becomes separate, measured objects."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_nuclei import nuclei
from scipy import ndimage

from napari_flic import region_table
from napari_flic._annotate import parts
from napari_flic._annotate.objects import make_objects
from napari_flic._base.axes import AxisLayout


def balls(shape, spacing, *centres, radius=10):
    places = np.moveaxis(np.indices(shape), 0, -1) * spacing
    return np.any([np.linalg.norm(places - c, axis=-1) < radius for c in centres], axis=0)


@pytest.mark.parametrize(("shape", "spacing"), [((40, 70), (1, 1)), ((12, 40, 70), (3, 1, 1))])
def test_objects_that_touch_are_split_and_specks_are_counted_apart(shape, spacing):
    before, axes = (18,) * (len(shape) - 1), "ZYX"[-len(shape) :]
    inside = balls(shape, spacing, (*before, 15), (*before, 31), (*before, 57))
    inside[(0,) * len(shape)], inside[(*np.floor_divide(before, spacing[:-1]), 57)] = True, False
    found = make_objects(inside, 1, inside * 7, axes, spacing)
    assert (len(found.table), found.specks) == (3, 1)
    np.testing.assert_allclose(found.table["area"], found.table["area"].mean(), rtol=0.12)
    assert len(make_objects(inside, 1, inside, axes, spacing, split=False).table) == 2
    assert len(make_objects(inside, 1, inside, axes, spacing, smallest=0).table) == 4


@pytest.mark.parametrize("angle", [0, 20, 45])
def test_an_oval_stays_whole(angle):
    oval = ndimage.rotate(balls((60, 60), (2, 1), (60, 30), radius=22), angle, order=0)
    assert len(make_objects(oval, 1, oval, "YX", (1, 1)).table) == 1


@settings(max_examples=25)
@given(st.integers(0, 99), st.sampled_from([0, 0.5, 0.55, 1]), st.booleans())
def test_the_table_describes_the_labels(seed, level, split):
    image = ndimage.gaussian_filter(np.random.default_rng(seed).random((2, 20, 25)), (0, 1, 1))
    found = make_objects(image > level, 1, image, "TYX", (2, 1), split=split, smallest=0)
    assert found.labels[image > level].all()
    assert found.table["label"].tolist() == list(range(1, found.labels.max() + 1))
    expected = region_table(found.labels, image, axes="TYX", spacing=(2, 1))
    pd.testing.assert_frame_equal(found.table[expected.columns], expected, check_dtype=False)


def test_parts_find_the_same_objects_and_own_up_to_cutting_one(monkeypatch):
    monkeypatch.setitem(parts.PART_PIXELS, 2, 90**2)
    image, truth = nuclei(shape=(170, 200))
    pieces = parts.cut_into_parts(AxisLayout("YX", image.shape), (1, 1), 21)
    whole, cut_up = (make_objects(truth, 1, image, "YX", (1, 1), parts=p) for p in (None, pieces))
    assert (len(pieces), cut_up.notes) == (16, [])
    tables = [
        each.table.drop(columns="label").sort_values(["bbox-0", "bbox-1"], ignore_index=True)
        for each in (whole, cut_up)
    ]
    pd.testing.assert_frame_equal(*tables)
    (note,) = make_objects(~truth, 1, image, "YX", (1, 1), split=False, parts=pieces).notes
    assert "more than once" in note
