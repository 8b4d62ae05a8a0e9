"""Measure how time and memory grow with cores, pixels and superpixels."""

import multiprocessing
from functools import partial

import common
import numpy as np
from common import ms, row, side_by_side, table

from napari_flic import flic

WIDTH = 29  # Of a superpixel: 5,000 of them in 2048².


def _segment_all(images, workers, ready):
    flic(images[0], workers=workers)
    ready.wait()
    for image in images:
        flic(image, workers=workers)


def four_processes(images, workers):
    """Return the seconds that four processes take, each with all of `images`."""
    ready = multiprocessing.Barrier(5)
    processes = [
        multiprocessing.Process(target=_segment_all, args=(images, workers, ready))
        for _ in range(4)
    ]
    for process in processes:
        process.start()
    ready.wait()
    return common.timed(lambda: [process.join() for process in processes])[0]


def crowded(data):
    table("Four processes at once", "`workers=1`", "Default", "Ratio")
    for name, images in (
        ("100 of BSDS500 each", list(common.photographs(data).values())[:100]),
        ("20 of 1024² each", [common.mosaic(data, 1024)] * 20),
    ):
        runs = [[four_processes(images, workers) for workers in (1, None)] for _ in range(5)]
        alone, default = np.median(runs, axis=0)
        row(name, ms(alone), ms(default), f"{default / alone:.2f}")


def main(data):
    crowded(data)
    table("Case", "1 worker", "2 workers", "Speed-up")
    for name, image, count in (
        ("4096² RGB, K=20,000", common.mosaic(data, 4096), 20_000),
        ("256³, K=4,096", common.cells(data, 256), 4096),
    ):
        seconds = side_by_side(
            {n: partial(flic, n_segments=count, workers=n) for n in (1, 2)}, 11, [image]
        )
        row(name, ms(seconds[1]), ms(seconds[2]), f"{seconds[1] / seconds[2]:.2f}")

    small, large = common.mosaic(data, 2000), common.mosaic(data, 6325)
    noise = np.random.default_rng(0).integers(0, 256, small.shape, np.uint8)
    cases = {
        "4 megapixels, RGB": (small, {"size": WIDTH}),
        "40 megapixels, RGB": (large, {"size": WIDTH}),
        "4 megapixels, K=100,000": (small, {"n_segments": 100_000}),
        "40 megapixels, K=100,000": (large, {"n_segments": 100_000}),
        "4 megapixels of RGB noise": (noise, {"size": WIDTH}),
        "4 megapixels of RGB noise, `sigma=0`": (noise, {"size": WIDTH, "sigma": 0}),
        "4 megapixels, grey": (small[..., 1].copy(), {"size": WIDTH}),
        "4 megapixels of grey noise": (noise[..., 1].copy(), {"size": WIDTH}),
        "256³ grey, K=4,096": (common.cells(data, 256), {"n_segments": 4096}),
    }
    seconds = side_by_side(
        {
            name: lambda _, case=case: flic(case[0], workers=1, **case[1])
            for name, case in cases.items()
        },
        3,
    )
    table("Case, 1 worker", "Time a pixel", "Against the first", "Peak bytes a pixel")
    first = None
    for name, (image, options) in cases.items():
        pixels = image.size // (3 if image.shape[-1] == 3 else 1)
        each = 1e9 * seconds[name] / pixels
        first = first or each
        memory = common.extra_memory(partial(flic, image, workers=1, **options)) / pixels
        row(name, f"{each:.0f} ns", f"{each / first:.2f}", f"{memory:.0f}")


if __name__ == "__main__":
    main(common.parser(__doc__).parse_args().data)
