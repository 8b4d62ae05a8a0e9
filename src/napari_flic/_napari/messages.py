"""The wording of what the docks' status lines say."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

from napari_flic._base.errors import explain

Report = Callable[[str], object]
_LONGEST_NAME = 34  # Characters that fit on one line of the narrowest dock.


class Problem(str):
    """A message that something was refused or has failed. A status line shows it as an error."""


def problem(error: Exception) -> Problem:
    """Word an error for a status line. A bug is also logged, with its traceback."""
    return Problem(explain(error))


@contextlib.contextmanager
def reporting(report: Report) -> Iterator[None]:
    """Put an error into a status line, in place of raising it."""
    try:
        yield
    except Exception as error:
        report(problem(error))


def short_name(path: Path) -> str:
    """Return a file's name, without its middle if a status line could not wrap it."""
    name = path.name
    return name if len(name) <= _LONGEST_NAME else f"{name[:14]}…{name[-19:]}"
