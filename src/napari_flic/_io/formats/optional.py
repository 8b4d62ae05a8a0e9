"""The libraries of the extra `formats`, which may be missing."""

import importlib
import sys
from typing import Any

from napari_flic._base.installing import install_command

_FIRST_WITHOUT_CZI_WHEELS = (3, 14)  # As in pyproject.toml.


def library(module: str) -> Any:
    """Import a module, or say how to install its package."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        if package == "pylibCZIrw" and sys.version_info >= _FIRST_WITHOUT_CZI_WHEELS:
            raise ImportError(
                "this format needs Zeiss's package pylibCZIrw, which has no ready-made build for "
                "this Python. Install napari-flic with Python 3.13, or export the file as OME-TIFF."
            ) from error
        raise ImportError(
            f"this format needs the package {package}, of the extra `formats`. "
            f"To install it, run: {install_command(package)}"
        ) from error
