"""Tables and outlines for other programs."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from napari_flic._base.atomic import atomically


def _as_text(value: Any) -> Any:
    """Keep a spreadsheet from running a name as a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Write CSV in UTF-8, without the index."""
    table = table.copy()
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = table[column].map(_as_text)
    with atomically(path) as temporary:
        table.rename(columns=_as_text).to_csv(temporary, index=False, encoding="utf-8")


def write_geojson(path: Path, collection: Mapping[str, Any]) -> None:
    with atomically(path) as temporary:
        temporary.write_text(json.dumps(collection, separators=(",", ":")), encoding="utf-8")
