"""Making open images follow a loaded model, so that the dock counts them as a batch would."""

import weakref

from napari_flic._annotate.trained import TrainedModel
from napari_flic._base.errors import AdviceError
from napari_flic._base.wording import counted
from napari_flic._napari.model.image import ImageModel

from .classes import Choices, Classes, Kind, merged_names
from .recipes import follow_pixel_size, follow_reading, use_files_calibration
from .teaching import Teaching


def take_classes(choices: Choices, loaded: TrainedModel) -> None:
    """Add a model's classes to the user's, and count as it does unless the user has chosen."""
    choices.names = merged_names(choices.names, loaded.names)
    if choices.counting is None and loaded.recipe:
        choices.counting = loaded.recipe.counting


class Following:
    """Applies a loaded model's recipe to each image once, so that the user can overrule it."""

    def __init__(self, classes: Classes, teaching: Teaching) -> None:
        self._classes = classes
        self._teaching = teaching
        # An image gets the axes, channels and level at once. It gets the pixel size and the classes
        # only when the model suits it, which may be after the user has picked other channels.
        self._has_reading: weakref.WeakSet[ImageModel] = weakref.WeakSet()
        self._has_all: weakref.WeakSet[ImageModel] = weakref.WeakSet()

    def start_again(self) -> None:
        """Have every image follow the model that has just been loaded."""
        self._has_reading.clear()
        self._has_all.clear()

    def leave_alone(self, model: ImageModel) -> None:
        """Keep the choices that an image has, such as those from a project."""
        self._has_all.add(model)

    def follow(self, model: ImageModel) -> None:
        """Take an image's calibration from its file, and its other choices from a loaded model."""
        use_files_calibration(model)
        loaded = self._teaching.loaded
        if loaded is None or model in self._has_all:
            return
        reading = loaded.recipe.reading if loaded.recipe else None
        if model not in self._has_reading:
            self._has_reading.add(model)
            if reading and model.inputs.image.rgb == loaded.settings.rgb:
                follow_reading(model, reading)
        if self.obstacle(model):
            return
        self._has_all.add(model)
        if reading and reading.pixel_size:
            follow_pixel_size(model, reading.pixel_size, reading.unit)
        take_classes(self._classes.choices_for(model), loaded)

    def obstacle(self, model: ImageModel) -> str:
        """Say why a loaded model cannot be used on an image, or return "" if it can."""
        teaching = self._teaching
        if teaching.loaded is None or not model.is_image:
            return ""
        try:
            teaching.planned(teaching.view_of(model))
        except AdviceError:
            taught = Kind.taught(teaching.loaded.settings)
            images = "volumes" if taught.is_volume else "flat images"
            channels = "RGB" if taught.rgb else counted(taught.channels, "channel")
            return (
                f"The loaded model does not suit this image: it was taught on {images} with "
                f"{channels}. Pick the same channels under Mark, choose another image, or press "
                "Unload."
            )
        return ""
