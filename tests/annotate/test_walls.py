"""Cells that lie between walls."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy import ndimage

from napari_flic import Classifier
from napari_flic._annotate import parts
from napari_flic._annotate.objects import make_objects
from napari_flic._base.axes import AxisLayout
from napari_flic._cli import main

WALL, CELL, OTHER = 1, 2, 3
SIDE = 40


def tiles(shape, thickness=4):
    """Return square cells, and the walls whose middles part them."""
    places = np.indices(shape)
    cells = np.ravel_multi_index(places // SIDE, [-(-length // SIDE) for length in shape]) + 1
    moved = places + thickness // 2
    lengths = np.reshape(shape, (-1,) + (1,) * len(shape))
    return cells, ((moved % SIDE < thickness) & (moved >= SIDE) & (moved < lengths)).any(axis=0)


def imaged(walls):
    clean = 200 - 140 * ndimage.gaussian_filter(walls.astype(float), 0.8)
    return (clean + np.random.default_rng(0).normal(0, 8, walls.shape)).astype(np.uint8)


def agreement(found, cells):
    """Return the share of pixels that lie in their cell's own object, if each has one."""
    assert found.max() == cells.max()
    return sum(np.bincount(found[cells == n])[1:].max() for n in np.unique(cells)) / cells.size


def cells_of(classes, **options):
    axes = "ZYX"[-classes.ndim :]
    return make_objects(classes, CELL, classes, axes, (1,) * classes.ndim, walls=WALL, **options)


@pytest.fixture(scope="module")
def model():
    marks = np.zeros((120, 120), np.uint8)
    marks[5:115, 39:41] = marks[79:81, 45:110] = WALL
    marks[20, 8:32] = marks[48:72, 60] = marks[100, 88:112] = CELL
    names = {WALL: "wall", CELL: "cell"}
    return Classifier().fit(imaged(tiles(marks.shape)[1]), marks, class_names=names)


def test_a_gap_joins_no_cells_and_a_faint_wall_parts_none(model):
    cells, walls = tiles((120, 160))
    walls = walls.astype(float)
    walls[15:25, 38:42] = 0
    walls[42:78, 59:61] = 0.25
    walls[82:94, 98:102] = 1  # A stub.
    image = imaged(walls)
    labels = model.predict_objects(image, "cell", walls="wall")
    assert labels.all()
    assert agreement(labels, cells) > 0.97
    inner = model.predict_objects(image, "cell", walls="wall", border=False)
    assert inner.max() == 2


@pytest.mark.parametrize("shape", [(80, 120), (80, 40, 80)])
def test_cells_meet_in_the_middle_of_a_thick_wall(shape):
    cells, walls = tiles(shape, thickness=14)
    assert agreement(cells_of(np.where(walls, WALL, CELL)).labels, cells) > 0.97


def test_a_third_class_keeps_its_half_of_a_wall():
    cells, walls = tiles((40, 120), thickness=8)
    classes = np.where(walls, WALL, np.where(cells == 3, OTHER, CELL))
    classes[10:14, 10:14] = 0
    found = cells_of(classes)
    assert found.table["area"].tolist() == pytest.approx([1584, 1600], abs=SIDE)
    assert not found.labels[(classes == OTHER) | (classes == 0)].any()


def test_parts_find_the_cells_of_the_whole():
    cells, walls = tiles((200, 240))
    pieces = parts.cut_into_parts(AxisLayout("YX", cells.shape), (1, 1), 50, 160**2)
    found = cells_of(np.where(walls, WALL, CELL), parts=pieces)
    assert len(pieces) > 4
    assert found.notes == []
    assert agreement(found.labels, cells) > 0.98


def test_the_command_counts_as_the_library_does(model, tmp_path):
    image = imaged(tiles((120, 160))[1])
    tifffile.imwrite(tmp_path / "a.tif", image)
    model.save(tmp_path / "cells.flicmodel")
    inputs = [tmp_path / "cells.flicmodel", tmp_path / "a.tif", "-o", tmp_path / "out"]
    assert main(["classify", *map(str, inputs), "--objects", "cell", "--walls", "wall"]) == 0
    expected = model.predict_objects(image, "cell", walls="wall")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out" / "a_objects.tif"), expected)
    table = pd.read_csv(tmp_path / "out" / "a_objects.csv")
    assert table["touches_border"].value_counts().to_dict() == {True: 10, False: 2}
