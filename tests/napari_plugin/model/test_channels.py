"""A file's channels are one image."""

import numpy as np
import pytest
import tifffile
from helpers import texture
from napari.layers._source import layer_source  # How napari notes the file of a reader's layers.
from qtpy.QtCore import Qt

from napari_flic import flic
from napari_flic._io.reading import open_image
from napari_flic._napari.launch import add_layers
from napari_flic._napari.model.adoption import recover
from napari_flic._napari.superpixels.widget import SuperpixelWidget

STACK = (texture((3, 40, 50), blur=1) * 999).astype(np.uint16)
NAMES = ["DAPI", "GFP", "Actin"]


@pytest.fixture
def open_file(work, tmp_path):
    metadata = {"axes": "CYX", "Channel": {"Name": NAMES}}
    tifffile.imwrite(tmp_path / "a.ome.tif", STACK, photometric="minisblack", metadata=metadata)

    def open_file():
        layers, _ = add_layers(work.viewer, open_image(tmp_path / "a.ome.tif"), "a", None)
        work.wait()
        return layers

    return open_file


def test_they_go_together_and_the_dock_names_and_unpicks_them(qtbot, work, open_file):
    layers = open_file()
    widget = SuperpixelWidget(work.viewer)
    assert widget.inputs.note.value == "Channels: DAPI, GFP, Actin."
    np.testing.assert_array_equal(work.run().data, flic(STACK, 20, axes="CYX"))
    for row in range(3):
        widget.inputs.channels.item(row).setCheckState(Qt.CheckState.Unchecked)
    assert widget.status.shows_problem  # The last one has to stay.
    work.viewer.layers.selection.active = layers[1]
    assert widget.inputs.note.value == "Channel: Actin."
    np.testing.assert_array_equal(work.run().data, flic(STACK[2], 20))
    widget.close()


def test_a_file_that_is_opened_twice_is_two_images(work, open_file):
    first, second = open_file(), open_file()
    assert [list(model.inputs.channels) for model in work.session.images] == [second, first]


def test_those_that_napari_split_from_one_file_go_together(work):
    opened = []
    for path in ("a.lsm", "a.lsm", "b.lsm"):
        with layer_source(path=path, reader_plugin="another"):
            opened.insert(0, work.viewer.add_image(STACK, channel_axis=0))
    work.wait()
    assert [list(model.inputs.channels) for model in work.session.images] == opened


def test_the_work_goes_on_when_the_first_channel_is_deleted(work, open_file):
    first, *others = open_file()
    work.run()
    painted = work.stroke((9, 9))
    work.viewer.layers.remove(first)
    work.wait()
    assert work.model.inputs.channel_names == NAMES[1:]
    assert work.stroke((30, 40)) is painted
    others[0].scale = (2, 2)
    np.testing.assert_array_equal(painted.scale, (2, 2))
    work.close()

    open_file()  # The copy is now filed under the second channel, and is found all the same.
    (_,) = work.model.annotations.recoverable
    recover(work.model)
    np.testing.assert_array_equal(work.model.annotations.current.labels, painted.data)


@pytest.mark.data
def test_a_real_nd2_is_one_image(work, data_folder):
    work.open(next(data_folder.rglob("nikon_four_channels.nd2")), plugin="napari-flic")
    (model,) = work.session.images
    assert len(model.inputs.channel_names) == 4
    assert "DAPI" in model.inputs.channel_names
