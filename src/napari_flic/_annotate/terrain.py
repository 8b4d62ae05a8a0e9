"""A mask as a landscape: how deep each pixel lies inside it, and the hills of such heights."""

import itertools
from collections.abc import Sequence

import numpy as np

from napari_flic._base.arrays import Array
from napari_flic._engine.jit import kernel
from napari_flic._engine.simd import at, put

from .borders import Borders, borders_along


@kernel
def _depth_across(inside: Array, step: float, far: float, out: Array) -> None:
    """Write each pixel's distance to the outside, across the lines of a (lines, width) mask."""
    lines, width = inside.shape
    one_step = np.float32(step)
    for x in range(width):
        put(out, x, far * at(inside, x))
    for pixel in range(width, lines * width):
        put(out, pixel, (at(out, pixel - width) + one_step) * np.float32(at(inside, pixel)))
    for line in range(lines - 2, -1, -1):
        for pixel in range(line * width, (line + 1) * width):
            put(out, pixel, min(at(out, pixel), at(out, pixel + width) + one_step))


@kernel
def _depth_along(depths: Array, step: float, sources: Array, squares: Array, ends: Array) -> None:
    """Extend the distances in a (blocks, length, width) array along its middle axis.

    Each pixel of a line offers a parabola of squared distances, and the lowest of them is the
    answer (Felzenszwalb and Huttenlocher, 2012). Parabola i comes from `sources[i]`, and is the
    lowest up to `ends[i]`. Each run of pixels inside is done by itself, with the one at each end.
    """
    blocks, length, width = depths.shape
    for line in range(blocks * width):
        origin = line // width * length * width + line % width
        start = 0
        while start < length:
            if at(depths, origin + start * width) == 0:
                start += 1
                continue
            stop = start
            while stop < length and at(depths, origin + stop * width) != 0:
                stop += 1
            top = -1
            for place in range(max(start - 1, 0), min(stop + 1, length)):
                square = (at(depths, origin + place * width) / step) ** 2
                while top >= 0:
                    source = at(sources, top)
                    rise = square - at(squares, top)
                    put(ends, top, (rise / (place - source) + place + source) / 2)
                    if top == 0 or at(ends, top) > at(ends, top - 1):
                        break
                    top -= 1
                top += 1
                put(sources, top, place)
                put(squares, top, square)
            put(ends, top, length)
            top = 0
            for place in range(start, stop):
                while at(ends, top) < place:
                    top += 1
                square = (place - at(sources, top)) ** 2 + at(squares, top)
                put(depths, origin + place * width, step * np.sqrt(square))
            start = stop


def depth_inside(inside: Array, spacing: Sequence[float]) -> Array:
    """Return each pixel's distance to the nearest one outside a mask.

    The image's edge is not outside. If nothing is, all distances are larger than the image.
    """
    depths = np.empty(inside.shape, np.float32)
    far = float(np.dot(inside.shape, spacing))
    lines = np.array(inside, np.uint8, order="C").reshape(len(inside), -1)
    _depth_across(lines, float(spacing[0]), far, depths.ravel())
    for axis in range(1, inside.ndim):
        length = inside.shape[axis]
        blocks = depths.reshape(int(np.prod(inside.shape[:axis])), length, -1)
        scratch = np.empty(length, np.int64), np.empty(length), np.empty(length)
        _depth_along(blocks, float(spacing[axis]), *scratch)
    return depths


@kernel
def _climb(heights: Array, offsets: Array, per_length: Array, uphill: Array, out: Array) -> int:
    """Number each pixel by the top that it climbs to. Pixels of infinite depth are left out."""
    count = 0
    for pixel in range(heights.size):
        height = at(heights, pixel)
        if height == -np.inf:
            continue
        steepest = np.float32(0)
        target = pixel
        for index in range(len(offsets)):
            other = pixel + at(offsets, index)
            slope = (at(heights, other) - height) * at(per_length, index)
            # On level ground a pixel joins an earlier one, so no path runs in a circle.
            if slope > steepest or (slope == 0 and target == pixel and other < pixel):
                steepest = slope
                target = other
        put(uphill, pixel, target)
        if target == pixel:
            put(out, pixel, count)
            count += 1
    for pixel in range(heights.size):
        if at(heights, pixel) == -np.inf:
            continue
        known = pixel
        while at(out, known) < 0:
            known = at(uphill, known)
        on_path = pixel
        while on_path != known:
            put(out, on_path, at(out, known))
            on_path = at(uphill, on_path)
    return count


def hills(heights: Array, inside: Array, spacing: Sequence[float]) -> tuple[Array, int]:
    """Number the hills of the heights inside a mask from 0, with -1 outside. Return their count."""
    middle = (slice(1, -1),) * heights.ndim
    padded = np.full([length + 2 for length in heights.shape], -np.inf, np.float32)
    np.copyto(padded[middle], heights, where=inside)
    moves = np.array([m for m in itertools.product((-1, 0, 1), repeat=heights.ndim) if any(m)])
    offsets = moves @ padded.strides // padded.itemsize
    per_length = 1 / np.linalg.norm(moves * spacing, axis=1).astype(np.float32)
    out = np.full(padded.shape, -1, np.int32)
    count = _climb(padded.ravel(), offsets, per_length, np.empty(out.size, np.int64), out.ravel())
    return np.ascontiguousarray(out[middle]), count


def passes(labels: Array, heights: Array, spacing: Sequence[float]) -> Borders:
    """List the borders between hills, in which a pair may come up several times."""
    faces = np.prod(spacing) / np.array(spacing)
    found = [borders_along(labels, axis, face, heights) for axis, face in enumerate(faces)]
    return Borders(*map(np.concatenate, zip(*found, strict=True)))
