"""The 3×3(×3) pixels around a pixel, as the bits of one integer.

Bit 16z + 4y + x stands for a place in that cube, with each of z, y and x from 0 to 2; a 2D image
has only z = 0. The unused bits keep a shift from wrapping around into the next row or plane.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from napari_flic._base.arrays import Array

from .jit import inlined
from .lattice import Lattice
from .simd import at, equal_bits, join, load

_PLANE_BITS = 0x777
_DIAGONAL_SHARE = 0.7
_SURFACE = 4 + 4 * _DIAGONAL_SHARE


class Neighbourhood(NamedTuple):
    planes: tuple[int, ...]  # The flat offset of each plane of the cube.
    row: int
    centre: int  # The centre's bit.
    faces: int  # The bits of the face neighbours.
    offsets: Array  # (48,) int64: the flat offset of each bit
    contact: Array  # (planes, 2048) float32: the border that a plane's bits share with the centre
    areas: Array  # (3,) float32: as `face_areas` gives them


def face_areas(lattice: Lattice, spacing: tuple[float, ...]) -> Array:
    """Return the physical area of a face across Z, Y and X, where the largest is 1."""
    steps = np.where(np.greater(lattice.shape, 1), spacing, np.inf)
    return np.asarray(min(steps.min(), max(spacing)) / steps)


@functools.lru_cache(8)
def neighbourhood_of(lattice: Lattice, spacing: tuple[float, ...]) -> Neighbourhood:
    depths = (-1, 0, 1) if lattice.depth > 1 else (0,)
    areas = face_areas(lattice, spacing)
    offsets, contact = np.zeros(48, np.int64), np.zeros((len(depths), 2048), np.float32)
    centre = faces = 0
    for (plane, z), y, x in itertools.product(enumerate(depths), (-1, 0, 1), (-1, 0, 1)):
        place = 4 * (y + 1) + x + 1
        bit, crossed = 16 * plane + place, areas[np.flatnonzero((z, y, x))]
        offsets[bit] = z * lattice.plane + y * lattice.row + x
        centre |= (len(crossed) == 0) << bit
        faces |= (len(crossed) == 1) << bit
        # With faces alone, the shortest outlines would all follow the axes.
        if len(crossed) in (1, 2):
            weight = crossed.min() * (1 if len(crossed) == 1 else _DIAGONAL_SHARE)
            contact[plane, np.arange(2048) >> place & 1 == 1] += weight
    # A pixel has the same surface in any lattice, so that one tension suits them all.
    contact *= _SURFACE / max(contact[:, _PLANE_BITS].sum(), 1)
    planes = tuple(z * lattice.plane for z in depths)
    return Neighbourhood(
        planes, lattice.row, centre, faces, offsets, contact, areas.astype(np.float32)
    )


@inlined
def members(cube: Neighbourhood, labels: Array, pixel: int, label: int) -> int:
    """Return the places around `pixel` that have this label."""
    bits = 0
    for plane in range(len(cube.planes)):
        left = pixel + cube.planes[plane] - 1
        above, below = load(labels, left - cube.row, 4), load(labels, left + cube.row, 4)
        rows = join(join(above, load(labels, left, 4)), join(below, below))
        bits |= (equal_bits(rows, label) & _PLANE_BITS) << 16 * plane
    return bits


@inlined
def contact_with(cube: Neighbourhood, places: int) -> np.float32:
    """Return how much border the centre shares with these places."""
    shared = np.float32(0)
    for plane in range(len(cube.planes)):
        shared += at(cube.contact, 2048 * plane + (places >> 16 * plane & _PLANE_BITS))
    return shared


@inlined
def sandwiched(cube: Neighbourhood, labels: Array, pixel: int, label: int) -> np.float32:
    """Return the area of the faces across which `label` would lie between two other labels."""
    area = np.float32(0)
    for axis, step in enumerate((cube.planes[-1], cube.row, 1)):
        before, after = at(labels, pixel - step), at(labels, pixel + step)
        is_between = (before != after) & (before != label) & (after != label)
        area += at(cube.areas, axis) * np.float32(is_between)
    return area


@inlined
def can_spare_centre(cube: Neighbourhood, places: int) -> bool:
    """Say whether a region that holds these places is sure to stay whole without the centre."""
    places &= ~cube.centre
    touching = places & cube.faces
    reached, before = touching & -touching, 0
    while reached != before:
        before = reached
        reached |= (reached << 1 | reached >> 1) & places
        reached |= (reached << 4 | reached >> 4) & places
        reached |= (reached << 16 | reached >> 16) & places
    return touching != 0 and touching & ~reached == 0
