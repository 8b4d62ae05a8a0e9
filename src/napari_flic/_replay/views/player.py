"""A player for a recorded run, on ipywidgets."""

from typing import Any

import ipywidgets

from napari_flic._render.picture import png_bytes
from napari_flic._replay.schedule import SPEEDS, TICK_SECONDS, PlaybackSchedule
from napari_flic._replay.timeline import STEP_SIZES, Frames, Timeline

from .drawing import Painter
from .text import inspector_html, legend_html


class Player(ipywidgets.VBox):  # type: ignore[misc]
    """The browser's clock drives `play`; the kernel draws whichever frame is due."""

    def __init__(self, timeline: Timeline) -> None:
        self._painter = Painter(timeline)
        self._frames = Frames(timeline, "pass")
        self._schedule = PlaybackSchedule(self._frames)
        self._following = False  # True while one control is being set to match another.
        narrow, small = {"width": "auto"}, {"width": "36px"}
        fitted = {"description_width": "initial"}
        self.picture = ipywidgets.Image(
            format="png", layout={"max_width": "100%", "align_self": "flex-start"}
        )
        self.caption, self.inspector = ipywidgets.HTML(), ipywidgets.HTML()
        self.play = ipywidgets.Play(interval=round(1000 * TICK_SECONDS), show_repeat=False)
        self.position = ipywidgets.IntSlider(
            readout=False, tooltip="Timeline", layout={"flex": "1"}
        )
        self.back = ipywidgets.Button(icon="step-backward", tooltip="Step back", layout=small)
        self.forward = ipywidgets.Button(icon="step-forward", tooltip="Step forward", layout=small)
        self.step_size = ipywidgets.Dropdown(
            options=STEP_SIZES, value="pass", description="Step by", layout=narrow, style=fitted
        )
        speeds = [(f"{speed:g}×", speed) for speed in SPEEDS]
        self.speed = ipywidgets.Dropdown(
            options=speeds, value=1.0, description="Speed", layout=narrow, style=fitted
        )
        super().__init__(
            [
                self.picture,
                self.caption,
                ipywidgets.HBox([self.play, self.back, self.forward, self.position]),
                ipywidgets.HBox([self.step_size, self.speed]),
                ipywidgets.HTML(legend_html(columns=3)),
                self.inspector,
            ],
            layout={"max_width": "600px"},
        )
        self.play.observe(self._on_tick, "value")
        self.position.observe(self._on_scrub, "value")
        self.step_size.observe(self._on_pace, "value")
        self.speed.observe(self._on_pace, "value")
        self.back.on_click(lambda _: self._step(-1))
        self.forward.on_click(lambda _: self._step(1))
        self._go_to(0)

    def _step(self, by: int) -> None:
        self.play.playing = False
        self.position.value += by

    def _on_tick(self, _: Any) -> None:
        if not self._following:
            self._show(*self._schedule.at(self.play.value))

    def _on_scrub(self, _: Any) -> None:
        if not self._following:
            self._go_to(self.position.value)

    def _on_pace(self, _: Any) -> None:
        index = self.position.value
        if self.step_size.value != self._frames.by:
            scan = self._frames.step(index).scan
            self._frames = Frames(self._frames.timeline, self.step_size.value)
            index = self._frames.index_of_pass(scan)
        self._schedule = PlaybackSchedule(self._frames, self.speed.value)
        self._go_to(index)

    def _go_to(self, index: int) -> None:
        self._following = True
        self.position.max, self.play.max = len(self._frames) - 1, len(self._schedule) - 1
        self.play.value = self._schedule.tick_of(index)
        self._show(index, 1.0)

    def _show(self, index: int, fraction: float) -> None:
        self._following = True
        self.position.value = index
        self._following = False
        frame = self._frames.part_way(index, fraction)
        self.picture.value = png_bytes(self._painter.draw(frame))
        self.caption.value = f"<b>{frame.caption}</b>"
        self.inspector.value = inspector_html(frame)
