"""Superpixels to paint with, for a user who has not opened the other dock."""

from napari_flic._base.errors import AdviceError
from napari_flic._napari.layers.inputs import read
from napari_flic._napari.model import segmenting
from napari_flic._napari.model.image import ImageModel

from .recipes import use_files_calibration

_WIDTH = 12  # In pixels: narrower than most nuclei, and wide enough to click.


def needs_superpixels(model: ImageModel) -> bool:
    """Say whether an image has none, or is so large that each preview covers only a part."""
    if not model.is_image or model.superpixels.layer is None:
        return model.is_image
    try:
        return segmenting.is_too_large(model.inputs.unmasked_source())
    except AdviceError:  # The other dock says what is wrong with the axes or channels.
        return False


def make_superpixels(model: ImageModel) -> None:
    """Segment as last time, or else into small refined superpixels."""
    use_files_calibration(model)
    if model.superpixels.result:
        segmenting.run_again(model)
        return
    spacing = read(model.viewer, model.inputs.selection).source.spacing
    segmenting.run(model, {"size": _WIDTH * min(spacing), "refine": True})
