"""Segment one block's window, and claim the superpixels that touch the block."""

import bisect
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_flic._base.arrays import Array, Region
from napari_flic._base.axes import AxisLayout
from napari_flic._base.tiling import Block, within
from napari_flic._engine.frame import FrameInput
from napari_flic._engine.intensity import Intensity
from napari_flic._engine.pipeline import segment
from napari_flic._engine.settings import Settings
from napari_flic._engine.tree import Tree
from napari_flic._engine.workers import WorkerPool
from napari_flic._segment.job import usable_pixels

from .blocks import MARGIN_CELLS
from .claims import Claims

_COUNT_LEEWAY = 1.5  # How far the window's count may stray, for the claimed count to be right.


@dataclass(frozen=True)
class BlockSettings:
    """What was decided once for the whole image."""

    layout: AxisLayout
    settings: Settings
    intensity: Intensity


def _stagger(free: Array, core: Region, margin: tuple[int, ...], block: Block) -> None:
    """Take a varying part of a cell off each margin.

    The starting grid then neither follows nor avoids the borders of blocks.
    """
    shares = np.random.default_rng(block).random((3, 2))
    for axis in range(3):
        before, after = (shares[axis] * margin[axis]).astype(int) // MARGIN_CELLS
        along = np.moveaxis(free, axis, 0)
        along[: max(0, core[axis].start - margin[axis] + before)] = False
        along[core[axis].stop + margin[axis] - after :] = False


def _bounds(free: Array) -> Region:
    """Return the smallest region that holds all true voxels."""
    sides = [np.flatnonzero(free.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1))]
    return tuple(slice(int(side[0]), int(side[-1]) + 1) for side in sides)


def _claimed_labels(
    tree: Tree, sizes: Array, touches: Array, counts: range, mean_size: float
) -> Array:
    """Map regions to claimed labels or 0, cutting where the claimed have the right mean size.

    Errors in the count would otherwise add up over the blocks.
    """

    def cut(count: int) -> tuple[Array, Array, float]:
        """Return the labels, which of them are claimed, and by how many those are too many."""
        labels = tree.cut(count)
        claimed = np.zeros(labels.max() + 1, np.bool_)
        claimed[labels[touches]] = True
        return labels, claimed, claimed.sum() - sizes[claimed[labels]].sum() / mean_size

    first_enough = bisect.bisect_left(counts[:-1], -0.5, key=lambda count: cut(count)[2])
    labels, claimed, _ = cut(counts[first_enough])
    numbers = np.where(claimed, claimed.cumsum(), 0).astype(np.int32)
    return np.asarray(numbers[labels])


def segment_block(
    block_settings: BlockSettings,
    claims: Claims,
    block: Block,
    mean_size: float,
    image: Any,
    mask: Any,
) -> None:
    """Write a block's claim. `image` and `mask` are its window, in the caller's axes."""
    volume, valid = usable_pixels(block_settings.layout, block_settings.settings.lab, image, mask)
    free = claims.unclaimed(block)
    if valid is not None:
        free &= valid
    core = within(claims.blocks.core(block), claims.blocks.window(block))
    if not free[core].any():
        claims.write(block, np.zeros(free.shape, np.uint8), 0)
        return
    _stagger(free, core, claims.blocks.margin, block)
    bounds = _bounds(free)
    window_shape = free.shape
    free = np.ascontiguousarray(free[bounds])
    count = max(1, round(np.count_nonzero(free) / mean_size))
    counts = range(max(1, int(count / _COUNT_LEEWAY)), int(count * _COUNT_LEEWAY) + 2)
    frame = FrameInput(volume[bounds], free, block_settings.settings, block_settings.intensity)
    # The exact order of merges is slow, and matters only among the counts that may be chosen.
    found = segment(frame, count, WorkerPool(), stop_at=counts[-1])
    tree = found.merge_further(counts[0])

    painted = np.empty(free.shape, np.int32)
    found.paint(painted)
    touches = np.zeros(found.count + 1, np.bool_)
    for plane in painted[tuple(slice(max(s.start, 0), s.stop) for s in within(core, bounds))]:
        touches[plane] = True
    touches[0] = False
    numbers = _claimed_labels(tree, found.sizes, touches, counts, mean_size)
    found.paint(painted, numbers)
    labels = np.zeros(window_shape, np.int32)
    labels[bounds] = painted
    claims.write(block, labels, int(numbers.max()))
