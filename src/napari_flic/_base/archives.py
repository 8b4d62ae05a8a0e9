"""Reading NumPy .npz archives and JSON texts that may be damaged, or made to do harm.

An archive is a zip file of .npy entries. Both kinds of file declare their own sizes, so a small
one can ask for any amount of memory. Here every size is checked before anything is unpacked.
"""

import json
import math
import tokenize
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np

from .arrays import Array
from .errors import InputError
from .npy_lock import NPY_LOCK

MOST_JSON_CHARACTERS = 1_000_000
# Python unpacks only these two in steps of bounded size. They are the two that NumPy writes.
_COMPRESSIONS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
# Truth values, integers, floats and text. An array of objects would be a pickle.
_PLAIN_KINDS = "biufU"
# What zipfile, zlib and NumPy's parser of headers raise on bytes that make no sense.
_READING_ERRORS = (
    ValueError,
    TypeError,
    LookupError,
    EOFError,
    OSError,
    OverflowError,
    RuntimeError,
    SyntaxError,
    tokenize.TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


class DamagedError(InputError):
    """Stored data makes no sense. The message is a clause, for the caller's own sentence."""


class OverLimitError(DamagedError):
    """Stored data is larger than its reader accepts."""


def read_arrays(path: Path, most_bytes: int, most_entries: int = 64) -> dict[str, Array]:
    """Return the arrays of an .npz file by name, if they unpack to at most `most_bytes` in all.

    A file that cannot be opened raises `OSError`, and anything wrong inside it `DamagedError`.
    """
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                entries = archive.infolist()
                _check_sizes(entries, most_bytes, most_entries)
                return {
                    entry.filename.removesuffix(".npy"): _read_entry(archive, entry)
                    for entry in entries
                }
        except DamagedError:
            raise
        except _READING_ERRORS as error:
            raise DamagedError(str(error) or "it ends too soon") from error


def as_json_value(value: Any) -> Any:
    """Turn what `json.dumps` cannot write, such as an array or a unit, into a list or a text."""
    return value.tolist() if hasattr(value, "tolist") else str(value)


def parse_json_object(text: str) -> dict[str, Any]:
    """Return the JSON object in a text, or raise `DamagedError`."""
    if len(text) > MOST_JSON_CHARACTERS:
        raise OverLimitError(
            f"its description has {len(text):,} characters, and the limit is "
            f"{MOST_JSON_CHARACTERS:,}"
        )
    try:
        value = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise DamagedError(f"its description is not valid JSON: {error}") from error
    if not isinstance(value, dict):
        raise DamagedError("its description is not a JSON object")
    return value


def _check_sizes(entries: list[zipfile.ZipInfo], most_bytes: int, most_entries: int) -> None:
    if len(entries) > most_entries:
        raise OverLimitError(f"it has {len(entries):,} entries, and the limit is {most_entries:,}")
    # zipfile never returns more of an entry than the size that the entry declares.
    unpacked = sum(entry.file_size for entry in entries)
    if unpacked > most_bytes:
        raise OverLimitError(
            f"it unpacks to {unpacked / 1e6:,.1f} MB, and the limit is {most_bytes / 1e6:,.1f} MB"
        )


def _read_entry(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Array:
    if entry.compress_type not in _COMPRESSIONS:
        raise DamagedError(f"its entry {entry.filename!r} has an unknown compression")
    with archive.open(entry) as stream, NPY_LOCK:
        # NumPy allocates whatever the header asks for, before it finds that the data is missing.
        declared = _declared_bytes(stream)
        if declared != entry.file_size - stream.tell():
            raise DamagedError(f"its entry {entry.filename!r} is not of the size that it declares")
        stream.seek(0)
        array = np.lib.format.read_array(stream, allow_pickle=False)
    # A compiled kernel would misread the other byte order, and then index out of bounds.
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def _declared_bytes(stream: IO[bytes]) -> int:
    """Read the header of an .npy entry, and return the size of the array that it announces."""
    # NumPy writes later versions only for records with very many or non-ASCII field names.
    if np.lib.format.read_magic(stream) != (1, 0):
        raise DamagedError("it holds an array of an unknown version")
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind not in _PLAIN_KINDS or dtype.itemsize == 0:
        raise DamagedError("it holds something other than numbers and text")
    return math.prod(shape) * dtype.itemsize
