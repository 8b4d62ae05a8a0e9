"""What an open image's file says of its channels, which its layers may not tell."""

import functools
from collections.abc import Hashable, Sequence
from pathlib import Path

from napari.layers import Image

from napari_flic._base.errors import AdviceError
from napari_flic._io.input_image import channel_names
from napari_flic._io.reading import list_series
from napari_flic._napari.layers.channels import CHANNEL, name_in_file
from napari_flic._napari.layers.identity import path_of, shape_of
from napari_flic._napari.model.image import ImageModel


@functools.lru_cache(64)
def _names_by_series(path: Path, layer_id: Hashable) -> list[tuple[str, ...]]:
    """Read the names once for each layer, since a file may have changed when it is opened again."""
    try:
        return [channel_names(series) for series in list_series(path, load_small=False)]
    except (OSError, AdviceError):  # napari has other readers than ours.
        return []


def _number(layer: Image, model: ImageModel) -> int:
    place = model.inputs.file_channels.index(layer)
    return int(layer.metadata.get(CHANNEL, {}).get("number", place))


def names_in_file(model: ImageModel) -> tuple[str, ...]:
    """Return a name or "" for each channel of an image's file, also for those that are closed."""
    inputs = model.inputs
    known = {_number(layer, model): name_in_file(layer) for layer in inputs.file_channels}
    described = model.layer.metadata.get(CHANNEL)
    count = max(known) + 1
    if "C" in inputs.axes:
        count = shape_of(model.layer)[inputs.axes.index("C")]
    stored = []
    if (described or count > 1) and (path := path_of(model.layer)):
        stored = _names_by_series(path, model.layer.unique_id)
    if described and "C" not in inputs.axes:
        series = int(described["image"].rpartition("#")[2])
        fitting = [names for names in stored[series : series + 1] if len(names) >= count]
    else:
        fitting = [names for names in stored if len(names) == count]
    return fitting[0] if fitting else tuple(known.get(number, "") for number in range(count))


def numbers_in_file(model: ImageModel, layers: Sequence[Image]) -> tuple[int, ...] | None:
    """Return each layer's place among its file's channels, or None if some are from elsewhere."""
    if any(layer not in model.inputs.file_channels for layer in layers):
        return None
    return tuple(_number(layer, model) for layer in layers)
