"""Works the plugin's model as the docks do, on a viewer that has no window."""

import dataclasses
import threading

import numpy as np
from napari.components import ViewerModel
from npe2 import PluginManager

from napari_flic._napari.model import segmenting
from napari_flic._napari.model.session import Session
from napari_flic._napari.model.strokes import PAINT, stroke


class Gate:
    """A lazy image that logs its reads, and holds back those of other threads until opened."""

    def __init__(self, array):
        self.array, self.shape, self.dtype = array, array.shape, array.dtype
        self.ndim, self.size = array.ndim, array.size
        self.open, self.reads, self.error = threading.Event(), [], None

    def __getitem__(self, index):
        if threading.current_thread() is not threading.main_thread():
            self.reads.append(self.array[index].size)
            self.open.wait(30)
            if self.error:
                raise self.error
        return self.array[index]


def assert_lines_up(labels, image, ours, theirs):
    np.testing.assert_allclose(
        labels.data_to_world(ours), image.data_to_world(theirs)[-labels.ndim :], atol=1e-9
    )


class Headless:
    def __init__(self):
        PluginManager.instance().discover()  # Only a viewer with a window does so by itself.
        self.viewer = ViewerModel()
        self.session = Session.of(self.viewer)
        self.messages = []
        for signal in (self.session.reported, self.session.tool_reported):
            signal.connect(lambda text: self.messages.append(text))

    @property
    def model(self):
        return self.session.current

    def wait(self):
        self.session.scheduler.wait()

    def add_image(self, data, **keywords):
        layer = self.viewer.add_image(data, **keywords)
        self.wait()
        return layer

    def open(self, path, **keywords):
        """Open a file as File > Open does, and return the topmost layer afterwards."""
        self.viewer.open(path, **keywords)
        self.wait()
        return self.viewer.layers[-1]

    def run(self, count=20, **options):
        segmenting.run(self.model, {"n_segments": count, **options})
        self.wait()
        return self.model.superpixels.result.layer

    def merge_to(self, count):
        self.model.superpixels.merge_count = count
        segmenting.merge(self.model)
        self.wait()

    def stroke(self, *pixels, tool=PAINT, erases=False, **settings):
        """Cross these pixels of the superpixels, and return the layer that was edited."""
        tools = dataclasses.replace(self.session.tools, tool=tool, **settings)
        with stroke(self.model, tools, erases) as begun:
            begun.visit(pixels)
        self.wait()
        return begun.layer

    def close(self):
        self.viewer.layers.clear()
        self.wait()
