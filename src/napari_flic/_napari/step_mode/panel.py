"""The controls of step mode."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, Label, PushButton
from napari.components import ViewerModel
from napari.utils.events import Event
from qtpy.QtCore import Qt, QTimer
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QFileDialog

from napari_flic._base.progress import Progress
from napari_flic._napari import compat
from napari_flic._napari.layers.bindings import Bindings
from napari_flic._napari.layers.inputs import LayerInput
from napari_flic._napari.qt.parts import group, narrow, paragraph, row
from napari_flic._replay.comparison import counterpart, is_of_same_image
from napari_flic._replay.frame import Frame
from napari_flic._replay.history import prepare
from napari_flic._replay.playback import Playback
from napari_flic._replay.recording import record_job
from napari_flic._replay.schedule import SPEEDS
from napari_flic._replay.storyline import Storyline
from napari_flic._replay.timeline import STEP_SIZES, Timeline
from napari_flic._replay.views.export import export
from napari_flic._replay.views.loupe import draw_loupe
from napari_flic._replay.views.text import bars_html, legend_html

from .chapter_bar import ChapterBar
from .display import Display

StartJob = Callable[[str, Callable[[Progress], Any], Callable[[Any], str]], object]
"""Takes a title, work for another thread, and what to do with its result, which gives a status."""

_CLICK_SLOP = 4  # Pixels on screen that the mouse may move in a click.
_TICK_MILLISECONDS = 33
_LONGEST_TICK = 0.25  # Seconds. A slow machine plays for longer rather than skip a pass.
_CAMERA_SECONDS = 0.16
_LOUPE = 110
_FORMATS = {"Web page (*.html)": ".html", "GIF (*.gif)": ".gif", "MP4 (*.mp4)": ".mp4"}
_COMPARISONS = (
    ("Compare…", ""),
    ("Forward against back-and-forth scans", "scan"),
    ("Separate against joint updates", "update"),
    ("This run against the one before", "previous"),
)
_HINT = "Point at an outline for the loupe. Click for a turn."


def _lines(label: Label, count: int) -> Label:
    """Keep room for some lines, so that the controls below stay put as the text changes."""
    label.min_height = count * label.native.fontMetrics().lineSpacing() + 2
    label.native.setAlignment(Qt.AlignmentFlag.AlignTop)
    return label


class StepPanel:
    def __init__(self, viewer: ViewerModel, start_job: StartJob) -> None:
        self._viewer, self._start_job = viewer, start_job
        self._display: Display | None = None
        self._reading: LayerInput | None = None
        self._latest: Timeline | None = None
        self._previous: Timeline | None = None
        self._bindings = Bindings(viewer)
        self._make_controls()
        self._timer, self._ticked_at = QTimer(self.widget.native), 0.0
        self._timer.setInterval(_TICK_MILLISECONDS)
        self._timer.timeout.connect(self._on_tick)
        self.back.changed.connect(lambda: self._step(forward=False))
        self.forward.changed.connect(lambda: self._step(forward=True))
        self.play.changed.connect(self._toggle)
        self.timeline.sought.connect(lambda position: self._change(lambda p: p.seek(position)))
        self.step_size.changed.connect(lambda by: self._change(lambda p: p.set_step_size(by)))
        self.speed.changed.connect(lambda speed: self._change(lambda p: p.set_speed(speed)))
        for box in (self.follow, self.follow_camera, self.fill):
            box.changed.connect(lambda: self._show())
        self.compare.changed.connect(self._on_compare)
        self.save.changed.connect(self._ask_to_export)

    def _make_controls(self) -> None:
        self.back = PushButton(name="back", text="◂ Back", tooltip="Go back one step. Key: comma.")
        self.play = PushButton(name="play", text="Play", tooltip="Play or pause. Key: K.")
        self.forward = PushButton(
            name="forward", text="Step ▸", tooltip="Go forward one step. Key: full stop."
        )
        self.timeline = ChapterBar()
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
            tooltip="The speed of play. A lower one lingers on more superpixels.",
        )
        self.save = PushButton(
            name="export", text="Export…", tooltip="Save the run as a web page, a GIF or an MP4."
        )
        self.compare = ComboBox(
            name="compare",
            choices=lambda _: _COMPARISONS[: None if self._previous else -1],
            tooltip="Show a second run beside this one: with the other way of scanning, with the "
            "other way of updating the seeds, or the one before you last pressed Run.",
        )
        choices = self.compare.native.view()
        choices.setMinimumWidth(choices.fontMetrics().horizontalAdvance(_COMPARISONS[1][0]) + 40)
        self.follow_camera = CheckBox(
            name="follow_camera", text="Follow", tooltip="Zoom in on the superpixel being scanned."
        )
        self.fill = CheckBox(
            name="fill", text="Mean colours", tooltip="Fill each superpixel with its mean colour."
        )
        self.follow = CheckBox(
            name="follow",
            text="Slice",
            value=True,
            tooltip="Go to the slice being scanned. Untick to stay on a slice of your choice.",
        )
        self.caption = _lines(paragraph(name="caption"), 2)
        self.explanation = _lines(paragraph(name="explanation"), 2)
        self.loupe = Label(name="loupe", visible=False, tooltip="The pixel among its neighbours.")
        self.loupe.native.setFixedSize(_LOUPE, _LOUPE)
        self.inspector = paragraph(rich=True, name="inspector")
        # At the least widths that Qt would give them, these rows would not fit the dock.
        for button in (self.back, self.play, self.forward, self.save):
            button.min_width = 50
        self.step_size.min_width, self.speed.min_width, self.compare.min_width = 105, 65, 95
        parts = [
            row(self.back, self.play, self.forward, self.save),
            row(self.step_size, self.speed, narrow(self.compare)),
            row(self.follow_camera, self.fill, self.follow),
            self.caption,
            self.explanation,
            row(self.loupe, self.inspector),
        ]
        self.widget = group(parts, labels=False, visible=False)
        self.widget.native.layout().insertWidget(1, self.timeline)

    @property
    def frame(self) -> Frame | None:
        """The frame on show. While merging and refining, it is the search's last."""
        return self._display.scenes[0].as_frame() if self._display else None

    def open(self, reading: LayerInput, timeline: Timeline) -> None:
        self.close()
        if self._latest and is_of_same_image(timeline, self._latest):
            self._previous = self._latest
        self._reading, self._latest = reading, timeline
        with self.compare.changed.blocked():
            self.compare.reset_choices()
            self.compare.value = ""
        self.follow.visible = timeline.result.ndim > 2
        self._bindings.key(",", lambda _: self._step(forward=False))
        self._bindings.key(".", lambda _: self._step(forward=True))
        self._bindings.key("K", lambda _: self._toggle())
        self._bindings.mouse(self._viewer.mouse_drag_callbacks, self._on_press)
        self._bindings.mouse(self._viewer.mouse_move_callbacks, self._on_hover)
        dims, camera = self._viewer.dims.events, compat.camera(self._viewer).events
        for emitter in (dims.point, dims.order, dims.ndisplay, camera.zoom):
            self._bindings.event(emitter, self._on_view)
        self.widget.show()
        self._present(timeline)

    def close(self) -> None:
        self._bindings.release()
        self._reading = self._previous = None
        self._remove_display()
        self.timeline.show_position(None)
        self.widget.hide()

    def _remove_display(self) -> None:
        display, self._display = self._display, None
        self.pause()
        if display:
            display.remove()

    def _present(self, *timelines: Timeline) -> None:
        """Show one run or two, from the same step of the same chapter as was on show."""
        assert self._reading is not None
        playback = Playback(Storyline(timelines), self.step_size.value, self.speed.value)
        if self._display:
            playback.take_up(self._display.playback)
        is_reframed = self._display is not None
        self._remove_display()
        self._display = Display(self._viewer, self._reading, playback)
        # Two runs lie side by side in one world, so a camera cannot be close to both.
        self.follow_camera.enabled = len(timelines) == 1
        self._show()
        if is_reframed:
            self._display.look_at_all()

    def _on_compare(self, choice: str) -> None:
        timeline = self._latest
        if self._display is None or timeline is None:
            return
        if choice in ("", "previous"):
            self._present(timeline, *([self._previous] if choice and self._previous else []))
            return

        def record(progress: Progress) -> Timeline:
            other = record_job(counterpart(timeline.job, choice), progress)[0]
            prepare(other)
            return other

        def present(other: Timeline) -> str:
            if self._display and (self._latest, self.compare.value) == (timeline, choice):
                self._present(timeline, other)
            return "Recorded the second run."

        self._start_job("Recording the second run…", record, present)

    def pause(self) -> None:
        self._timer.stop()
        self.play.text = "Play"
        if self._display:
            self._display.playback.playing = False

    def _toggle(self) -> None:
        if self._timer.isActive() or self._display is None:
            self.pause()
            self._show()
            return
        self._display.playback.play()
        self.play.text, self._ticked_at = "Pause", time.monotonic()
        self._timer.start()

    def _change(self, change: Callable[[Playback], object]) -> None:
        if self._display:
            change(self._display.playback)
            self._show()

    def _step(self, forward: bool) -> None:
        self.pause()
        self._change(lambda playback: playback.step(forward))

    def _on_tick(self) -> None:
        if self._display is None:
            return
        now, playback = time.monotonic(), self._display.playback
        seconds, self._ticked_at = min(now - self._ticked_at, _LONGEST_TICK), now
        playback.advance(seconds)
        if not playback.playing:
            self.pause()
        self._show(1 - np.exp(-seconds / _CAMERA_SECONDS) if playback.playing else 1)

    def _show(self, camera_share: float = 1) -> None:
        if (display := self._display) is None:
            return
        is_following = self.follow_camera.value and self.follow_camera.enabled
        display.show(self.fill.value, self.follow.value, camera_share if is_following else 0)
        self.timeline.show_position(display.playback.storyline, display.playback.position)
        self.caption.value = display.scenes[0].caption
        self._explain(display)

    def _explain(self, display: Display) -> None:
        """Show the loupe, or else the chapter's purpose and the legend."""
        scene, decision, playback = display.asked_scene, display.decision, display.playback
        self.loupe.visible = decision is not None
        if decision is None:
            self.explanation.value = playback.storyline.section_at(
                playback.position
            ).chapter.purpose
            self.inspector.value = f"{legend_html(2)}<small>{_HINT}</small>"
            return
        self.explanation.value, self.inspector.value = decision.verdict, bars_html(scene, decision)
        side = round(_LOUPE * self.loupe.native.devicePixelRatioF())
        pixels = draw_loupe(scene, decision, side).tobytes()
        picture = QPixmap.fromImage(
            QImage(pixels, side, side, 3 * side, QImage.Format.Format_RGB888)
        )
        picture.setDevicePixelRatio(side / _LOUPE)
        self.loupe.native.setPixmap(picture)

    def _on_view(self, _: Event) -> None:
        if self._display:
            self._display.follow_view()

    def _on_hover(self, _: ViewerModel, event: Any) -> None:
        display = self._display
        is_idle = not self._timer.isActive() and not event.is_dragging
        if (
            display
            and is_idle
            and self._viewer.dims.ndisplay == 2
            and display.point_at(event.position)
        ):
            self._explain(display)

    def _on_press(self, _: ViewerModel, event: Any) -> Iterator[None]:
        pressed_at, position, button = np.array(event.pos), event.position, event.button
        yield
        while event.type == "mouse_move":
            if np.abs(event.pos - pressed_at).max() > _CLICK_SLOP:
                return
            yield
        is_click = button == 1 and self._viewer.dims.ndisplay == 2
        if is_click and self._display and (label := self._display.label_at(position)):
            self.pause()
            self._change(lambda playback: playback.go_to_turn(label))

    def _ask_to_export(self) -> None:
        self.pause()
        name, kind = QFileDialog.getSaveFileName(
            self.widget.native, "Export the run", "flic.html", ";;".join(_FORMATS)
        )
        if not name or self._display is None:
            return
        path, playback = Path(name), self._display.playback
        if not path.suffix:
            path = path.with_suffix(_FORMATS.get(kind, ".html"))
        self._start_job(
            "Exporting…",
            lambda progress: export(
                playback.storyline, path, playback.by, playback.speed, progress
            ),
            lambda _: f"Saved {path.name}.",
        )
