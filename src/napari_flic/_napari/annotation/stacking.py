"""Keeping the image that is annotated in view when several lie on top of each other."""

from napari_flic._base.errors import InputError
from napari_flic._napari import compat
from napari_flic._napari.layers.coordinates import shown_axes, to_pixel, to_world
from napari_flic._napari.layers.helpers import keeping_selection
from napari_flic._napari.layers.placement import finest
from napari_flic._napari.model.image import ImageModel


def _cover(model: ImageModel) -> str | None:
    """Name the image that hides this one. In napari's grid mode, none does."""
    return None if compat.grid(model.viewer).enabled else model.owned.covered_by()


def note_on_cover(model: ImageModel) -> str:
    """Say that the canvas shows another image than this one, if it does."""
    if cover := _cover(model):
        return f"'{model.layer.name}' is under '{cover}': hide that to see it."
    return ""


def require_in_view(model: ImageModel) -> None:
    """Refuse a stroke that would be aimed by the look of another image."""
    if cover := _cover(model):
        raise InputError(
            f"'{model.layer.name}' is under '{cover}', so it was left alone. Hide that "
            "layer, lower its opacity, or choose it as the Image."
        )


def _go_to_nearest_slice(model: ImageModel) -> None:
    viewer = model.viewer
    layer = model.layer
    dims = viewer.dims
    pixel = to_pixel(viewer, layer, dims.point).round()
    nearest = pixel.clip(0, [length - 1 for length in finest(layer).shape[: layer.ndim]])
    world = to_world(viewer, layer, nearest)
    for axis in set(range(layer.ndim)) - set(shown_axes(viewer, layer)):
        if nearest[axis] != pixel[axis]:
            dims.set_point(axis + dims.ndim - layer.ndim, float(world[axis]))


def bring_into_view(model: ImageModel) -> None:
    """Move the sliders into an image's range and, if it is covered, its layers to the top."""
    _go_to_nearest_slice(model)
    if _cover(model):
        layers = model.viewer.layers
        with keeping_selection(model.viewer):
            for layer in [each for each in layers if each in model.owned]:
                layers.move(layers.index(layer), len(layers))
