"""Images and outlines as 8-bit RGB, for previews, movies and notebooks."""

import io

import numpy as np
from PIL import Image

from napari_flic._base.arrays import Array
from napari_flic._engine.intensity import Intensity, measure
from napari_flic._engine.sample import draw_sample

from .colours import outline_colour
from .lines import draw_lines, paint

# Green, magenta, blue and orange, and then the same again.
_CHANNEL_COLOURS = np.array([(0, 1, 0), (1, 0, 1), (0, 0.6, 1), (1, 0.5, 0)])
_SAMPLED_PIXELS = 16_384  # Enough for the eye.


def display_range(volume: Array, is_rgb: bool) -> Intensity:
    """Choose black and white for a (Z, Y, X, C) image."""
    finite = np.asarray(np.isfinite(volume).all(axis=-1)) if volume.dtype.kind == "f" else None
    return measure(draw_sample(volume, finite, (1, 1, 1), _SAMPLED_PIXELS), is_rgb)


def to_rgb(plane: Array, intensity: Intensity) -> Array:
    """Show (Y, X, C) values: RGB as it is, one channel in grey, several blended in colour."""
    span = np.where(intensity.span > 0, intensity.span, np.inf)
    with np.errstate(invalid="ignore"):
        shares = np.nan_to_num((plane - intensity.low) / span).clip(0, 1)
    channels = plane.shape[2]
    if channels == 1:
        shares = shares.repeat(3, axis=2)
    elif not intensity.lab:
        colours = np.resize(_CHANNEL_COLOURS, (channels, 3))
        shares = shares @ (colours / np.maximum(colours.sum(axis=0), 1))
    return np.asarray(np.rint(255 * shares), np.uint8)


def resample(plane: Array, size: tuple[int, int]) -> Array:
    """Take the nearest value for each pixel of a picture of (height, width)."""
    rows, columns = (
        ((np.arange(new) + 0.5) * old / new).astype(int)
        for new, old in zip(size, plane.shape, strict=False)
    )
    return np.asarray(plane[rows][:, columns])


def fitted_size(
    shape: tuple[int, ...], spacing: tuple[float, ...], longest: int
) -> tuple[int, int]:
    """Return the (height, width) that shows a plane undistorted, in even numbers for video."""
    height = shape[0] * spacing[0]
    width = shape[1] * spacing[1]
    zoom = longest / max(height, width) / 2
    return 2 * max(1, round(height * zoom)), 2 * max(1, round(width * zoom))


def add_outlines(picture: Array, labels: Array) -> None:
    """Draw the outlines of (Y, X) labels of any size over the whole of an 8-bit RGB picture."""
    height, width = picture.shape[:2]
    paint(picture, draw_lines(resample(labels, (height, width))), outline_colour(picture))


def outlined(volume: Array, labels: Array, is_rgb: bool, size: tuple[int, int]) -> Array:
    """Draw the outlines of (Z, Y, X) labels on the middle slice of a (Z, Y, X, C) image."""
    middle = len(labels) // 2
    picture = to_rgb(resample(volume[middle], size), display_range(volume, is_rgb))
    add_outlines(picture, labels[middle])
    return picture


def png_bytes(picture: Array) -> bytes:
    """Encode a picture quickly, rather than small."""
    file = io.BytesIO()
    Image.fromarray(picture).save(file, "png", compress_level=1)
    return file.getvalue()
