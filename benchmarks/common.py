"""Data sets, timing and tables for the benchmarks."""

import argparse
import gc
import statistics
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile
from PIL import Image
from scipy import io
from skimage.segmentation import expand_labels

OVULES = {
    "ovule_nuclei_1135": (0.2837, 0.1268, 0.1268),
    "ovule_nuclei_1136": (0.2837, 0.1276, 0.1276),
}
CELLS_SPACING = (0.29, 0.26, 0.26)
NO_HUGE_PAGES = 41  # PR_SET_THP_DISABLE


class Case(NamedTuple):
    image: np.ndarray
    regions: list
    boundaries: list
    spacing: tuple | None = None


def parser(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="The folder that holds bsds500/ and microscopy/.")
    return parser


def photographs(data, split="train"):
    files = sorted((data / "bsds500" / "images" / split).glob("*.jpg"))
    if not files:
        sys.exit(f"There are no images in {data}/bsds500/images/{split}: see docs/benchmarks.md.")
    return {file.stem: np.array(Image.open(file)) for file in files}


def annotated_photographs(data, split):
    cases = []
    for name, image in photographs(data, split).items():
        truths = io.loadmat(data / "bsds500" / "groundTruth" / split / f"{name}.mat")[
            "groundTruth"
        ][0]
        cases.append(
            Case(
                image,
                *([truth[key][0, 0] for truth in truths] for key in ("Segmentation", "Boundaries")),
            )
        )
    return cases


def micrographs(data, name):
    cases = []
    for file in sorted((data / "microscopy" / name).glob("*_image.tif")):
        stem = file.name.removesuffix("_image.tif")
        if name != "volumes" or stem in OVULES:
            truth = tifffile.imread(file.with_name(f"{stem}_truth.tif"))
            if name == "em2d":  # A membrane belongs half to the cell on either side.
                truth = expand_labels(truth, max(truth.shape))
            cases.append(Case(tifffile.imread(file), [truth], [], OVULES.get(stem)))
    return cases


def mosaic(data, side):
    """Return a square of photographs side by side, which has their detail at any size."""
    wide = [image for image in photographs(data).values() if image.shape[0] == 321]
    across = side // 481 + 1
    rows = [
        [wide[(row * across + i) % len(wide)] for i in range(across)]
        for row in range(side // 321 + 1)
    ]
    return np.vstack([np.hstack(row) for row in rows])[:side, :side].copy()


def cells(data, depth=60):
    """Return the nuclei of cells3d, mirrored along Z to the depth asked for."""
    volume = tifffile.imread(data / "microscopy" / "volumes" / "cells3d_nuclei_image.tif")
    return np.pad(volume, ((0, depth - len(volume)), (0, 0), (0, 0)), mode="reflect")


def timed(call):
    started = time.perf_counter()
    result = call()
    return time.perf_counter() - started, result


def side_by_side(calls, repeats, inputs=(None,)):
    """Time calls in turns, so that a busy moment hits them alike.

    Returns each call's median over `repeats`, in seconds, averaged over `inputs`.
    """
    seconds = {name: [[] for _ in inputs] for name in calls}
    for call in calls.values():
        call(inputs[0])
    for _ in range(repeats):
        for number, each in enumerate(inputs):
            for name, call in calls.items():
                seconds[name][number].append(timed(lambda: call(each))[0])  # noqa: B023
    return {name: statistics.mean(map(statistics.median, times)) for name, times in seconds.items()}


def peak_memory():
    """Return the most memory that this process has held, in bytes. Linux only."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith("VmHWM"))


def extra_memory(call):
    """Return the peak bytes that a call takes beyond what the process holds now. Linux only."""
    import ctypes

    from napari_flic._engine import scratch

    # Or memory that was kept or freed would be used again unseen.
    scratch._FREE.clear()
    gc.collect()
    libc = ctypes.CDLL(None)
    libc.malloc_trim(0)
    libc.prctl(NO_HUGE_PAGES, 1, 0, 0, 0)  # One of them is as large as all of a small call.
    Path("/proc/self/clear_refs").write_text("5")
    before = peak_memory()
    call()
    libc.prctl(NO_HUGE_PAGES, 0, 0, 0, 0)
    return peak_memory() - before


def table(*headings):
    print(f"\n| {' | '.join(headings)} |\n|{'---|' * len(headings)}")


def row(*cells):
    print(
        f"| {' | '.join(f'{c:.3f}' if isinstance(c, float) else str(c) for c in cells)} |",
        flush=True,
    )


def ms(seconds):
    return f"{1000 * seconds:,.{1 if seconds < 0.1 else 0}f} ms"
