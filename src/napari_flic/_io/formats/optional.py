"""The libraries of the extra `formats`."""

import importlib
from typing import Any


def library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ImportError(
            f"this format needs the package {name}. Install the extra `formats`: "
            "pip install 'napari-flic[formats]'"
        ) from error
