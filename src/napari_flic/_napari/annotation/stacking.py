"""Keeping the image that is annotated in view when several lie on top of each other."""

from napari_flic._napari import compat
from napari_flic._napari.layers.helpers import keeping_selection
from napari_flic._napari.model.image import ImageModel


def _covers(model: ImageModel) -> list[str]:
    if compat.grid(model.viewer).enabled:
        return []
    return [layer.name for layer in model.covering_images() if layer.visible]


def require_in_view(model: ImageModel) -> None:
    """Refuse a stroke that would be aimed by the look of another image."""
    if covers := _covers(model):
        raise ValueError(
            f"'{model.layer.name}' is under '{covers[-1]}', so it was left alone. Hide that "
            "layer, lower its opacity, or choose it as the Image."
        )


def bring_into_view(model: ImageModel) -> None:
    """Move a covered image and all its layers to the top, in their order."""
    if _covers(model):
        layers = model.viewer.layers
        with keeping_selection(model.viewer):
            for layer in [each for each in layers if model.owns(each)]:
                layers.move(layers.index(layer), len(layers))
