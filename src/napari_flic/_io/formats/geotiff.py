"""The tags that put a TIFF on a map."""

from typing import Any

import numpy as np

from napari_flic._base.axes import AxisLayout
from napari_flic._io.series import Series

# TIFF's codes for the tags.
_SCALE = 33550
_TIEPOINTS = 33922
_MATRIX = 34264
_KEYS = 34735
_KEY_NUMBERS = 34736
_KEY_TEXTS = 34737
_NODATA = 42113
# The type of each tag that labels inherit, as `struct` writes it.
_TYPES = {
    _SCALE: "d",
    _TIEPOINTS: "d",
    _MATRIX: "d",
    _KEYS: "H",
    _KEY_NUMBERS: "d",
    _KEY_TEXTS: "s",
}


def geo_tags(page: Any) -> dict[int, Any]:
    """Return the values of a page's tags for maps, by their codes."""
    return {code: page.tags[code].value for code in _TYPES if code in page.tags}


def nodata(page: Any) -> float | None:
    """Return the value that marks pixels without a measurement, if the page names one."""
    try:
        return float(str(page.tags.valueof(_NODATA)).replace(",", "."))
    except ValueError:
        return None


def tags_for_labels(image: Series, labels: AxisLayout) -> list[Any]:
    """Return tifffile's `extratags` for labels of any level of the image."""
    tags = []
    factors = np.divide(image.layout.shape_of("XY"), labels.shape_of("XY"))
    for code, value in image.geo_tags.items():
        if _TYPES[code] == "s":
            tags.append((code, "s", 0, value.encode() if isinstance(value, str) else value, True))
            continue
        numbers = np.array(value, _TYPES[code]).ravel()
        if code == _SCALE:
            numbers[:2] *= factors
        elif code == _TIEPOINTS:
            numbers.reshape(-1, 6)[:, :2] /= factors
        elif code == _MATRIX:
            numbers.reshape(4, 4)[:, :2] *= factors
        tags.append((code, _TYPES[code], numbers.size, numbers.tolist(), True))
    return tags
