"""Time whole calls, from the input to connected labels, beside the peers in the same run."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial

import common
import numpy as np
import peers
from common import ms, row, side_by_side, table

from napari_flic import flic, hierarchy

FIRST_CALL = (
    "import napari_flic, numpy; "
    "napari_flic.flic(numpy.indices((321, 481, 3), 'u1')[0], refine={refine})"
)
NAP_SECONDS = 0.02
BURSTS = 3


def compare(case, seconds, ours="FLIC"):
    for name, theirs in seconds.items():
        if name != ours:
            row(case, ms(seconds[ours]), name, ms(theirs), f"{seconds[ours] / theirs:.2f}")


def wait_until_idle():
    """Sleep until no thread of this process is spinning any more."""
    for _ in range(100):
        before = time.process_time()
        time.sleep(NAP_SECONDS)
        if time.process_time() - before < NAP_SECONDS / 10:
            return
    sys.exit("Some thread never stops spinning. Unset OMP_WAIT_POLICY and GOMP_SPINCOUNT.")


def in_bursts(calls, repeats, inputs):
    """Time calls that use threads, so that neither program's idle threads disturb the other.

    The programs take turns at bursts of calls. Each burst begins once the other's threads have
    gone to sleep, with a call that is not timed and wakes its own. Returns as `side_by_side`.
    """
    seconds = {name: [[] for _ in inputs] for name in calls}
    for _ in range(BURSTS):
        for name, call in calls.items():
            wait_until_idle()
            call(inputs[0])
            for _ in range(max(1, repeats // BURSTS)):
                for times, each in zip(seconds[name], inputs, strict=True):
                    times.append(common.timed(partial(call, each))[0])
    return {name: statistics.mean(map(statistics.median, times)) for name, times in seconds.items()}


def beside_fast_slic(data, images):
    table("Case", "Threads", "FLIC", "fast-slic", "Ratio")
    for case, inputs, count, repeats in (
        ("256² RGB, K=80", [image[:256, :256].copy() for image in images[::4]], 80, 3),
        ("BSDS500, K=200", images, 200, 3),
        ("1024² RGB, K=1200", [common.mosaic(data, 1024)], 1200, 33),
        ("2048² RGB, K=5000", [common.mosaic(data, 2048)], 5000, 12),
    ):
        for threads, measure in ((1, side_by_side), (2, in_bursts)):
            calls = {
                "FLIC": partial(flic, n_segments=count, workers=threads),
                "fast-slic": partial(peers.fast_slic, count=count, threads=threads),
            }
            wait_until_idle()
            ours, theirs = measure(calls, repeats, inputs).values()
            row(case, threads, ms(ours), ms(theirs), f"{ours / theirs:.2f}")


def beside_the_default(data, images):
    alone = partial(flic, workers=1)
    masks = {
        image.shape: np.arange(image.size // 3).reshape(image.shape[:2]) > 0 for image in images
    }
    refined = {
        "`refine`": {"refine": True},
        "`refine`, `adaptive`": {"refine": True, "adaptive": True},
    }
    table("Case", "Options", "Time, against the default", "Peak memory, against the default")
    for case, inputs, given in (
        ("BSDS500, K=200", images[::2], {}),
        ("2048² RGB, K=5000", [common.mosaic(data, 2048)], {"n_segments": 5000}),
        ("2048² grey, K=5000", [common.mosaic(data, 2048)[..., 1].copy()], {"n_segments": 5000}),
        ("2048² grey, `size=6`", [common.mosaic(data, 2048)[..., 1].copy()], {"size": 6}),
        (
            "cells3d nuclei, K=2000",
            [common.cells(data)],
            {"n_segments": 2000, "spacing": common.CELLS_SPACING},
        ),
    ):
        modes = {"default": {}, "`adaptive`": {"adaptive": True}, **refined}
        calls = {name: partial(alone, **given, **options) for name, options in modes.items()}
        if len(inputs) > 1:
            calls["One pixel masked"] = lambda image: alone(image, mask=masks[image.shape])
        seconds = side_by_side(calls, 3 if len(inputs) > 1 else 5, inputs)
        peaks = {
            name: np.median([common.extra_memory(partial(call, each)) for each in inputs[:9]])
            for name, call in calls.items()
        }
        for name in list(calls)[1:]:
            row(case, name, *(f"{each[name] / each['default']:.2f}" for each in (seconds, peaks)))


def main(data, only_fast_slic):
    images = list(common.photographs(data).values())
    beside_fast_slic(data, images)
    if only_fast_slic:
        return
    beside_the_default(data, images)
    alone, large = partial(flic, workers=1), common.mosaic(data, 2048)
    table("Case", "Time", "Beside", "Its time", "Ratio")
    calls = {
        "FLIC": partial(alone, n_segments=2000, spacing=common.CELLS_SPACING),
        "scikit-image": partial(
            peers.skimage_slic, count=2000, spacing=common.CELLS_SPACING, compactness=0.1
        ),
        "SimpleITK": partial(peers.simpleitk_slic, count=2000),
    }
    compare("cells3d nuclei, K=2000, 1 thread", side_by_side(calls, 1, [common.cells(data)]))

    table("Case", "Time")
    nested = hierarchy(large, 5000)
    row(
        "A cut of a hierarchy, for each megapixel",
        ms(side_by_side({"cut": nested.cut}, 3, [50, 500, 4000])["cut"] / 2.048**2),
    )
    for refine, call in ((False, "first call"), (True, "first call with `refine`")):
        with tempfile.TemporaryDirectory() as cache:
            start = partial(
                subprocess.run,
                [sys.executable, "-c", FIRST_CALL.format(refine=refine)],
                env=os.environ | {"NUMBA_CACHE_DIR": cache},
                check=True,
            )
            for state in ("cold", "warm"):
                seconds, _ = common.timed(start)
                row(f"New process, import and {call}, {state} cache", f"{seconds:.1f} s")


if __name__ == "__main__":
    parser = common.parser(__doc__)
    parser.add_argument("--fast-slic", action="store_true", help="Make only the first table.")
    arguments = parser.parse_args()
    main(arguments.data, arguments.fast_slic)
