"""Superpixels in Jupyter, with no display and no Qt. Needs the extra `jupyter`."""

import html
import time
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

try:
    import ipywidgets
except ImportError as error:
    raise ImportError(
        "napari_flic.notebook needs ipywidgets. In the checkout, run: pip install '.[jupyter]'"
    ) from error

from napari_flic._render.picture import fitted_size, outlined, png_bytes
from napari_flic._replay.recording import record_job
from napari_flic._replay.views.player import Player
from napari_flic._segment.frames import number_across_frames, run
from napari_flic._segment.job import Job
from napari_flic._segment.options import DEFAULT_COUNT, DESCRIPTIONS

__all__ = ["Explorer", "explore"]


def _control(kind: Any, name: str, **settings: Any) -> Any:
    description = DESCRIPTIONS[name]
    style = {"description_width": "90px"}
    return kind(description=description.label, tooltip=description.help, style=style, **settings)


class Explorer(ipywidgets.VBox):  # type: ignore[misc]
    """The main options above live outlines and a player. `explore` makes one."""

    def __init__(self, image: ArrayLike, **options: Any) -> None:
        job = Job.of(image, **options)
        self._image, self._given, chosen = image, options, job.options
        slider = {"continuous_update": False, "layout": {"width": "480px"}}
        name, value = (
            ("size", chosen.size)
            if chosen.size
            else ("n_segments", chosen.n_segments or DEFAULT_COUNT)
        )
        decades = np.log10(value)
        low, high = (decades - 1, decades + 1) if chosen.size else (0, max(4, decades + 1))
        self._controls = {
            name: _control(
                ipywidgets.FloatLogSlider,
                name,
                value=value,
                min=low,
                max=high,
                step=0.02,
                readout_format=".3g" if chosen.size else ".0f",
                **slider,
            ),
            "compactness": _control(
                ipywidgets.FloatSlider,
                "compactness",
                value=chosen.compactness,
                step=0.5,
                max=max(DESCRIPTIONS["compactness"].usual[1], chosen.compactness),
                **slider,
            ),
            "adaptive": _control(ipywidgets.Checkbox, "adaptive", value=chosen.adaptive),
        }
        self._picture = ipywidgets.Image(format="png", layout={"max_width": "100%"})
        self._status = ipywidgets.HTML()
        self._stage = ipywidgets.Box()
        self._tabs = ipywidgets.Tab(
            [self._picture, self._stage], titles=["Outlines", "Watch it work"]
        )
        super().__init__(
            [*self._controls.values(), self._status, self._tabs], layout={"max_width": "640px"}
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
        size = fitted_size(job.volume_shape[1:], job.settings.spacing[1:], 560)
        picture = outlined(job.load(job.frames[0])[0], volumes[0], job.settings.lab, size)
        self._picture.value = png_bytes(picture)
        self._status.value = f"{sum(counts):,} superpixels in {1000 * seconds:,.0f} ms"
        self._job, self._labels = job, number_across_frames(job, volumes, counts)
        for player in self._stage.children:
            player.close()
        self._stage.children = ()
        self._show_player()

    def _show_player(self, _: Any = None) -> None:
        if self._tabs.selected_index == 1 and not self._stage.children:
            self._stage.children = (Player(record_job(self._job, None)[0]),)


def explore(image: ArrayLike, **options: Any) -> Explorer:
    """Try the main options on an image, and watch the run. It takes the options of `flic`.

    Show the returned widget in a cell; its `labels` and `options` follow the controls.
    A volume shows its middle slice, and a stack its first frame.

    Parameters
    ----------
    image : array_like
        As for `flic`.
    **options
        Any keyword of `flic`.
    """
    return Explorer(image, **options)
