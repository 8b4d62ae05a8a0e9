"""The stages of the classifying dock, on a `Headless` viewer."""

from napari_flic._annotate.editing import Patch
from napari_flic._base.arrays import whole
from napari_flic._napari.learning.objects import objects_of
from napari_flic._napari.learning.overlays import Stage
from napari_flic._napari.learning.project_opening import add_as_the_command_does
from napari_flic._napari.learning.workflow import Workflow


def open_channels(work, path):
    """Open a file with a layer for each channel, as a microscope's own files are."""
    add_as_the_command_does(work.viewer, path)
    work.wait()


def mark(work, marks, region=None):
    layer = work.model.annotations.require().layer
    patch = Patch(region or whole(marks.shape), marks > 0)
    work.model.history.write(layer, patch, marks[marks > 0])
    work.wait()
    return layer


def predict(work):
    workflow = Workflow.of(work.session)
    workflow.go_to(Stage.CHECK)
    work.wait()
    assert workflow.prediction, work.messages
    return workflow.prediction.classes


def count(work, **settings):
    workflow = Workflow.of(work.session)
    if settings:
        workflow.change_counting(**settings)
    workflow.go_to(Stage.COUNT)
    work.wait()
    assert objects_of(work.model), work.messages
    return objects_of(work.model)
