"""Fast, accurate superpixels: FLIC for scripts, Jupyter, the command line and napari."""

import importlib
from typing import TYPE_CHECKING, Any

from ._flic import flic
from ._hierarchy import Hierarchy, hierarchy

if TYPE_CHECKING:
    from . import metrics as metrics
    from . import notebook as notebook
    from ._chunked.run import flic_chunked
    from ._regions import adjacency, region_table
    from ._replay.frame import Frame
    from ._replay.recording import Recording, record

__all__ = [
    "Frame",
    "Hierarchy",
    "Recording",
    "adjacency",
    "flic",
    "flic_chunked",
    "hierarchy",
    "record",
    "region_table",
]

# These bring in pandas, dask or Pillow, which a plain call to `flic` should not wait for.
_LAZY = {
    "Frame": "._replay.frame",
    "Recording": "._replay.recording",
    "record": "._replay.recording",
    "adjacency": "._regions",
    "region_table": "._regions",
    "flic_chunked": "._chunked.run",
}


def __getattr__(name: str) -> Any:
    if name in ("metrics", "notebook"):
        return importlib.import_module(f".{name}", __name__)
    if name in _LAZY:
        return getattr(importlib.import_module(_LAZY[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "metrics"]
