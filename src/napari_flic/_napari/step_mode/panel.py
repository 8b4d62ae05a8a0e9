"""Step mode, as a part of the superpixel dock."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.utils.events import Event
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QFileDialog

from napari_flic._base.progress import Progress
from napari_flic._napari import compat
from napari_flic._napari.layers.bindings import Bindings
from napari_flic._napari.layers.inputs import LayerInput
from napari_flic._napari.messages import Report, reporting, short_name
from napari_flic._napari.model.files import start_saving
from napari_flic._napari.model.session import Session
from napari_flic._replay.comparison import counterpart, is_of_same_image
from napari_flic._replay.frame import Frame
from napari_flic._replay.history import prepare
from napari_flic._replay.playback import Playback
from napari_flic._replay.recording import record_job
from napari_flic._replay.storyline import Storyline
from napari_flic._replay.timeline import Timeline
from napari_flic._replay.views.export import export
from napari_flic._replay.views.text import joint_caption

from .controls import StepControls
from .display import Display

_LEFT_BUTTON = 1
_CLICK_SLOP = 4  # Pixels on screen that the mouse may move in a click.
_TICK_MILLISECONDS = 33
_LONGEST_TICK = 0.25  # Seconds. A slow machine plays for longer rather than skip a pass.
_CAMERA_SECONDS = 0.16  # In this time, the camera goes two thirds of the way to the action.
_FORMATS = {"Web page (*.html)": ".html", "GIF (*.gif)": ".gif", "MP4 (*.mp4)": ".mp4"}


class StepPanel(StepControls):
    """Makes the controls, the keys and the mouse work a playback of the current image's run."""

    def __init__(self, session: Session, report: Report) -> None:
        self._session = session
        viewer = session.viewer
        self._viewer = viewer
        self._report = report
        self._keys = Bindings(viewer)
        self._display: Display | None = None
        self._latest: Timeline | None = None
        self._image_id: object = None  # Of the layer that `_latest` was recorded on.
        self._previous: Timeline | None = None  # The run before `_latest`, to compare with.
        self._bindings = Bindings(viewer)
        super().__init__()
        self._timer = QTimer(self.widget.native)
        self._ticked_at = 0.0
        self._timer.setInterval(_TICK_MILLISECONDS)
        self._timer.timeout.connect(self._on_tick)
        self.back.changed.connect(lambda: self._step(forward=False))
        self.forward.changed.connect(lambda: self._step(forward=True))
        self.play.changed.connect(self._toggle)
        self.timeline.sought.connect(lambda position: self._change(lambda p: p.seek(position)))
        self.step_size.changed.connect(lambda by: self._change(lambda p: p.set_step_size(by)))
        self.speed.changed.connect(lambda speed: self._change(lambda p: p.set_speed(speed)))
        for box in (self.follow_slice, self.follow_camera, self.fill):
            box.changed.connect(lambda: self._show())
        self.compare.changed.connect(self._on_compare)
        self.save.changed.connect(self._ask_to_export)

    @property
    def frame(self) -> Frame | None:
        """The frame on show. While merging and refining, it is the search's last."""
        return self._display.scenes[0].as_frame() if self._display else None

    def open(self, layer_input: LayerInput, timeline: Timeline) -> None:
        """Show a recorded run from its start, and take the keys and the mouse."""
        self.close()
        if self._latest and is_of_same_image(timeline, self._latest):
            self._previous = self._latest
        self._latest = timeline
        self._image_id = layer_input.placement.anchor.unique_id
        self._reset_comparison(has_previous=self._previous is not None)
        self.follow_slice.visible = timeline.result.ndim > 2
        self._bindings.event(self._viewer.layers.selection.events.changed, self._bind_keys)
        self._bindings.mouse(self._viewer.mouse_drag_callbacks, self._on_press)
        self._bindings.mouse(self._viewer.mouse_move_callbacks, self._on_hover)
        dims = self._viewer.dims.events
        camera = compat.camera(self._viewer).events
        for emitter in (dims.point, dims.order, dims.ndisplay, camera.zoom):
            self._bindings.event(emitter, self._on_view)
        self.widget.show()
        self._display = Display(self._viewer, layer_input, self._playback_of(timeline))
        self.follow_camera.enabled = True
        self._display.bring_into_view()
        self._bind_keys()
        self._show()

    def _has_own_layer(self) -> bool:
        model = self._session.current
        return model is not None and model.owned.is_selected

    def _has_mouse(self) -> bool:
        """Say whether the mouse is ours to use. In the 3D view, it points at no one pixel."""
        return self._has_own_layer() and self._viewer.dims.ndisplay == 2

    def _bind_keys(self) -> None:
        """Hold our keys for just as long as one of the image's own layers is selected."""
        self._keys.release()
        if self._has_own_layer():
            self._keys.key(",", lambda _: self._step(forward=False))
            self._keys.key(".", lambda _: self._step(forward=True))
            self._keys.key("K", lambda _: self._toggle())

    def forget_closed_image(self) -> None:
        """Free the run that is kept for a comparison, once its image has been closed."""
        if self._latest and all(each.unique_id != self._image_id for each in self._viewer.layers):
            self._latest = None

    def close(self) -> None:
        """Remove the layers, and give back the keys and the mouse."""
        self._bindings.release()
        self._keys.release()
        self.pause()
        display = self._display
        self._display = None
        self._previous = None
        if display:
            display.remove(reframe=self.follow_camera.value)
        self.timeline.show_position(None)
        self.widget.hide()

    def _present(self, *timelines: Timeline) -> None:
        """Show one run or two, from the same step of the same chapter as was on show."""
        if (display := self._display) is None:
            return
        self.pause()
        playback = self._playback_of(*timelines)
        playback.take_up(display.playback)
        display.change_to(playback)
        # Two runs lie side by side in one world, so a camera cannot be close to both.
        self.follow_camera.enabled = len(timelines) == 1
        if not self.follow_camera.enabled:
            with self.follow_camera.changed.blocked():
                self.follow_camera.value = False
        display.look_at_all()
        self._show()

    def _playback_of(self, *timelines: Timeline) -> Playback:
        return Playback(Storyline(timelines), self.step_size.value, self.speed.value)

    def _on_compare(self, choice: str) -> None:
        """Show the chosen second run, which may first have to be recorded."""
        timeline = self._latest
        if self._display is None or timeline is None:
            return
        if choice == "previous" and self._previous:
            self._present(timeline, self._previous)
            return
        if choice in ("", "previous"):
            self._present(timeline)
            return

        def record(progress: Progress) -> Timeline:
            other = record_job(counterpart(timeline.job, choice), progress)[0]
            prepare(other)
            return other

        def present(other: Timeline) -> str:
            if (self._latest, self.compare.value) == (timeline, choice):
                self._present(timeline, other)
            return "Recorded the second run."

        tasks = self._session.require_image().tasks
        tasks.start("second run", record, present, "Recording the second run…")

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
        self.play.text = "Pause"
        self._ticked_at = time.monotonic()
        self._timer.start()

    def _change(self, change: Callable[[Playback], object]) -> None:
        if self._display:
            change(self._display.playback)
            self._show()

    def _step(self, forward: bool) -> None:
        self.pause()
        self._change(lambda playback: playback.step(forward))

    def _on_tick(self) -> None:
        """Play on by the time that has passed."""
        if self._display is None:
            return
        now = time.monotonic()
        playback = self._display.playback
        seconds = min(now - self._ticked_at, _LONGEST_TICK)
        self._ticked_at = now
        playback.advance(seconds)
        if playback.playing:
            self._show(camera_share=1 - np.exp(-seconds / _CAMERA_SECONDS))
        else:
            self.pause()
            self._show()

    def _show(self, camera_share: float = 1) -> None:
        """Show the present moment on the canvas and in the controls."""
        if (display := self._display) is None:
            return
        if not self.follow_camera.value:
            camera_share = 0
        display.show(self.fill.value, self.follow_slice.value, camera_share)
        self.timeline.show_position(display.playback.storyline, display.playback.position)
        self.caption.value = joint_caption(display.scenes)
        self._explain(display)

    def _on_view(self, _: Event) -> None:
        if self._display:
            self._display.follow_view()

    def _on_hover(self, _: ViewerModel, event: Any) -> None:
        """Explain the pixel under the mouse, while play is paused."""
        display = self._display
        if display is None or self._timer.isActive() or event.is_dragging:
            return
        if self._has_mouse() and display.point_at(event.position):
            self._explain(display)

    def _on_press(self, _: ViewerModel, event: Any) -> Iterator[None]:
        """Go to the turn of a superpixel that is clicked. A drag is left to napari."""
        pressed_at = np.array(event.pos)
        position = event.position
        button = event.button
        yield
        while event.type == "mouse_move":
            if np.abs(event.pos - pressed_at).max() > _CLICK_SLOP:
                return
            yield
        is_click = button == _LEFT_BUTTON and self._has_mouse()
        if is_click and self._display and (label := self._display.label_at(position)):
            self.pause()
            self._change(lambda playback: playback.go_to_turn(label))

    def _ask_to_export(self) -> None:
        """Ask for a file, and save the runs on show there with the chosen step and speed."""
        self.pause()
        name, kind = QFileDialog.getSaveFileName(
            self.widget.native, "Export the run", "flic.html", ";;".join(_FORMATS)
        )
        if not name or self._display is None:
            return
        path = Path(name)
        if not path.suffix:
            path = path.with_suffix(_FORMATS.get(kind, ".html"))
        playback = self._display.playback

        def write(draft: Path, progress: Progress) -> None:
            export(playback.storyline, draft, playback.by, playback.speed, progress)

        with reporting(self._report):
            tasks = self._session.require_image().tasks
            saved = f"Saved {short_name(path)}."
            # A movie may take minutes, which nobody would wait for after closing napari.
            start_saving(tasks, path, write, lambda _: saved, outlasts_exit=False)
