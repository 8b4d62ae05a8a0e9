"""The models of a viewer's images, and which of them is current."""

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer
from psygnal import Signal

from napari_flic._base.errors import InputError
from napari_flic._napari.tasks import Scheduler

from .calibration import look_in_file
from .image import ImageModel
from .inputs import NO_IMAGE
from .inspection import Look


class OpenImages:
    """Holds a model for each image, and passes on their signals, so a dock listens only here."""

    changed = Signal()  # Anything that a dock shows.
    inputs_changed = Signal()  # What a run on the current image would segment.
    reported = Signal(str)  # How a task went.
    tool_reported = Signal(str)  # How a stroke or an undo went.
    steps_changed = Signal()  # A recording for step mode came or went.
    edited = Signal(object, object)  # An image's model, and the layer that a step has changed.

    def __init__(self, viewer: ViewerModel) -> None:
        self.viewer = viewer
        self.scheduler = Scheduler.of(viewer)
        self.models: list[ImageModel] = []  # The current one first, then the most recent.
        self.look = Look()  # How the superpixels of a new image are shown.

    @property
    def current(self) -> ImageModel | None:
        """The image that the docks act on."""
        return self.models[0] if self.models else None

    @property
    def images(self) -> list[ImageModel]:
        """The models of the open images. A layer that is a channel of another has none."""
        # While the work on a deleted image is being closed, its model is still listed.
        images = [model for model in self.models if model.is_image and model.is_open]
        return [model for model in images if self.owner_of(model.layer) is model]

    def require_image(self) -> ImageModel:
        """Return the current image, or ask the user to open one."""
        if self.current is None or not self.current.is_image:
            raise InputError(NO_IMAGE)
        return self.current

    def owner_of(self, layer: Layer) -> ImageModel | None:
        """Return the model of the image that a layer belongs to, if there is one."""
        owners = [model for model in self.models if layer in model.owned]
        # A layer that was joined to another image keeps a model of its own, for when it leaves.
        joined_to = [model for model in owners if not model.stands_for(layer)]
        return next(iter(joined_to or owners), None)

    def model_of(self, layer: Image | Labels) -> ImageModel:
        """Return the model of a layer or of its file, and make it if need be."""
        for model in self.models:
            if model.stands_for(layer):
                return model
        model = ImageModel(self.viewer, layer, self.look)
        self._listen_to(model)
        self.models.append(model)
        look_in_file(model)
        self.scheduler.later(model.annotations.look_for_copies)
        return model

    def _listen_to(self, model: ImageModel) -> None:
        """Pass on a model's signals. A report names its image unless that is the current one."""

        def report(text: str) -> None:
            model.status = text
            if model is not self.current and model.is_open:
                text = type(text)(f"{model.layer.name}: {text}")  # A `Problem` stays one.
            self.reported.emit(text)

        def on_inputs() -> None:
            if model is self.current:
                self.inputs_changed.emit()

        model.changed.connect(self.announce)
        model.inputs_changed.connect(on_inputs)
        model.steps_changed.connect(lambda: self.scheduler.later(self.steps_changed.emit))
        model.reported.connect(report)
        model.tool_reported.connect(lambda text: self.tool_reported.emit(text))
        model.history.changed.connect(lambda edited: self.edited.emit(model, edited))

    def announce(self) -> None:
        """Have the docks show the model again."""
        self.changed.emit()

    def make_current(self, model: ImageModel) -> None:
        """Act on this image from now on, and show its own last report."""
        before = self.models[0]
        if model is not before:
            self.models.remove(model)
            self.models.insert(0, model)
            if model.status or before.status:
                self.reported.emit(model.status)
            before.end_steps("Step mode ended, because another image was chosen.")
        self.announce()
