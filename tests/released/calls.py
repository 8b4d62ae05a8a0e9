"""Calls whose labels every release must repeat exactly.

`labels.json` holds the SHA-256 of each result. Run this file to print the digests, for example to
add a call: `PYTHONPATH=tests python tests/released/calls.py`.
"""

import hashlib
import json
import tempfile

import dask.array as da
import numpy as np
from helpers import patches, texture
from skimage import data

from napari_flic import flic, flic_chunked, hierarchy


def noisy(image, deviation):
    return image + np.random.default_rng(0).normal(0, deviation, image.shape)


def with_holes(image):
    return np.where(texture(image.shape, seed=3, blur=6) > 0.3, image, np.nan)


def padded(image, value):
    return np.pad(image, 40, constant_values=value)


def in_blocks(image, chunks, **options):
    with tempfile.TemporaryDirectory() as folder:
        return flic_chunked(da.from_array(image, chunks), folder, **options).compute()


CALLS = {
    "photograph": lambda: flic(data.astronaut()),
    "photograph, adaptive": lambda: flic(data.coffee(), 300, adaptive=True),
    "float RGB": lambda: flic(data.chelsea() / 255, 150, 12, connectivity=2),
    "grey": lambda: flic(data.camera(), 1000),
    "grey on black": lambda: flic(padded(data.coins(), 0), 400),
    "noise": lambda: flic(noisy(data.coins(), 30), size=18),
    "holes": lambda: flic(with_holes(data.coins() * 1.0), 250, sigma=1.5),
    "seven channels": lambda: flic(texture((80, 90, 7)), 40, axes="YXC", spacing=(2, 1)),
    "the paper's variants": lambda: flic(
        data.coins(), init="gradient", scan="forward", update="separate"
    ),
    "fragments": lambda: flic(data.text(), 90, enforce_connectivity=False, start_label=0),
    "stack": lambda: flic(texture((3, 70, 80)), 25, axes="TYX"),
    "tiled": lambda: flic(np.tile(data.immunohistochemistry(), (3, 3, 1))[:1100, :1300], 2500),
    "volume": lambda: flic(patches((30, 60, 70))[1], 120, sigma=0, spacing=(2, 1, 1)),
    "refined": lambda: flic(data.astronaut(), 300, refine=True),
    "refined, adaptive": lambda: flic(data.coins(), 200, refine=True, adaptive=True),
    "refined, small and tiled": lambda: flic(
        np.tile(data.camera(), (3, 3))[:1030, :1100], size=7, refine=True
    ),
    "refined volume": lambda: flic(patches((30, 60, 70))[1], 120, refine=True, spacing=(2, 1, 1)),
    "hierarchy": lambda: hierarchy(data.astronaut(), 800, adaptive=True).cut(60),
    "blocks": lambda: in_blocks(data.immunohistochemistry(), (128, 128, 3), size=12),
    "blocks, adaptive": lambda: in_blocks(data.camera(), 160, n_segments=900, adaptive=True),
}


def digest(labels):
    return hashlib.sha256(repr(labels.shape).encode() + labels.astype("<i4").tobytes()).hexdigest()


if __name__ == "__main__":
    print(json.dumps({name: digest(call()) for name, call in CALLS.items()}, indent=2))
