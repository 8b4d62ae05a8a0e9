"""Which Image layers are the channels of one file, and what each channel is called."""

from collections.abc import Sequence

import numpy as np
from napari.layers import Image

from .placement import world_matrix

# In a layer's metadata, from our reader: {"image": a key, "number": its place, "name": a text}.
CHANNEL = "flic_channel"


def _have_same_shape(first: Image, other: Image) -> bool:
    return other.ndim == first.ndim and np.array_equal(other.level_shapes, first.level_shapes)


def coincide(first: Image, other: Image) -> bool:
    """Say whether two layers have the same pixels in the same place."""
    if not _have_same_shape(first, other):
        return False
    return np.allclose(world_matrix(first, first.ndim), world_matrix(other, first.ndim), atol=0)


def is_next_channel(layer: Image, channels: Sequence[Image]) -> bool:
    """Say whether a new layer is a further channel of the file that `channels` came from."""
    first = channels[0]
    if layer.rgb or first.rgb or not coincide(first, layer):
        return False
    if CHANNEL in layer.metadata or CHANNEL in first.metadata:
        own = layer.metadata.get(CHANNEL)
        others = [each.metadata.get(CHANNEL) for each in channels]
        # The same number twice means that the file was opened again, or a layer duplicated.
        return own is not None and all(
            other and other["image"] == own["image"] and other["number"] != own["number"]
            for other in others
        )
    # When napari splits a file, it blends each channel after the first additively.
    has_file = bool(layer.source.path or layer.source.sample)
    return has_file and layer.source == first.source and layer.blending == "additive"


def in_file_order(channels: Sequence[Image]) -> tuple[Image, ...]:
    """Sort channels by the numbers that our reader gave them. Others keep their order."""
    return tuple(sorted(channels, key=lambda each: each.metadata.get(CHANNEL, {}).get("number", 0)))


def name_in_file(layer: Image) -> str:
    """Return the name that a channel has in its file, or "" if we know of none."""
    return str(layer.metadata.get(CHANNEL, {}).get("name") or "")


def channel_name(layer: Image) -> str:
    """Return what to call a channel in a dock: its name in the file, or else its layer's."""
    return name_in_file(layer) or layer.name
