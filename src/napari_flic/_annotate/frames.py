"""How a classifier sees an image: frame by frame, as superpixels with a row of features each."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from napari_flic._base.arrays import Array
from napari_flic._base.axes import SPATIAL, AxisLayout
from napari_flic._base.errors import InputError
from napari_flic._base.memory import TooLargeError, memory_limit
from napari_flic._engine.workers import WorkerPool, available_cores
from napari_flic._io.calibration import convert
from napari_flic._segment.flic import flic
from napari_flic._segment.job import Job

from .averages import Averager
from .features import Columns, Graph, superpixel_features
from .graph import Neighbours

DEFAULT_OPTIONS: dict[str, Any] = {"refine": True}
# Several fit across a nucleus at the usual magnifications, and each has enough pixels to average.
WIDTH_IN_PIXELS = 6
_VOXELS_A_SUPERVOXEL = 125
_BYTES_A_PIXEL = 60  # At the peak of making superpixels, besides the image.
_BYTES_A_SUPERPIXEL = 600  # At the peak of describing it, besides 8 bytes for each feature.
# These are settled by other fields, or do not bear on a classifier's superpixels.
_UNUSED_OPTIONS = ("n_segments", "size", "convert2lab", "start_label", "workers", "track")


class Colours(NamedTuple):
    """The pixels of each superpixel: how many, and their mean and variance in each channel."""

    pixels: Array  # (K,)
    means: Array  # (C, K)
    variances: Array  # (C, K)


@dataclass(frozen=True)
class FrameFeatures:
    """Superpixels 1 to K of a (Z, Y, X) frame, of which label i + 1 has row i."""

    labels: Array  # int32, and 0 where the frame is masked.
    rows: Array
    graph: Graph
    image: Array  # (Z, Y, X, C)
    colours: Colours
    spacing: tuple[float, ...]  # Along Z, Y and X, in superpixel widths.

    @property
    def nbytes(self) -> int:
        """Roughly its memory, with the graph's."""
        arrays = (self.labels, self.rows, self.image, *self.colours)
        return int(sum(array.nbytes for array in arrays) + 44 * self.graph.alike.nnz)

    def painted(self, values: Array) -> Array:
        """Give each pixel its superpixel's row of `values`, and 0 where it has none."""
        table = np.concatenate([np.zeros((1, *values.shape[1:]), values.dtype), values])
        return np.asarray(table.take(self.labels, axis=0, mode="clip"))


def _described(
    image: Array, labels: Array, widths: Sequence[float], rgb: bool, workers: int
) -> FrameFeatures:
    """Describe labels that have an axis for each of `widths`, on a (Z, Y, X, C) image."""
    volume = labels.reshape(-1, *labels.shape[-2:])
    pixels = image.reshape(*volume.shape, -1)
    channels = image.shape[3]
    averager = Averager(volume, [1, *widths][-3:])
    if labels.any():
        rows, graph = superpixel_features(pixels, averager, labels, widths, rgb, workers)
    else:
        rows = np.empty((0, Columns(channels, rgb).count), np.float32)
        nothing = sparse.csr_array((0, 0))
        graph = Graph(Neighbours(labels, widths), nothing, nothing)
    moments = WorkerPool(workers).map(averager.moments, np.moveaxis(pixels, 3, 0))
    means, deviations = np.array(moments).swapaxes(0, 1)
    colours = Colours(averager.pixels, means, deviations**2)
    spacing = list(widths)
    if len(spacing) == 2:
        spacing.insert(image.shape[:3].index(1), 1)
    frame = labels.reshape(image.shape[:3]).astype(np.int32, copy=False)
    return FrameFeatures(frame, rows, graph, image, colours, tuple(spacing))


def _extended_axes(layout: AxisLayout) -> str:
    """Return the three axes of a volume, or the two of a flat image, in the order Z, Y, X."""
    absent = [axis for axis in SPATIAL if axis not in layout.axes]
    flat = absent or [axis for axis in SPATIAL if layout.length(axis) == 1]
    return SPATIAL.replace(flat[0], "") if flat else SPATIAL


def _steps(job: Job) -> tuple[float, ...]:
    """Return the pixel size along the axes of `_extended_axes`."""
    by_axis = dict(zip(job.layout.spatial_axes, job.spacing, strict=True))
    return tuple(by_axis[axis] for axis in _extended_axes(job.layout))


def _default_size(spacing: Sequence[float]) -> float:
    if len(spacing) == 2:
        return WIDTH_IN_PIXELS * min(spacing)
    fine, middle, coarse = sorted(spacing)
    # A supervoxel is at least one slice thick, however far apart the slices are.
    area = _VOXELS_A_SUPERVOXEL * fine * middle
    return float(min((area * coarse) ** (1 / 3), math.sqrt(area)))


def _channels(job: Job) -> int:
    """Return the number of channels, without that of transparency."""
    layout = job.layout
    has_alpha = layout.channels == 4 and (job.settings.lab or layout.length("S") == 4)
    return 3 if has_alpha else layout.channels


@dataclass(frozen=True)
class FeatureSettings:
    """All that decides a frame's features. `size` is a superpixel's width, in `unit`."""

    size: float
    spacing: tuple[float, ...]  # Of the first training image: (Y, X), or (Z, Y, X) of a volume.
    unit: str | None
    axes: str
    channels: int
    rgb: bool
    dtype: str
    options: dict[str, Any]

    @classmethod
    def of(cls, job: Job, unit: str | None = None) -> "FeatureSettings":
        """Settle them on the first training image."""
        spacing = _steps(job)
        options = dataclasses.asdict(job.options)
        size = job.options.size or _default_size(spacing)
        if count := job.options.n_segments:
            size = (job.layout.length(SPATIAL) * math.prod(spacing) / count) ** (1 / len(spacing))
        kept = {name: value for name, value in options.items() if name not in _UNUSED_OPTIONS}
        axes = job.layout.axes
        dtype = job.image.dtype.name
        return cls(size, spacing, unit, axes, _channels(job), job.settings.lab, dtype, kept)

    @property
    def columns(self) -> int:
        return Columns(self.channels, self.rgb).count

    def fitted(self, job: Job, *, has_spacing: bool) -> Job:
        """Check that an image suits these settings, and return the job that reads it so.

        Settings for flat images take a volume slice by slice. An image without a spacing is
        taken to have that of the training image.
        """
        layout = job.layout
        extended = _extended_axes(layout)
        if _channels(job) != self.channels:
            trained = "RGB images" if self.rgb else f"images with {self.channels} channel(s)"
            raise InputError(
                f"The classifier was trained on {trained}, but this image has {_channels(job)} "
                f"channel(s) when its shape {layout.shape} is read as {layout.axes}. Give it the "
                "same channels in the same order, or correct its axes."
            )
        if len(extended) < len(self.spacing):
            raise InputError(
                f"The classifier was trained on volumes, but shape {layout.shape} read as "
                f"{layout.axes} is flat. Give it a volume, or train another on flat images."
            )
        axes = layout.axes
        if len(extended) > len(self.spacing):  # Under an unused letter, Z counts frames.
            axes = axes.replace("Z", next(a for a in "IJKLMNOPQ" if a not in axes))
            extended = "YX"
        steps = dict(zip(layout.spatial_axes, job.spacing, strict=True))
        if not has_spacing:
            steps |= zip(extended, self.spacing, strict=True)
        spacing = [steps[axis] for axis in axes if axis in SPATIAL]
        mask = job.mask
        if mask is not None and axes != layout.axes and job.mask_axes != layout.label_axes:
            frames = [layout.label_axes.index(axis) for axis in layout.frame_axes]
            mask = np.broadcast_to(np.expand_dims(mask, frames), layout.shape_of(layout.label_axes))
        keywords = {"convert2lab": self.rgb, "workers": job.options.workers}
        return Job.of(job.image, axes=axes, spacing=spacing, mask=mask, **keywords)

    def cautions(self, job: Job) -> list[str]:
        """Say why an image's values may not mean what those of the training image did."""
        found = []
        if job.image.dtype.name != self.dtype:
            found.append(
                f"The classifier was trained on {self.dtype} values, but this image is "
                f"{job.image.dtype.name}. If their ranges differ, scale it to match or mark it too."
            )
        if self.channels == 3 and ("S" in job.layout.axes) != ("S" in self.axes):
            found.append(
                "Only one of this image and the training image is RGB. Check that their three "
                "channels show the same things."
            )
        return found

    def spacing_in_own_unit(
        self, spacing: Sequence[float], unit: str | None
    ) -> tuple[float, ...] | None:
        """Convert an image's pixel size, or return None if either unit is unknown."""
        if unit is None or self.unit is None:
            return None
        return tuple(convert(step, unit, self.unit) for step in spacing)

    def bytes_needed(self, job: Job) -> int:
        """Estimate the peak memory of describing one frame."""
        superpixels_a_pixel = math.prod(min(1, step / self.size) for step in _steps(job))
        a_superpixel = _BYTES_A_SUPERPIXEL + 8 * self.columns
        a_pixel = _BYTES_A_PIXEL + job.layout.channels * (5 + job.image.dtype.itemsize)
        return int(job.layout.length(SPATIAL) * (a_pixel + superpixels_a_pixel * a_superpixel))

    def describe(self, job: Job) -> FrameFeatures:
        """Make the superpixels and features of one frame, or part of one, of a `fitted` job."""
        if self.bytes_needed(job) > memory_limit():
            raise TooLargeError(
                f"An image of shape {job.layout.shape} is too large to classify in memory. Train "
                "on a part of it, and apply the saved model with `napari-flic classify`."
            )
        image, valid = job.load(job.frames[0])
        shape = job.layout.shape_of(_extended_axes(job.layout))
        spacing = _steps(job)
        labels = flic(
            image.reshape(*shape, -1),
            size=self.size,
            spacing=spacing,
            mask=None if valid is None else valid.reshape(shape),
            axes=SPATIAL[-len(shape) :] + "C",
            convert2lab=self.rgb,
            workers=job.options.workers,
            **self.options,
        )
        if valid is not None:
            image = np.where(valid[..., None], image, 0)
        # Rounding drops the last bits, in which nanometres and metres would differ.
        widths = [float(f"{step / self.size:.9g}") for step in spacing]
        workers = job.options.workers or available_cores()
        return _described(image, labels, widths, self.rgb, workers)
