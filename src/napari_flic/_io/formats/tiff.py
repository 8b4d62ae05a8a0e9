"""TIFF in: plain, ImageJ, OME and the vendors' kinds, through tifffile."""

import contextlib
import functools
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from napari_flic._base.arrays import Array
from napari_flic._base.errors import InputError
from napari_flic._io.lazy_array import LazyArray, sliceable
from napari_flic._io.series import Series, split_positions, through_palette

from . import geotiff, ome, tiff_calibration
from .tiff_file import TiffSource, metadata_file, ome_root, refusing_damage
from .tiff_labels import restore_frames, stored_options

_ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
# Their decoder itself turns YCbCr into RGB.
_DECODED_TO_RGB = (
    COMPRESSION.JPEG,
    COMPRESSION.OJPEG,
    COMPRESSION.JPEG_LOSSY,
    COMPRESSION.ALT_JPEG,
)


def _check_whole(file: Any, series: Any) -> None:
    """Refuse a truncated file or set, of which tifffile would read what there is."""
    ends = []
    if series.dataoffset is not None and series.keyframe.parent is file:
        ends.append(series.dataoffset + series.nbytes)
    elif (last := series.pages[-1]) is not None and last.parent is file:
        ends += map(sum, zip(last.dataoffsets, last.databytecounts, strict=False))
    if series.kind == "ome" and any(page is None for page in series.pages):
        raise InputError("some planes are missing; the file is cut short, or its set lacks a file")
    promised = 1
    if file.is_imagej and not file.is_ome and series.keyframe.samplesperpixel == 1:
        promised = file.imagej_metadata.get("images", 1)
    lacks_planes = promised > 1 and promised > sum(s.size // s.keyframe.size for s in file.series)
    if max(ends, default=0) > file.filehandle.size or lacks_planes:
        raise InputError("the file is cut short; copy or export it again")


def _is_marked_as_preview(page: Any) -> bool:
    return bool(
        page.is_reduced or page.description.lower().startswith(("label", "macro", "thumbnail"))
    )


def _qptiff_channel_names(file: Any, series: Any) -> tuple[str, ...]:
    """Akoya describes each channel in its own page: by its marker, or else by its dye."""
    pages = [file.pages.get(page.index) for page in series.pages]
    with contextlib.suppress(ElementTree.ParseError):
        roots = [ElementTree.fromstring(page.aspage().description) for page in pages]
        return tuple(root.findtext("Biomarker") or root.findtext("Name") or "" for root in roots)
    return ()


def _channel_names(file: Any, series: Any, image: Element | None) -> tuple[str, ...]:
    if image is not None:
        return ome.channel_names(image)
    if file.is_qpi and "S" not in series.axes:
        return _qptiff_channel_names(file, series)
    return ()


def _ycbcr_to_rgb(values: Array, axis: int, weights: Any, ranges: Any) -> Array:
    """Convert as section 21 of TIFF 6.0 prescribes."""
    top = np.iinfo(values.dtype).max
    red, green, blue = weights
    y, cb, cr = (
        (sample.astype(np.float32) - low) * span / (high - low)
        for sample, (low, high), span in zip(
            np.moveaxis(values, axis, 0), ranges, (top, top // 2, top // 2), strict=True
        )
    )
    r = y + cr * (2 - 2 * red)
    b = y + cb * (2 - 2 * blue)
    rgb = np.stack([r, (y - red * r - blue * b) / green, b], axis)
    return np.asarray(np.rint(rgb).clip(0, top), values.dtype)


def _as_rgb(found: Series, page: Any, path: Path) -> Series:
    """Convert a series that is stored as brightness and two colour differences (YCbCr)."""
    if page.subsampling not in (None, (1, 1)):  # tifffile cannot unpack these.
        import imageio.v3  # Slow to import.

        values = imageio.v3.imread(path, plugin="pillow", index=page.index, mode="RGB")
        if values.size != found.levels[0].size:
            raise InputError("a stack in subsampled YCbCr is not supported; export it as RGB")
        return replace(found, levels=[values], axes="YXS", calibrations=found.calibrations[:1])

    def rationals(tag: str, default: list[float]) -> Array:
        pairs = page.tags.valueof(tag)
        return np.array(default) if pairs is None else np.divide(pairs[::2], pairs[1::2])

    top = np.iinfo(page.dtype).max
    axis = found.axes.index("S")
    convert = functools.partial(
        _ycbcr_to_rgb,
        axis=axis,
        weights=rationals("YCbCrCoefficients", [0.299, 0.587, 0.114]),
        ranges=rationals("ReferenceBlackWhite", [0, top, *[top // 2 + 1, top] * 2]).reshape(3, 2),
    )
    levels = [sliceable(level, found.axes) for level in found.levels]
    return replace(found, levels=[each.map_blocks(convert, meta=each._meta) for each in levels])


def _with_samples_settled(found: Series, file: Any, series: Any) -> Series:
    """Decide whether a pixel's samples are colours, opacity or channels."""
    page = series.keyframe
    # In ImageJ and LSM files, a palette is always a look-up table for measurements.
    has_colours = page.colormap is not None and not (file.is_imagej or file.is_lsm)
    if page.photometric == PHOTOMETRIC.PALETTE and has_colours:
        table = page.colormap.T
        table = (table >> 8 if table.max() > 255 else table).astype(np.uint8)
        found = replace(found, palette_indices=series.asarray())
        values, added = through_palette(np.asarray(found.palette_indices), table)
        axes = found.axes + added
        finest = found.calibrations[:1]
        return replace(found, levels=[values], axes=axes, calibrations=finest, in_parts=False)
    if page.photometric == PHOTOMETRIC.YCBCR and page.compression not in _DECODED_TO_RGB:
        return _as_rgb(found, page, Path(file.filehandle.path))
    samples = page.samplesperpixel
    extras = page.extrasamples
    alphas = [samples - len(extras) + i for i, kind in enumerate(extras) if kind in _ALPHAS]
    is_colour = page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR)
    if is_colour and (samples, alphas) == (4, [3]):
        # Unless told otherwise, tifffile writes any array with an axis of 4 as RGBA.
        is_default = page.software.startswith("tifffile") and extras[0] == EXTRASAMPLE.UNASSALPHA
        return replace(found, alpha_is_guessed=is_default)
    if "C" in found.axes or "S" not in found.axes or (is_colour and samples == 3):
        return found
    return replace(found, axes=found.axes.replace("S", "C"), alpha_channel=next(iter(alphas), None))


def _series(source: TiffSource, file: Any, number: int, image: Element | None) -> Series:
    """Return one of a TiffFile's series. `image` is its element of the OME-XML, if any."""
    series = file.series[number]
    page = series.keyframe
    axes = series.axes.replace("I", "Q")
    _check_whole(file, series)
    finest = tiff_calibration.calibration(file, page) if image is None else ome.calibration(image)
    options = stored_options(page.description)
    found = Series(
        [
            LazyArray(functools.partial(source.read, number, n), level.shape, level.dtype)
            for n, level in enumerate(series.levels)
        ],
        axes,
        [finest, *(finest.shrunk(axes, series.shape, each.shape) for each in series.levels[1:])],
        in_parts=(
            page.is_tiled
            or series.dataoffset is not None
            or len(page.dataoffsets) * len(series) > 1
        ),
        is_labels=options is not None,
        name=series.name or "",
        options=options or {},
        channel_names=_channel_names(file, series, image),
        nodata=geotiff.nodata(page),
        geo_tags=geotiff.geo_tags(page),
    )
    return _with_samples_settled(found, file, series)


def _own_series(path: Path, holders: list[set[Path]]) -> list[int]:
    """Return the numbers of a set's series that one of its files stands for.

    That is those with planes in it; or all, if it alone describes a set of interleaved files.
    """
    own = [number for number, files in enumerate(holders) if path in files]
    others = [min(files) for files in holders if path not in files and len(files) > 1]
    is_main = bool(others) and others[0].exists() and metadata_file(others[0]) == path
    return own if own and not is_main else list(range(len(holders)))


def read_tiff(path: Path) -> list[Series]:
    """Return the series of a file, or those that it stands for in a set of OME-TIFF files."""
    with refusing_damage(), (source := TiffSource(path)).opened() as file:
        if not file.series:
            raise InputError("the file holds no image; it may be cut short")
        root = ome_root(file)
        count = len(file.series)
        images = [None] * count if root is None else list(ome.described_series(root, file))
        names = [set() if image is None else ome.file_names(image) for image in images]
        is_set = any(each.is_multifile or each.keyframe.parent is not file for each in file.series)
        # The files that hold each series. A lone file may have been renamed since its XML was made.
        holders = [{path.parent / name for name in each if is_set} or {path} for each in names]
        numbers = _own_series(path, holders)
        elsewhere = [files for number, files in enumerate(holders) if number not in numbers]
        covered = frozenset().union(*holders).difference(*elsewhere)
        largest = max(file.series, key=lambda each: (not each.keyframe.is_reduced, each.size))
        found = []
        for number in numbers:
            stored = file.series[number]
            # OME-XML lists every image with its own pixel size, and names any preview.
            may_be_thumbnail = stored is not largest and stored.kind != "ome"
            series = replace(
                _series(source, file, number, images[number]),
                is_thumbnail=may_be_thumbnail and _is_marked_as_preview(stored.keyframe),
                may_be_thumbnail=may_be_thumbnail,
                identity=(min(holders[number]), number),
                files=covered,
                pixel_paths=frozenset(holders[number] if is_set else ()),
            )
            if series.is_labels:
                found.append(restore_frames(series))
            else:
                # tifffile's letters for tiles, a mosaic and, in LSM, positions.
                found += split_positions(series, "RMP" if file.is_lsm else "RM")
        if elsewhere:
            found[0] = found[0].noted(
                f"its set has {len(elsewhere)} more series in other files, which stand for those"
            )
        if root is not None and root.find("{*}BinaryOnly") is not None and not is_set:
            found[0] = found[0].noted("it is part of a set whose description was not found")
    return found
