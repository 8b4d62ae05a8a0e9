"""The parts of polishing against simple oracles."""

import numpy as np
import pytest
from helpers import texture
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from napari_flic._engine.jit import kernel
from napari_flic._engine.lattice import Lattice
from napari_flic._engine.moments import measure_moments
from napari_flic._engine.neighbourhood import can_spare_centre, neighbourhood_of
from napari_flic._engine.polish import Energy, polish
from napari_flic._engine.workers import WorkerPool


@kernel
def ask(cube, places):
    return can_spare_centre(cube, places)


@given(st.lists(st.booleans(), min_size=27, max_size=27))
def test_a_pixel_may_leave_only_if_its_neighbours_stay_joined(filled):
    cube = np.reshape(filled, (3, 3, 3))
    places = sum(1 << int(16 * z + 4 * y + x) for z, y, x in np.argwhere(cube))
    cube[1, 1, 1] = False
    touching = ndimage.label(cube)[0][ndimage.generate_binary_structure(3, 1)]
    around = neighbourhood_of(Lattice.of((3, 3, 3)), (1.0, 1.0, 1.0))
    assert ask(around, places) == (len(set(touching) - {0}) == 1)


def test_the_answers_for_a_flat_image_are_those_of_a_volume_one_plane_thick():
    flat, deep = (neighbourhood_of(Lattice.of((n, 3, 3)), (1.0, 1.0, 1.0)) for n in (1, 3))
    for places in range(0x778):
        if places & 0x777 == places:
            assert ask(flat, places) == ask(deep, places << 16)


@pytest.mark.slow
@given(st.sampled_from([(1, 21, 70), (5, 8, 9)]), st.sampled_from([1, 3, 7]), st.integers(0, 99))
def test_moments_stay_true_while_pixels_move(shape, channels, seed):
    lattice = Lattice.of(shape)
    labels, features = lattice.zeros(np.uint16), lattice.zeros(np.int16, channels)
    before = lattice.view(labels)[:] = np.digitize(texture(shape, seed), [0.2, 0.4, 0.6])
    lattice.view(features)[:] = 3000 * texture((*shape, channels), seed + 1)
    moments = measure_moments(lattice, features, labels, 3, WorkerPool())
    polish(
        lattice,
        features,
        labels,
        moments,
        WorkerPool(),
        energy=Energy(5.0, 1.0, (0.0, 0.0, 0.0), 0.5, 1.0, 0.0),
        spacing=(1.0, 1.0, 1.0),
        sweeps=(2,),
        keeps_whole=True,
        after_sweep=lambda *_: None,
    )
    after = lattice.view(labels)
    assert (after != before).any()
    assert np.array_equal(after == 0, before == 0)
    for label in np.unique(after[after > 0]):
        values = lattice.view(features)[after == label]
        np.testing.assert_allclose(moments.means(channels)[label], values.mean(axis=0))
        np.testing.assert_allclose(moments.variances(channels)[label], values.var(axis=0), 0, 1e-6)
        np.testing.assert_allclose(moments.sums[label, :3], np.argwhere(after == label).sum(axis=0))
        assert ndimage.label(after == label)[1] <= ndimage.label(before == label)[1]
