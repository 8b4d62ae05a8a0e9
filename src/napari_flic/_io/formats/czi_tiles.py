"""The tiles of a CZI file, and a decoder for the three old kinds that libCZI refuses.

Those are tiles in JPEG or LZW, and tiles with a fourth sample (BGRA), which holds no opacity.
"""

import struct
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import imagecodecs
import numpy as np

from napari_flic._base.arrays import Array
from napari_flic._base.errors import InputError


class PixelType(NamedTuple):
    name: str  # As libCZI calls it.
    dtype: str
    samples: int


# The codes that the format gives to types of pixel, and to compressions.
_BGRA = 9
PIXEL_TYPES = {
    0: PixelType("Gray8", "u1", 1),
    1: PixelType("Gray16", "<u2", 1),
    2: PixelType("Gray32Float", "<f4", 1),
    3: PixelType("Bgr24", "u1", 3),
    4: PixelType("Bgr48", "<u2", 3),
    8: PixelType("Bgr96Float", "<f4", 3),
    _BGRA: PixelType("Bgra32", "u1", 4),
}
_JPEG = 1
_LZW = 2
_TO_BYTES: dict[int, Any] = {0: bytes, _LZW: imagecodecs.lzw_decode, 5: imagecodecs.zstd_decode}
_TO_RGB: dict[int, Any] = {_JPEG: imagecodecs.jpeg_decode, 4: imagecodecs.jpegxr_decode}
_EXPORT_IT = "In ZEN, save it again without compression, or export it as OME-TIFF"


class Box(NamedTuple):
    """A rectangle, in the file's pixels."""

    x: int
    y: int
    width: int
    height: int


class Tile(NamedTuple):
    """What the file's directory says of a tile, which the format calls a subblock."""

    number: int
    plane: dict[str, int]
    box: Box
    stored_shape: tuple[int, int]
    zoom: float  # Stored pixels for each of the image's, along one axis.
    order: int  # Where tiles overlap, the higher one lies on top.
    pixel_type: int
    compression: int

    @classmethod
    def of(cls, number: int, described: Any) -> "Tile":
        """Copy libCZI's `SubBlockInfo`, which cannot be sent to a cluster."""
        if int(described.pixelType) not in PIXEL_TYPES:
            raise InputError(f"its pixels are complex numbers or of 32 bits or more. {_EXPORT_IT}")
        rectangle = described.logicalRect
        return cls(
            number=number,
            plane=described.coordinate.to_dict(),
            box=Box(rectangle.x, rectangle.y, rectangle.w, rectangle.h),
            stored_shape=(described.physicalSize.h, described.physicalSize.w),
            zoom=described.get_zoom(),
            order=described.mIndex,
            pixel_type=int(described.pixelType),
            compression=described.compressionModeRaw,
        )

    @property
    def scene(self) -> int | None:
        return self.plane.get("S")

    @property
    def channel(self) -> int:
        return self.plane.get("C", 0)

    @property
    def is_odd(self) -> bool:
        """Whether libCZI cannot decode it."""
        return self.compression in (_JPEG, _LZW) or self.pixel_type == _BGRA


def bounding_box(tiles: list[Tile]) -> Box:
    """Return the smallest rectangle around some tiles."""
    left = min(tile.box.x for tile in tiles)
    top = min(tile.box.y for tile in tiles)
    right = max(tile.box.x + tile.box.width for tile in tiles)
    bottom = max(tile.box.y + tile.box.height for tile in tiles)
    return Box(left, top, right - left, bottom - top)


def _unpack(file: BinaryIO, position: int, layout: str) -> tuple[int, ...]:
    file.seek(position)
    return struct.unpack(layout, file.read(struct.calcsize(layout)))


def _stored_bytes(file: BinaryIO, numbers: set[int]) -> dict[int, bytes]:
    """Return these tiles' pixels as stored. The offsets are those of the format's headers."""
    [directory] = _unpack(file, 84, "<q")
    entry = directory + 160
    found = {}
    for number in range(max(numbers, default=-1) + 1):
        position, axes = _unpack(file, entry, "<6xq14xi")
        entry_size = 32 + 20 * axes
        entry += entry_size
        if number in numbers:
            metadata_size, pixels_size = _unpack(file, position + 32, "<i4xq")
            file.seek(position + 32 + max(256, 16 + entry_size) + metadata_size)
            found[number] = file.read(pixels_size)
    return found


def _decoded(tile: Tile, stored: bytes) -> Array:
    """Return a tile as grey or BGR, with the axes YXS."""
    if tile.compression in _TO_RGB:
        return np.atleast_3d(_TO_RGB[tile.compression](stored))[..., 2::-1]
    if tile.compression not in _TO_BYTES:
        raise InputError(f"its compression (number {tile.compression}) is unknown. {_EXPORT_IT}")
    kind = PIXEL_TYPES[tile.pixel_type]
    values = np.frombuffer(_TO_BYTES[tile.compression](stored), kind.dtype)
    return values.reshape(*tile.stored_shape, kind.samples)[..., :3]


def _overlap(tile: Box, box: Box) -> tuple[Array, Array]:
    """Return the rows and columns that two rectangles share."""
    rows = np.arange(max(tile.y, box.y), min(tile.y + tile.height, box.y + box.height))
    columns = np.arange(max(tile.x, box.x), min(tile.x + tile.width, box.x + box.width))
    return rows[:, None], columns[None, :]


def paste_tiles(path: Path, tiles: list[Tile], plane: dict[str, int], box: Box) -> Array:
    """Return a part of a plane, as grey or BGR, with the axes YXS."""
    kinds = [PIXEL_TYPES[code] for code in {tile.pixel_type for tile in tiles}]
    samples = min(3, max(kind.samples for kind in kinds))
    values = np.zeros((box.height, box.width, samples), np.result_type(*(k.dtype for k in kinds)))
    needed = [
        tile
        for tile in sorted(tiles, key=lambda tile: tile.order)
        if plane.items() <= tile.plane.items() and all(s.size for s in _overlap(tile.box, box))
    ]
    with path.open("rb") as file:
        stored = _stored_bytes(file, {tile.number for tile in needed})
    for tile in needed:
        rows, columns = _overlap(tile.box, box)
        stored_rows = (rows - tile.box.y) * tile.stored_shape[0] // tile.box.height
        stored_columns = (columns - tile.box.x) * tile.stored_shape[1] // tile.box.width
        pixels = _decoded(tile, stored[tile.number])
        values[rows - box.y, columns - box.x] = pixels[stored_rows, stored_columns]
    return values
