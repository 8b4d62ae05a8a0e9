"""The two tables that sum up a classified folder, each with a row for every input."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from napari_flic._base.wording import printable
from napari_flic._io.exports import write_table
from napari_flic._io.journal import CLASS_AREAS, COUNTS, JOURNAL, REPORT

from .journal import BEGUN, Record

_FIRST_COLUMNS = {
    COUNTS: ["file", "class", "objects", "total_area", "unit"],
    CLASS_AREAS: ["input", "series", "class", "value", "area"],
}


def _read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype=str, keep_default_na=False, encoding_errors="replace")


def require_own_tables(folder: Path) -> None:
    """Refuse a folder in which a table of ours would replace another of the same name."""
    for name, columns in _FIRST_COLUMNS.items():
        path = folder / name
        if path.exists():
            with path.open(encoding="utf-8-sig", errors="replace") as file:
                if not file.readline().startswith(",".join(columns)):
                    raise FileExistsError(f"{path} is another table; move it, or choose another -o")
    report = folder / REPORT
    if report.exists() and not (folder / JOURNAL).exists():
        raise FileExistsError(f"{report} is another report; move it, or choose another -o")


def _source(record: Record) -> dict[str, Any]:
    return {"input": printable(record.path), "series": printable(record.series_title)}


def _verdict(record: Record) -> dict[str, Any]:
    return {
        "measure": record.size_name,
        "area_unit": record.size_unit,
        "status": "not finished" if record.status == BEGUN else record.status,
        "error": printable(record.error),
        "notes": printable(" | ".join(record.notes)),
    }


def _count_row(record: Record) -> dict[str, Any]:
    row = {
        "file": printable(f"{record.name}_objects") if record.objects is not None else "",
        "class": record.counted_class,
        "objects": record.objects,
        "total_area": record.total_area,
        "unit": record.unit,
    }
    return row | _source(record) | _verdict(record)


def _rows_of_earlier_releases(path: Path, names: set[str]) -> list[dict[Any, Any]]:
    """Return the rows that a release without a journal wrote, for other images than these."""
    if not path.exists():
        return []
    # `write_table` puts a quote before a name that looks like a formula.
    return [
        row
        for row in _read(path).to_dict("records")
        if not row.get("input") and row["file"].removeprefix("'") not in names
    ]


def write_tables(folder: Path, records: Sequence[Record], *, is_counting: bool) -> None:
    """Write the areas of the classes and, if objects were counted, their counts."""
    if is_counting:
        rows = [_count_row(each) for each in records]
        earlier = _rows_of_earlier_releases(folder / COUNTS, {row["file"] for row in rows})
        write_table(folder / COUNTS, pd.DataFrame(earlier + rows, dtype=object))
    areas = []
    for record in records:
        for row in record.classes or [{}]:
            sizes = {column: row.get(column) for column in ("class", "value", "area", "share")}
            areas.append(_source(record) | sizes | _verdict(record))
    write_table(folder / CLASS_AREAS, pd.DataFrame(areas, dtype=object))
