"""Saving a recording in the format that its file name asks for."""

from pathlib import Path

from napari_flic._base.atomic import atomically
from napari_flic._base.errors import InputError
from napari_flic._base.progress import Progress
from napari_flic._replay.storyline import Storyline
from napari_flic._replay.timeline import StepSize, check_step_size

from .encoding import write_gif, write_mp4
from .movie import shots_of
from .page import page_of


def export(
    storyline: Storyline, path: Path, by: StepSize, speed: float, progress: Progress | None = None
) -> None:
    """Write a page or a movie, replacing a file of that name only once the new one is whole."""
    suffix = path.suffix.lower()
    check_step_size(by)
    if suffix not in (".html", ".htm", ".gif", ".mp4"):
        raise InputError(
            f"Cannot tell the format of {path.name!r}. End the name in .html, .gif or .mp4."
        )
    if not 0 < speed < float("inf"):
        raise InputError(f"speed must be a positive number, such as 1, but got {speed!r}.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it first.")
    with atomically(path) as temporary:
        if suffix in (".html", ".htm"):
            temporary.write_text(page_of(storyline, path.stem, by, speed, progress), "utf-8")
        else:
            write = write_gif if suffix == ".gif" else write_mp4
            write(shots_of(storyline, by, speed, progress), temporary)
