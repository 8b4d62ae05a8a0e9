"""Open any supported image file as a list of series, and settle their axes."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import UnidentifiedImageError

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
from .naming_axes import settle_axes as settle_axes
from .pixel_size import with_real_pixel_size
from .previews import find_previews
from .series import Series

_LAZY_FROM_BYTES = 1 << 24  # A smaller image is read at once, which also finds any damage in it.


class Format(NamedTuple):
    """A row of the table of formats."""

    name: str
    suffixes: str  # With spaces between them.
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


def _loaded_if_small(level: Any) -> Any:
    is_small = level.size * level.dtype.itemsize <= _LAZY_FROM_BYTES
    return np.asarray(level) if isinstance(level, LazyArray) and is_small else level


def _decode(path: Path, known: Format | None, load_small: bool) -> list[Series]:
    """Call a format's reader, and check that what it found are images."""
    read = known.read if known else read_picture  # Pillow knows many formats that we do not list.
    found = read(path.absolute())
    if not found:
        raise InputError("it holds no image")
    for series in found:
        level = series.levels[0]
        if len(level.shape) < 2 or level.dtype.kind not in "buif":
            raise InputError(f"it holds {level.dtype} of shape {level.shape}, which is no image")
    if load_small and len(found) == 1:
        return [replace(found[0], levels=[_loaded_if_small(each) for each in found[0].levels])]
    return found


def _unknown_format(path: Path) -> InputError:
    return InputError(
        f"its format is not one of those we read: {FORMAT_NAMES}. {bioio.advice(path)}"
    )


def _read(path: Path, load_small: bool) -> list[Series]:
    """Return a file's series, and turn whatever its decoder raises into advice."""
    if not path.exists():
        raise FileNotFoundError("no such file or folder; check the name")
    if path.is_dir() and not is_zarr(path):
        raise InputError("it is a folder; name an image in it, or give --stack if they are slices")
    known = format_of(path)
    if known is None and path.suffix.lower() in bioio.PLUGINS:
        raise _unknown_format(path)
    try:
        return _decode(path, known, load_small)
    except PermissionError:
        raise
    except ImportError as error:
        raise InputError(str(error)) from error
    except Exception as error:  # Decoders raise errors of many kinds on a damaged file.
        if known is None:
            raise _unknown_format(path) from error
        cause = str(error) or repr(error)
        if isinstance(error, UnidentifiedImageError):
            cause = "it is damaged, or has another format"
        raise InputError(f"cannot be read as {known.name}: {cause}") from error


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
    """Return a name without its case and punctuation."""
    return re.sub(r"[\W_]", "", name).casefold()


def _matching(found: Sequence[Series], pick: str) -> list[Series]:
    """Return the series that a number or name means. An exact match goes before a loose one."""
    loose = _plain(pick)
    by_number = [each for each in found if str(each.number) == pick]
    by_name = [each for each in found if each.name == pick]
    by_loose_name = [each for each in found if each.name and _plain(each.name) == loose]
    # The name of a well, such as "B3", stands for all of its fields, "B3 0" and "B3 1".
    by_well = [each for each in found if loose and _plain(each.name.rpartition(" ")[0]) == loose]
    return by_number or by_name or by_loose_name or by_well


def pick_series(found: Sequence[Series], picks: Sequence[str] | None) -> list[Series]:
    """Return the series with these numbers or names; or with no `picks`, all but thumbnails."""
    if picks is None:
        return [each for each in found if not each.is_thumbnail]
    chosen: dict[int, Series] = {}
    for pick in picks:
        matches = _matching(found, pick)
        if not matches:
            raise InputError(
                f"there is no series {pick!r}; give a number from 0 to {len(found) - 1}, or a name "
                "that `napari-flic info` shows"
            )
        chosen |= {each.number: each for each in matches}
    return list(chosen.values())


def open_series(path: Path) -> list[Series]:
    """Open the images of a file, without its thumbnails."""
    return [settle_axes(each) for each in pick_series(list_series(path), None)]


def open_image(path: Path) -> Series:
    """Open a file that holds one image."""
    found = open_series(path)
    if len(found) > 1:
        raise InputError(f"it holds {len(found)} images, where one is needed")
    return found[0]
