"""Time the job that superpixels are for: counting a folder of nuclei, and one large image."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import common
import numpy as np
import psutil
import tifffile
from common import ms, row, side_by_side, table
from scipy import ndimage

from napari_flic import Classifier, flic

FIELDS = 32  # Those of BBBC039, which come first.
MARKS = 50  # Of each class.
REPEATS = 3
SIDE = 2048


def taught(case):
    """Return a model of the image's nuclei, from marks inside them and inside the background."""
    rng = np.random.default_rng(0)
    inside = case.regions[0] > 0
    marks = np.zeros(inside.shape, np.uint8)
    for value, region in ((1, ~inside), (2, inside)):
        places = np.flatnonzero(ndimage.binary_erosion(region, iterations=2))
        marks.flat[rng.choice(places, MARKS)] = value
    return Classifier().fit(case.image, marks)


def write_folder(folder, images):
    folder.mkdir()
    for number, image in enumerate(images):
        tifffile.imwrite(folder / f"field_{number}.tif", image, compression="zlib")
    return folder


def classify_command(model, folder, out, workers):
    words = ["classify", model, folder, "-o", out, "--objects", "2", "--workers", workers, "-q"]
    return [sys.executable, "-m", "napari_flic", *map(str, words)]


def run(command, out):
    shutil.rmtree(out, ignore_errors=True)
    subprocess.run(command, check=True, stderr=subprocess.DEVNULL)


def time_and_memory(command, out):
    """Return a command's seconds, and the most memory that any one of its processes held."""
    shutil.rmtree(out, ignore_errors=True)
    started = time.perf_counter()
    process = psutil.Popen(command, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - started, 1024 * usage.ru_maxrss


def mosaic(cases):
    """Return a square of real images side by side."""
    height, width = cases[0].image.shape[:2]
    across = -(-SIDE // width)
    images = [cases[number % len(cases)].image for number in range(across * -(-SIDE // height))]
    rows = [np.hstack(images[start : start + across]) for start in range(0, len(images), across)]
    return np.vstack(rows)[:SIDE, :SIDE].copy()


def time_folders(cases, script, scratch):
    model = scratch / "nuclei.flicmodel"
    out = scratch / "out"
    taught(cases[0]).save(model)
    images = [case.image for case in cases]
    folder = write_folder(scratch / "fields", images)
    commands = {workers: classify_command(model, folder, out, workers) for workers in (1, 2)}
    commands["script"] = [sys.executable, script, folder, out]
    calls = {name: lambda _, words=words: run(words, out) for name, words in commands.items()}
    seconds = side_by_side(calls, REPEATS)
    table("On two cores", "Time", "Compared with", "Its time", "Ratio")
    title = f"`classify` on {len(images)} fields of nuclei"
    for name, own, peer, other in (
        (title, seconds[2], "A threshold script", seconds["script"]),
        ("The same with one worker", seconds[1], "Two workers", seconds[2]),
    ):
        row(name, ms(own), peer, ms(other), f"{own / other:.2f}")
    many = write_folder(scratch / "many", images * 10)
    return {
        count: time_and_memory(classify_command(model, each, out, 2), out)
        for count, each in ((len(images), folder), (10 * len(images), many))
    }


def time_large_image(name, cases):
    model = taught(cases[0])
    image = mosaic(cases)
    calls = {
        "objects": lambda _: model.predict_objects(image, 2),
        "superpixels": lambda _: flic(image, size=model.size_, refine=True),
    }
    seconds = side_by_side(calls, REPEATS)
    ratio = f"{seconds['objects'] / seconds['superpixels']:.2f}"
    title = f"`predict_objects` at {SIDE}², {name}"
    row(title, ms(seconds["objects"]), "Its own superpixels", ms(seconds["superpixels"]), ratio)


if __name__ == "__main__":
    parser = common.parser(__doc__)
    parser.add_argument("script", help="A threshold script that takes a folder and an output one.")
    arguments = parser.parse_args()
    nuclei = common.micrographs(arguments.data, "nuclei2d")[:FIELDS]
    with tempfile.TemporaryDirectory() as temporary:
        growth = time_folders(nuclei, arguments.script, Path(temporary))
    time_large_image("grey", nuclei)
    time_large_image("RGB", common.micrographs(arguments.data, "histology"))
    table("Files", "Time for each", "Peak memory of a process")
    for files, (took, memory) in growth.items():
        row(files, ms(took / files), f"{memory / 1e6:.0f} MB")
