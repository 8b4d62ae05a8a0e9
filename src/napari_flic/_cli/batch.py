"""Segment files, each into its own output. One that fails does not stop the others."""

import dataclasses
import sys
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from napari_flic._base.arrays import Array
from napari_flic._base.atomic import atomically
from napari_flic._base.axes import AxisLayout
from napari_flic._base.checks import checked_spacing
from napari_flic._base.memory import is_large
from napari_flic._base.progress import Progress
from napari_flic._io.calibration import Calibration, unit_symbol
from napari_flic._io.reading import is_zarr, looks_like_image, open_image
from napari_flic._io.writing import write_labels
from napari_flic._render.picture import fitted_size, outlined, png_bytes
from napari_flic._segment.frames import number_across_frames, run
from napari_flic._segment.job import Job

_LABELS, _PREVIEW = "_labels", "_preview"
_PREVIEW_SIDES = (512, 2048)


@dataclass(frozen=True)
class Request:
    """The command line's choices, which hold for every input."""

    out: Path
    options: dict[str, Any]
    axes: str | None
    channel_axis: int | None
    spacing: Sequence[float] | None
    unit: str | None
    mask: Path | None
    level: int
    preview: bool
    overwrite: bool
    chunked: bool
    scheduler: str | None
    quiet: bool

    @property
    def names_one_output(self) -> bool:
        return self.out.suffix.lower() in (".tif", ".tiff", ".zarr")


def _stem(path: Path) -> str:
    stem = path.absolute().stem
    return stem[:-4] if stem.lower().endswith(".ome") else stem


def expand_folders(inputs: Sequence[Path]) -> list[Path]:
    """Replace each folder by the images in it, other than our own output."""
    files = []
    for path in inputs:
        inside = sorted(path.iterdir()) if path.is_dir() and not is_zarr(path) else []
        files += [
            each
            for each in inside
            if looks_like_image(each)
            and each.name[0] != "."
            and not _stem(each).endswith((_LABELS, _PREVIEW))
        ] or [path]
    return files


def _read_mask(path: Path, layout: AxisLayout) -> Any:
    try:
        mask = open_image(path).levels[0]
    except (OSError, ValueError) as error:
        raise ValueError(f"the mask {path}: {error}") from error
    for shape in (layout.shape_of(layout.label_axes), layout.shape_of(layout.spatial_axes)):
        if tuple(mask.shape) != shape and [n for n in mask.shape if n > 1] == [
            n for n in shape if n > 1
        ]:
            import dask.array as da

            return da.from_array(mask, name=False).reshape(shape)
    return mask


def _prepare(path: Path, request: Request) -> tuple[Job, Calibration, bool]:
    if path.is_dir() and not is_zarr(path):
        raise ValueError("the folder holds no TIFF, PNG, JPEG or OME-Zarr images")
    opened = open_image(path, request.axes, request.channel_axis)
    if not 0 <= request.level < len(opened.levels):
        raise ValueError(
            f"there is no level {request.level}; use --level 0 to {len(opened.levels) - 1}"
        )
    image, calibration = opened.levels[request.level], opened.calibrations[request.level]
    layout = AxisLayout(opened.axes, tuple(image.shape))
    letters = layout.spatial_axes
    if request.spacing is not None or request.unit is not None:
        given = request.spacing or [calibration.step(letter) for letter in letters]
        steps = dict(zip(letters, checked_spacing(given, letters), strict=True))
        units = dict.fromkeys(letters, request.unit or calibration.units.get("X"))
        calibration = Calibration.of(
            calibration.steps | steps, {**calibration.units, **units}, calibration.origin
        )
    mask = None if request.mask is None else _read_mask(request.mask, layout)
    spacing = [calibration.step(letter) for letter in letters]
    job = Job.of(image, axes=opened.axes, spacing=spacing, mask=mask, **request.options)
    return job, calibration, opened.in_parts


def _preview(job: Job, image: Array, labels: Array, path: Path) -> None:
    side = int(np.clip(max(labels.shape[1:]), *_PREVIEW_SIDES))
    size = fitted_size(labels.shape[1:], job.settings.spacing[1:], side)
    with atomically(path) as temporary:
        temporary.write_bytes(png_bytes(outlined(image, labels, job.settings.lab, size)))


def _middle_window(job: Job, labels: Any) -> tuple[Array, Array]:
    """Load as much of a large image's middle, and of its labels, as a preview shows."""
    layout, index = job.layout, {}
    for letter in layout.label_axes:
        middle, half = layout.length(letter) // 2, _PREVIEW_SIDES[1] // 2
        around = (
            slice(max(0, middle - half), middle + half)
            if letter in "YX"
            else slice(middle, middle + 1)
        )
        index[letter] = 0 if letter in layout.frame_axes else around
    image = np.asarray(job.image[tuple(index.get(letter, slice(None)) for letter in layout.axes)])
    shown = np.asarray(labels[tuple(index.values())])
    return layout.to_volume(image)[..., : 3 if job.settings.lab else None], layout.to_volume(
        shown, channels=False
    )


class Batch:
    def __init__(self, request: Request, inputs: Sequence[Path]) -> None:
        self._request, self._inputs = request, inputs
        self._taken = {path.resolve() for path in [*inputs, *filter(None, [request.mask])]}

    def _reserve(self, path: Path, resumable: bool = False) -> None:
        if path.resolve() in self._taken:
            raise FileExistsError(
                f"{path} is another input or output of this run; choose another -o"
            )
        if path.exists() and not (self._request.overwrite or resumable):
            raise FileExistsError(f"{path} exists; pass --overwrite to replace it")
        self._taken.add(path.resolve())

    def _segment(self, path: Path, progress: Progress) -> str:
        request = self._request
        job, calibration, in_parts = _prepare(path, request)
        wants_parts = request.chunked or request.scheduler is not None
        chunked = wants_parts or (in_parts and is_large(job.layout, job.image.dtype.itemsize))
        out = request.out / f"{_stem(path)}{_LABELS}{'.ome.zarr' if chunked else '.tif'}"
        if request.names_one_output:
            out, chunked = request.out, request.out.suffix.lower() == ".zarr"
            if wants_parts and not chunked:
                raise ValueError(
                    "a run in parts writes OME-Zarr; end -o in .ome.zarr or name a folder"
                )
        preview = out.with_name(f"{_stem(out).removesuffix(_LABELS)}{_PREVIEW}.png")
        self._reserve(out, resumable=chunked)
        if request.preview:
            self._reserve(preview)
        try:
            out.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise OSError(
                f"cannot make the folder {out.parent} ({error.strerror}); choose another -o"
            ) from error
        labels: Any
        if chunked:
            from napari_flic._segment.chunked.output import Output
            from napari_flic._segment.chunked.run import run_chunked

            labels = run_chunked(job, out, calibration, request.scheduler, progress)
            count = Output(out).count
        else:
            volumes, counts, _ = run(job, progress)
            labels, count = number_across_frames(job, volumes, counts), sum(counts)
            write_labels(
                out, labels, job.layout.label_axes, calibration, dataclasses.asdict(job.options)
            )
        if request.preview:
            _preview(job, *_middle_window(job, labels), preview)
        unit = unit_symbol(calibration.units["X"]) if "X" in calibration.units else "px"
        spacing = " × ".join(f"{step:.4g}" for step in job.spacing)
        shape = "×".join(map(str, job.layout.shape))
        return (
            f"{job.layout.axes} {shape}, spacing {spacing} {unit}: {count:,} superpixels in {out}"
        )

    def _report(self, path: Path) -> bool:
        started = time.perf_counter()
        form = "{desc} {percentage:3.0f}% {bar} {elapsed}<{remaining}"
        bar = tqdm(
            desc=path.name,
            total=1.0,
            leave=False,
            bar_format=form,
            disable=self._request.quiet,
            delay=1,
            mininterval=0.2 if sys.stderr.isatty() else 10,
        )
        try:
            with bar, warnings.catch_warnings(record=True) as notes:
                warnings.simplefilter("ignore")
                warnings.filterwarnings("always", category=UserWarning, module="napari_flic")
                summary = self._segment(path, lambda done: bar.update(done - bar.n))
        except Exception as error:  # Whatever went wrong, the rest of the batch goes on.
            print(f"error: {path}: {' '.join(str(error).split()) or repr(error)}", file=sys.stderr)
            return False
        for note in notes:
            print(f"note: {path}: {note.message}", file=sys.stderr)
        if not self._request.quiet:
            print(f"{path}: {summary} ({time.perf_counter() - started:.1f} s)", flush=True)
        return True

    def run(self) -> int:
        """Return how many inputs failed."""
        return sum(not self._report(path) for path in self._inputs)
