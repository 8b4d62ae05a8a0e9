"""Make the figures of the docs, from images that ship with scikit-image."""

import tempfile
from pathlib import Path

import dask.array as da
import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage import data, segmentation, util

from napari_flic import flic, flic_chunked, hierarchy
from napari_flic._render.picture import add_outlines, resample

IMAGES = Path(__file__).parents[1] / "docs" / "images"
SIDE, GAP, TITLE_HEIGHT = 320, 6, 26


def outlined(image, labels, side=SIDE):
    picture = resample(image, (side, side))
    picture = util.img_as_ubyte(np.atleast_3d(picture / image.max()) * np.ones(3))
    add_outlines(picture, labels)
    return picture


def save_row(name, panels):
    """Save pictures side by side, each under its title."""
    side = len(next(iter(panels.values())))
    sheet = Image.new("RGB", (len(panels) * (side + GAP) - GAP, side + TITLE_HEIGHT), "white")
    pen, font = ImageDraw.Draw(sheet), ImageFont.load_default(16)
    for number, (title, picture) in enumerate(panels.items()):
        left = number * (side + GAP)
        sheet.paste(Image.fromarray(picture), (left, TITLE_HEIGHT))
        pen.text((left + side / 2, TITLE_HEIGHT / 2), title, "black", font, anchor="mm")
    sheet.save(IMAGES / f"{name}.jpg", quality=85, subsampling=0)


def vary(name, image, option, values, side=SIDE, **fixed):
    results = {f"{option}={value!r}": flic(image, **fixed, **{option: value}) for value in values}
    save_row(name, {title: outlined(image, labels, side) for title, labels in results.items()})


def options():
    face, coins = data.astronaut()[:320, 70:390], data.coins()[:300, :300]
    vary("count", face, "n_segments", (30, 100, 400))
    vary("compactness", face, "compactness", (1, 5, 30), n_segments=100)
    noisy = np.random.default_rng(0).poisson(coins / 12)
    vary("smoothing", noisy, "sigma", (0, "auto"), n_segments=100)
    tissue = data.immunohistochemistry()[40:200, 150:310]
    vary("refine", tissue, "refine", (False, True), 480, n_segments=80)
    camera = data.camera()[40:360, 100:420]
    nested = hierarchy(camera, 100, adaptive=True)
    results = {
        "100 superpixels": flic(camera, 100),
        "adaptive=True": nested.cut(100),
        "its hierarchy, cut at 15": nested.cut(15),
    }
    save_row("adaptive", {title: outlined(camera, labels) for title, labels in results.items()})


def beside_slic():
    image = data.coins()[:300, :300].astype(np.uint16) * 16
    results = {
        "slic, default compactness": segmentation.slic(image, 100, channel_axis=None),
        "slic, compactness=0.1": segmentation.slic(image, 100, 0.1, channel_axis=None),
        "flic, defaults": flic(image, 100),
    }
    save_row("beside-slic", {title: outlined(image, labels) for title, labels in results.items()})


def chunk_corner():
    image, window = data.immunohistochemistry(), np.s_[176:336, 176:336]
    with tempfile.TemporaryDirectory() as folder:
        chunks = da.from_array(image, (256, 256, 3))
        in_parts = flic_chunked(chunks, Path(folder) / "labels.ome.zarr", size=16).compute()
    results = {"flic_chunked": in_parts, "flic, in memory": flic(image, size=16)}
    panels = {title: outlined(image[window], each[window], 480) for title, each in results.items()}
    dashes = np.arange(480) % 16 < 8
    panels["flic_chunked"][239:241, dashes] = panels["flic_chunked"][dashes, 239:241] = (213, 0, 50)
    save_row("chunk-corner", panels)


if __name__ == "__main__":
    options()
    beside_slic()
    chunk_corner()
