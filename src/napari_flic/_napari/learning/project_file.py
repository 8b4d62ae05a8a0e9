"""A project on disk: a NumPy .npz archive of plain arrays and one JSON text.

docs/project-file.md describes its entries. Nothing in it is run when it is read.
"""

import contextlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from napari_flic._annotate.sparse import SparseLabels
from napari_flic._base.archives import DamagedError, as_json_value, parse_json_object, read_arrays
from napari_flic._base.arrays import Array
from napari_flic._base.atomic import atomically
from napari_flic._base.errors import AdviceError, InputError
from napari_flic._base.memory import memory_limit

SUFFIX = ".flicproject"
_FORMAT = "napari-flic project"
_VERSION = 1
_MOST_ENTRIES = 100_000  # A slide's marks have one for each painted chunk.
# What Python raises when a value in the header is missing, or is of another type than it should be.
_WRONG_VALUE_ERRORS = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError)


@dataclass
class Contents:
    """A project as plain data. The header names its arrays."""

    header: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, Array] = field(default_factory=dict)

    def put(self, array: Array) -> str:
        """Keep a copy of an array, and return its name."""
        name = f"array_{len(self.arrays)}"
        self.arrays[name] = np.array(array)
        return name

    def put_labels(self, labels: Array | SparseLabels) -> dict[str, Any]:
        """Keep labels, of a slide only the painted chunks, and return what brings them back."""
        if isinstance(labels, np.ndarray):
            return {"array": self.put(labels)}
        chunks = [
            {"start": [side.start for side in region], "array": self.put(labels[region])}
            for region in labels.regions()
        ]
        return {"shape": labels.shape, "dtype": labels.dtype.name, "chunks": chunks}

    def labels(self, stored: dict[str, Any]) -> Array | SparseLabels:
        """Return what `put_labels` kept."""
        labels: Array | SparseLabels
        if "array" in stored:
            labels = np.array(self.arrays[stored["array"]])
        else:
            labels = SparseLabels(stored["shape"], stored["dtype"])
        if labels.dtype.kind not in "bui":
            raise DamagedError("its labels are no integers")
        for chunk in stored.get("chunks", []):
            values = self.arrays[chunk["array"]]
            sides = zip(chunk["start"], values.shape, strict=True)
            labels[tuple(slice(start, start + length) for start, length in sides)] = values
        return labels


def write_project(path: Path, contents: Contents) -> None:
    """Write a project, replacing any file of that name only once the new one is whole."""
    header = {"format": _FORMAT, "version": _VERSION} | contents.header
    arrays: dict[str, Any] = contents.arrays
    with atomically(path) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, header=json.dumps(header, default=as_json_value), **arrays)


@contextlib.contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Turn whatever is wrong with a file's contents into an error that names the file and a fix."""
    try:
        yield
    except _WRONG_VALUE_ERRORS as error:
        if isinstance(error, AdviceError) and not isinstance(error, DamagedError):
            raise
        reason = str(error) if isinstance(error, DamagedError) else repr(error)
        raise InputError(
            f"{path.name} is damaged, or is not a napari-flic project ({reason}). Use another copy."
        ) from error


def read_project(path: Path) -> Contents:
    with blaming(path):
        # Labels compress a thousandfold, so only the machine's memory can be the limit.
        arrays = read_arrays(path, memory_limit() // 2, _MOST_ENTRIES)
        header = parse_json_object(arrays.pop("header").item())
        if header["format"] == "napari-flic classifier":
            raise InputError(f"{path.name} is a model, and no project. Use Load model.")
        if header["format"] != _FORMAT:
            raise DamagedError("it has another format")
        if header["version"] > _VERSION:
            raise InputError(
                f"{path.name} is a version {header['version']} project, and this release reads up "
                f"to version {_VERSION}. Upgrade napari-flic."
            )
    return Contents(header, arrays)
