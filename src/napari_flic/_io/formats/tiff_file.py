"""Opening a TIFF so that tifffile finds the right series, and reading parts of them later."""

import contextlib
import logging
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from napari_flic._base.arrays import Array, Region, lengths
from napari_flic._base.errors import InputError

from . import ome


@contextlib.contextmanager
def refusing_damage() -> Iterator[None]:
    """Raise what tifffile logs as an error, such as a broken chain of pages. It would read on."""
    errors = []
    thread = threading.get_ident()

    def collect(record: logging.LogRecord) -> bool:
        # A missing file of a set harms only its own series, which is checked when it is read.
        is_of_another_file = "OME series failed to read" in record.getMessage()
        if record.thread == thread and record.levelno >= logging.ERROR and not is_of_another_file:
            errors.append(record.getMessage())
        return record.thread != thread

    logging.getLogger("tifffile").addFilter(collect)
    try:
        yield
    finally:
        logging.getLogger("tifffile").removeFilter(collect)
    if errors:
        raise InputError(f"the file is damaged or cut short ({errors[0]})")


def ome_root(file: Any) -> ElementTree.Element | None:
    """Return a TiffFile's OME-XML, or None if it has none that can be parsed."""
    try:
        return ElementTree.fromstring(file.ome_metadata) if file.is_ome else None
    except ElementTree.ParseError:
        return None


def metadata_file(path: Path) -> Path | None:
    """Return the file that describes this one, if it is part of a set and has no XML of its own."""
    with tifffile.TiffFile(path) as file:
        root = ome_root(file)
    pointer = None if root is None else root.find("{*}BinaryOnly[@MetadataFile]")
    return None if pointer is None else path.parent / Path(pointer.attrib["MetadataFile"]).name


def _xml_of_the_set(path: Path, root: ElementTree.Element) -> str | None:
    """Return OME-XML by which tifffile finds each file of a set by its name."""
    if root.find("{*}BinaryOnly") is not None:
        holder = metadata_file(path)
        if holder is None or not holder.exists():
            return None
        is_xml = holder.suffix.lower() in (".ome", ".xml")
        text = holder.read_bytes() if is_xml else tifffile.tiffcomment(holder)
        root = ElementTree.fromstring(text or "")
    names = ome.file_names(root)
    if len(names) < 2 or path.name not in names:
        return None
    # tifffile takes the root's UUID for this file's own, which is wrong for borrowed XML.
    root.attrib.pop("UUID", None)
    ElementTree.register_namespace("", root.tag[1:].partition("}")[0])
    return ElementTree.tostring(root, encoding="unicode")


def _is_appended(file: Any) -> bool:
    """Say whether like planes were written one by one, each as if it were a whole image."""
    planes = [each for each in file.series if not each.keyframe.is_reduced]
    kinds = {
        (each.shape, each.dtype, each.name, each.size == each.keyframe.size) for each in planes
    }
    return len(planes) > 1 and len(kinds) == 1 and kinds.pop()[-1]


def _keywords(path: Path) -> dict[str, Any]:
    """Return the keywords with which tifffile should open a file."""
    with tifffile.TiffFile(path) as file:
        root = ome_root(file)
        if root is None:
            return {"is_shaped": False} if file.is_shaped and _is_appended(file) else {}
        keywords: dict[str, Any] = {"omexml": xml} if (xml := _xml_of_the_set(path, root)) else {}
        if not file.is_mmstack:
            return keywords
    # Micro-Manager's XML tells of each position, but only its index is right after an early stop.
    keywords["is_mmstack"] = False
    with tifffile.TiffFile(path, **keywords) as file:
        is_whole = all(each.kind == "ome" and None not in each.pages for each in file.series)
    return keywords if is_whole else {}


class TiffSource:
    """Holds no open file, but keeps what was parsed, which takes long for many pages."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._keywords = _keywords(path)
        self._idle: list[tuple[object, Any]] = []

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_idle": []}

    @contextlib.contextmanager
    def opened(self) -> Iterator[Any]:
        """Yield a TiffFile that no other thread is using."""
        status = self._path.stat()
        version = (status.st_ino, status.st_size, status.st_mtime_ns)
        try:
            parsed_version, file = self._idle.pop()
        except IndexError:
            parsed_version = None
        if parsed_version == version:
            file.filehandle.open()
        else:
            file = tifffile.TiffFile(self._path, **self._keywords)
        with file:
            yield file
        self._idle.append((version, file))

    def read(self, series_number: int, level_number: int, region: Region) -> Array:
        """Read a region in the quickest way that the file's layout allows."""
        with refusing_damage(), self.opened() as file:
            series = file.series[series_number]
            level = series.levels[level_number]
            if lengths(region) == tuple(level.shape):
                return np.asarray(level.asarray()).reshape(level.shape)
            is_here = not level.is_multifile and level.keyframe.parent is file
            if is_here and level.dataoffset is not None:  # Uncompressed and in one piece.
                stored = level.dtype.newbyteorder(file.byteorder)
                whole = np.memmap(self._path, stored, "r", level.dataoffset, level.shape)
                return np.array(whole[region])
            with series.aszarr(level=level_number) as store:
                import zarr  # Slow to import.

                return np.asarray(zarr.open_array(store, mode="r")[region])
