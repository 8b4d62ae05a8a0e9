"""Cutting an array into a regular grid of blocks, each with a margin around it."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import Region, lengths
from .axes import SPATIAL, AxisLayout

Block = tuple[int, ...]
"""A block's place in its grid."""


def common(first: Region, second: Region) -> Region | None:
    """Return where two regions overlap, or None if they do not."""
    both = tuple(
        slice(max(a.start, b.start), min(a.stop, b.stop))
        for a, b in zip(first, second, strict=True)
    )
    return both if min(lengths(both)) > 0 else None


def within(region: Region, outer: Region) -> Region:
    """Return `region` as an index into an array that covers `outer`."""
    return tuple(
        slice(r.start - o.start, r.stop - o.start) for r, o in zip(region, outer, strict=True)
    )


def bounding(regions: Sequence[Region]) -> Region:
    """Return the smallest region that holds all of these."""
    return tuple(
        slice(min(side.start for side in sides), max(side.stop for side in sides))
        for sides in zip(*regions, strict=True)
    )


class Part(NamedTuple):
    """A block's own pixels, its core, and the window that adds its margin to them."""

    core: Region
    window: Region

    @property
    def within(self) -> Region:
        """Where the core lies in the window."""
        return within(self.core, self.window)


@dataclass(frozen=True)
class Tiling:
    """Blocks of one `size` over an array of `shape`. With no `margin`, windows are their cores."""

    shape: tuple[int, ...]
    size: tuple[int, ...]
    margin: tuple[int, ...] = ()

    @property
    def counts(self) -> tuple[int, ...]:
        """How many blocks lie along each axis."""
        return tuple(math.ceil(n / step) for n, step in zip(self.shape, self.size, strict=True))

    @property
    def all(self) -> list[Block]:
        """Every block, in raster order."""
        return list(np.ndindex(self.counts))

    @property
    def parts(self) -> list[Part]:
        return [Part(self.core(block), self.window(block)) for block in self.all]

    def core(self, block: Block) -> Region:
        """Return a block's own pixels."""
        return tuple(
            slice(i * step, min((i + 1) * step, n))
            for i, step, n in zip(block, self.size, self.shape, strict=True)
        )

    def window(self, block: Block) -> Region:
        """Return a block's core with its margin, as far as the array goes."""
        margins = self.margin or (0,) * len(self.shape)
        return tuple(
            slice(max(side.start - margin, 0), min(side.stop + margin, n))
            for side, margin, n in zip(self.core(block), margins, self.shape, strict=True)
        )

    def around(self, block: Block) -> list[Block]:
        """List the block and those that touch it."""
        ranges = [
            range(max(i - 1, 0), min(i + 2, n)) for i, n in zip(block, self.counts, strict=True)
        ]
        return list(itertools.product(*ranges))


def whole_frames(layout: AxisLayout) -> list[Part]:
    """Return a part for each frame of an image's labels."""
    axes = layout.label_axes
    size = tuple(layout.length(axis) if axis in SPATIAL else 1 for axis in axes)
    return Tiling(layout.shape_of(axes), size).parts
