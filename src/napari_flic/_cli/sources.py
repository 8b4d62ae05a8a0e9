"""Which files a command's inputs stand for, and what their outputs are called."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from napari_flic._base.errors import InputError
from napari_flic._io.formats.ngff import is_zarr
from napari_flic._io.reading import FORMAT_NAMES, format_of, list_series
from napari_flic._io.series import Series
from napari_flic._io.stack import natural_order, open_stack

from . import console
from .request import Request

_OUTPUT_ENDINGS = ("_labels", "_preview", "_classes", "_objects")
_NOT_IMAGES = (".txt", ".md", ".csv", ".json", ".geojson", ".xml", ".ome", ".log", ".db", ".ini")
_OUR_OTHER_FILES = (".html", ".jsonl", ".flicmodel", ".flicproject")
_LONGEST_NAME = 60  # Of a series, in the name of an output.
_NAMES_IN_A_NOTE = 5


class Source(NamedTuple):
    """A file, or the slices of one volume."""

    path: Path
    slices: Sequence[Path] = ()

    def series(self, load_small: bool = True) -> list[Series]:
        """List its images. Without `load_small`, their pixels stay in the file if they can."""
        if self.slices:
            return [open_stack(self.slices)]
        if _is_folder(self.path):
            raise InputError(f"the folder holds no images in a format we read: {FORMAT_NAMES}")
        return list_series(self.path, load_small)


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not is_zarr(path)


def stem(path: Path) -> str:
    """Return a name without its suffixes. A part of a Zarr store is named after the store too."""
    path = Path(path.resolve() if path.name in ("", "..") else path.absolute())
    if _is_folder(path) and path.suffix != ".zarr":
        return path.name
    if path.is_dir() and path.suffix != ".zarr" and is_zarr(path.parent):
        return f"{stem(path.parent)}_{path.name}"
    return re.sub(r"(\.ome)?\.[^.]+$", "", path.name.removesuffix(".gz"), flags=re.I)


def _note_skipped(folder: Path, paths: Sequence[Path], reason: str) -> None:
    if paths:
        names = ", ".join(path.name for path in paths[:_NAMES_IN_A_NOTE])
        if len(paths) > _NAMES_IN_A_NOTE:
            names += f" and {len(paths) - _NAMES_IN_A_NOTE} more"
        console.note(folder, f"skipped {names}: {reason}")


def _images_in(folder: Path, request: Request) -> list[Path]:
    """Return a folder's images in order, and note what else in it is skipped."""
    ours = {path.resolve() for path in (request.out, request.mask) if path}
    named = {path.resolve() for path in request.inputs}
    inside = sorted((path for path in folder.iterdir() if path.name[0] != "."), key=natural_order)
    images = []
    outputs = []
    others = []
    for path in inside:
        if format_of(path) is None:
            if (
                path.suffix.lower() not in _NOT_IMAGES + _OUR_OTHER_FILES
                and path.resolve() not in ours | named
            ):
                others.append(path)
        elif stem(path).endswith(_OUTPUT_ENDINGS) or path.resolve() in ours:
            outputs.append(path)
        else:
            images.append(path)
    _note_skipped(folder, outputs, "taken for output or a mask; name one as an input to use it")
    _note_skipped(folder, others, "subfolders, or formats that we do not read")
    return images


def _expanded(inputs: Sequence[Path]) -> Iterator[Path]:
    """Replace patterns such as *.tif by what they match, which a Windows shell leaves to us."""
    for path in inputs:
        is_pattern = bool(set(str(path)) & set("*?[")) and not path.exists()
        matches = []
        if is_pattern:
            found = Path(path.anchor).glob(str(path.relative_to(path.anchor)))
            visible = (each for each in found if not each.name.startswith("."))
            matches = sorted(visible, key=lambda each: (each.parent, natural_order(each)))
        yield from matches or [path]


def find_sources(request: Request) -> list[Source]:
    """Replace each folder by the images in it. With --stack, gather slices into volumes."""
    sources = []
    loose = []  # The files that are named one by one.
    for path in _expanded(request.inputs):
        images = _images_in(path, request) if _is_folder(path) else None
        if images is None:
            loose.append(path)
            if not request.stack:
                sources.append(Source(path))
        elif request.stack or not images:
            sources.append(Source(path, images))
        else:
            sources += map(Source, images)
    if request.stack and loose:
        sources.append(Source(loose[0].absolute().parent, loose))
    return list({(source.path.resolve(), *source.slices): source for source in sources}.values())


def series_suffixes(found: Sequence[Series]) -> dict[int, str]:
    """Return what each series adds to its file's name. A file's only image adds nothing."""
    images = [each for each in found if not each.is_thumbnail]
    names = [re.sub(r"[^\w-]+", "_", each.name).strip("_")[-_LONGEST_NAME:] for each in found]
    uses = Counter(name.casefold() for name in names)
    suffixes = {}
    for series, name in zip(found, names, strict=True):
        if len(images) == 1 and not series.is_thumbnail:
            suffixes[series.number] = ""
        elif name and uses[name.casefold()] == 1:
            suffixes[series.number] = f"_{name}"
        else:
            suffixes[series.number] = f"_series{series.number}"
    return suffixes


def name_choices(path: Path) -> Iterator[str]:
    """Yield ever longer names for an input's outputs, for when the shorter ones are taken."""
    yield stem(path)
    if path.suffix:
        yield path.name.replace(".", "_")
    yield f"{path.absolute().parent.name}_{stem(path)}"
    yield from (f"{stem(path)}_{number}" for number in itertools.count(2))
