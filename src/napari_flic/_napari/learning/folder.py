"""Applying a classifier to a folder, by running the command line in a process of its own."""

import contextlib
import itertools
import os
import shlex
import subprocess
import sys
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from napari_flic._annotate.model_file import SUFFIX, save_model
from napari_flic._annotate.trained import TrainedModel
from napari_flic._base.errors import InputError
from napari_flic._base.progress import Progress
from napari_flic._base.wording import counted, printable
from napari_flic._io.journal import JOURNAL, REPORT, read_lines
from napari_flic._io.reading import format_of

from .teaching import as_sentence

_POLL_SECONDS = 0.2
_MODEL = f"model{SUFFIX}"
_LOG = "log.txt"
_NAMES_IN_A_NOTE = 2


@dataclass(frozen=True)
class FolderResult:
    """How a folder went."""

    out: Path
    summary: str
    notes: list[str]  # Failures first. Each names the images that it is about.
    has_failures: bool

    @property
    def report(self) -> Path:
        return self.out / REPORT


def _results_folder(parent: Path, model: TrainedModel) -> Path:
    """Return the subfolder of an earlier run with this very model, which resumes, or a new one."""
    with tempfile.TemporaryDirectory() as scratch:
        save_model(model, Path(scratch) / _MODEL)
        content = (Path(scratch) / _MODEL).read_bytes()
    numbered = (f"classified_{number}" for number in itertools.count(2))
    for name in itertools.chain(["classified"], numbered):
        out = parent / name
        if not out.exists():
            out.mkdir()
            (out / _MODEL).write_bytes(content)
        if (out / _MODEL).is_file() and (out / _MODEL).read_bytes() == content:
            break
    return out


def _grouped(records: list[dict[str, Any]]) -> list[str]:
    """Word each failure and note once, with the images that it is about."""
    names: dict[str, list[str]] = defaultdict(list)
    for record in sorted(records, key=lambda each: not each["error"]):
        name = printable(f"{Path(record['path']).name} {record['series_title']}".strip())
        texts = [f"failed: {record['error']}"] if record["error"] else record["notes"]
        for text in texts:
            names[as_sentence(printable(text))].append(name)
    lines = []
    for text, about in names.items():
        subject = ", ".join(about) if len(about) <= _NAMES_IN_A_NOTE else f"{len(about)} images"
        lines.append(f"{subject}: {text}")
    return lines


def _result(out: Path) -> FolderResult:
    records = list({(line["path"], line["series"]): line for line in read_lines(out)}.values())
    if not (out / REPORT).exists():
        raise InputError(f"The folder could not be processed. {out / _LOG} says why.")
    done = [record for record in records if record["status"] == "done"]
    summary = f"Classified {counted(len(done), 'image')}"
    counts = [record["objects"] for record in done if record["objects"] is not None]
    if counts:
        summary += f" with {counted(sum(counts), 'object')}"
    summary += f" into {out.parent.name}/{out.name}."
    if failures := len(records) - len(done):
        summary += f" {failures:,} failed."
    return FolderResult(out, summary, _grouped(records), failures > 0)


class _JournalReader:
    """Counts the files that a running batch has ended, reading each line only once."""

    def __init__(self, out: Path) -> None:
        self._path = out / JOURNAL
        self._position = 0
        self.ended = 0

    def follow(self) -> None:
        with contextlib.suppress(FileNotFoundError), self._path.open("rb") as file:
            file.seek(self._position)
            text = file.read()
            self._position += len(text)
            self.ended += text.count(b'"status": "done"') + text.count(b'"status": "failed"')


def process_folder(model: TrainedModel, folder: Path, progress: Progress) -> FolderResult:
    """Write the results, the model and a log into a subfolder, and say how it went."""
    images = sum(format_of(path) is not None for path in folder.iterdir())
    if not images:
        raise InputError(f"'{folder.name}' holds no images. Choose the folder that does.")
    out = _results_folder(folder.absolute(), model)
    words = ["classify", str(out / _MODEL), str(out.parent), "-o", str(out)]
    command = [sys.executable, "-P", "-m", "napari_flic", *words]
    environment = os.environ | {"PYTHONIOENCODING": "utf-8"}
    journal = _JournalReader(out)
    with (out / _LOG).open("ab", buffering=0) as log:
        log.write(printable(f"napari-flic {shlex.join(words)}\n").encode())
        with subprocess.Popen(command, stdout=log, stderr=log, env=environment) as process:
            try:
                while process.poll() is None:
                    journal.follow()
                    progress(min(journal.ended / images, 1))
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        process.wait(_POLL_SECONDS)
            finally:
                process.terminate()
    return _result(out)
