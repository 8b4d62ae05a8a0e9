"""The images on which the manual can be followed. None needs a download."""

from skimage import data

from . import made_images
from .calibration import Calibration
from .series import Series


def _calibrated(made: made_images.MadeImage, name: str) -> Series:
    axes = "ZYX"[-made.image.ndim :]
    steps = dict(zip(axes, made.spacing, strict=True))
    calibration = Calibration(steps, dict.fromkeys(axes, "micrometer"))
    return Series([made.image], axes, [calibration], name=name)


def tissue() -> Series:
    """Return scikit-image's photograph of stained glands of the colon. Its scale is not known."""
    return Series([data.immunohistochemistry()], "YXS", [Calibration()], name="tissue")


def well(number: int) -> Series:
    """Return one of many made fields of nuclei, counted from 1. Even ones are stained palely."""
    photons = 900 if number % 2 else 500
    return _calibrated(made_images.nuclei(number, photons), f"made_nuclei_{number}")


def membranes() -> Series:
    """Return a made sheet of cells between membranes."""
    return _calibrated(made_images.membranes(), "made_membranes")


def stack() -> Series:
    """Return a made confocal stack of nuclei."""
    return _calibrated(made_images.confocal_stack(), "made_stack")
