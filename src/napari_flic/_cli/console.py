"""Lines for the user, on a console of any encoding."""

import codecs
import contextlib
import io
import sys
import warnings
from collections.abc import Iterator, Sequence

from tqdm import tqdm

from napari_flic._base.axes import AxisLayout
from napari_flic._base.errors import explain
from napari_flic._base.wording import printable
from napari_flic._io.calibration import Calibration, lengths_text
from napari_flic._segment.warm_up import COMPILING_NOTE, must_compile

_IN_ASCII = {"×": "x", "µ": "u", "Å": "A"}


def _replace(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    return "".join(_IN_ASCII.get(each, ascii(each)[1:-1]) for each in lacking), error.end


def tolerate_any_encoding() -> None:
    """Have the standard streams spell out a character that they lack, and not fail on it."""
    codecs.register_error("napari-flic", _replace)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="napari-flic")


def note(subject: object, text: object) -> None:
    tqdm.write(printable(f"note: {subject}: {text}"), sys.stderr)


def say_if_compiling(refine: bool) -> None:
    """Explain the wait of a first run after installing."""
    if must_compile(refine):
        print(COMPILING_NOTE, file=sys.stderr, flush=True)


def reason(cause: BaseException) -> str:
    """Word an error on one line."""
    return " ".join(explain(cause).split())


def error(subject: object, cause: BaseException | str) -> None:
    text = cause if isinstance(cause, str) else reason(cause)
    tqdm.write(printable(f"error: {subject}: {text}"), sys.stderr)


@contextlib.contextmanager
def collecting_warnings(notes: list[str]) -> Iterator[None]:
    """Add our own warnings to `notes`, and drop those of libraries."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.filterwarnings("always", category=UserWarning, module="napari_flic")
        try:
            yield
        finally:
            notes += [str(each.message) for each in caught]


@contextlib.contextmanager
def warnings_as_notes(subject: object) -> Iterator[None]:
    """Print our own warnings as notes, once each."""
    notes: list[str] = []
    with collecting_warnings(notes):
        yield
    for text in dict.fromkeys(notes):
        note(subject, text)


def quantities(values: Sequence[float], unit: str | None, digits: int = 4) -> str:
    """Word lengths, which are in pixels if they have no unit."""
    text = lengths_text(values, unit, digits)
    return text if unit else f"{text} px"


def shape_text(shape: Sequence[int]) -> str:
    return "×".join(map(str, shape))


def describe(layout: AxisLayout, calibration: Calibration) -> str:
    spacing = quantities([calibration.step(a) for a in layout.spatial_axes], calibration.unit("X"))
    return f"{layout.axes} {shape_text(layout.shape)}, spacing {spacing}"
