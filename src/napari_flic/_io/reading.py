"""Open any supported image file as a list of series, and settle their axes."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import UnidentifiedImageError

from napari_flic._base.axes import likely_channel_axis, read_layout
from napari_flic._base.errors import InputError

from .calibration import Calibration
from .formats import bioio
from .formats.czi import read_czi
from .formats.lif import read_lif
from .formats.mrc import read_mrc
from .formats.nd2 import read_nd2
from .formats.ngff import is_zarr, read_zarr
from .formats.ngff_labels import is_our_zarr
from .formats.nifti import read_nifti
from .formats.npy import read_npy
from .formats.picture import read_picture
from .formats.tiff import read_tiff
from .formats.tiff_labels import is_our_tiff
from .lazy_array import LazyArray
from .pixel_size import with_real_pixel_size
from .previews import find_previews
from .series import Series

_LAZY_FROM_BYTES = 1 << 24
_ALPHA_SAMPLE_SIDE = 2048


class Format(NamedTuple):
    name: str
    suffixes: str
    read: Callable[[Path], list[Series]]


FORMATS = (
    Format("TIFF", ".tif .tiff .btf .tf2 .tf8 .svs .ndpi .scn .bif .qptiff .lsm .stk", read_tiff),
    Format("OME-Zarr", ".zarr", read_zarr),
    Format("CZI", ".czi", read_czi),
    Format("ND2", ".nd2", read_nd2),
    Format("LIF", ".lif", read_lif),
    Format("MRC", ".mrc .mrcs .rec .st .ali .map .mrc.gz .map.gz", read_mrc),
    Format("NIfTI", ".nii .nii.gz", read_nifti),
    Format("NPY", ".npy", read_npy),
    Format("PNG", ".png", read_picture),
    Format("JPEG", ".jpg .jpeg .jp2", read_picture),
    Format("BMP", ".bmp", read_picture),
    Format("GIF", ".gif", read_picture),
    Format("WebP", ".webp", read_picture),
    Format("PNM", ".pgm .ppm", read_picture),
)
# The last resort. Its suffixes are those of whichever plugins are installed.
_BIOIO = Format("bioio", "", bioio.read_with_bioio)
FORMAT_NAMES = ", ".join(each.name for each in FORMATS)


def format_of(path: Path) -> Format | None:
    """Return the format that a file's name stands for, or None if we cannot read it."""
    name = ".zarr" if path.is_dir() and is_zarr(path) else path.name.lower()
    for known in FORMATS:
        if name.endswith(tuple(known.suffixes.split())):
            return known
    return _BIOIO if not path.is_dir() and bioio.has_plugin(path) else None


def is_our_labels(path: Path) -> bool:
    """Say, quickly and without raising, whether this is an OME-TIFF or OME-Zarr of ours."""
    return is_our_zarr(path) if path.is_dir() else is_our_tiff(path)


def _decode(path: Path, load_small: bool) -> list[Series]:
    known = format_of(path)
    found = (known.read if known else read_picture)(path.absolute())  # Pillow knows many more.
    if not found:
        raise InputError("it holds no image")
    for series in found:
        if len(series.levels[0].shape) < 2 or series.levels[0].dtype.kind not in "buif":
            level = series.levels[0]
            raise InputError(f"it holds {level.dtype} of shape {level.shape}, which is no image")
    if load_small and len(found) == 1:
        levels = [
            np.asarray(each)
            if isinstance(each, LazyArray) and each.size * each.dtype.itemsize <= _LAZY_FROM_BYTES
            else each
            for each in found[0].levels
        ]
        return [replace(found[0], levels=levels)]
    return found


def _unknown_format(path: Path) -> InputError:
    return InputError(
        f"its format is not one of those we read: {FORMAT_NAMES}. {bioio.advice(path)}"
    )


def _read(path: Path, load_small: bool) -> list[Series]:
    if not path.exists():
        raise FileNotFoundError("no such file or folder; check the name")
    if path.is_dir() and not is_zarr(path):
        raise InputError("it is a folder; name an image in it, or give --stack if they are slices")
    known = format_of(path)
    if known is None and path.suffix.lower() in bioio.PLUGINS:
        raise _unknown_format(path)
    try:
        return _decode(path, load_small)
    except PermissionError:
        raise
    except ImportError as error:
        raise InputError(str(error)) from error
    except Exception as error:  # Decoders raise errors of many kinds on a damaged file.
        if known is None:
            raise _unknown_format(path) from error
        is_other = isinstance(error, UnidentifiedImageError)
        cause = "it is damaged, or has another format" if is_other else str(error) or repr(error)
        raise InputError(f"cannot be read as {known.name}: {cause}") from error


def _with_alpha_checked(series: Series) -> Series:
    """Keep a fourth sample that may be a channel as alpha only if it looks like opacity."""
    level, axes = series.levels[0], series.axes
    index = [
        3 if a == "S" else slice(_ALPHA_SAMPLE_SIDE) if a in "YX" else n // 2
        for a, n in zip(axes, level.shape, strict=True)
    ]
    fourth = np.asarray(level[tuple(index)])
    opaque = (255, np.iinfo(level.dtype).max) if level.dtype.kind in "ui" else (1, 255)
    top = fourth.max()
    is_opacity = top in opaque and 2 * np.count_nonzero(fourth == top) >= np.count_nonzero(fourth)
    as_channels = axes.replace("S", "C")
    if not (is_opacity or "C" in axes or (level.dtype == np.uint8 and axes[-1] == "S")):
        note = f"its 4 samples are read as channels; if they are RGBA, give --axes {axes}"
        return replace(series, axes=as_channels).noted(note)
    if fourth.all() and 4 * fourth.size == level.size:
        return series
    return series.noted(
        "its fourth sample is read as alpha, so pixels where that is 0 get no superpixel; "
        f"if it is a channel, give --axes {as_channels}"
    )


def settle_axes(series: Series, axes: str | None = None, channel_axis: int | None = None) -> Series:
    """Name every axis. `axes` or `channel_axis` overrides those that the file names."""
    shape, named, stored = series.layout.shape, series.axes, series.axes
    if axes is not None or channel_axis is not None:
        named = read_layout(shape, axes, "auto" if channel_axis is None else channel_axis).axes
        series = replace(series, alpha_channel=None, alpha_is_guessed=False, directions={})
    elif named == "QYX" and shape[-1] in (3, 4):
        named, series = "YXS", replace(series, alpha_is_guessed=shape[-1] == 4)
    elif named.count("Q") > 1:
        if sum(n > 1 for a, n in zip(named, shape, strict=True) if a == "Q") > 1:
            raise InputError(
                f"the file does not name the axes of its shape {shape}; give --axes, such as "
                f"{'TZCYX'[-len(shape) :] if len(shape) > 4 else 'TZYX'}"
            )
        spare = iter("DEFGHIJK")
        named = "".join(
            next(spare) if (a, n) == ("Q", 1) else a for a, n in zip(named, shape, strict=True)
        )
    if "Q" in named and "Z" not in named and axes is None:
        named, channels = named.replace("Q", "Z"), likely_channel_axis(shape)
        fix = "--axes changes that"
        if channels is not None and named == "ZYX":
            fix += f", and --channel-axis {channels} reads {shape[channels]} channels"
        series = series.noted(f"an axis has no name, and is read as depth ({named}); {fix}")
    calibrations = [each.renamed(stored, named) for each in series.calibrations]
    series = replace(series, axes=named, calibrations=calibrations)
    return _with_alpha_checked(series) if series.alpha_is_guessed else series


def list_series(path: Path, load_small: bool = True) -> list[Series]:
    """Return all of a file's series, thumbnails too, with the axes that the file names."""
    found = _read(path, load_small)
    listed = []
    for number, (series, is_preview) in enumerate(zip(found, find_previews(found), strict=True)):
        if is_preview and series.may_be_thumbnail:  # A vendor's pixel size is the main image's.
            series = replace(series, calibrations=[Calibration()] * len(series.levels))
        series = with_real_pixel_size(series)
        listed.append(replace(series, path=path, number=number, is_thumbnail=is_preview))
    return listed


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()


def pick_series(found: Sequence[Series], picks: Sequence[str] | None) -> list[Series]:
    """Return the series with these numbers or names; or with no `picks`, all but thumbnails."""
    if picks is None:
        return [each for each in found if not each.is_thumbnail]
    chosen: dict[int, Series] = {}
    for pick in picks:
        matches = (
            [each for each in found if pick == str(each.number)]
            or [each for each in found if pick == each.name]
            or [each for each in found if each.name and _plain(pick) == _plain(each.name)]
            # The name of a well stands for all of its fields.
            or [
                each for each in found if _plain(pick) == _plain(each.name.rpartition(" ")[0]) != ""
            ]
        )
        if not matches:
            raise InputError(
                f"there is no series {pick!r}; give a number from 0 to {len(found) - 1}, or a name "
                "that `napari-flic info` shows"
            )
        chosen |= {each.number: each for each in matches}
    return list(chosen.values())


def open_series(
    path: Path, axes: str | None = None, channel_axis: int | None = None
) -> list[Series]:
    """Open the images of a file, without its thumbnails."""
    return [settle_axes(each, axes, channel_axis) for each in pick_series(list_series(path), None)]


def open_image(path: Path, axes: str | None = None, channel_axis: int | None = None) -> Series:
    """Open a file that holds one image."""
    found = open_series(path, axes, channel_axis)
    if len(found) > 1:
        raise InputError(f"it holds {len(found)} images, where one is needed")
    return found[0]
