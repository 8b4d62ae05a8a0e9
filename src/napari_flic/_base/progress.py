"""How long work reports its progress."""

from collections.abc import Callable

from .errors import InputTypeError

Progress = Callable[[float], object]
"""Takes the fraction done. It cancels the work by raising."""


def check_progress(progress: object) -> None:
    """Refuse a `progress` argument that cannot be called."""
    if progress is not None and not callable(progress):
        raise InputTypeError(
            f"progress must be a function that takes the fraction done, but got {progress!r}."
        )
