"""How long work reports its progress."""

from collections.abc import Callable

Progress = Callable[[float], object]
"""Takes the fraction done. It cancels the work by raising."""


def check_progress(progress: object) -> None:
    if progress is not None and not callable(progress):
        raise TypeError(
            f"progress must be a function that takes the fraction done, but got {progress!r}."
        )
