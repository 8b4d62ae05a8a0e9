"""Writing a file in the background, so that Cancel always leaves the old file as it was."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from napari_flic._base.atomic import atomically
from napari_flic._base.progress import Progress
from napari_flic._io.writing import replacing_labels_folder
from napari_flic._napari.messages import short_name
from napari_flic._napari.tasks import Tasks, stop_accepting_cancel

_Result = TypeVar("_Result")


def start_saving(
    tasks: Tasks,
    path: Path,
    write: Callable[[Path, Progress], _Result],
    on_done: Callable[[_Result], str | None],
    outlasts_exit: bool = True,
) -> None:
    """Call `write(draft, progress)` in a task, and then put the draft in the place of `path`.

    The draft has the same name in a hidden folder. Either the task is cancelled and `path` is
    untouched, or `path` is replaced and `on_done` gets what `write` returned.
    """
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it first.")
    replacing = replacing_labels_folder if path.suffix.lower() == ".zarr" else atomically

    def work(progress: Progress) -> _Result:
        with (
            replacing(path) as replacement,
            tempfile.TemporaryDirectory(prefix=".flic-", dir=path.parent) as folder,
        ):
            draft = Path(folder) / path.name
            result = write(draft, progress)
            stop_accepting_cancel()
            draft.rename(replacement)
        return result

    title = f"Saving {short_name(path)}…"
    tasks.start(f"save {path}", work, on_done, title, outlasts_exit=outlasts_exit)
