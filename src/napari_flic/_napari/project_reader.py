"""The reader through which napari's File > Open opens a project."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from napari_flic._base.errors import InputError

from .compat import unwrapped
from .messages import reporting

_DOCK = "Superpixel annotation"


def _open(paths: str | Sequence[str]) -> list[tuple[None]]:
    """Open the dock, and have it open the project once napari has finished reading."""
    # napari imports this module whenever it looks for a reader, so the rest waits until here.
    from napari import current_viewer

    from .learning.project_file import read_project
    from .tasks import Scheduler

    path = Path(paths if isinstance(paths, str | Path) else paths[0])
    read_project(path)  # If it is damaged, napari says so and no dock opens.
    viewer = unwrapped(current_viewer())
    if viewer is None:
        raise InputError("A project opens only in a napari window. Open one first.")
    dock: Any
    docked, dock = viewer.window.add_plugin_dock_widget("napari-flic", _DOCK)
    docked.show()
    docked.raise_()

    def open_in_dock() -> None:
        with reporting(dock.status.say):
            dock.top.open(path)

    Scheduler.of(viewer).later(open_in_dock)
    return [(None,)]  # napari's sign for a file that adds no layer by itself.


def get_reader(path: str | Sequence[str]) -> Callable[..., list[tuple[None]]]:
    return _open
