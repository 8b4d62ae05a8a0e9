"""Which of a file's images are no data: thumbnails, photographs of a slide's label, and maps."""

import re
from collections.abc import Sequence

import numpy as np

from .series import Series

# What vendors call such images. Bio-Formats puts the file's name before that.
_NAMES = re.compile(
    r"(\S+\.\w+ )?(thumbnail|label|macro|overview|preview|map)( image)?", re.IGNORECASE
)
# A picture with no name is a preview if it is this small, both in itself and beside the largest.
# Previews seldom have more than 8 bits, so others must be smaller still.
_WIDEST_8_BIT = 1024
_WIDEST_OTHER = 256
_LARGEST_SHARE = 1 / 16


def _is_small_picture(series: Series, largest_area: int) -> bool:
    """Say whether a series is one unnamed plane, and small enough to be a thumbnail."""
    layout = series.layout
    if series.name or series.levels[0].size > layout.length("YXS"):
        return False
    widest = _WIDEST_8_BIT if series.levels[0].dtype == np.uint8 else _WIDEST_OTHER
    is_small = layout.length("YX") <= _LARGEST_SHARE * largest_area
    return is_small and max(layout.shape_of("YX")) <= widest


def find_previews(found: Sequence[Series]) -> list[bool]:
    """Say of each of a file's series whether it is a preview. One at least is not."""
    largest_area = max(series.layout.length("YX") for series in found)
    flags = [
        series.is_thumbnail
        or bool(_NAMES.fullmatch(series.name))
        or (series.may_be_thumbnail and _is_small_picture(series, largest_area))
        for series in found
    ]
    return [False] * len(found) if all(flags) else flags
