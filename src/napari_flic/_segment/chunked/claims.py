"""What each block has claimed, kept on disk so that a run can resume and workers can die."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numcodecs import LZ4

from napari_flic._base.arrays import Array, Region, lengths
from napari_flic._base.atomic import atomically
from napari_flic._base.npy_lock import NPY_LOCK
from napari_flic._base.tiling import Block, common, within

from .blocks import Blocks, phase_of


def _name(index: tuple[int, ...]) -> str:
    return "-".join(map(str, index))


def _dtype(count: int) -> type[np.integer]:
    return np.uint16 if count < 2**16 else np.int32


def _entry(file: Mapping[str, Array], name: str) -> Array:
    with NPY_LOCK:
        return file[name]


@dataclass(frozen=True)
class Claims:
    """One frame's claims: a file for each block, in parts by the block that they lie in."""

    folder: Path
    frame: tuple[int, ...]
    blocks: Blocks

    def path(self, block: Block) -> Path:
        """Return a block's file, which exists once that block is done."""
        return self.folder / f"{_name(self.frame + block)}.npz"

    def write(self, block: Block, labels: Array, count: int) -> None:
        """Keep the labels, 1 to `count`, that a block claims in its window."""
        window = self.blocks.window(block)
        parts = {}
        for other in self.blocks.around(block):
            region = common(window, self.blocks.core(other))
            if region and (part := labels[within(region, window)]).any():
                packed = LZ4().encode(part.astype(_dtype(count), order="C"))
                parts[_name(other)] = np.frombuffer(packed, np.uint8)
        with atomically(self.path(block)) as temporary:
            np.savez(temporary, allow_pickle=False, count=count, **parts)

    def count(self, block: Block) -> int:
        """Return how many superpixels a block claimed."""
        with np.load(self.path(block)) as file:
            return int(_entry(file, "count"))

    def _parts(self, block: Block, others: list[Block]) -> list[tuple[Region, Array]]:
        """Read what a block claimed within the cores of `others`, each part with its region."""
        parts = []
        with np.load(self.path(block)) as file:
            dtype = _dtype(int(_entry(file, "count")))
            for other in others:
                region = common(self.blocks.window(block), self.blocks.core(other))
                if region and _name(other) in file:
                    labels = np.frombuffer(LZ4().decode(_entry(file, _name(other))), dtype)
                    parts.append((region, labels.reshape(lengths(region))))
        return parts

    def unclaimed(self, block: Block) -> Array:
        """Mark the pixels of a block's window that earlier phases have left."""
        window = self.blocks.window(block)
        around = self.blocks.around(block)
        earlier = [other for other in around if phase_of(other) < phase_of(block)]
        free = np.ones(lengths(window), np.bool_)
        for other in earlier:
            if region := common(window, self.blocks.core(other)):
                free[within(region, window)] = False
            for region, labels in self._parts(other, [b for b in around if b not in earlier]):
                if shared := common(window, region):
                    free[within(shared, window)] &= labels[within(shared, region)] == 0
        return free

    def assemble(
        self, block: Block, offsets: dict[Block, int], outside: int, dtype: np.dtype[np.integer]
    ) -> Array:
        """Return a block's final labels. `offsets` is added to the claims of each block around."""
        core = self.blocks.core(block)
        result = np.full(lengths(core), outside, dtype)
        for other, offset in offsets.items():
            for region, labels in self._parts(other, [block]):
                part = result[within(region, core)]
                np.add(labels, dtype.type(offset), out=part, where=labels != 0)
        return result
