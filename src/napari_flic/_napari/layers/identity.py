"""A record of where a layer of ours lies on which image, as plain data that can be saved."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Layer

from napari_flic._base.archives import DamagedError
from napari_flic._base.errors import AdviceError

from .axes import checked_axes
from .placement import Placement, finest

# Keys of a layer's metadata.
GRID = "flic_grid"  # Where the layer lies on which image.
ANNOTATION = "flic_annotation"  # An annotation's settings, such as the names of its classes.
OPTIONS = "flic"  # The keywords of `flic` that made a layer of superpixels.
FILE = "flic_file"  # What our reader found in a file of labels.
IMAGE_PATH = "flic_image_path"  # For an image that napari did not open itself.
_SAMPLE_WIDTH = 256  # Stored keys depend on this.
# In the image's pixels. Grids beyond these limits are absurd, and would overflow napari's sliders.
_FARTHEST = 1e7
_FINEST_STEP = 1e-3


def holds_superpixels(layer: Layer) -> bool:
    """Say whether a layer's metadata marks it as superpixels of ours."""
    return OPTIONS in layer.metadata and ANNOTATION not in layer.metadata


def path_of(layer: Layer) -> Path | None:
    """Return the file that a layer was opened from, if it still exists."""
    text = layer.source.path or layer.metadata.get(IMAGE_PATH)
    return Path(text).absolute() if text and Path(text).exists() else None


def image_key(layer: Layer) -> str:
    """Return a text that is the same whenever this image is opened, under any name or scale.

    It is made from the shape and the middle of the image, so a slide is not read whole.
    """
    data = finest(layer)
    middle = tuple(
        slice(max(0, (n - _SAMPLE_WIDTH) // 2), min(n, (n + _SAMPLE_WIDTH) // 2))
        if axis >= layer.ndim - 2
        else slice(n // 2, n // 2 + 1)
        for axis, n in enumerate(data.shape)
    )
    sample = np.asarray(data[middle]).astype("<f8", order="C")
    is_blank = sample.min() == sample.max()
    described = f"{tuple(map(int, data.shape))} {layer.name if is_blank else ''}"
    return hashlib.sha256(described.encode() + sample.tobytes()).hexdigest()[:20]


def describe_grid(placement: Placement, axes: str, key: str) -> dict[str, Any]:
    """Describe a grid on an image, which has these `axes` and this `image_key`."""
    image = placement.anchor
    return {
        "image": {"name": image.name, "shape": shape_of(image), "key": key},
        "axes": axes[placement.skip :],
        "start": placement.start.tolist(),
        "step": placement.step.tolist(),
    }


def _are_numbers(values: Any, count: int, least: float) -> bool:
    if not isinstance(values, list) or len(values) != count:
        return False
    return all(type(each) in (int, float) and least <= each <= _FARTHEST for each in values)


def check_grid(grid: Any, image_shape: list[int]) -> None:
    """Raise `DamagedError` unless a stored grid can be put on an image of this shape."""
    ndim = len(image_shape)
    axes = grid.get("axes") if isinstance(grid, dict) else None
    if not isinstance(axes, str) or len(axes) not in (ndim, ndim - 1):
        raise DamagedError("its axes do not suit this image")
    try:
        checked_axes(image_shape, axes.rjust(ndim, "C"))
    except AdviceError as error:
        raise DamagedError("its axes do not suit this image") from error
    has_start = _are_numbers(grid.get("start"), ndim, -_FARTHEST)
    if not (axes.isupper() and has_start and _are_numbers(grid.get("step"), ndim, _FINEST_STEP)):
        raise DamagedError("its place on the image makes no sense")


def placement_on(image: Layer, grid: dict[str, Any]) -> Placement:
    """Return the grid that `describe_grid` described."""
    return Placement.of(image, grid["start"], grid["step"], image.ndim - len(grid["axes"]))


def shape_of(layer: Layer) -> list[int]:
    """Return a layer's full shape, without RGB samples."""
    return [int(n) for n in finest(layer).shape[: layer.ndim]]
