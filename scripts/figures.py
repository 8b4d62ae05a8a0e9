"""Make the figures of the docs, from the sample images."""

import tempfile
from pathlib import Path

import dask.array as da
import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage import segmentation, util

from napari_flic import flic, flic_chunked, hierarchy
from napari_flic._io import samples
from napari_flic._render.picture import add_outlines, resample

IMAGES = Path(__file__).parents[1] / "docs" / "images"
TISSUE = samples.tissue().levels[0]
NUCLEI = samples.well(1).levels[0]
# In pixels. Three panels fill the width of a page.
SIDE = 320
GAP = 6
TITLE_HEIGHT = 26


def outlined(image, labels, side=SIDE):
    """Return an image as a square RGB picture, with the outlines of its labels."""
    stretched = (resample(image, (side, side)) - image.min()) / np.ptp(image)
    picture = util.img_as_ubyte(np.atleast_3d(stretched) * np.ones(3))
    add_outlines(picture, labels)
    return picture


def save_row(name, panels):
    """Save pictures side by side, each under its title."""
    side = len(next(iter(panels.values())))
    sheet = Image.new("RGB", (len(panels) * (side + GAP) - GAP, side + TITLE_HEIGHT), "white")
    pen = ImageDraw.Draw(sheet)
    font = ImageFont.load_default(16)
    for number, (title, picture) in enumerate(panels.items()):
        left = number * (side + GAP)
        sheet.paste(Image.fromarray(picture), (left, TITLE_HEIGHT))
        pen.text((left + side / 2, TITLE_HEIGHT / 2), title, "black", font, anchor="mm")
    sheet.save(IMAGES / f"{name}.jpg", quality=85, subsampling=0)


def vary(name, image, option, values, side=SIDE, **fixed):
    """Save a panel for each value of one option."""
    results = {f"{option}={value!r}": flic(image, **fixed, **{option: value}) for value in values}
    save_row(name, {title: outlined(image, labels, side) for title, labels in results.items()})


def options():
    """Show what each option does."""
    glands = TISSUE[180:500, 10:330]
    vary("count", glands, "n_segments", (30, 100, 400))
    vary("compactness", glands, "compactness", (1, 5, 30), n_segments=100)
    vary("refine", TISSUE[340:500, 60:220], "refine", (False, True), 480, n_segments=80)
    noisy = np.random.default_rng(0).normal(NUCLEI[200:440, 130:370], 200)
    vary("smoothing", noisy, "sigma", (0, "auto"), n_segments=100)


def adaptive():
    """Show superpixels gathering on sparse objects."""
    image = NUCLEI[240:400, 170:330]
    nested = hierarchy(image, 60, adaptive=True, refine=True)
    results = {
        "60 superpixels": flic(image, 60, refine=True),
        "adaptive=True": nested.cut(60),
        "its hierarchy, cut at 20": nested.cut(20),
    }
    save_row("adaptive", {title: outlined(image, labels) for title, labels in results.items()})


def beside_slic():
    """Show that a 16-bit image needs no tuning."""
    image = NUCLEI[240:400, 170:330]
    results = {
        "slic, default compactness": segmentation.slic(image, 100, channel_axis=None),
        "slic, compactness=0.1": segmentation.slic(image, 100, 0.1, channel_axis=None),
        "flic, defaults": flic(image, 100),
    }
    save_row("beside-slic", {title: outlined(image, labels) for title, labels in results.items()})


def chunk_corner():
    """Show superpixels crossing the dashed borders of four chunks."""
    image = TISSUE
    window = np.s_[176:336, 176:336]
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
    adaptive()
    beside_slic()
    chunk_corner()
