"""Whether the resolution that a file states is a real pixel size, and the unit to report it in."""

import math
from dataclasses import replace

from napari_flic._base.axes import SPATIAL

from .calibration import Calibration, convert, unit_symbol
from .series import Series

# The resolutions that programs write when they know none, in dots per inch.
_PRINT_DPI = (72, 75, 90, 96, 100, 120, 144, 150, 180, 200, 240, 300, 350, 360, 400, 600)
# Those that converters such as Bio-Formats pass on in micrometres. Of the others, some are also
# the size of a real detector's pixels.
_CONVERTED_DPI = (72, 96, 300)
_LARGEST_MICROSCOPIC_PIXEL = 100  # In micrometres, as is the next.
_LARGEST_PIXEL_IN_NANOMETRES = 0.01


def print_resolution(calibration: Calibration, is_plain_tag: bool = False) -> int | None:
    """Return the dots per inch if a pixel size is a default for printing, and otherwise None.

    `is_plain_tag` is for TIFF's own resolution tags, which nearly every program fills with some
    default. Any other statement of a pixel size is more likely to be meant.
    """
    unit = calibration.unit("X")
    if unit is None or calibration.step("X") != calibration.step("Y"):
        return None
    dpi = 1 / convert(calibration.step("X"), unit, "inch")
    if is_plain_tag and unit == "inch":
        return round(dpi) if round(dpi, 3) <= max(_PRINT_DPI) else None
    # Some programs round the tag to whole dots a centimetre, which are 2.54 dots an inch.
    slack = 2.3 if is_plain_tag and unit == "centimeter" else 0.1
    defaults = _PRINT_DPI if unit in ("inch", "centimeter") else _CONVERTED_DPI
    return next((each for each in defaults if math.isclose(dpi, each, abs_tol=slack)), None)


def _without_lengths(calibration: Calibration) -> Calibration:
    return Calibration(
        {axis: step for axis, step in calibration.steps.items() if axis not in SPATIAL},
        {axis: unit for axis, unit in calibration.units.items() if axis not in SPATIAL},
        {axis: start for axis, start in calibration.origin.items() if axis not in SPATIAL},
    )


def _reported_unit(calibration: Calibration) -> str | None:
    """Return µm or nm for a microscopic pixel that is stated in a larger unit, and else its own."""
    unit = calibration.unit("X")
    micrometres = convert(calibration.step("X"), unit, "micrometer")
    if convert(1, unit, "micrometer") <= 1 or micrometres >= _LARGEST_MICROSCOPIC_PIXEL:
        return unit
    return "nanometer" if micrometres < _LARGEST_PIXEL_IN_NANOMETRES else "micrometer"


def with_real_pixel_size(series: Series) -> Series:
    """Drop a resolution for printing, and give a microscopic pixel size in µm or nm."""
    # Our labels state what the user chose. NIfTI's labels must keep the unit of their image.
    if series.options or series.nifti_header is not None:
        return series
    finest = series.calibrations[0]
    if dpi := print_resolution(finest):
        first = _without_lengths(finest)
        shape = series.layout.shape
        coarser = [first.shrunk(series.axes, shape, level.shape) for level in series.levels[1:]]
        return replace(series, calibrations=[first, *coarser]).noted(
            f"its resolution of {dpi} dpi is one for printing, so lengths are in pixels; "
            "if you know the pixel size, give --spacing and --unit"
        )
    unit = _reported_unit(finest)
    if unit == finest.unit("X"):
        return series
    calibrations = [each.in_unit(unit) for each in series.calibrations]
    return replace(series, calibrations=calibrations, stated_unit=finest.unit("X"))


def converted_unit_notes(series: Series) -> list[str]:
    """Return what to tell a user who gives a length without a unit, if the file's was changed."""
    unit = series.calibrations[0].unit("X")
    if series.stated_unit is None or unit is None:
        return []
    stated = unit_symbol(series.stated_unit)
    return [
        f"lengths are in {unit_symbol(unit)}, although the file states its pixel size in {stated}; "
        f"if you meant {stated}, give --unit {series.stated_unit}"
    ]
