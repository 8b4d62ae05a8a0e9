"""The letter for each of a layer's dimensions: guessed from its axis labels, or checked."""

import string
from collections.abc import Sequence
from typing import NamedTuple

from napari.components import ViewerModel
from napari.layers import Layer

from napari_flic._base.axes import read_layout
from napari_flic._base.errors import InputError

from .placement import finest

FRAME_LETTERS = "PQRUVWABDEFG"  # For further axes, which only count frames.
# What other programs call their axes.
_NAMES = {
    "T": ("time", "frame", "frames"),
    "Z": ("depth", "plane", "slice"),
    "C": ("channel", "channels", "ch"),
    "Y": ("row",),
    "X": ("col", "column"),
}


class AxesGuess(NamedTuple):
    """`axes` has a letter for each dimension, and `unnamed` those that no axis label backs."""

    axes: str
    unnamed: str


def _letter(name: object) -> str:
    """Return the letter for an axis label, or "" if it tells nothing. S is kept for RGB."""
    word = str(name).strip().lower()
    if len(word) == 1 and word in string.ascii_lowercase and word != "s":
        return word.upper()
    return next((letter for letter, words in _NAMES.items() if word in words), "")


def guess_axes(viewer: ViewerModel, layer: Layer) -> AxesGuess:
    """Guess from a layer's axis labels, and from the viewer's where those tell nothing."""
    of_viewer = ("",) * layer.ndim + tuple(viewer.dims.axis_labels)
    pairs = zip(layer.axis_labels, of_viewer[-layer.ndim :], strict=True)
    names = [own if _letter(own) else viewers for own, viewers in pairs]
    return axes_from_names(names, finest(layer).shape)


def axes_from_names(names: Sequence[object], shape: tuple[int, ...]) -> AxesGuess:
    """Guess from napari's axis labels. Unnamed axes are X, Y, Z and T, from the last one back."""
    letters = list(map(_letter, names))
    letters = [letter if letters.count(letter) == 1 else "" for letter in letters]
    unnamed = [axis for axis, letter in enumerate(letters) if not letter]
    order = "XYZT"
    if len(unnamed) >= 5:  # Of the two axes before a plane, the shorter is likelier the channels.
        order = "XYCZT" if shape[unnamed[-3]] <= shape[unnamed[-4]] else "XYZCT"
    spare = [letter for letter in order + FRAME_LETTERS if letter not in letters]
    for axis, letter in zip(reversed(unnamed), spare, strict=False):
        letters[axis] = letter
    return AxesGuess("".join(letters), "".join(letters[axis] for axis in unnamed))


def checked_axes(shape: Sequence[int], axes: str) -> str:
    """Return a layer's axes, or say what is wrong with them."""
    axes = read_layout(tuple(shape), axes, "auto").axes
    if "S" in axes:
        raise InputError(
            "S stands for the RGB samples that napari already knows. Use C for channels."
        )
    return axes
