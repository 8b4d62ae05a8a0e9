"""Segment a 32,768² image and a 1024³ volume from disk to disk. Needs 5 GB of temporary space."""

import itertools
import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import common
import numpy as np
import zarr
from common import row, table, timed

from napari_flic import flic, flic_chunked


def store_tiled(path, tile, repeats, chunks):
    shape = [n * r for n, r in zip(tile.shape, repeats, strict=True)]
    array = zarr.create_array(path, shape=shape, chunks=chunks, dtype=tile.dtype)
    for corner in itertools.product(
        *(range(0, n, step) for n, step in zip(shape, tile.shape, strict=True))
    ):
        array[tuple(slice(c, c + n) for c, n in zip(corner, tile.shape, strict=True))] = tile


def in_parts(folder, size):
    seconds, labels = timed(
        lambda: flic_chunked(
            zarr.open(folder / "image", mode="r"), folder / "labels", size=size, workers=2
        )
    )
    return seconds, common.peak_memory(), labels.size, int(labels.max())


def main(data):
    table(
        "Case, 2 workers",
        "Time",
        "Peak memory",
        "Time a pixel",
        "In memory",
        "Ratio",
        "Count against that asked",
    )
    cases = {
        "32,768² RGB, size 29": (common.mosaic(data, 4096), (8, 8, 1), (1024, 1024, 3), 29),
        "1024³ uint16, size 16": (common.cells(data, 256), (4, 4, 4), (128, 128, 128), 16),
    }
    for name, (tile, repeats, chunks, size) in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            store_tiled(Path(folder) / "image", tile, repeats, chunks)
            # A new process, so that its peak memory is the run's alone.
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                seconds, memory, pixels, count = pool.submit(in_parts, Path(folder), size).result()
        whole = common.side_by_side(
            {"flic": lambda image, size=size: flic(image, size=size, workers=2)}, 7, [tile]
        )["flic"]
        ours, in_memory = 1e9 * seconds / pixels, 1e9 * whole * np.prod(repeats) / pixels
        asked = pixels / size ** (2 if tile.shape[-1] == 3 else 3)
        row(
            name,
            f"{seconds:.0f} s",
            f"{memory / 1e9:.2f} GB",
            f"{ours:.0f} ns",
            f"{in_memory:.0f} ns",
            f"{ours / in_memory:.2f}",
            f"{count / asked - 1:+.2%}",
        )


if __name__ == "__main__":
    main(common.parser(__doc__).parse_args().data)
