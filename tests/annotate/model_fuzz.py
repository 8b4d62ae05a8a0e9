"""Spoil model files at random, and load them under a cap on memory and time.

Run as `python model_fuzz.py FOLDER ROUNDS`. It fails unless each file is refused with advice or
gives a model that predicts, and prints how often each happened.
"""

import collections
import copy
import io
import json
import random
import resource
import signal
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import psutil
import tifffile

from napari_flic import Classifier
from napari_flic._annotate.recipe import Counting, Recipe, recipe_as_plain
from napari_flic._base.errors import AdviceError
from napari_flic._io.channels import ChannelChoice
from napari_flic._io.input_image import Reading, TypedPixelSize

STORED = Path(__file__).parents[1] / "released" / "stored"
SPARE_BYTES = 10**9
SECONDS_A_FILE = 120  # Of processor time. A changed option may have to compile a kernel.
ODD_VALUES = [
    *(None, True, "", "9**9**9", [], {}, [[]], [1, 2], {"tuple": [10**9]}, {"dict": 3}),
    *(0, -1, 3, 0.5, 10**9, 10**400, 1e-300, 1e300, float("nan"), float("inf")),
    {"estimator": "GridSearchCV", "with": {"dict": []}},
]
PIPELINE = json.loads("""
{"estimator": "Pipeline", "with": {"dict": [["steps", [
  {"tuple": ["scale", {"estimator": "StandardScaler", "with": {"dict": []}}]},
  {"tuple": ["trees", {"estimator": "ExtraTreesClassifier",
                       "with": {"dict": [["n_estimators", 2], ["max_leaf_nodes", 9]]}}]}]]]}}
""")


RECIPE = recipe_as_plain(
    Recipe(
        Reading(
            ChannelChoice(("DAPI",), (0,)),
            taught_axes="YX",
            pixel_size=TypedPixelSize((1, 1), "YX"),
        ),
        Counting(2, walls=1, smallest=3.0),
    )
)


def places(value):
    """Yield the container and the key of everything in a JSON value."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key])


def spoil_header(rng, arrays):
    header = json.loads(arrays["header"].item())
    if rng.random() < 0.4:
        header["estimator"] = copy.deepcopy(PIPELINE)
    if rng.random() < 0.4:
        header["recipe"] = json.loads(json.dumps(RECIPE))
    container, key = rng.choice(list(places(header)))
    if rng.random() < 0.15:
        del container[key]
    else:
        container[key] = rng.choice(ODD_VALUES)
    return packed(arrays | {"header": json.dumps(header)})


def spoil_array(rng, arrays):
    name = rng.choice(sorted(arrays.keys() - {"header"}))
    array = arrays[name].copy()
    if rng.random() < 0.5:
        odd = np.array(rng.choice([0, 1, 50, -1, 2**31, np.nan, np.inf]))
        array.flat[rng.randrange(array.size)] = odd.astype(array.dtype)
    else:
        swapped = array.astype(array.dtype.newbyteorder())
        others = [array[:0], array[1:], array.T, array[None], array.flat[0], array.astype(str)]
        array = rng.choice([*others, swapped, np.asfortranarray(array)])
    return packed(arrays | {name: array})


def spoil_entry(rng, arrays):
    """Change the header of one .npy entry, and give the archive checksums that match."""
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(packed(arrays))) as old, zipfile.ZipFile(out, "w") as new:
        chosen = rng.choice(old.namelist())
        for name in old.namelist():
            data = bytearray(old.read(name))
            if name == chosen:
                place = rng.randrange(80)
                patch = rng.choice([b"9999999999", b"-", b"O", b"(", b"'", rng.randbytes(1)])
                data[place : place + len(patch)] = patch
            new.writestr(name, bytes(data))
    return out.getvalue()


def spoil_bytes(rng, arrays):
    data = bytearray(packed(arrays))
    # The archive's table of contents is at its end.
    place = rng.choice([rng.randrange(len(data)), len(data) - rng.randrange(1, 500)])
    data[place] = rng.randrange(256)
    return rng.choice([data, data, data[:place]])


def packed(arrays):
    out = io.BytesIO()
    np.savez_compressed(out, **arrays)
    return out.getvalue()


def outcome(path, image):
    try:
        model = Classifier.load(path)
        classes = model.predict(image)
    except AdviceError:
        return "refused"
    assert classes.shape == image.shape
    assert set(np.unique(classes)) <= set(model.class_names_)
    return "valid"


def main(folder, rounds):
    warnings.simplefilter("ignore")
    image = tifffile.imread(STORED / "image.tif")[:24, :24]
    with np.load(STORED / "image.flicmodel") as archive:
        arrays = dict(archive)
    assert outcome(STORED / "image.flicmodel", image) == "valid"
    cap = psutil.Process().memory_info().vms + SPARE_BYTES
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))

    outcomes = collections.Counter()
    path = folder / "spoiled.flicmodel"
    for seed in range(rounds):
        rng = random.Random(seed)
        spoil = rng.choice([spoil_header, spoil_header, spoil_array, spoil_entry, spoil_bytes])
        path.write_bytes(spoil(rng, arrays))
        print("seed", seed, file=sys.stderr)
        signal.setitimer(signal.ITIMER_PROF, SECONDS_A_FILE)  # Its signal ends the process.
        outcomes[outcome(path, image)] += 1
    print(json.dumps(outcomes))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
