"""PNG, JPEG and the other everyday formats, through Pillow."""

from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import Image

from napari_flic._io.calibration import Calibration
from napari_flic._io.series import Series, through_palette

# Pillow's modes that are neither grey nor RGB(A), and what to convert them to.
_CONVERSIONS = {"P": "RGBA", "PA": "RGBA", "LA": "RGBA", "CMYK": "RGB", "YCbCr": "RGB"}


def _from_palette(picture: Image.Image) -> Series:
    palette = np.zeros((256, 3), np.uint8)
    listed = picture.getpalette() or []
    palette.flat[: len(listed)] = listed
    indices = np.asarray(picture)
    values, added = through_palette(indices, palette)
    return Series([values], "YX" + added, [Calibration()], palette_indices=indices)


def read_picture(path: Path) -> list[Series]:
    """Read a picture or an animation whole.

    An EXIF rotation is ignored, as napari ignores it: the labels then line up there.
    """
    import imageio.v3  # Slow to import.

    with Image.open(path) as picture:
        mode = picture.mode
        # The further pictures in a camera's JPEG (MPO) are previews, and no frames.
        is_movie = picture.format != "MPO" and getattr(picture, "n_frames", 1) > 1
        if mode == "P" and not is_movie and "transparency" not in picture.info:
            return [_from_palette(picture)]
        is_colour_png = picture.format == "PNG" and mode in ("RGB", "RGBA") and not is_movie
    if is_colour_png:
        values = imagecodecs.png_decode(path.read_bytes())  # Pillow would cut 16 bits to 8.
    else:
        pages: Any = ... if is_movie else 0  # imageio's annotations omit the ellipsis for "all".
        values = imageio.v3.imread(path, plugin="pillow", index=pages, mode=_CONVERSIONS.get(mode))
    axes = "TYXS" if is_movie else "YXS"
    return [Series([values], axes[: values.ndim], [Calibration()])]
