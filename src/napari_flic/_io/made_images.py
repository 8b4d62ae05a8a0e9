"""Images that are computed to look like a microscope's, with the objects that they truly hold.

Each starts from an ideal glow, which is blurred as by a lens and counted as by a camera. Lengths
are in micrometres.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, spatial

from napari_flic._base.arrays import Array

_CAMERA_OFFSET = 100  # What a camera reports in the dark.
# A new nucleus may cover this share of itself with others, so that some touch but none is hidden.
_MOST_OVERLAP = 0.04
_CHROMATIN_CONTRAST = 0.14  # The spread of brightness within a nucleus, as a share of its mean.
_CHROMATIN_GRAIN = 1.0


class MadeImage(NamedTuple):
    """A made image and its truth."""

    image: Array  # uint16
    objects: Array  # Numbered from 1, with 0 between them.
    spacing: tuple[float, ...]  # The pixel size along each axis.


def _blurred(values: Array, width: float | Array, spacing: Array) -> Array:
    """Blur by a Gaussian whose standard deviation is a length, or a length for each axis."""
    blurred: Array = ndimage.gaussian_filter(values, width / spacing)
    return blurred


def _clouds(
    rng: np.random.Generator, shape: tuple[int, ...], grain: float, spacing: Array
) -> Array:
    """Return smooth random values with a mean of 0 and a standard deviation of 1."""
    clouds = _blurred(rng.normal(size=shape), grain, spacing)
    scaled: Array = (clouds - clouds.mean()) / clouds.std()
    return scaled


def _photographed(rng: np.random.Generator, light: Array) -> Array:
    """Count the photons of each pixel, which adds their noise."""
    return (_CAMERA_OFFSET + rng.poisson(light.clip(0))).astype(np.uint16)


def _scattered_ovals(
    rng: np.random.Generator, shape: tuple[int, ...], spacing: Array, tries: int, radius: float
) -> Array:
    """Return labels of ovals at random places and angles. Those that find no room are dropped."""
    labels = np.zeros(shape, np.int32)
    count = 0
    for _ in range(tries):
        centre = rng.uniform(0, shape)
        radii = radius * rng.uniform(0.8, 1.0, len(shape))
        radii[-1] = radius * rng.uniform(1.0, 1.35)
        rotation, _triangle = np.linalg.qr(rng.normal(size=(len(shape), len(shape))))
        reach = radii.max() / spacing
        starts = np.maximum(centre - reach, 0).astype(int)
        stops = np.minimum(centre + reach + 1, shape).astype(int)
        window = labels[tuple(map(slice, starts, stops))]
        offsets = (np.moveaxis(np.indices(window.shape), 0, -1) + starts - centre) * spacing
        inside = np.linalg.norm(offsets @ rotation / radii, axis=-1) < 1
        if np.mean(window[inside] > 0) < _MOST_OVERLAP:
            count += 1
            window[inside] = count
    return labels


def _stained(rng: np.random.Generator, labels: Array, spacing: Array) -> Array:
    """Return the glow of nuclei, of which the brightest have about 1 and the dimmest 0.4."""
    brightness = rng.uniform(0.4, 1, labels.max() + 1)
    brightness[0] = 0
    chromatin = 1 + _CHROMATIN_CONTRAST * _clouds(rng, labels.shape, _CHROMATIN_GRAIN, spacing)
    glow: Array = brightness[labels] * chromatin
    return glow


def nuclei(seed: int = 0, photons: float = 900) -> MadeImage:
    """Make a widefield image of fluorescent nuclei of uneven brightness, some of which touch."""
    rng = np.random.default_rng(seed)
    spacing = np.array([0.65, 0.65])
    labels = _scattered_ovals(rng, (480, 520), spacing, int(rng.integers(90, 140)), radius=7.5)
    glow = _stained(rng, labels, spacing)
    in_focus = _blurred(glow, 0.65, spacing)
    haze = 0.03 + 0.3 * _blurred(glow, 9, spacing)
    image = _photographed(rng, photons * (in_focus + haze))
    return MadeImage(image, labels, tuple(spacing.tolist()))


def confocal_stack(seed: int = 0) -> MadeImage:
    """Make a noisy stack of nuclei, whose slices lie further apart than its pixels."""
    rng = np.random.default_rng(seed)
    spacing = np.array([1.0, 0.4, 0.4])
    labels = _scattered_ovals(rng, (32, 160, 160), spacing, tries=70, radius=4.5)
    lens = np.array([0.9, 0.35, 0.35])  # A lens blurs most along its axis.
    light = 0.04 + _blurred(_stained(rng, labels, spacing), lens, spacing)
    fading = np.linspace(1, 0.75, len(labels))[:, None, None]  # Less light returns from deep down.
    image = _photographed(rng, 60 * light * fading)
    return MadeImage(image, labels, tuple(spacing.tolist()))


def _packed_cells(rng: np.random.Generator, shape: tuple[int, int], spacing: Array) -> Array:
    """Return labels of cells that fill the image, with gently bent sides."""
    width = 16
    extent = np.multiply(shape, spacing)
    grid = np.mgrid[0 : extent[0] + width : width, 0 : extent[1] + width : width]
    grid[1, ::2] -= width / 2  # Shifting every other row gives most cells six neighbours.
    centres = grid.reshape(2, -1).T
    centres += rng.uniform(-0.3, 0.3, centres.shape) * width
    bends = np.stack([_clouds(rng, shape, width / 3, spacing) for _ in shape], axis=-1)
    places = np.moveaxis(np.indices(shape), 0, -1) * spacing + 0.7 * bends
    _, nearest = spatial.KDTree(centres).query(places)
    _, numbered = np.unique(nearest, return_inverse=True)
    return (numbered.reshape(shape) + 1).astype(np.int32)


def membranes(seed: int = 0) -> MadeImage:
    """Make an image of a sheet of cells, whose membranes are stained unevenly."""
    rng = np.random.default_rng(seed)
    spacing = np.array([0.3, 0.3])
    shape = (480, 520)
    labels = _packed_cells(rng, shape, spacing)
    is_membrane = ndimage.maximum_filter(labels, 4) != ndimage.minimum_filter(labels, 4)
    stain = np.exp(0.22 * _clouds(rng, shape, 3, spacing))
    cytoplasm = 0.12 * np.exp(0.25 * _clouds(rng, shape, 0.8, spacing))
    light = _blurred(np.where(is_membrane, stain, cytoplasm), 0.35, spacing)
    labels[is_membrane] = 0
    return MadeImage(_photographed(rng, 300 * light), labels, tuple(spacing.tolist()))
