"""The stages of a chunked run: survey, segment the blocks phase by phase, assemble, downsample."""

import dataclasses
import hashlib
import itertools
import math
import os
import uuid
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from napari_flic._base.arrays import Region, lengths
from napari_flic._base.axes import SPATIAL, AxisLayout
from napari_flic._base.errors import InputError, InputTypeError
from napari_flic._base.memory import TooLargeError, frame_bytes, memory_limit
from napari_flic._base.progress import Progress, check_progress
from napari_flic._base.tiling import Block
from napari_flic._engine.grid import width_of_cells
from napari_flic._engine.intensity import Intensity, measure
from napari_flic._engine.sample import combine
from napari_flic._engine.workers import available_cores
from napari_flic._io.calibration import Calibration, length_unit
from napari_flic._io.formats.ngff import read_zarr
from napari_flic._io.formats.ngff_labels import Level, pyramid, stored_axes
from napari_flic._segment.job import Job
from napari_flic._segment.options import DEFAULTS

from .block import BlockSettings, segment_block
from .blocks import Blocks, phase_of, survey_blocks, work_blocks
from .claims import Claims
from .output import Output
from .survey import SAMPLED_PIXELS, survey
from .tasks import TaskRunner, connected, reader, task

FrameIndex = tuple[int, ...]

# The shares of the time that reports of progress assume.
_SURVEY_SHARE = 0.05
_SEGMENTING_SHARE = 0.8
_WRITING_SHARE = 0.1
_DOWNSAMPLING_SHARE = 0.05
_EXTRA_BYTES_A_VALUE = 8  # Besides the engine's needs, a block holds its claims and labels.


def _index(layout: AxisLayout, axes: str, frame: FrameIndex, region: Region) -> tuple[Any, ...]:
    """Return the index of a region of one frame, in an array with these `axes`."""
    parts = dict(zip(layout.frame_axes + SPATIAL, (*frame, *region), strict=True))
    return tuple(parts.get(axis, slice(None)) for axis in axes)


def _write_block(
    claims: Claims,
    block: Block,
    offsets: dict[Block, int],
    outside: int,
    array: Any,
    index: tuple[Any, ...],
) -> None:
    labels = claims.assemble(block, offsets, outside, array.dtype)
    shape = [side.stop - side.start for side in index if isinstance(side, slice)]
    array[index] = labels.reshape(shape)


def _downsample(
    source: Any, source_index: tuple[Any, ...], target: Any, index: tuple[Any, ...]
) -> None:
    target[index] = source[source_index]


class _ChunkedRun:
    """One run, whose stages `complete` goes through."""

    def __init__(
        self, job: Job, output: Output, calibration: Calibration, runner: TaskRunner
    ) -> None:
        self._job = job
        self._output = output
        self._calibration = calibration
        self._runner = runner
        self._image = reader(job.image)
        self._mask = None if job.mask is None else reader(job.mask)
        self._threads = job.options.workers or available_cores()

    def _pixels(self, frame: FrameIndex, region: Region) -> tuple[Any, Any]:
        """Return the image and the mask in a region of one frame, neither of them loaded yet."""
        layout = self._job.layout
        image = self._image(_index(layout, layout.axes, frame, region))
        if self._mask is None:
            return image, None
        return image, self._mask(_index(layout, self._job.mask_axes, frame, region))

    def _describe(self) -> dict[str, Any]:
        """Return the entries by which a later call knows that it is the same run."""
        job = self._job
        options = dataclasses.asdict(job.options)
        del options["workers"]
        image = {"shape": job.layout.shape, "dtype": job.image.dtype.name, "axes": job.layout.axes}
        return image | options | {"calibration": dataclasses.asdict(self._calibration)}

    def _survey(self) -> tuple[Intensity, dict[FrameIndex, int], str]:
        """Read the image once, for its intensities, each frame's valid pixels and its digest."""
        job = self._job
        layout = job.layout
        blocks = survey_blocks(job.volume_shape, layout.channels)
        rate = SAMPLED_PIXELS / layout.length(layout.label_axes)
        tasks = [
            task(survey, layout, job.settings, rate, lazy=self._pixels(frame, blocks.core(block)))
            for frame in job.frames
            for block in blocks.all
        ]
        findings = self._runner.compute(tasks, _SURVEY_SHARE, self._threads)
        samples, counts, digests = zip(*findings, strict=True)
        intensity = measure(combine(samples), job.settings.lab, job.settings.intensity_range)
        by_frame = np.reshape(counts, (len(job.frames), -1)).sum(axis=1).tolist()
        valid = dict(zip(job.frames, by_frame, strict=True))
        return intensity, valid, hashlib.sha256(b"".join(digests)).hexdigest()

    def _plan(self, mean_size: float) -> tuple[Blocks, float]:
        """Choose the blocks for superpixels of so many pixels, and return their width too.

        From now on, no more threads are used than memory has room for such blocks.
        """
        job = self._job
        layout = job.layout
        shape = job.volume_shape
        spacing = job.settings.spacing
        width = width_of_cells(shape, spacing, math.prod(shape) / mean_size)
        chunks = getattr(job.image, "chunksize", None) or getattr(job.image, "chunks", None)
        chunk_shape = AxisLayout(layout.axes, tuple(chunks or layout.shape)).shape_of(SPATIAL)
        blocks = work_blocks(shape, spacing, layout.channels, chunk_shape, width)
        # An inner block has a margin on every side, and so the largest window.
        inner_block = tuple(min(1, count - 1) for count in blocks.counts)
        window = AxisLayout("ZYXC", (*lengths(blocks.window(inner_block)), layout.channels))
        needed = frame_bytes(window, job.image.dtype.itemsize + _EXTRA_BYTES_A_VALUE)
        if needed > memory_limit():
            raise TooLargeError(
                f"Superpixels {width:,.0f} pixels wide need blocks of {needed / 1e9:,.0f} GB, "
                f"over the limit of {memory_limit() / 1e9:.0f} GB. Give a smaller size or a "
                "larger n_segments, or use a coarser level of the image."
            )
        self._threads = min(self._threads, memory_limit() // needed)
        return blocks, width

    def _segment_blocks(
        self,
        block_settings: BlockSettings,
        all_claims: list[Claims],
        mean_sizes: dict[FrameIndex, float],
    ) -> None:
        """Segment the blocks phase by phase, skipping those that an earlier call finished."""
        blocks = all_claims[0].blocks
        share = _SEGMENTING_SHARE / (len(all_claims) * len(blocks.all))
        for _, phase in itertools.groupby(sorted(blocks.all, key=phase_of), phase_of):
            pairs = list(itertools.product(all_claims, phase))
            tasks = [
                task(
                    segment_block,
                    block_settings,
                    claims,
                    block,
                    mean_sizes[claims.frame],
                    lazy=self._pixels(claims.frame, blocks.window(block)),
                )
                for claims, block in pairs
                if not claims.path(block).exists()
            ]
            self._runner.advance(share * (len(pairs) - len(tasks)))
            self._runner.compute(tasks, share * len(tasks), self._threads)

    def _write(self, all_claims: list[Claims], entries: dict[str, Any]) -> None:
        """Number the claims through, and store them as a pyramid."""
        job = self._job
        layout = job.layout
        blocks = all_claims[0].blocks
        offsets = {}
        last = job.options.start_label - 1
        for claims, block in itertools.product(all_claims, blocks.all):
            offsets[claims.frame, block] = last
            last += claims.count(block)

        levels = pyramid(job.volume_shape, job.settings.spacing)
        dtype = np.dtype("int32" if last < 2**31 else "int64")
        arrays = self._output.create_levels(layout, levels, blocks.stored_size, dtype)
        axes = stored_axes(layout)
        tasks = [
            task(
                _write_block,
                claims,
                block,
                {other: offsets[claims.frame, other] for other in blocks.around(block)},
                job.outside_label,
                arrays[0],
                _index(layout, axes, claims.frame, blocks.core(block)),
            )
            for claims, block in itertools.product(all_claims, blocks.all)
        ]
        self._runner.compute(tasks, _WRITING_SHARE, self._threads)
        for level, source, target in zip(levels[1:], arrays, arrays[1:], strict=False):
            tasks = self._downsampling(level, blocks.size, source, target)
            self._runner.compute(tasks, _DOWNSAMPLING_SHARE / len(levels), self._threads)
        count = last + 1 - job.options.start_label
        self._output.finish(layout, levels, self._calibration, entries | {"count": count})

    def _downsampling(
        self, level: Level, block_size: tuple[int, ...], source: Any, target: Any
    ) -> list[Any]:
        """Return the tasks that fill one level's array from that of the next finer level."""
        layout = self._job.layout
        axes = stored_axes(layout)
        blocks = Blocks(level.shape, block_size)
        tasks = []
        for frame, block in itertools.product(self._job.frames, blocks.all):
            region = blocks.core(block)
            finer = tuple(
                slice(side.start * step, side.stop * step, step)
                for side, step in zip(region, level.steps, strict=True)
            )
            source_index = _index(layout, axes, frame, finer)
            index = _index(layout, axes, frame, region)
            tasks.append(task(_downsample, source, source_index, target, index))
        return tasks

    def _mean_size(self, valid_pixels: int) -> float:
        """Return the pixels in a superpixel, for a frame with so many valid ones."""
        if valid_pixels == 0:
            return 1.0
        return valid_pixels / self._job.settings.count_for(self._job.volume_shape, valid_pixels)

    def complete(self) -> None:
        """Do whatever is left to do of this run."""
        job = self._job
        pixels = math.prod(job.volume_shape)

        # Refuse what can be refused before the survey, which reads everything.
        entries = self._describe()
        self._output.check(entries)
        if job.mask is None:
            self._plan(self._mean_size(pixels))  # Raises if a block would not fit in memory.

        intensity, valid_pixels, digest = self._survey()
        if job.mask is None and min(valid_pixels.values()) < pixels:
            job.warn_if_alpha_is_guessed()
        mean_sizes = {frame: self._mean_size(n) for frame, n in valid_pixels.items()}
        blocks, width = self._plan(max(mean_sizes.values()))
        entries |= {"input": digest, "blocks": blocks.size}
        self._output.check(entries)

        if not self._output.is_finished:
            self._output.begin(entries)
            sigma = job.settings.sigmas(intensity.noise, width, job.volume_shape)
            settings = dataclasses.replace(job.settings, sigma=sigma)
            all_claims = [Claims(self._output.scratch, frame, blocks) for frame in job.frames]
            self._segment_blocks(
                BlockSettings(job.layout, settings, intensity), all_claims, mean_sizes
            )
            self._write(all_claims, entries)
        self._output.tidy()


def open_levels(out: Path, layout: AxisLayout) -> list[da.Array]:
    """Return a finished run's levels, lazily and in the image's own order of axes."""
    order = [stored_axes(layout).index(letter) for letter in layout.label_axes]
    # A fresh name, or dask would take a later run at this path for this one.
    return [
        da.from_zarr(level, name=f"flic-{uuid.uuid4().hex}").transpose(order)
        for level in read_zarr(out)[0].levels
    ]


def run_chunked(
    job: Job, out: Path, calibration: Calibration, scheduler: Any, progress: Progress | None
) -> da.Array:
    """Run a checked job in blocks, and return its finest level."""
    check_progress(progress)
    if not job.options.enforce_connectivity:
        raise InputError("Blocks are joined by merging, so leave enforce_connectivity=False out.")
    job.refuse_kept_numbers("Blocks are numbered as they are joined")
    stored_axes(job.layout)  # Refuses axes that cannot be stored, before any work.
    out = out.absolute()
    output = Output(out)
    with connected(scheduler) as chosen, output.locked():
        _ChunkedRun(job, output, calibration, TaskRunner(chosen, progress)).complete()
    if progress:
        progress(1.0)
    return open_levels(out, job.layout)[0]


def flic_chunked(
    image: Any,
    out: str | os.PathLike[str],
    n_segments: int | None = DEFAULTS.n_segments,
    compactness: float = DEFAULTS.compactness,
    *,
    spacing: Sequence[float] | None = None,
    unit: str | None = None,
    scheduler: Any = None,
    progress: Callable[[float], object] | None = None,
    **options: Any,
) -> da.Array:
    """Run `flic` on an image larger than memory, and write multiscale OME-Zarr labels.

    Superpixels cross the borders of chunks. Each is connected, its label is unique, and their
    number is within 2% of that asked for. The options of `flic` apply, except that fragments
    are always merged. `size` is usually the handier of `size` and `n_segments`.

    Parameters
    ----------
    image : dask or zarr array
        Or anything else with a shape, a dtype and slicing; likewise `mask`.
    out : path
        A folder that does not exist yet. If an equal call was interrupted there, it is resumed.
    n_segments, compactness
        As for `flic`.
    spacing : sequence of float, optional
        As for `flic`. It is also written as the labels' calibration.
    unit : str, optional
        The unit of `spacing`, such as "micrometer" or "um".
    scheduler : str or distributed.Client, optional
        A client, a scheduler's address, or a name such as "threads". By default it is dask's
        current one. A cluster's workers must all reach `out` by the same path.
    progress : callable, optional
        Called with the fraction done. Raise in it to stop; the same call resumes.
    **options
        Any other keyword of `flic`.

    Returns
    -------
    dask.array.Array
        The finest level, read lazily from `out`.

    Raises
    ------
    FileExistsError
        If `out` holds anything but the result of this input and these options.
    """
    job = Job.of(image, n_segments=n_segments, compactness=compactness, spacing=spacing, **options)
    if not isinstance(out, str | os.PathLike) or "://" in str(out):
        raise InputTypeError(f"out must be the path of a local or mounted folder, but got {out!r}.")
    unit = None if unit is None else length_unit(unit)
    letters = job.layout.spatial_axes
    calibration = Calibration.of(
        dict(zip(letters, job.spacing, strict=True)), dict.fromkeys(letters, unit)
    )
    return run_chunked(job, Path(out), calibration, scheduler, progress)
