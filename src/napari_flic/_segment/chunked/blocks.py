"""How a volume is cut into blocks, and which blocks come first."""

import math
from collections.abc import Sequence

from napari_flic._base.tiling import Block, Tiling
from napari_flic._engine.grid import width_of_cells

# A cell is the width of one superpixel.
MARGIN_CELLS = 3  # Room for a superpixel that touches the core, and for its neighbours.
_LEAST_CELLS = 8  # Across a block, so that the margins of two blocks never meet over a third.
_MOST_SMALL_BLOCKS = 64  # Margins make small blocks slow, which only a small image can afford.
# These two are by the number of dimensions.
_PIXELS = {2: 2**24, 3: 9_000_000}  # In a block of up to 3 channels. A volume has more margin.
_STORED_SIDE = {2: 1024, 3: 128}


class Blocks(Tiling):
    """A tiling of (Z, Y, X). Margins are at most half a block."""

    @property
    def stored_size(self) -> tuple[int, ...]:
        """Chunks that divide a block, and are small enough to browse."""
        limit = _STORED_SIDE[2 if self.shape[0] == 1 else 3]
        return tuple(math.ceil(side / math.ceil(side / limit)) for side in self.size)


def phase_of(block: Block) -> Block:
    """Blocks of one phase are a block apart, so their windows never meet."""
    return tuple(i % 2 for i in block)


def _roomy_size(shape: Sequence[int], spacing: Sequence[float], channels: int) -> list[int]:
    """Return the sides of the largest block that is comfortable in memory."""
    pixels = _PIXELS[2 if shape[0] == 1 else 3] / max(1, channels / 3)
    width = width_of_cells(shape, spacing, max(1, math.prod(shape) / pixels))
    return [max(1, math.ceil(width / step)) for step in spacing]


def survey_blocks(shape: Sequence[int], channels: int) -> Blocks:
    """Return blocks for reading the image once. They depend on its shape alone."""
    size = _roomy_size(shape, (1, 1, 1), channels)
    # Rounded down to powers of two, they are likely to hold whole chunks of the input.
    return Blocks(tuple(shape), tuple(2 ** (side.bit_length() - 1) for side in size))


def work_blocks(
    shape: Sequence[int],
    spacing: Sequence[float],
    channels: int,
    chunks: Sequence[int],
    width: float,
) -> Blocks:
    """Follow the input's `chunks`, as far as they suit superpixels `width` wide and memory."""
    cells = [max(width / step, 1) for step in spacing]
    roomy = _roomy_size(shape, spacing, channels)

    def near(wanted: Sequence[int]) -> Blocks:
        """Return blocks of about these sides, each a whole number of stored chunks."""
        least = [
            max(side, math.ceil(_LEAST_CELLS * cell))
            for side, cell in zip(wanted, cells, strict=True)
        ]
        rough = Blocks(tuple(shape), tuple(map(min, least, shape)))
        size = [
            c * math.ceil(side / c) for side, c in zip(rough.size, rough.stored_size, strict=True)
        ]
        margin = [math.ceil(MARGIN_CELLS * cell) for cell in cells]
        return Blocks(rough.shape, tuple(size), tuple(margin))

    blocks = near(list(map(min, chunks, roomy)))
    return blocks if math.prod(blocks.counts) <= _MOST_SMALL_BLOCKS else near(roomy)
