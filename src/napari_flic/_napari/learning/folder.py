"""Applying a classifier to a folder, by running the command line in a process of its own."""

import contextlib
import itertools
import os
import shlex
import subprocess
import sys
from pathlib import Path

from napari_flic._annotate.model_file import SUFFIX, save_model
from napari_flic._annotate.trained import TrainedModel
from napari_flic._base.errors import InputError
from napari_flic._base.progress import Progress
from napari_flic._io.reading import format_of
from napari_flic._napari.messages import counted

_POLL_SECONDS = 0.2


def _new_folder(parent: Path) -> Path:
    names = itertools.chain(["classified"], (f"classified_{n}" for n in itertools.count(2)))
    out = next(parent / name for name in names if not (parent / name).exists())
    out.mkdir()
    return out


def process_folder(model: TrainedModel, folder: Path, flags: list[str], progress: Progress) -> str:
    """Write the results, the model and a log into a new subfolder, and say how it went."""
    images = sum(format_of(path) is not None for path in folder.iterdir())
    if not images:
        raise InputError(f"'{folder.name}' holds no images. Choose the folder that does.")
    out = _new_folder(folder.absolute())
    save_model(model, saved := out / f"model{SUFFIX}")
    words = ["classify", str(saved), str(out.parent), "-o", str(out), *flags]
    log = out / "log.txt"
    log.write_text(f"napari-flic {shlex.join(words)}\n", "utf-8")
    command = [sys.executable, "-P", "-m", "napari_flic", *words]
    environment = os.environ | {"PYTHONIOENCODING": "utf-8"}

    def done() -> int:
        return len(list(out.glob("*_classes.*")))

    with (
        log.open("ab") as file,
        subprocess.Popen(command, stdout=file, stderr=file, env=environment) as process,
    ):
        try:
            while True:
                progress(min(done() / images, 1))
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(_POLL_SECONDS)
                    break
        finally:
            process.terminate()
    message = f"Classified {counted(done(), 'image')} into {folder.name}/{out.name}."
    if process.returncode:
        return f"{message} Some failed: log.txt there says why."
    return f"{message} log.txt there says how each was read."
