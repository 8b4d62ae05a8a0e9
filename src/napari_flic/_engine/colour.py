"""sRGB to CIELAB (D65), in the fixed-point form that the search reads."""

import functools

import numpy as np

from .jit import Array, inlined, kernel
from .simd import at, put, reinterpret

UNIT = 32
"""Features are int16 in 1/32 of a colour unit: far finer than any edge, and exact to sum."""

FINE_WHITE = 255 * 16
"""RGB of other types is read at this depth, in which every 8-bit value is exact."""

_BLOCK = 512  # Pixels converted at a time, so that the three passes stay in the first cache.
_WHITE_POINT = np.array([[0.95047], [1.0], [1.08883]])
_RGB_TO_XYZ = np.array(
    [[0.412453, 0.357580, 0.180423], [0.212671, 0.715160, 0.072169], [0.019334, 0.119193, 0.950227]]
)
_TO_X, _TO_Y, _TO_Z = (tuple(row) for row in (_RGB_TO_XYZ / _WHITE_POINT).astype(np.float32))
_f32 = np.float32


@functools.cache
def _linear_light(white: int) -> Array:
    encoded = np.arange(white + 1) / white
    curve = np.where(encoded > 0.04045, ((encoded + 0.055) / 1.055) ** 2.4, encoded / 12.92)
    return curve.astype(np.float32)


@inlined
def _lightness_curve(mix: tuple[np.float32, ...], r: float, g: float, b: float) -> np.float32:
    """Return CIELAB's f(t), with a cube root that vectorises: a bit trick and Halley's step."""
    t = mix[0] * r + mix[1] * g + mix[2] * b
    third = np.int32(_f32(reinterpret(t, np.int32)) * _f32(1 / 3))
    root = reinterpret(np.int32(third + 709_921_077), np.float32)
    cube = root * root * root
    root = root * (cube + t + t) / (cube + cube + t)
    return _f32(root if t > _f32(0.008856) else _f32(7.787) * t + _f32(16 / 116))


@kernel
def _convert(
    rgb: Array, table: Array, chroma: float, scratch: Array, out: Array, start: int, row: int
) -> None:
    height, width, _ = rgb.shape
    red_green, yellow_blue = _f32(500 * UNIT * chroma), _f32(200 * UNIT * chroma)
    for y in range(height):
        for x in range(0, width, _BLOCK):
            count = min(_BLOCK, width - x)
            source, target = 3 * (y * width + x), 3 * (start + y * row + x)
            for i in range(count):
                put(scratch, i, at(table, at(rgb, source + 3 * i)))
                put(scratch, _BLOCK + i, at(table, at(rgb, source + 3 * i + 1)))
                put(scratch, 2 * _BLOCK + i, at(table, at(rgb, source + 3 * i + 2)))
            for i in range(count):
                r, g, b = at(scratch, i), at(scratch, _BLOCK + i), at(scratch, 2 * _BLOCK + i)
                fx = _lightness_curve(_TO_X, r, g, b)
                fy = _lightness_curve(_TO_Y, r, g, b)
                fz = _lightness_curve(_TO_Z, r, g, b)
                put(out, target + 3 * i, np.int32(_f32(116 * UNIT) * fy - _f32(16 * UNIT)))
                put(out, target + 3 * i + 1, np.int32(red_green * (fx - fy)))
                put(out, target + 3 * i + 2, np.int32(yellow_blue * (fy - fz)))


def write_lab(rgb: Array, chroma: float, features: Array, start: int, row: int) -> None:
    """Convert (Y, X, 3) pixels into padded `features`, with a and b multiplied by `chroma`.

    `rgb` is uint8, or uint16 up to `FINE_WHITE`.
    """
    rgb = np.ascontiguousarray(rgb).view()
    rgb.flags.writeable = False  # Writable and read-only input then share one compilation.
    table = _linear_light(255 if rgb.dtype == np.uint8 else FINE_WHITE)
    _convert(rgb, table, chroma, np.empty(3 * _BLOCK, np.float32), features, start, row)
