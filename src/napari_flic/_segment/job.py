"""A caller's image, mask and options, checked and put in the engine's terms."""

import functools
import itertools
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_flic._base.arrays import Array
from napari_flic._base.axes import SPATIAL, AxisLayout, ChannelAxis, read_layout
from napari_flic._base.checks import as_array_like, checked_spacing
from napari_flic._base.errors import InputError, InputTypeError
from napari_flic._engine.settings import Settings

from .options import Options


def _rounded(value: float) -> float:
    """Drop the last bits, in which nanometres and metres would differ."""
    return float(f"{value:.9g}")


def _is_lab(layout: AxisLayout, convert2lab: bool | None) -> bool:
    """Say whether colours are compared in CIELAB."""
    if convert2lab is None:
        return layout.length("S") == layout.channels and layout.channels in (3, 4)
    if convert2lab and layout.channels not in (3, 4):
        raise InputError(
            f"convert2lab=True needs RGB or RGBA, but the image has {layout.channels} channel(s). "
            "Leave convert2lab out, or correct channel_axis."
        )
    return convert2lab


def _channel_ranges(layout: AxisLayout, options: Options) -> tuple[tuple[float, float], ...] | None:
    """Return the range of each channel."""
    if options.intensity_range is None:
        return None
    pairs = [(low, high) for low, high in np.reshape(options.intensity_range, (-1, 2)).tolist()]
    if len(pairs) == 1:
        return tuple(pairs * layout.channels)
    if layout.channels == 4 and _is_lab(layout, options.convert2lab) and len(pairs) == 3:
        pairs.append(pairs[-1])  # Alpha needs no range of its own.
    if len(pairs) != layout.channels:
        raise InputError(
            f"intensity_range has {len(pairs)} pairs, but the image has {layout.channels} "
            "channel(s). Give one pair, or one for each channel."
        )
    return tuple(pairs)


@functools.lru_cache(8)
def _settings(layout: AxisLayout, spacing: tuple[float, ...], options: Options) -> Settings:
    """Restate the options for the engine: along Z, Y and X, and in units of the finest pixel."""
    lengths = layout.shape_of(layout.spatial_axes)
    finest = min((s for s, n in zip(spacing, lengths, strict=True) if n > 1), default=min(spacing))
    relative = layout.along_zyx([_rounded(step / finest) for step in spacing], 1.0)
    sigma: tuple[float, ...] | None = None
    if isinstance(options.sigma, tuple):
        if len(options.sigma) != len(spacing):
            raise InputError(
                f"sigma must be one number, or one for each of the spatial axes "
                f"{layout.spatial_axes}, but got {options.sigma}."
            )
        sigma = layout.along_zyx(options.sigma, 0.0)
    elif isinstance(options.sigma, float):
        sigma = tuple(options.sigma / step for step in relative)
    return Settings(
        count=options.n_segments,
        size=None if options.size is None else _rounded(options.size / finest),
        compactness=options.compactness,
        iterations=options.max_num_iter,
        connectivity=options.connectivity,
        adaptive=options.adaptive,
        refine=options.refine,
        sigma=sigma,
        spacing=relative,
        lab=_is_lab(layout, options.convert2lab),
        intensity_range=_channel_ranges(layout, options),
        connected=options.enforce_connectivity,
        gradient_start=options.init == "gradient",
        back_and_forth=options.scan == "back-and-forth",
        joint=options.update == "joint",
    )


def usable_pixels(
    layout: AxisLayout, lab: bool, image: Any, mask: Any
) -> tuple[Array, Array | None]:
    """Load one frame as (Z, Y, X, C), with which pixels get a label, or None for all.

    Left out are those that are masked, fully transparent, NaN or infinite.
    """
    image = np.asanyarray(image)
    conditions = []
    if mask is not None:
        conditions.append(layout.to_volume(np.asarray(mask), channels=False) != 0)
    if np.ma.is_masked(image):
        conditions.append(~layout.to_volume(np.ma.getmaskarray(image)).any(axis=-1))
    volume = layout.to_volume(np.asarray(image))
    if layout.channels == 4 and (lab or layout.length("S") == 4):
        conditions.append(volume[..., 3] != 0)
        volume = volume[..., :3]
    if volume.dtype.kind == "f" and not (np.isfinite(volume.min()) and np.isfinite(volume.max())):
        conditions.extend(np.isfinite(volume[..., c]) for c in range(volume.shape[3]))
    if not conditions:
        return volume, None
    valid = functools.reduce(np.logical_and, conditions)
    return volume, (None if valid.all() else np.ascontiguousarray(valid))


def _checked_like_labels(value: Any, name: str, layout: AxisLayout) -> Any:
    """Check an array that has the shape of the labels, or of one frame of them."""
    value = as_array_like(value, name)
    shapes = [layout.shape_of(layout.label_axes)]
    if layout.frame_axes:
        shapes.append(layout.shape_of(layout.spatial_axes))
    if tuple(value.shape) not in shapes:
        raise InputError(
            f"{name} has shape {tuple(value.shape)}, but must have the image's shape without "
            f"its channels: {' or '.join(map(str, shapes))}."
        )
    return value


def _checked_start(start: Any, layout: AxisLayout, options: Options) -> Any:
    """Check the labels to begin from, and warn if they overrule the number asked for."""
    start = _checked_like_labels(start, "start", layout)
    if start.dtype.kind == "f":
        raise InputTypeError(
            f"start must hold integers, but has dtype {start.dtype}. Use .astype(int)."
        )
    if options.track and len(start.shape) > len(layout.spatial_axes):
        raise InputError(
            "With track=True, start is for the first frame alone, so it must have the shape "
            f"{layout.shape_of(layout.spatial_axes)}. Pass just that frame of it."
        )
    count_differs = options.n_segments is not None and options.n_segments != len(np.unique(start))
    if options.size is not None or count_differs:
        warnings.warn(
            "start decides how many superpixels there are, so n_segments and size are ignored. "
            "Leave them out.",
            stacklevel=4,
        )
    return start


@dataclass(frozen=True)
class Job:
    """Everything about a run, checked, with no pixel loaded yet."""

    image: Any
    mask: Any
    layout: AxisLayout
    spacing: tuple[float, ...]
    options: Options
    settings: Settings
    alpha_is_guessed: bool  # Whether a fourth channel was taken for alpha by its place.
    start: Any

    @classmethod
    def of(
        cls,
        image: Any,
        *,
        spacing: Sequence[float] | None = None,
        mask: Any = None,
        start: Any = None,
        channel_axis: ChannelAxis = "auto",
        axes: str | None = None,
        **keywords: Any,
    ) -> "Job":
        """Check the arguments of a call to `flic`."""
        options = Options.named(**keywords)
        image = as_array_like(image, "image")
        shape = tuple(image.shape)
        if len(shape) < 2 or not math.prod(shape):
            raise InputError(
                f"image must have at least two axes and one pixel, but has shape {shape}. "
                "For a single row, pass image[np.newaxis]."
            )
        layout = read_layout(shape, axes, channel_axis, warn=spacing is None)
        spacing = checked_spacing(spacing, layout.spatial_axes)
        if mask is not None:
            mask = _checked_like_labels(mask, "mask", layout)
        if start is not None:
            start = _checked_start(start, layout, options)
        if options.track and not layout.frame_axes:
            raise InputError(
                f"track=True follows frames through time, but shape {shape} is read as "
                f"{layout.axes}. Name the time axis, as in axes='TYX'."
            )
        settings = _settings(layout, spacing, options)
        alpha_is_guessed = axes is None and not options.convert2lab and layout.length("S") == 4
        return cls(image, mask, layout, spacing, options, settings, alpha_is_guessed, start)

    @property
    def frames(self) -> list[tuple[int, ...]]:
        """Each frame's position along the frame axes. A single image has the one position ()."""
        return list(itertools.product(*map(range, self.layout.shape_of(self.layout.frame_axes))))

    @property
    def volume_shape(self) -> tuple[int, ...]:
        """The shape of a frame, as (Z, Y, X)."""
        return self.layout.shape_of(SPATIAL)

    @property
    def mask_axes(self) -> str:
        """The mask's axes: those of the labels, or of one frame if it serves for all."""
        return self._axes_of(self.mask)

    def _axes_of(self, array: Any) -> str:
        if len(array.shape) == len(self.layout.label_axes):
            return self.layout.label_axes
        return self.layout.spatial_axes

    @property
    def outside_label(self) -> int:
        """The label of the pixels that are left out: 0, or -1 if superpixels count from 0."""
        return min(0, self.options.start_label - 1)

    @property
    def keeps_numbers(self) -> bool:
        """Whether labels carry on from `start` or from the frame before."""
        return self.start is not None or self.options.track

    def refuse_kept_numbers(self, reason: str) -> None:
        """Refuse `start` and `track`, for a kind of run that has this `reason` to renumber."""
        if self.keeps_numbers:
            option = "track=True" if self.options.track else "start"
            raise InputError(f"{reason}, so labels cannot keep their numbers. Leave {option} out.")

    def load_start(self, frame: tuple[int, ...]) -> Array:
        """Load the labels that one frame begins from, as (Z, Y, X) int32."""
        layout = self.layout
        index = layout.frame_index(frame, self._axes_of(self.start))
        start = layout.to_volume(np.asarray(self.start[index]), channels=False)
        if (largest := max(int(start.max()), -int(start.min()))) >= 2**31:
            raise InputError(
                f"start has a label as large as {largest:,}, which int32 cannot hold. Renumber it "
                "with skimage.segmentation.relabel_sequential."
            )
        return start.astype(np.int32, copy=False)

    def load(self, frame: tuple[int, ...]) -> tuple[Array, Array | None]:
        """Load one frame, as `usable_pixels` does."""
        layout = self.layout
        mask = None if self.mask is None else self.mask[layout.frame_index(frame, self.mask_axes)]
        image = self.image[layout.frame_index(frame, layout.axes)]
        if self.alpha_is_guessed:
            image = np.asanyarray(image)
            if not np.asarray(image)[..., 3].all():
                self.warn_if_alpha_is_guessed()
        return usable_pixels(layout, self.settings.lab, image, mask)

    def warn_if_alpha_is_guessed(self) -> None:
        """Say that pixels are being left out on a guess, if they are."""
        if self.alpha_is_guessed:
            warnings.warn(
                f"Reading shape {self.layout.shape} as RGBA, so pixels whose fourth value is 0 get "
                "no superpixel. If it has 4 channels, pass channel_axis=-1; if it is RGBA, "
                f"axes={self.layout.axes!r} silences this.",
                stacklevel=2,
            )
