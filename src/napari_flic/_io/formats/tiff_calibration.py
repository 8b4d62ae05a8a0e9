"""The pixel size of a TIFF that has no OME-XML: from ImageJ, its vendor, or the plain tags."""

import contextlib
import re
from collections.abc import Callable
from typing import Any
from xml.etree import ElementTree

import numpy as np

from napari_flic._io.calibration import Calibration
from napari_flic._io.pixel_size import print_resolution

# By the codes of TIFF and of GeoTIFF.
_RESOLUTION_UNITS = {2: "inch", 3: "centimeter", 4: "millimeter", 5: "micrometer"}
_GEO_UNITS = {9001: "meter", 9002: "foot", 9003: "survey_foot", 9036: "kilometer"}


def _lengths(unit: object, x: Any, y: Any, z: Any = 0, seconds: float = 0) -> Calibration:
    """Return a microscope's steps in micrometres, whatever unit its file counts in."""
    steps = {"Z": float(z), "Y": float(y), "X": float(x), "T": seconds}
    found = Calibration.of(steps, dict.fromkeys("ZYX", unit) | {"T": "second"})
    return found.in_unit("micrometer") if found.unit("X") else Calibration()


def _in_text(pattern: str, text: object) -> float:
    """Return the number that follows a pattern."""
    return float(re.findall(pattern + r"\s*([0-9.eE+-]+)", str(text))[0])


def _aperio(file: Any, page: Any) -> Calibration:
    size = _in_text(r"\|\s*MPP\s*=", page.description)
    return _lengths("um", size, size)


def _ventana(file: Any, page: Any) -> Calibration:
    size = _in_text('ScanRes="', file.pages.first.tags.valueof("XMP"))
    return _lengths("um", size, size)


def _philips(file: Any, page: Any) -> Calibration:
    """Return the smallest of the spacings, which are listed for all levels."""
    root = ElementTree.fromstring(file.philips_metadata)
    found = root.findall(".//Attribute[@Name='DICOM_PIXEL_SPACING']")
    y, x = min(tuple(map(float, (each.text or "").replace('"', " ").split())) for each in found)
    return _lengths("mm", x, y)


def _leica_scn(file: Any, page: Any) -> Calibration:
    """Divide the size of the scanned region by the number of pixels."""
    for image in ElementTree.fromstring(file.scn_metadata).findall(".//{*}image"):
        if image.find(f".//{{*}}dimension[@ifd='{page.index}']") is not None:
            view = image.findall("{*}view")[0].attrib
            width = float(view["sizeX"])
            height = float(view["sizeY"])
            return _lengths("nm", width / page.imagewidth, height / page.imagelength)
    return Calibration()


def _zeiss_lsm(file: Any, page: Any) -> Calibration:
    tags = file.lsm_metadata
    x, y, z = (tags[f"VoxelSize{a}"] for a in "XYZ")
    found = _lengths("m", x, y, z, seconds=tags.get("TimeIntervall", 0))
    return found.placed_at({a: tags.get(f"Origin{a}", 0) for a in "ZYX"}, dict.fromkeys("ZYX", "m"))


def _zeiss_sem(file: Any, page: Any) -> Calibration:
    tags = file.sem_metadata
    if "ap_image_pixel_size" not in tags and "ap_width" in tags:
        # "ap_pixel_size" holds for the screen, which may be narrower than the stored image.
        _, width, unit = tags["ap_width"]
        return _lengths(unit, width / page.imagewidth, width / page.imagewidth)
    _, size, unit = tags.get("ap_image_pixel_size") or tags["ap_pixel_size"]
    return _lengths(unit, size, size)


def _fei(file: Any, page: Any) -> Calibration:
    tags = file.fei_metadata
    scan = tags.get("Scan") or tags.get("EScan") or tags["IScan"]
    return _lengths("m", scan["PixelWidth"], scan.get("PixelHeight", scan["PixelWidth"]))


def _olympus_sis(file: Any, page: Any) -> Calibration:
    return _lengths("m", file.sis_metadata["pixelsizex"], file.sis_metadata["pixelsizey"])


def _fluoview(file: Any, page: Any) -> Calibration:
    """Read a table whose rows are an axis's name, length, origin, step and unit."""
    rows = {str(row[0]).upper()[:1]: row for row in file.fluoview_metadata["Dimensions"]}
    rows = {axis: row for axis, row in rows.items() if axis in set("TZYX")}
    steps = {axis: abs(row[3]) for axis, row in rows.items()}
    return Calibration.of(steps, {axis: row[4] for axis, row in rows.items()})


def _metamorph_stk(file: Any, page: Any) -> Calibration:
    tags = file.stk_metadata
    if not tags.get("SpatialCalibration", True):
        return Calibration()
    depth = abs(np.ravel(tags.get("ZDistance", 0))[0])
    return _lengths(tags["CalibrationUnits"], tags["XCalibration"], tags["YCalibration"], depth)


def _metaseries(file: Any, page: Any) -> Calibration:
    tags = file.metaseries_metadata["PlaneInfo"]
    if not tags.get("spatial-calibration-state", True):
        return Calibration()
    unit, x, y = (tags[f"spatial-calibration-{key}"] for key in ("units", "x", "y"))
    return _lengths(unit, x, y)


def _tvips(file: Any, page: Any) -> Calibration:
    return _lengths("nm", file.tvips_metadata["PixelSizeX"], file.tvips_metadata["PixelSizeY"])


def _nih_image(file: Any, page: Any) -> Calibration:
    tags = file.nih_metadata
    size = 1 / tags["XScale"]
    return _lengths(tags["XUnit"], size, size * (tags["PixelAspectRatio"] or 1))


def _falcon_eer(file: Any, page: Any) -> Calibration:
    tags = file.eer_metadata
    return _lengths("m", tags["sensorPixelSize.width"], tags["sensorPixelSize.height"])


def _micromanager(file: Any, page: Any) -> Calibration:
    tags = file.micromanager_metadata["Summary"]
    size = tags.get("PixelSize_um") or page.tags["MicroManagerMetadata"].value["PixelSizeUm"]
    seconds = tags.get("Interval_ms", 0) / 1000
    return _lengths("um", size, size, abs(tags.get("z-step_um", 0)), seconds)


def _geotiff(file: Any, page: Any) -> Calibration:
    tags = file.geotiff_metadata
    if tags.get("GTModelTypeGeoKey") == 2:  # Degrees are no lengths.
        return Calibration()
    if "ModelPixelScale" in tags:
        x, y = tags["ModelPixelScale"][:2]
    else:
        x, y = np.linalg.norm(np.array(tags["ModelTransformation"])[:2, :2], axis=0)
    unit = _GEO_UNITS.get(tags.get("ProjLinearUnitsGeoKey", 9001))
    return Calibration.of({"Y": abs(y), "X": abs(x)}, dict.fromkeys("YX", unit))


# Each takes a TiffFile and a page. By the name of tifffile's flag, such as `is_svs`.
_VENDORS: dict[str, Callable[[Any, Any], Calibration]] = {
    "svs": _aperio,
    "bif": _ventana,
    "philips": _philips,
    "scn": _leica_scn,
    "lsm": _zeiss_lsm,
    "sem": _zeiss_sem,
    "fei": _fei,
    "sis": _olympus_sis,
    "fluoview": _fluoview,
    "stk": _metamorph_stk,
    "metaseries": _metaseries,
    "tvips": _tvips,
    "nih": _nih_image,
    "eer": _falcon_eer,
    "micromanager": _micromanager,
    "geotiff": _geotiff,
}


def _pixel_sizes(page: Any) -> dict[str, float]:
    """Return the sizes that the resolution tags give, with 0 for one that is missing."""
    return {a: 1 / n if n else 0 for a, n in zip("XY", page.resolution, strict=True)}


def _imagej(file: Any, page: Any) -> Calibration:
    """Combine the resolution tags with the units and steps in ImageJ's description."""
    notes = file.imagej_metadata
    sizes = _pixel_sizes(page)
    if notes.get("unit") in (None, "pixel", "pixels") and set(sizes.values()) <= {0, 1}:
        sizes = {"Z": notes.get("spacing")}
    else:  # ImageJ leaves a step of 1 out.
        sizes["Z"] = abs(notes.get("spacing", 1.0))
    units = {a: notes.get(f"{a.lower()}unit", notes.get("unit")) for a in "ZYX"}
    # ImageJ stores the pixel at which a coordinate is 0.
    origin = {
        a: -notes[key] * (sizes.get(a) or 1)
        for a in "ZYX"
        if (key := f"{a.lower()}origin") in notes
    }
    return Calibration.of(
        sizes | {"T": notes.get("finterval")}, units | {"T": notes.get("tunit", "s")}, origin
    )


def _plain_tags(page: Any) -> Calibration:
    """Return what TIFF's own resolution tags say, unless that is only a default."""
    sizes = _pixel_sizes(page)
    found = Calibration.of(sizes, dict.fromkeys("XY", _RESOLUTION_UNITS.get(page.resolutionunit)))
    is_unset = sizes["X"] == sizes["Y"] == 1
    if is_unset or print_resolution(found, is_plain_tag=True) is not None:
        return Calibration()
    return found


def calibration(file: Any, page: Any) -> Calibration:
    """Return the calibration of the series of a TiffFile that begins with `page`."""
    from_imagej = _imagej(file, page) if file.is_imagej else None
    if from_imagej and from_imagej.unit("X"):
        return from_imagej
    for flag, read in _VENDORS.items():
        if getattr(file, f"is_{flag}", False):
            # Which tags a vendor writes depends on the instrument and its software's version.
            with contextlib.suppress(
                LookupError, ArithmeticError, ValueError, TypeError, SyntaxError
            ):
                if (found := read(file, page)).unit("X"):
                    return found
    return from_imagej or _plain_tags(page)
