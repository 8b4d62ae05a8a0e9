"""What `classify` has done in a folder so far, from which it resumes and writes its tables.

The journal has a line of JSON for each time that an image was begun or ended. Lines are only
ever added during a batch, so one that is killed loses at most its last.
"""

import dataclasses
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from napari_flic._base.atomic import atomically
from napari_flic._io.journal import JOURNAL, read_lines

BEGUN = "begun"
DONE = "done"
FAILED = "failed"


@dataclass
class Record:
    """All that the tables and the report say of one input."""

    path: str  # Absolute.
    series: int
    series_title: str
    name: str  # What its outputs' names start with; empty if its file was not opened.
    status: str
    method: str  # A digest of the model, the recipe and the flags that shape the outputs.
    version: list[int]  # From `versions.input_version`.
    owns_outputs: bool = False  # No file had its outputs' names when it was begun.
    error: str = ""
    notes: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)  # The names of its outputs.
    unit: str = ""  # Of length.
    size_name: str = ""  # "area" or "volume".
    size_unit: str = ""
    classes: list[dict[str, Any]] = field(default_factory=list)  # Rows of `class_areas`.
    counted_class: str = ""
    objects: int | None = None
    total_area: float | None = None
    appearance: list[list[float]] = field(default_factory=list)
    thumbnail: str = ""  # A JPEG in base 64.

    @property
    def key(self) -> tuple[str, int]:
        return self.path, self.series

    def failed(self, error: str) -> "Record":
        """Return a copy that has failed for this reason."""
        return dataclasses.replace(self, status=FAILED, error=error)

    def is_same_work(self, other: "Record") -> bool:
        """Say whether two records of one input stand for the same outputs."""
        return (self.method, self.version, self.name) == (other.method, other.version, other.name)


class Journal:
    """The latest record of each input. With no folder, nothing is stored."""

    def __init__(self, folder: Path | None) -> None:
        self._path = None if folder is None else folder / JOURNAL
        self.records: dict[tuple[str, int], Record] = {}
        self._keys_by_name: dict[str, tuple[str, int]] = {}
        if folder is None:
            return
        known = {each.name for each in dataclasses.fields(Record)}
        for line in read_lines(folder):
            try:
                self._keep(Record(**{name: line[name] for name in known & line.keys()}))
            except TypeError:  # It lacks a field, so its image is done again.
                continue

    def _keep(self, record: Record) -> None:
        if record.status == DONE:  # Another input's files of this name have been replaced.
            replaced = self._keys_by_name.get(record.name, record.key)
            if replaced != record.key:
                self.records.pop(replaced, None)
            self._keys_by_name[record.name] = record.key
        self.records[record.key] = record

    def add(self, record: Record) -> None:
        """Make this the latest record of its input, and store it at once."""
        self._keep(record)
        if self._path:
            with self._path.open("a", encoding="ascii") as file:
                # The break comes first, so that a line that was cut off spoils no other.
                file.write(f"\n{json.dumps(vars(record))}")

    def forget_unopened(self, paths: set[str]) -> None:
        """Drop the rows of files that were never opened, whose series are not known yet."""
        for key, record in list(self.records.items()):
            if record.path in paths and not record.name:
                del self.records[key]

    def settle(self, order: list[tuple[str, int]]) -> None:
        """Put these inputs last and in this order, and store only the latest record of each."""
        for key in order:
            if key in self.records:
                self.records[key] = self.records.pop(key)
        if self._path:
            with atomically(self._path) as temporary, temporary.open("w", encoding="ascii") as file:
                file.writelines(f"{json.dumps(vars(each))}\n" for each in self.records.values())
