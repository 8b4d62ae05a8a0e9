"""PNG, JPEG and the other everyday formats, through Pillow."""

from pathlib import Path
from typing import Any

import imagecodecs
import imageio.v3
import numpy as np
from PIL import Image

from napari_flic._io.calibration import Calibration
from napari_flic._io.series import Series, through_palette


def read_picture(path: Path) -> list[Series]:
    # An EXIF rotation is ignored, as napari ignores it: the labels then line up there.
    with Image.open(path) as picture:
        mode, is_movie = (
            picture.mode,
            picture.format != "MPO" and getattr(picture, "n_frames", 1) > 1,
        )
        if mode == "P" and not is_movie and "transparency" not in picture.info:
            palette = np.zeros((256, 3), np.uint8)
            listed = picture.getpalette() or []
            palette.flat[: len(listed)] = listed
            indices = np.asarray(picture)
            values, added = through_palette(indices, palette)
            return [Series([values], "YX" + added, [Calibration()], palette_indices=indices)]
        is_colour_png = picture.format == "PNG" and mode in ("RGB", "RGBA") and not is_movie
    if is_colour_png:
        values = imagecodecs.png_decode(path.read_bytes())  # Pillow would cut 16 bits to 8.
    else:
        wanted = {"P": "RGBA", "PA": "RGBA", "LA": "RGBA", "CMYK": "RGB", "YCbCr": "RGB"}.get(mode)
        pages: Any = ... if is_movie else 0  # imageio's annotations omit the ellipsis for "all".
        values = imageio.v3.imread(path, plugin="pillow", index=pages, mode=wanted)
    return [Series([values], ("T" * is_movie + "YXS")[: values.ndim], [Calibration()])]
