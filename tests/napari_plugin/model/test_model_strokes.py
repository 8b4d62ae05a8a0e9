"""The tools, on labels whose right result can be written down."""

import numpy as np

BLOCKS = np.arange(1, 13).reshape(3, 4).repeat(4, 0).repeat(4, 1)


def test_only_superpixels_that_touch_merge(work):
    layer = work.viewer.add_labels(BLOCKS.copy())
    work.session.choose_superpixels(layer)
    work.wait()
    work.stroke((1, 1), (1, 9), (5, 5), tool="Merge")  # One is apart, and one meets at a corner.
    np.testing.assert_array_equal(layer.data, BLOCKS)
    assert work.messages[-1] == "Only superpixels that touch can merge."
    work.stroke((1, 1), (1, 5), (1, 9), tool="Merge")
    np.testing.assert_array_equal(layer.data, np.where(BLOCKS <= 3, 1, BLOCKS))


def test_paint_lands_on_a_finer_and_shifted_grid(work):
    work.add_image(np.zeros((40, 50)))
    coarse = work.viewer.add_labels(BLOCKS, scale=(2, 3), translate=(10.5, 1))
    work.session.choose_superpixels(coarse)
    expected = np.zeros((40, 50))
    expected[18:26, 24:36] = 1
    np.testing.assert_array_equal(work.stroke((5, 9)).data, expected)


def test_naparis_brush_shares_the_history(work):
    work.session.choose_superpixels(work.viewer.add_labels(BLOCKS.copy()))
    work.wait()
    annotation = work.stroke((1, 1))
    annotation.brush_size = 1
    annotation.paint((9, 9), 4)
    superpixels = work.stroke((1, 1), (1, 5), tool="Merge")
    states = []
    for walk in [work.model.history.undo] * 3 + [work.model.history.redo] * 3:
        walk()
        states.append((annotation.data[1, 1], annotation.data[9, 9], superpixels.data[1, 5]))
    assert states == [(1, 4, 2), (1, 0, 2), (0, 0, 2), (1, 0, 2), (1, 4, 2), (1, 4, 1)]
