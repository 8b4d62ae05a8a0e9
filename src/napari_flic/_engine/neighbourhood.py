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

_ROW_STEP = 4  # From one row's bits to the next's.
_PLANE_STEP = 16
_PLANE_BITS = 0x777  # The nine places of one plane.
_PATTERNS = 2048  # The values that a plane's bits can take are all below this.
_FLAT_CENTRE = 0x020
_FLAT_FACES = 0x252
_DIAGONAL_SHARE = 0.7  # Of a face's border. It is about 1/√2, as a diagonal neighbour is farther.
_SURFACE = 4 + 4 * _DIAGONAL_SHARE  # Of a square pixel.


class Neighbourhood(NamedTuple):
    """What the bits stand for in one lattice."""

    planes: tuple[int, ...]  # The flat offset of each plane of the cube.
    row: int
    centre: int  # The centre's bit.
    faces: int  # The bits of the face neighbours.
    offsets: Array  # (48,) int64: the flat offset of each bit
    contact: Array  # (planes, 2048) float32: the border that a plane's bits share with the centre
    areas: Array  # (3,) float32: as `face_areas` gives them
    flat_answers: Array  # (2048,) uint8: `can_spare_centre` for each pattern of a 2D image


def face_areas(lattice: Lattice, spacing: tuple[float, ...]) -> Array:
    """Return the physical area of a face across Z, Y and X, where the largest is 1."""
    steps = np.where(np.greater(lattice.shape, 1), spacing, np.inf)
    return np.asarray(min(steps.min(), max(spacing)) / steps)


@functools.lru_cache(8)
def neighbourhood_of(lattice: Lattice, spacing: tuple[float, ...]) -> Neighbourhood:
    """Work out the tables for a lattice with this pixel size."""
    depths = (-1, 0, 1) if lattice.depth > 1 else (0,)
    areas = face_areas(lattice, spacing)
    offsets = np.zeros(3 * _PLANE_STEP, np.int64)
    contact = np.zeros((len(depths), _PATTERNS), np.float32)
    centre = 0
    faces = 0
    for (plane, z), y, x in itertools.product(enumerate(depths), (-1, 0, 1), (-1, 0, 1)):
        place = _ROW_STEP * (y + 1) + x + 1
        bit = _PLANE_STEP * plane + place
        offsets[bit] = z * lattice.plane + y * lattice.row + x
        crossed = areas[np.flatnonzero((z, y, x))]  # The faces on the way from the centre.
        has_place = (np.arange(_PATTERNS) >> place) & 1 == 1
        if len(crossed) == 0:
            centre = 1 << bit
        elif len(crossed) == 1:
            faces |= 1 << bit
            contact[plane, has_place] += crossed.min()
        elif len(crossed) == 2:  # With faces alone, the shortest outlines would follow the axes.
            contact[plane, has_place] += crossed.min() * _DIAGONAL_SHARE
    # A pixel has the same surface in any lattice, so that one tension suits them all.
    contact *= _SURFACE / max(contact[:, _PLANE_BITS].sum(), 1)
    planes = tuple(z * lattice.plane for z in depths)
    areas = areas.astype(np.float32)
    return Neighbourhood(
        planes, lattice.row, centre, faces, offsets, contact, areas, _flat_answers()
    )


@functools.cache
def _flat_answers() -> Array:
    answers = np.zeros(_PATTERNS, np.uint8)
    for places in range(_PATTERNS):
        if places & _PLANE_BITS == places:
            answers[places] = _are_joined(places & ~_FLAT_CENTRE, _FLAT_FACES)
    return answers


def _are_joined(places: int, faces: int) -> bool:
    """Say whether some of `places` are `faces`, and all those are joined through `places`."""
    touching = places & faces
    reached = touching & -touching  # The lowest bit.
    before = 0
    while reached != before:
        before = reached
        reached |= (reached << 1 | reached >> 1) & places
        reached |= (reached << _ROW_STEP | reached >> _ROW_STEP) & places
        reached |= (reached << _PLANE_STEP | reached >> _PLANE_STEP) & places
    return touching != 0 and touching & ~reached == 0


_are_joined_in_kernel = inlined(_are_joined)


@inlined
def members(cube: Neighbourhood, labels: Array, pixel: int, label: int) -> int:
    """Return the places around `pixel` that have this label."""
    bits = 0
    for plane in range(len(cube.planes)):
        left = pixel + cube.planes[plane] - 1
        above = load(labels, left - cube.row, _ROW_STEP)
        middle = load(labels, left, _ROW_STEP)
        below = load(labels, left + cube.row, _ROW_STEP)
        rows = join(join(above, middle), join(below, below))  # The fourth only fills the vector.
        bits |= (equal_bits(rows, label) & _PLANE_BITS) << (_PLANE_STEP * plane)
    return bits


@inlined
def contact_with(cube: Neighbourhood, places: int) -> np.float32:
    """Return how much border the centre shares with these places."""
    shared = np.float32(0)
    for plane in range(len(cube.planes)):
        pattern = (places >> (_PLANE_STEP * plane)) & _PLANE_BITS
        shared += at(cube.contact, _PATTERNS * plane + pattern)
    return shared


@inlined
def sandwiched(cube: Neighbourhood, labels: Array, pixel: int, label: int) -> np.float32:
    """Return the area of the faces across which `label` would lie between two other labels."""
    area = np.float32(0)
    for axis, step in enumerate((cube.planes[-1], cube.row, 1)):
        before = at(labels, pixel - step)
        after = at(labels, pixel + step)
        is_between = (before != after) & (before != label) & (after != label)
        area += at(cube.areas, axis) if is_between else np.float32(0)
    return area


@inlined
def can_spare_centre(cube: Neighbourhood, places: int) -> bool:
    """Say whether a region that holds these places is sure to stay whole without the centre."""
    if len(cube.planes) == 1:
        return bool(at(cube.flat_answers, places))
    return _are_joined_in_kernel(places & ~cube.centre, cube.faces)
