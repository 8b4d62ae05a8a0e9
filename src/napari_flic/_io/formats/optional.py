"""The libraries of the extra `formats`, which may be missing."""

import importlib
from typing import Any

from napari_flic._base.installing import install_command


def library(module: str) -> Any:
    """Import a module, or say how to install its package."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"this format needs the package {package}, of the extra `formats`. "
            f"To install it, run: {install_command(package)}"
        ) from error
