"""TIFF in: plain, ImageJ and OME."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile
import zarr

from napari_flic._base.arrays import Array
from napari_flic._io.calibration import Calibration
from napari_flic._io.series import Series, through_palette

from .tiff_labels import MARK, restore_frames, stored_options

_LAZY_FROM_BYTES = 1 << 24


class _LazyLevel:
    """Reads parts of one level on demand. It holds no open file, so it can go to a cluster."""

    def __init__(self, path: Path, number: int, level: Any) -> None:
        self._path, self._number = path.absolute(), number
        self.shape, self.dtype = tuple(level.shape), np.dtype(level.dtype)
        self.ndim, self.size = len(self.shape), int(level.size)

    def __getitem__(self, index: Any) -> Array:
        with tifffile.TiffFile(self._path) as file:
            level = file.series[0].levels[self._number]
            if level.dataoffset is not None:  # Uncompressed and in one piece.
                stored = self.dtype.newbyteorder(file.byteorder)
                whole = np.memmap(self._path, stored, "r", level.dataoffset, self.shape)
                return np.array(whole[index], self.dtype)
            with file.series[0].aszarr(level=self._number) as store:
                return np.asarray(zarr.open_array(store, mode="r")[index])

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.asarray(self[...], dtype)


def _calibration(file: Any) -> Calibration:
    if file.is_ome:
        pixels = ElementTree.fromstring(file.ome_metadata).find(".//{*}Pixels")
        found = {} if pixels is None else pixels.attrib
        keys = {"T": "TimeIncrement"} | {axis: f"PhysicalSize{axis}" for axis in "ZYX"}
        steps = {axis: float(found.get(key, 0)) for axis, key in keys.items()}
        units = {a: found.get(key + "Unit", "s" if a == "T" else "µm") for a, key in keys.items()}
        plane = None if pixels is None else pixels.find("{*}Plane")
        place = {} if plane is None else plane.attrib
        origin = {
            a: float(place[f"Position{a}"])
            for a in "ZYX"
            if f"Position{a}" in place and MARK in file.ome_metadata
        }
        return Calibration.of(steps, units, origin)
    page = file.pages.first
    sizes = {
        a: 1 / per_unit if per_unit else 0
        for a, per_unit in zip("XY", page.resolution, strict=True)
    }
    if file.is_imagej:
        notes = file.imagej_metadata
        if notes.get("unit") in (None, "pixel", "pixels") and set(sizes.values()) <= {0, 1}:
            sizes = {"Z": notes.get("spacing")}
        else:  # ImageJ leaves a step of 1 out.
            sizes["Z"] = abs(notes.get("spacing", 1.0))
        named = {a: notes.get(f"{a.lower()}unit", notes.get("unit")) for a in "ZYX"}
        return Calibration.of(
            sizes | {"T": notes.get("finterval")}, named | {"T": notes.get("tunit", "s")}
        )
    # Dots an inch below a scanner's range are a printing default, not a measurement.
    unit = {2: "inch", 3: "centimeter", 4: "millimeter", 5: "micrometer"}.get(page.resolutionunit)
    if sizes["X"] == sizes["Y"] and (sizes["X"] == 1 or (unit == "inch" and sizes["X"] >= 1 / 600)):
        return Calibration()
    return Calibration.of(sizes, dict.fromkeys("XY", unit))


def _check_whole(file: Any) -> None:
    """Refuse a truncated file, of which tifffile would read what there is."""
    series = file.series[0]
    pages = [page for page in series.pages if page is not None and page.parent is file]
    ends = [
        max(map(sum, zip(p.dataoffsets, p.databytecounts, strict=False)), default=0)
        for p in pages[-1:]
    ]
    if series.dataoffset is not None:
        ends.append(series.dataoffset + series.nbytes)
    planes = series.size // series.keyframe.size
    promised = (
        (file.imagej_metadata or {}).get("images", 1) if series.keyframe.samplesperpixel == 1 else 1
    )
    if max(ends, default=0) > file.filehandle.size or planes < promised:
        raise ValueError("the file is cut short; copy or export it again")


def read_tiff(path: Path) -> Series:
    with tifffile.TiffFile(path) as file:
        if not file.series:
            raise ValueError("the file holds no image; it may be cut short")
        _check_whole(file)
        series, calibration = file.series[0], _calibration(file)
        page = series.keyframe
        axes = series.axes.replace("I", "Q")
        is_colour = page.photometric in (tifffile.PHOTOMETRIC.RGB, tifffile.PHOTOMETRIC.YCBCR)
        # In ImageJ a palette is always a look-up table for measurements.
        if (
            page.photometric == tifffile.PHOTOMETRIC.PALETTE
            and page.colormap is not None
            and not file.is_imagej
        ):
            table = page.colormap.T
            values, added = through_palette(
                series.asarray(), (table >> 8 if table.max() > 255 else table).astype(np.uint8)
            )
            return Series([values], axes + added, [calibration])
        if not is_colour and "C" not in axes:
            axes = axes.replace("S", "C")
        levels = [
            _LazyLevel(path, number, level) if level.nbytes > _LAZY_FROM_BYTES else level.asarray()
            for number, level in enumerate(series.levels)
        ]
        options = stored_options(page.description)
        in_parts = (
            page.is_tiled
            or series.dataoffset is not None
            or len(page.dataoffsets) * len(series) > 1
        )
    calibrations = [calibration]
    for level in levels[1:]:
        shrink = {
            a: n / m
            for a, n, m in zip(axes, levels[0].shape, level.shape, strict=True)
            if a in "ZYX"
        }
        steps = calibration.steps | {
            a: calibration.step(a) * factor for a, factor in shrink.items()
        }
        origin = {a: calibration.step(a) * (factor - 1) / 2 for a, factor in shrink.items()}
        calibrations.append(Calibration(steps, calibration.units, origin))
    found = Series(levels, axes, calibrations, in_parts, options is not None, options=options or {})
    return restore_frames(found)
