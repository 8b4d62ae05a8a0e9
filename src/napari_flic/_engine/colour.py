"""sRGB to CIELAB (D65), in the fixed-point form that the search reads."""

import numpy as np

from napari_flic._base.arrays import Array

from .jit import inlined, kernel, read_only
from .simd import at, put, reinterpret

UNIT = 32
"""Features are int16 in 1/32 of a colour unit: far finer than any edge, and exact to sum."""

FINE_WHITE = 255 * 16
"""RGB of other types is read at this depth, in which every 8-bit value is exact."""

# The numbers below, and those in the formulas, are those of the sRGB and CIELAB standards.
_WHITE_POINT = np.array([[0.95047], [1.0], [1.08883]])
_RGB_TO_XYZ = np.array(
    [[0.412453, 0.357580, 0.180423], [0.212671, 0.715160, 0.072169], [0.019334, 0.119193, 0.950227]]
)
_TO_X, _TO_Y, _TO_Z = (tuple(row) for row in (_RGB_TO_XYZ / _WHITE_POINT).astype(np.float32))
_f32 = np.float32
# A third of a float32's bits, plus this, is within a few percent of its cube root.
_CUBE_ROOT_OFFSET = 709_921_077
# sRGB's ((v + 0.055) / 1.055) ** 2.4 from v = 0.04045 to 1, fitted to within 0.02 of L.
# Unlike a power or a table, a polynomial vectorises.
_GAMMA = tuple(map(_f32, (0.000942167, 0.03212608, 0.5236584, 0.6560861, -0.295802, 0.08318049)))


@inlined
def _linear_light(value: int, per_step: np.float32) -> np.float32:
    """Undo sRGB's gamma. `per_step` brings the value into the range from 0 to 1."""
    v = _f32(np.int32(value)) * per_step
    c = _GAMMA
    curve = c[0] + v * (c[1] + v * (c[2] + v * (c[3] + v * (c[4] + v * c[5]))))
    return _f32(curve if v > _f32(0.04045) else v * _f32(1 / 12.92))


@inlined
def _lightness_curve(mix: tuple[np.float32, ...], rgb: tuple[np.float32, ...]) -> np.float32:
    """Return CIELAB's f(t), with a cube root that vectorises: a bit trick and Halley's step."""
    t = mix[0] * rgb[0] + mix[1] * rgb[1] + mix[2] * rgb[2]
    third = np.int32(_f32(reinterpret(t, np.int32)) * _f32(1 / 3))
    root = reinterpret(np.int32(third + _CUBE_ROOT_OFFSET), np.float32)
    cube = root * root * root
    root = root * (cube + t + t) / (cube + cube + t)
    return _f32(root if t > _f32(0.008856) else _f32(7.787) * t + _f32(16 / 116))


@kernel
def _convert(rgb: Array, white: int, chroma: float, out: Array, start: int, row: int) -> None:
    height, width, _ = rgb.shape
    step = _f32(1 / white)
    red_green = _f32(500 * UNIT * chroma)
    yellow_blue = _f32(200 * UNIT * chroma)
    for y in range(height):
        for x in range(width):
            source = 3 * (y * width + x)
            target = 3 * (start + y * row + x)
            light = (
                _linear_light(at(rgb, source), step),
                _linear_light(at(rgb, source + 1), step),
                _linear_light(at(rgb, source + 2), step),
            )
            fx = _lightness_curve(_TO_X, light)
            fy = _lightness_curve(_TO_Y, light)
            fz = _lightness_curve(_TO_Z, light)
            put(out, target, np.int32(_f32(116 * UNIT) * fy - _f32(16 * UNIT)))
            put(out, target + 1, np.int32(red_green * (fx - fy)))
            put(out, target + 2, np.int32(yellow_blue * (fy - fz)))


def write_lab(rgb: Array, chroma: float, features: Array, start: int, row: int) -> None:
    """Convert (Y, X, 3) pixels into padded `features`, with a and b multiplied by `chroma`.

    `rgb` is uint8, or int16 up to `FINE_WHITE`.
    """
    white = 255 if rgb.dtype == np.uint8 else FINE_WHITE
    _convert(read_only(rgb), white, float(chroma), features, start, row)
