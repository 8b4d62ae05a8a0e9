"""Open any supported image file, and settle its axes."""

import contextlib
import dataclasses
import logging
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import imagecodecs
import imageio.v3
import numpy as np
from PIL import Image

from napari_flic._base.axes import read_layout
from napari_flic._io.formats.ngff import read_zarr
from napari_flic._io.formats.ngff_labels import is_our_zarr
from napari_flic._io.formats.tiff import read_tiff
from napari_flic._io.formats.tiff_labels import is_our_tiff

from .calibration import Calibration
from .series import Series, through_palette

_TIFF_SUFFIXES = (".tif", ".tiff", ".btf", ".tf8", ".svs", ".ndpi", ".lsm", ".qptiff")
_PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".webp", ".jp2", ".pgm", ".ppm")


def is_zarr(path: Path) -> bool:
    return path.suffix == ".zarr" or any(
        (path / name).exists() for name in ("zarr.json", ".zgroup", ".zarray")
    )


def looks_like_image(path: Path) -> bool:
    return is_zarr(path) or path.suffix.lower() in _TIFF_SUFFIXES + _PICTURE_SUFFIXES


def is_our_labels(path: Path) -> bool:
    """Say, quickly and without raising, whether `write_labels` or a run in parts wrote this."""
    return is_our_zarr(path) if path.is_dir() else is_our_tiff(path)


def _read_picture(path: Path) -> Series:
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
            values, added = through_palette(np.asarray(picture), palette)
            return Series([values], "YX" + added, [Calibration()])
        is_colour_png = picture.format == "PNG" and mode in ("RGB", "RGBA") and not is_movie
    if is_colour_png:
        values = imagecodecs.png_decode(path.read_bytes())  # Pillow would cut 16 bits to 8.
    else:
        wanted = {"P": "RGBA", "PA": "RGBA", "LA": "RGBA", "CMYK": "RGB", "YCbCr": "RGB"}.get(mode)
        pages: Any = ... if is_movie else 0  # imageio's annotations omit the ellipsis for "all".
        values = imageio.v3.imread(path, plugin="pillow", index=pages, mode=wanted)
    return Series([values], ("T" * is_movie + "YXS")[: values.ndim], [Calibration()])


@contextlib.contextmanager
def _complaints() -> Iterator[list[logging.LogRecord]]:
    """Collect what tifffile logs. It reports a broken chain of pages there, and reads on."""
    records: list[logging.LogRecord] = []

    def collect(record: logging.LogRecord) -> bool:
        records.append(record)
        return False

    logging.getLogger("tifffile").addFilter(collect)
    try:
        yield records
    finally:
        logging.getLogger("tifffile").removeFilter(collect)


def _read(path: Path) -> Series:
    if path.is_dir():
        return read_zarr(path)[0]
    if path.suffix.lower() not in _TIFF_SUFFIXES:
        return _read_picture(path)
    with _complaints() as records:
        opened = read_tiff(path)
    for record in records:
        if record.levelno >= logging.ERROR or "missing" in record.getMessage():
            raise ValueError(f"the file is damaged or cut short ({record.getMessage()})")
    return opened


def open_image(path: Path, axes: str | None = None, channel_axis: int | None = None) -> Series:
    """Open an image. `axes` or `channel_axis` overrides the axes that the file names."""
    if not path.exists():
        raise FileNotFoundError("no such file or folder; check the name")
    try:
        opened = _read(path)
    except PermissionError:
        raise
    except Exception as error:  # Decoders raise errors of many kinds on a damaged file.
        raise ValueError(f"cannot be read as an image: {error}") from error
    shape, named = tuple(opened.levels[0].shape), opened.axes
    if axes is not None or channel_axis is not None:
        named = read_layout(shape, axes, "auto" if channel_axis is None else channel_axis).axes
    elif named.count("Q") > 1:
        raise ValueError(
            f"the file does not name the axes of its shape {shape}; give --axes, such as TZYX"
        )
    elif named == "QYX" and shape[-1] in (3, 4):
        named = "YXS"
    elif "Q" in named and "Z" not in named:
        named = named.replace("Q", "Z")
        warnings.warn(
            f"an axis has no name, and is read as depth ({named}); --axes changes that",
            stacklevel=2,
        )
    calibrations = [each.renamed(opened.axes, named) for each in opened.calibrations]
    return dataclasses.replace(opened, axes=named, calibrations=calibrations)


def open_series(
    path: Path, axes: str | None = None, channel_axis: int | None = None
) -> list[Series]:
    """Open the images of a file."""
    return [open_image(path, axes, channel_axis)]
