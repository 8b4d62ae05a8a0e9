"""Superpixels in Jupyter, with no display and no Qt. Needs the extra `jupyter`."""

import html
import time
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_flic._base.installing import install_command

try:
    import ipywidgets
except ImportError as error:
    raise ImportError(
        f"napari_flic.notebook needs ipywidgets. Run: {install_command('ipywidgets')}"
    ) from error

from napari_flic._base.arrays import Array
from napari_flic._engine.intensity import Intensity
from napari_flic._render.picture import (
    add_outlines,
    display_range,
    fitted_size,
    png_bytes,
    resample,
    to_rgb,
)
from napari_flic._replay.recording import record_job
from napari_flic._replay.storyline import Storyline
from napari_flic._replay.views.page import embedded, still_of
from napari_flic._segment.frames import number_across_frames, run
from napari_flic._segment.job import Job
from napari_flic._segment.options import DEFAULT_COUNT, DESCRIPTIONS, Options

__all__ = ["Explorer", "explore"]

_STYLE = {"description_width": "90px"}
_AXIS_NAMES = {"Z": "Slice", "T": "Time"}
_PICTURE = 600  # Its longer side.
_FEWEST_PIXELS = 24  # Along that side, at the greatest zoom.
_PLAYER_TAB = 1


def _control(kind: Any, name: str, **settings: Any) -> Any:
    """Make a widget for an option, with the label and the help that all front ends share."""
    description = DESCRIPTIONS[name]
    return kind(description=description.label, tooltip=description.help, style=_STYLE, **settings)


def _option_controls(options: Options) -> dict[str, Any]:
    """Make the widgets of the main options, by name. The first is for the size or the number."""
    slider = {"continuous_update": False, "layout": {"width": "480px"}}
    # The first slider is logarithmic, so its ends are powers of ten.
    if options.size:
        name = "size"
        value = options.size
        scale = {"min": np.log10(value) - 1, "max": np.log10(value) + 1, "readout_format": ".3g"}
    else:
        name = "n_segments"
        value = options.n_segments or DEFAULT_COUNT
        scale = {"min": 0, "max": max(4, np.log10(value) + 1), "readout_format": ".0f"}
    return {
        name: _control(ipywidgets.FloatLogSlider, name, value=value, step=0.02, **scale, **slider),
        "compactness": _control(
            ipywidgets.FloatSlider,
            "compactness",
            value=options.compactness,
            step=0.5,
            max=max(DESCRIPTIONS["compactness"].usual[1], options.compactness),
            **slider,
        ),
        "adaptive": _control(ipywidgets.Checkbox, "adaptive", value=options.adaptive),
        "refine": _control(ipywidgets.Checkbox, "refine", value=options.refine),
    }


def _slider(
    description: str, tooltip: str, kind: Any = ipywidgets.IntSlider, **settings: Any
) -> Any:
    """Make a slider that changes the view, and not the superpixels."""
    layout = {"width": "300px"}
    return kind(description=description, tooltip=tooltip, style=_STYLE, layout=layout, **settings)


class _Outlines(ipywidgets.VBox):  # type: ignore[misc]
    """An image under its outlines, with sliders for zoom, place, slice and time."""

    def __init__(self, job: Job) -> None:
        layout = job.layout
        self.picture = ipywidgets.Image(
            format="png", layout={"max_width": "100%", "align_self": "flex-start"}
        )
        self._shown_axes = "".join(letter for letter in "ZYX" if letter in layout.axes)[-2:]
        most_doublings = max(np.log2(max(layout.shape_of(self._shown_axes)) / _FEWEST_PIXELS), 1)
        self.zoom = _slider(
            "Zoom",
            "How many times to enlarge the image.",
            kind=ipywidgets.FloatLogSlider,
            base=2,
            value=1,
            min=0,
            max=np.ceil(most_doublings),
            step=0.25,
            readout_format=".1f",
        )
        place = {"value": 50, "readout": False, "disabled": True}
        self.down = _slider("Down", "Move the enlarged part up and down.", **place)
        self.across = _slider("Across", "Move the enlarged part left and right.", **place)
        self.positions = {
            axis: _slider(
                _AXIS_NAMES.get(axis, f"Axis {axis}"),
                f"The position along {axis}.",
                value=layout.length(axis) // 2 if axis == "Z" else 0,
                max=layout.length(axis) - 1,
            )
            for axis in layout.label_axes
            if axis not in self._shown_axes
        }
        sliders = [self.across, self.down, self.zoom, *self.positions.values()]
        rows = ipywidgets.Box(sliders, layout={"flex_flow": "row wrap"})
        super().__init__([self.picture, rows])
        self._loaded: tuple[int, Array, Intensity] | None = None
        for slider in sliders:
            slider.observe(lambda _: self._draw(), "value")

    def show(self, job: Job, volumes: Array) -> None:
        """Draw the (frames, Z, Y, X) labels of a job."""
        self._job = job
        self._volumes = volumes.copy()
        self._draw()

    def _draw(self) -> None:
        """Draw the part of the image that the sliders choose."""
        job = self._job
        at = {axis: slider.value for axis, slider in self.positions.items()}
        position = tuple(at[axis] for axis in job.layout.frame_axes)
        frame = job.frames.index(position)
        if self._loaded is None or self._loaded[0] != frame:
            volume = job.load(position)[0]
            self._loaded = frame, volume, display_range(volume, job.settings.lab)
        _, volume, intensity = self._loaded
        lengths = job.layout.shape_of(self._shown_axes)
        cuts: dict[str, Any] = {axis: at.get(axis, 0) for axis in "ZYX"}
        places = (self.down, self.across)
        for axis, length, place in zip(self._shown_axes, lengths, places, strict=True):
            shown = max(round(length / self.zoom.value), 1)
            first = round((length - shown) * place.value / 100)
            cuts[axis] = slice(first, first + shown)
            place.disabled = shown == length
        spacing = tuple(job.settings.spacing["ZYX".index(axis)] for axis in self._shown_axes)
        size = fitted_size(lengths, spacing, _PICTURE)
        cut = tuple(cuts.values())
        picture = to_rgb(resample(volume[cut], size), intensity)
        add_outlines(picture, self._volumes[frame][cut])
        self.picture.value = png_bytes(picture)


class Explorer(ipywidgets.VBox):  # type: ignore[misc]
    """The main options above live outlines and a player. `explore` makes one."""

    def __init__(self, image: ArrayLike, **options: Any) -> None:
        # Refining ends in a merge, so it cannot be the default where merging is turned off.
        options = {"refine": bool(options.get("enforce_connectivity", True))} | options
        job = Job.of(image, **options)
        self._image = image
        self._given = options
        self._controls = _option_controls(job.options)
        self._outlines = _Outlines(job)
        self._status = ipywidgets.HTML()
        self._player = ipywidgets.HTML()
        self._tabs = ipywidgets.Tab(
            [self._outlines, self._player], titles=["Outlines", "Watch it work"]
        )
        super().__init__(
            [*self._controls.values(), self._status, self._tabs], layout={"max_width": "1000px"}
        )
        self._segment(job)
        for control in self._controls.values():
            control.observe(self._on_option, "value")
        self._tabs.observe(self._show_player, "selected_index")

    @property
    def labels(self) -> NDArray[np.int32]:
        """The superpixels on show."""
        return self._labels

    @property
    def options(self) -> dict[str, Any]:
        """The keywords with which `flic` gives `labels`."""
        options = self._given | {name: control.value for name, control in self._controls.items()}
        if "n_segments" in self._controls:
            options["n_segments"] = round(options["n_segments"])
        return options

    def _on_option(self, _: Any) -> None:
        try:
            self._segment(Job.of(self._image, **self.options))
        except (ValueError, MemoryError) as error:  # A callback's traceback would go unseen.
            self._status.value = html.escape(str(error))

    def _segment(self, job: Job) -> None:
        started = time.perf_counter()
        volumes, counts, _ = run(job, None)
        seconds = time.perf_counter() - started
        self._outlines.show(job, volumes)
        self._status.value = f"{sum(counts):,} superpixels in {1000 * seconds:,.0f} ms"
        self._job = job
        self._labels = number_across_frames(job, volumes, counts)
        self._player.value = ""
        self._show_player()

    def _show_player(self, _: Any = None) -> None:
        """Record the run, but only once its tab is open."""
        if self._tabs.selected_index != _PLAYER_TAB or self._player.value:
            return
        try:
            storyline = Storyline([record_job(self._job, None)[0]])
            self._player.value = embedded(storyline, still_of(storyline))
        except MemoryError as error:
            self._player.value = html.escape(str(error))


def explore(image: ArrayLike, **options: Any) -> Explorer:
    """Try the main options on an image, and watch the run. It takes the options of `flic`.

    Show the returned widget in a cell; its `labels` and `options` follow the controls.
    Sliders zoom in, and go through the slices of a volume and the frames of a stack.

    Parameters
    ----------
    image : array_like
        As for `flic`.
    **options
        Any keyword of `flic`. Here `refine` is on unless you turn it off.
    """
    return Explorer(image, **options)
