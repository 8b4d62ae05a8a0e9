"""The files that sum up a classified folder. The command writes them, and the dock reads them."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

JOURNAL = "progress.jsonl"
COUNTS = "object_counts.csv"
CLASS_AREAS = "class_areas.csv"
REPORT = "report.html"


def read_lines(folder: Path) -> Iterator[dict[str, Any]]:
    """Yield the whole lines of a folder's journal, oldest first."""
    if not (folder / JOURNAL).is_file():
        return
    with (folder / JOURNAL).open("rb") as file:
        for text in file:
            try:
                line = json.loads(text)
            except ValueError:  # It is empty, or its batch was killed while writing it.
                continue
            if isinstance(line, dict):
                yield line
