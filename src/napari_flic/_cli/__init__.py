"""The command `napari-flic`."""

from .arguments import main

__all__ = ["main"]
