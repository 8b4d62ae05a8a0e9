"""The unit of the smallest size that is counted, as the dock shows it and reads it."""

from napari_flic._annotate.recipe import PIXEL, Counting
from napari_flic._io.calibration import unit_symbol
from napari_flic._io.input_image import InputImage


def smallest_unit(counting: Counting | None, image: InputImage) -> str | None:
    """Return the length in which the smallest size was typed, or with none typed the image's."""
    if counting and counting.smallest is not None and counting.smallest_unit is not None:
        return counting.smallest_unit
    if image.unit or image.has_pixel_size:
        return image.unit
    return PIXEL


def size_symbol(length: str | None, is_volume: bool) -> str:
    """Write the square or cube of a `Counting.smallest_unit`, such as "µm²"."""
    if length is None:
        symbol = "unit"
    elif length == PIXEL:
        symbol = "px"
    else:
        symbol = unit_symbol(length)
    return f"{symbol}³" if is_volume else f"{symbol}²"
