"""Works the plugin's model as the docks do, on a viewer that has no window."""

import dataclasses

from napari.components import ViewerModel

from napari_flic._napari.model import segmenting
from napari_flic._napari.model.session import Session
from napari_flic._napari.model.strokes import PAINT, stroke


class Headless:
    def __init__(self):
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
        return self.model.result.layer

    def merge_to(self, count):
        self.model.merge_count = count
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
