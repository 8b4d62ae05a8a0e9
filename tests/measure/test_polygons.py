import json

import numpy as np
import pytest
import shapely
from hypothesis import example, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from qupath_rules import imported

from napari_flic import polygons

RING_THAT_CLOSES_AT_A_CORNER = np.array([[1, 1, 0], [1, 0, 1], [1, 1, 1]])


def shapes(labels, **keywords):
    features = json.loads(json.dumps(polygons(labels, **keywords)))["features"]
    return {f["properties"]["label"]: shapely.geometry.shape(f["geometry"]) for f in features}


def assert_exact(labels, background=0):
    rows, columns = np.indices(labels.shape) + 0.5
    found = shapes(labels, background=background)
    assert list(found) == [n for n in np.unique(labels) if n != background]
    for label, shape in found.items():
        assert shape.is_valid, shapely.is_valid_reason(shape)
        assert shape.area == np.count_nonzero(labels == label)
        np.testing.assert_array_equal(shapely.contains_xy(shape, columns, rows), labels == label)
        assert all(part.exterior.is_ccw for part in shapely.get_parts(shape))


@settings(max_examples=150)
@given(
    arrays(int, array_shapes(min_dims=2, max_dims=2, max_side=9), elements=st.integers(-1, 2)),
    st.sampled_from([0, -1, None]),
)
@example(RING_THAT_CLOSES_AT_A_CORNER, 0)
@example(np.indices((5, 6)).sum(axis=0) % 2, None)
@example(np.zeros((3, 3), int), 0)
def test_polygons_are_valid_and_rasterise_back(labels, background):
    assert_exact(labels, background)


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.4, 0.6, 0.8])
def test_noise_full_of_holes_and_islands(share):
    assert_exact((np.random.default_rng(0).random((60, 70)) < share) * 2**40, None)


def test_spacing_and_names():
    labels = np.array([[1, 1, 2]])
    assert shapes(labels, spacing=(3, 0.5))[1].bounds == (0, 0, 1, 3)
    first, second = (f["properties"] for f in polygons(labels, names={2: "Tumour"})["features"])
    assert first["objectType"] == "detection"
    assert second["classification"] == {"name": "Tumour", "color": [0xEE, 0x33, 0x77]}


def test_qupath_imports_classes():
    labels = np.random.default_rng(0).integers(0, 4, (20, 20))
    collection = polygons(labels, names={1: "Tumour", 3: "Stroma"})
    assert imported(collection) == [("Tumour", 0, 0), (None, 0, 0), ("Stroma", 0, 0)]


def test_a_volume_is_refused():
    with pytest.raises(ValueError, match="one slice"):
        polygons(np.ones((2, 3, 4), int))
