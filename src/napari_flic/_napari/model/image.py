"""One image, as a set of small models that each have one job."""

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer
from psygnal import Signal

from napari_flic._napari.layers.helpers import is_present
from napari_flic._napari.layers.placement import TRANSFORM_EVENTS
from napari_flic._napari.tasks import Scheduler, Tasks

from .annotations import Annotations
from .history import History
from .inputs import Inputs
from .inspection import Inspection, Look
from .ownership import OwnedLayers
from .superpixels import Superpixels


class ImageModel:
    """Holds an image's parts, and passes napari's events about its layer on to them.

    `layer` is the Image layer, or the first of a file's channels. For superpixels that lie on no
    image it is their Labels layer.
    """

    changed = Signal()  # Anything that a dock shows.
    inputs_changed = Signal()  # What a run would segment.
    steps_changed = Signal()  # `superpixels.recorded`.
    reported = Signal(str)  # How a task went.
    tool_reported = Signal(str)  # How a stroke or an undo went.

    def __init__(self, viewer: ViewerModel, layer: Image | Labels, look: Look) -> None:
        self.viewer = viewer
        self.layer: Image | Labels = layer
        self.status = ""  # The last that was reported.
        self.scheduler = Scheduler.of(viewer)
        self.tasks = Tasks(self.scheduler, self.reported.emit, lambda: layer.name)
        self.saves = Tasks(self.scheduler, self.report_in_both_docks)

        announce = self.changed.emit
        image = layer if isinstance(layer, Image) else None
        self.inputs = Inputs(viewer, layer, self._on_inputs)
        self.history = History(self.tool_reported.emit)
        self.owned = OwnedLayers(viewer, self.inputs, self.history)
        self.inspection = Inspection(viewer, self.owned, self.tasks, look, announce)
        self.superpixels = Superpixels(viewer, image, self.owned, self.inspection, announce)
        self.annotations = Annotations(viewer, self.inputs, self.owned, self.saves, announce)

        for name in TRANSFORM_EVENTS:
            getattr(layer.events, name).connect(self._on_moved)
        layer.events.data.connect(self._on_data)
        self._watch_channels()

    @property
    def is_image(self) -> bool:
        return isinstance(self.layer, Image)

    @property
    def is_open(self) -> bool:
        return is_present(self.viewer, self.layer)

    def stands_for(self, layer: Layer) -> bool:
        """Say whether a layer is this image, or another channel of the same file."""
        return layer is self.layer or layer in self.inputs.file_channels

    def report_in_both_docks(self, text: str) -> None:
        self.reported.emit(text)
        self.tool_reported.emit(text)

    def _watch_channels(self) -> None:
        # napari ignores a method that is connected already.
        for layer in self.inputs.image_layers:
            layer.events.contrast_limits.connect(self._on_contrast)
            layer.events.visible.connect(self.owned.follow_visibility)

    def _on_inputs(self) -> None:
        self._watch_channels()
        for annotation in self.annotations.by_layer.values():
            annotation.rename_axes(self.inputs.axes)
        self.changed.emit()
        self.inputs_changed.emit()

    def _on_contrast(self) -> None:
        if self.inputs.uses_contrast_limits:
            self.inputs_changed.emit()

    def _on_moved(self) -> None:
        for result in self.superpixels.results:
            result.follow_spacing()
        self.changed.emit()
        self.inputs_changed.emit()

    def _on_data(self) -> None:
        self.inputs.follow_new_data()
        self.end_steps("Step mode ended, because the image changed. Press Run to record it.")
        self.changed.emit()
        self.inputs_changed.emit()

    def end_steps(self, message: str = "") -> None:
        """Leave step mode, if it is open, and then report `message`."""
        if recorded := self.superpixels.recorded:
            self.superpixels.recorded = None
            recorded.result.layer.visible = True
            self.steps_changed.emit()
            self.changed.emit()
            if message:
                self.reported.emit(message)

    def forget(self, layer: Layer) -> None:
        """Let go of a layer that was removed from the viewer."""
        superpixels = self.superpixels
        if "run" in self.tasks and layer in superpixels.run_layers:
            self.tasks.cancel("run")
            self.reported.emit("Stopped, because the image layer was removed.")
        if superpixels.recorded and layer in (self.layer, superpixels.recorded.result.layer):
            self.end_steps("Step mode ended, because its image or result was removed.")
        latest = superpixels.result
        self.inputs.drop(layer)
        self.owned.release(layer)
        superpixels.forget(layer)
        self.annotations.forget(layer)
        if layer is self.inspection.truth:
            self.inspection.truth = None
        if superpixels.result is not latest:
            self.tasks.cancel("merge")
            self.scheduler.later(lambda: self.inspection.show(superpixels.result))
        if layer is self.layer:
            self.close()

    def close(self) -> None:
        """Give up the image's layers, and stop all work but that which writes to disk."""
        self.owned.release_all()
        for name in self.tasks:
            if not name.startswith(("save ", "write ")):
                self.tasks.cancel(name)
