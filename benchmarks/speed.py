"""Time whole calls, from the input to connected labels, beside the peers in the same run."""

import os
import subprocess
import sys
import tempfile
from functools import partial

import common
import numpy as np
import peers
from common import ms, row, side_by_side, table

from napari_flic import flic, hierarchy

FIRST_CALL = "import napari_flic, numpy; napari_flic.flic(numpy.indices((321, 481, 3), 'u1')[0])"


def compare(case, seconds, ours="FLIC"):
    for name, time in seconds.items():
        if name != ours:
            row(case, ms(seconds[ours]), name, ms(time), f"{seconds[ours] / time:.2f}")


def main(data):
    images = list(common.photographs(data).values())
    alone = partial(flic, workers=1)
    table("Case", "Time", "Beside", "Its time", "Ratio")
    for name, peer, repeats in (
        ("fast-slic", peers.fast_slic, 5),
        ("scikit-image", peers.skimage_slic, 1),
    ):
        compare(
            "BSDS500, K=200, 1 thread",
            side_by_side({"FLIC": alone, name: partial(peer, count=200)}, repeats, images),
        )
    large = common.mosaic(data, 2048)
    for threads in (1, 2):
        calls = {
            "FLIC": partial(flic, n_segments=5000, workers=threads),
            "fast-slic": partial(peers.fast_slic, count=5000, threads=threads),
        }
        compare(
            f"2048² RGB, K=5000, {threads} thread{'s' * (threads > 1)}",
            side_by_side(calls, 7, [large]),
        )
    calls = {
        "FLIC": partial(alone, n_segments=2000, spacing=common.CELLS_SPACING),
        "scikit-image": partial(
            peers.skimage_slic, count=2000, spacing=common.CELLS_SPACING, compactness=0.1
        ),
        "SimpleITK": partial(peers.simpleitk_slic, count=2000),
    }
    compare("cells3d nuclei, K=2000, 1 thread", side_by_side(calls, 3, [common.cells(data)]))
    compare(
        "BSDS500, adaptive",
        side_by_side({"FLIC": partial(alone, adaptive=True), "the default": alone}, 3, images),
    )
    masks = {
        image.shape: np.arange(image.size // 3).reshape(image.shape[:2]) > 0 for image in images
    }
    calls = {"FLIC": lambda image: alone(image, mask=masks[image.shape]), "no mask": alone}
    compare("BSDS500, one pixel masked", side_by_side(calls, 3, images))

    table("Case", "Time")
    nested = hierarchy(large, 5000)
    row(
        "A cut of a hierarchy, for each megapixel",
        ms(side_by_side({"cut": nested.cut}, 3, [50, 500, 4000])["cut"] / 2.048**2),
    )
    with tempfile.TemporaryDirectory() as cache:
        start = partial(
            subprocess.run,
            [sys.executable, "-c", FIRST_CALL],
            env=os.environ | {"NUMBA_CACHE_DIR": cache},
            check=True,
        )
        row("New process, import and first call, cold cache", f"{common.timed(start)[0]:.1f} s")
        row("New process, import and first call, warm cache", f"{common.timed(start)[0]:.1f} s")


if __name__ == "__main__":
    main(common.parser(__doc__).parse_args().data)
