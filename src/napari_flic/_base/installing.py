"""Advice on installing a package that is missing."""

import importlib.util
import sys


def install_command(*packages: str) -> str:
    """Return a command that installs packages into the running Python, from any folder."""
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    if importlib.util.find_spec("pip") is None:  # uv makes environments without pip.
        return f"uv pip install --python {python} {' '.join(packages)}"
    return f"{python} -m pip install {' '.join(packages)}"
