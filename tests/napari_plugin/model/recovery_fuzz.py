"""Recovers spoiled versions of a released copy, under a cap on memory and time.

Run as `python recovery_fuzz.py ROUNDS`.
"""

import collections
import io
import json
import os
import random
import resource
import shutil
import signal
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import psutil
import tifffile
from napari.components import ViewerModel

from napari_flic._base.errors import AdviceError
from napari_flic._napari.model.adoption import recover
from napari_flic._napari.model.recovery import recovery_folder
from napari_flic._napari.model.session import Session

STORED = Path(__file__).parents[2] / "released" / "stored"
SPARE_BYTES = 10**9
SECONDS_A_COPY = 5
ODD_VALUES = [None, True, 0, -1, 10**30, 1e308, float("nan"), "", "X" * 9, "\0", [], [0, 0], {}]
ODD_VALUES += [[10**9, 10**9], [1, 10**5], [[1]], "XY", "CYX", "float64", "uint8", {"1": None}]


def places(value):
    """Yield each container in a JSON value, with each of its keys."""
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


def spoil_about(rng, folder):
    about = json.loads((folder / "about.json").read_text())
    container, key = rng.choice(list(places(about)))
    if rng.random() < 0.2:
        del container[key]
    else:
        container[key] = rng.choice(ODD_VALUES)
    (folder / "about.json").write_text(json.dumps(about))


def spoil_bytes(rng, folder):
    file = rng.choice(sorted(folder.iterdir()))
    data = bytearray(file.read_bytes())
    if rng.random() < 0.3:
        del data[rng.randrange(len(data)) :]
    else:
        data[rng.randrange(len(data))] = rng.randrange(256)
    file.write_bytes(data)


def add_tile(rng, folder):
    """Add a tile with an odd place, shape or type, or one that declares more than it holds."""
    name = rng.choice(["0_0", "90_120", "5", "1_2_3", "9" * 40 + "_0", "00_0"])
    shape = rng.choice([(), (0, 4), (3,), (96, 128), (2000, 2000), (10**6, 10**6)])
    header = {"descr": rng.choice(["<u2", ">u2", "<f8", "|O"]), "fortran_order": False}
    entry = io.BytesIO()
    np.lib.format.write_array_header_1_0(entry, header | {"shape": shape})
    entry.write(bytes(2 * min(int(np.prod(shape)), 2000**2)))
    with zipfile.ZipFile(folder / f"{name}.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("labels.npy", entry.getvalue())


def outcome(model, folder):
    model.annotations.look_for_copies()
    try:
        recover(model)
    except AdviceError:
        assert folder.exists()
        assert model.annotations.current is None
        return "refused"
    annotation = model.annotations.current
    assert annotation.labels.dtype.kind in "bui"
    assert np.isfinite(annotation.layer.extent.world).all()
    model.viewer.layers.remove(annotation.layer)
    return "partly" if folder.exists() else "whole"


def main(rounds):
    viewer = ViewerModel()
    viewer.add_image(tifffile.imread(STORED / "image.tif"))
    session = Session.of(viewer)
    cap = psutil.Process().memory_info().vms + SPARE_BYTES
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    outcomes = collections.Counter()
    for seed in range(rounds):
        shutil.rmtree(recovery_folder(), ignore_errors=True)
        shutil.copytree(STORED / "recovery_1", recovery_folder())
        (folder,) = recovery_folder().iterdir()
        rng = random.Random(seed)
        rng.choice([spoil_about, spoil_about, spoil_about, spoil_bytes, add_tile])(rng, folder)
        print("seed", seed, file=sys.stderr)
        signal.setitimer(signal.ITIMER_PROF, SECONDS_A_COPY)  # Its signal ends the process.
        outcomes[outcome(session.current, folder)] += 1
        session.scheduler.wait()
    signal.setitimer(signal.ITIMER_PROF, 0)
    print(json.dumps(outcomes))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NAPARI_FLIC_CACHE"] = cache
        main(int(sys.argv[1]))
