"""A record of where a layer of ours lies on which image, as plain data that can be saved."""

import hashlib
from typing import Any

import numpy as np
from napari.layers import Layer

from .placement import Placement, finest

# Keys of a layer's metadata.
GRID = "flic_grid"  # Where the layer lies on which image.
ANNOTATION = "flic_annotation"  # An annotation's settings, such as the names of its classes.
OPTIONS = "flic"  # The keywords of `flic` that made a layer of superpixels.
FILE = "flic_file"  # What our reader found in a file of labels.
CHANNEL = "flic_channel"  # From our reader: {"image": a key, "number": its place, "name": a text}.
IMAGE_PATH = "flic_image_path"  # For an image that napari did not open itself.
_SAMPLE_WIDTH = 256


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


def placement_on(image: Layer, grid: dict[str, Any]) -> Placement:
    return Placement.of(image, grid["start"], grid["step"], image.ndim - len(grid["axes"]))


def shape_of(layer: Layer) -> list[int]:
    """Return a layer's full shape, without RGB samples."""
    return [int(n) for n in finest(layer).shape[: layer.ndim]]
