"""The controls of step mode."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, PushButton, Slider
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QFileDialog

from napari_flic._napari.layers.bindings import Bindings
from napari_flic._napari.layers.inputs import LayerInput
from napari_flic._napari.qt.parts import group, paragraph, row
from napari_flic._replay.frame import Frame
from napari_flic._replay.schedule import SPEEDS, TICK_SECONDS, PlaybackSchedule
from napari_flic._replay.timeline import STEP_SIZES, Frames, Timeline
from napari_flic._replay.views.movie import save_movie
from napari_flic._replay.views.text import inspector_html, legend_html

from .layers import StepLayers
from .plot import ConvergencePlot

_CLICK_SLOP = 4  # Pixels on screen that the mouse may move in a click.
_HINT = "Click a superpixel to jump to its turn. Step by pixel to see why each one moves."


class _Playback:
    """One recording on the canvas."""

    def __init__(self, layers: StepLayers, frames: Frames, speed: float) -> None:
        self.layers, self.frames, self.schedule = layers, frames, PlaybackSchedule(frames, speed)
        self.tick = 0
        self.frame: Frame = frames[0]


class StepPanel:
    def __init__(self, viewer: Any, export: Callable[..., None]) -> None:
        self._viewer, self._export = viewer, export
        self._playback: _Playback | None = None
        self._bindings = Bindings(viewer)
        self.back = PushButton(name="back", text="◂ Back", tooltip="Go back one step. Key: comma.")
        self.play = PushButton(name="play", text="Play", tooltip="Play or pause. Key: K.")
        self.forward = PushButton(
            name="forward", text="Step ▸", tooltip="Go forward one step. Key: full stop."
        )
        self.timeline = Slider(
            name="timeline", readout=False, tooltip="Drag to any moment of the run."
        )
        self.step_size = ComboBox(
            name="step_size",
            choices=[(f"by {size}", size) for size in STEP_SIZES],
            value="pass",
            tooltip="How far one step goes.",
        )
        self.speed = ComboBox(
            name="speed",
            choices=[(f"{speed:g}×", speed) for speed in SPEEDS],
            value=1.0,
            tooltip="The speed of play. A slower one skips fewer superpixels.",
        )
        self.save = PushButton(
            name="export", text="Export…", tooltip="Save the run as a GIF or MP4."
        )
        self.follow = CheckBox(
            name="follow",
            text="Go to the slice being scanned",
            value=True,
            tooltip="Untick to stay on a slice of your choice.",
        )
        self.caption = paragraph(name="caption")
        self.caption.min_height = 2 * self.caption.native.fontMetrics().lineSpacing() + 2
        self.inspector = paragraph(rich=True, name="inspector")
        self.plot = ConvergencePlot()
        parts = [
            row(self.back, self.play, self.forward),
            self.timeline,
            row(self.step_size, self.speed, self.save),
        ]
        parts += [self.follow, self.caption, self.inspector, paragraph(legend_html(2), rich=True)]
        self.widget = group(parts, labels=False, visible=False)
        self.widget.native.layout().addWidget(self.plot)
        self._timer = QTimer(self.widget.native)
        self._timer.setInterval(round(1000 * TICK_SECONDS))
        self._timer.timeout.connect(self._on_tick)
        self.back.changed.connect(lambda: self._step(-1))
        self.forward.changed.connect(lambda: self._step(1))
        self.play.changed.connect(self._toggle)
        self.timeline.changed.connect(self._go_to)
        self.step_size.changed.connect(self._on_pace)
        self.speed.changed.connect(self._on_pace)
        self.save.changed.connect(self._ask_to_export)

    @property
    def frame(self) -> Frame | None:
        """The frame on show."""
        return self._playback.frame if self._playback else None

    def open(self, reading: LayerInput, timeline: Timeline) -> None:
        self.close()
        layers = StepLayers(self._viewer, reading, timeline)
        self._playback = _Playback(layers, Frames(timeline, self.step_size.value), self.speed.value)
        self.plot.set_timeline(timeline)
        self.follow.visible = timeline.result.ndim > 2
        self._bindings.key(",", lambda _: self._step(-1))
        self._bindings.key(".", lambda _: self._step(1))
        self._bindings.key("K", lambda _: self._toggle())
        self._bindings.mouse(self._viewer.mouse_drag_callbacks, self._on_mouse)
        events = self._viewer.dims.events
        for emitter in (events.point, events.order, events.ndisplay):
            self._bindings.event(emitter, layers.show_marks)
        self.widget.show()
        self._go_to(0)

    def close(self) -> None:
        self.pause()
        self._bindings.release()
        playback, self._playback = self._playback, None
        if playback:
            playback.layers.remove()
        self.widget.hide()

    def pause(self) -> None:
        self._timer.stop()
        self.play.text = "Play"

    def _toggle(self) -> None:
        if self._timer.isActive() or self._playback is None:
            self.pause()
            return
        if self.timeline.value == self.timeline.max:
            self._go_to(0)
        self.play.text = "Pause"
        self._timer.start()

    def _step(self, by: int) -> None:
        self.pause()
        self._go_to(min(max(self.timeline.value + by, 0), int(self.timeline.max)))

    def _on_tick(self) -> None:
        if playback := self._playback:
            playback.tick += 1
            if playback.tick >= len(playback.schedule) - 1:
                self.pause()
            self._show(playback, *playback.schedule.at(playback.tick))

    def _go_to(self, index: int) -> None:
        if playback := self._playback:
            playback.tick = playback.schedule.tick_of(index)
            self._show(playback, index, 1.0)

    def _on_pace(self) -> None:
        if playback := self._playback:
            index = self.timeline.value
            if playback.frames.by != self.step_size.value:
                scan = playback.frames.step(index).scan
                playback.frames = Frames(playback.frames.timeline, self.step_size.value)
                index = playback.frames.index_of_pass(scan)
            playback.schedule = PlaybackSchedule(playback.frames, self.speed.value)
            self._go_to(index)

    def _show(self, playback: _Playback, index: int, fraction: float) -> None:
        frames = playback.frames
        playback.frame = frame = frames.part_way(index, fraction)
        with self.timeline.changed.blocked():
            self.timeline.max, self.timeline.value = len(frames) - 1, index
        self.caption.value = frame.caption
        self.inspector.value = inspector_html(frame) or _HINT
        self.plot.set_position(
            min(1, (frames.step(index).scan + 1) / max(frames.timeline.passes, 1))
        )
        if self.follow.value:
            playback.layers.go_to_action(frame)
        playback.layers.show(frame)

    def _on_mouse(self, _: Any, event: Any) -> Iterator[None]:
        pressed_at, position, button = np.array(event.pos), event.position, event.button
        yield
        while event.type == "mouse_move":
            if np.abs(event.pos - pressed_at).max() > _CLICK_SLOP:
                return
            yield
        if self._playback and button == 1 and self._viewer.dims.ndisplay == 2:
            self._jump_to(self._playback, self._playback.layers.index_at(position))

    def _jump_to(self, playback: _Playback, pixel: Any) -> None:
        frames, frame = playback.frames, playback.frame
        # Merging renumbers the superpixels, so the result is looked up one frame earlier.
        labels = frames[-2].labels if frame.stage == "result" else frame.labels
        if (pixel >= 0).all() and (pixel < labels.shape).all():
            scan = frames.timeline.turn_of(
                int(labels[tuple(pixel)]), frames.step(self.timeline.value).scan
            )
            if scan is not None:
                self.pause()
                if frames.by == "iteration":
                    self.step_size.value = "superpixel"
                self._go_to(playback.frames.index_of_pass(scan))

    def _ask_to_export(self) -> None:
        self.pause()
        name, kind = QFileDialog.getSaveFileName(
            self.widget.native, "Export the run", "flic.gif", "GIF (*.gif);;MP4 (*.mp4)"
        )
        if name and self._playback:
            path = Path(name)
            if not path.suffix:
                path = path.with_suffix(".mp4" if "mp4" in kind else ".gif")
            frames, speed = self._playback.frames, self.speed.value
            self._export(
                "Exporting…",
                lambda progress: save_movie(frames, path, speed, progress),
                lambda _: f"Saved {path.name}.",
            )
