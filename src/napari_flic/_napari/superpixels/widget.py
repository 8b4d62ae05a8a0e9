"""The widget "FLIC superpixels"."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, Container, ProgressBar, PushButton, Slider, Widget
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QFileDialog

from napari_flic._base.arrays import Array
from napari_flic._base.memory import is_large
from napari_flic._base.progress import Progress
from napari_flic._napari.layers.bindings import Bindings
from napari_flic._napari.layers.helpers import is_present
from napari_flic._napari.layers.inputs import LayerInput, pixel_sizes, read
from napari_flic._napari.layers.results import ResultLayer
from napari_flic._napari.layers.style import style_labels
from napari_flic._napari.qt.background import Background, explain
from napari_flic._napari.qt.parts import (
    DockWatcher,
    folded,
    group,
    make_scrollable,
    paragraph,
    row,
    with_readout_tooltip,
)
from napari_flic._napari.step_mode.panel import StepPanel
from napari_flic._replay.timeline import Frames
from napari_flic._replay.views.movie import save_movie

from . import work
from .image_controls import ImageControls
from .inspect_panel import InspectPanel
from .option_controls import OptionControls

RECORDED_PIXELS = 1 << 22
PREVIEW_PIXELS = 1 << 23
_LIVE_DELAY_MILLISECONDS = 60
_PREPARING = "Preparing the engine: compiling takes a few seconds the first time."
_TOO_LARGE = "This image is too large for memory. Preview a part, or write all labels to a folder."


def _duration(seconds: float) -> str:
    return f"{1000 * seconds:.0f} ms" if seconds < 1 else f"{seconds:.1f} s"


class SuperpixelWidget(Container[Widget]):
    """Runs FLIC on the active image layer and adds a Labels layer."""

    def __init__(self, napari_viewer: Any) -> None:
        self._viewer = viewer = napari_viewer
        self._results: dict[Any, ResultLayer] = {}  # The latest for each image layer.
        self._result: ResultLayer | None = None
        self._in_use: tuple[Any, ...] = ()  # The image layers of the run in progress.
        self._is_large = False
        self._bindings, self._image_bindings, self._step_bindings = (
            Bindings(viewer) for _ in range(3)
        )

        self.inputs, self.settings = ImageControls(viewer), OptionControls()
        self.inspect, self.steps = (
            InspectPanel(viewer, self._set_status),
            StepPanel(viewer, self._export),
        )
        self.run_button = PushButton(name="run_button", text="Run", tooltip="Make the superpixels.")
        self.cancel_button = PushButton(
            name="cancel_button", text="Cancel", tooltip="Stop, and keep what was there before."
        )
        self.to_disk_button = PushButton(
            name="to_disk_button",
            text="Whole image…",
            tooltip="Segment the whole image in parts, into a folder of your choice. "
            "Choosing the same folder again resumes.",
            visible=False,
        )
        self.live = CheckBox(
            name="live", text="Live update", tooltip="Run again whenever a control changes."
        )
        self.step_mode = CheckBox(
            name="step_mode", text="Step mode", tooltip="Record the run, and watch it step by step."
        )
        self.progress = ProgressBar(
            name="progress", max=100, tooltip="How much of the run is done."
        )
        self.status = paragraph(name="status")
        self.granularity = Slider(
            name="granularity",
            label="Merge to",
            min=1,
            tooltip="Merge the result into fewer superpixels, at once.",
        )
        self._large_note = paragraph(_TOO_LARGE, visible=False)
        self._progress_row = row(self.progress, self.cancel_button, visible=False)
        self._granularity_row = group([with_readout_tooltip(self.granularity)], visible=False)
        super().__init__(
            labels=False,
            widgets=[
                group([*self.inputs.main, *self.settings.main]),
                self.inputs.note,
                self._large_note,
                row(self.live, self.step_mode),
                row(self.run_button, self.to_disk_button),
                self._progress_row,
                self.status,
                self._granularity_row,
                self.steps.widget,
                folded(
                    "Channels and mask",
                    "Join layers as channels, or limit the run to a mask.",
                    self.inputs.more,
                ),
                folded(
                    "More options",
                    "Smoothing, adaptive sizes and the paper's variants.",
                    self.settings.more,
                ),
                folded(
                    "Inspect", "Other views of the result, and its accuracy.", self.inspect.widget
                ),
            ],
        )
        make_scrollable(self)
        self._running = Background(self.native, self._finish, self._on_progress)
        self._measuring = Background(self.native, self._set_status)
        self._compiling = Background(self.native, self._set_status)
        self._live_timer = QTimer(self.native, singleShot=True, interval=_LIVE_DELAY_MILLISECONDS)
        self._live_timer.timeout.connect(self.run)
        self._forget_timer = QTimer(self.native, singleShot=True, interval=0)
        self._forget_timer.timeout.connect(self._forget_result)
        self.run_button.changed.connect(lambda: self.run())
        self.to_disk_button.changed.connect(self._ask_for_folder)
        self.cancel_button.changed.connect(lambda: self._stop("Cancelled."))
        self.step_mode.changed.connect(self._on_step_mode)
        self.granularity.changed.connect(self._on_granularity)
        self.inputs.changed.connect(self._on_inputs)
        self.inputs.image.changed.connect(self._watch_image)
        for signal in (self.settings.changed, self.live.changed):
            signal.connect(self._rerun_if_live)
        self._watcher = DockWatcher(self.native, self._attach, self.steps.pause, self._detach)
        self._attach()
        self._set_status(_PREPARING)
        self._compiling.start(work.compile_kernels, self._on_compiled)

    @property
    def busy(self) -> bool:
        """Whether any work is under way."""
        tasks = (self._running, self._measuring, self._compiling, self.inspect)
        return self._live_timer.isActive() or any(task.busy for task in tasks)

    def _attach(self) -> None:
        if not self._bindings:
            layers = self._viewer.layers
            self._bindings.event(layers.selection.events.changed, self.inputs.follow_selection)
            self._bindings.event(layers.events.inserted, self._on_layers)
            self._bindings.event(layers.events.removed, self._on_layers)
            self._bindings.event(self._viewer.dims.events.axis_labels, self.inputs.refresh)
            self._on_layers()
            self._watch_image()
            self.inputs.follow_selection()

    def _detach(self) -> None:
        if self._running.busy:
            self._stop("Stopped, because the dock was closed.")
        self._live_timer.stop()
        self._compiling.cancel()
        self._leave_steps()
        self.inspect.stop()
        self._results, self._result = {}, None
        self._granularity_row.hide()
        self._bindings.release()
        self._image_bindings.release()

    def _watch_image(self) -> None:
        self._image_bindings.release()
        if (layer := self.inputs.image.layer) is not None:
            for name in ("data", "scale", "affine", "units", "axis_labels"):
                self._image_bindings.event(getattr(layer.events, name), self.inputs.refresh)
        self.inputs.refresh()

    def _on_layers(self) -> None:
        self.reset_choices()
        if self._running.busy and not all(
            is_present(self._viewer, layer) for layer in self._in_use
        ):
            self._stop("Stopped, because the image layer was removed.")
        self._results = {
            key: result
            for key, result in self._results.items()
            if result.is_present and is_present(self._viewer, result.reading.layers[0])
        }
        if self._result and self._result not in self._results.values():
            # napari is still in the middle of removing a layer, so ours go a moment later.
            self._forget_timer.start()

    def _forget_result(self) -> None:
        if self._result and self._result not in self._results.values():
            if self.steps.frame:
                self._set_status("Step mode ended, because its image or result was removed.")
            self._leave_steps()
            self._result = None
            self._granularity_row.hide()
            self.inspect.show(None)

    def _set_status(self, text: str) -> None:
        self.status.value = text

    def _on_compiled(self, _: None) -> None:
        if self.status.value == _PREPARING:
            self._set_status("Ready.")

    def _on_inputs(self) -> None:
        try:
            choices = self.inputs.choices()
            source = read(self._viewer, choices).source
        except (ValueError, TypeError):  # Run will say what is wrong.
            is_too_large = False
        else:
            self.settings.set_pixel(
                min(source.spacing), pixel_sizes(choices.layers[0], choices.axes)[1]
            )
            is_too_large = is_large(source.layout, source.image.dtype.itemsize)
        if is_too_large and not self._is_large:
            self.settings.measure.value = "size"  # The same in a preview as in the whole.
        self._is_large = self._large_note.visible = self.to_disk_button.visible = is_too_large
        self.run_button.text = "Preview visible region" if is_too_large else "Run"
        self._rerun_if_live()

    def _rerun_if_live(self) -> None:
        if self.live.value and self.inputs.image.layer is not None:
            self._running.cancel()
            self._live_timer.start()

    def _start(
        self, message: str, task: Callable[[Progress], Any], on_done: Callable[[Any], str]
    ) -> None:
        self._set_status(f"{message} {_PREPARING}" if self._compiling.busy else message)
        self.progress.value = 0
        self._progress_row.show()
        self._running.start(task, lambda result: self._finish(on_done(result)))

    def _on_progress(self, fraction: float) -> None:
        self.progress.value = round(100 * fraction)

    def _finish(self, message: str) -> None:
        self._in_use = ()
        self._progress_row.hide()
        self._set_status(message)

    def _stop(self, message: str) -> None:
        self._running.cancel()
        self._finish(message)

    def run(self) -> None:
        """Segment the chosen image, or its visible region if the whole is too large."""
        self._live_timer.stop()
        recorded, options, note = self.step_mode.value, self.settings.values(), ""
        try:
            choices = self.inputs.choices()
            reading = read(self._viewer, choices)
            layout = reading.source.layout
            if recorded and layout.length(layout.label_axes) > RECORDED_PIXELS:
                reading, note = (
                    read(self._viewer, choices, RECORDED_PIXELS),
                    "The image is too large to record",
                )
            elif is_large(layout, reading.source.image.dtype.itemsize):
                reading, note = read(self._viewer, choices, PREVIEW_PIXELS), "This is a preview"
            job = reading.source.job(**options)
        except Exception as error:
            self._stop(explain(error))
            return
        if note:
            extent = " × ".join(map(str, job.layout.shape_of(job.layout.spatial_axes)))
            note = f" {note}, so only {extent} pixels of the visible region were used."
        self._in_use = reading.layers
        self._start(
            "Running…",
            lambda progress: work.segment(reading.source, job, recorded, progress),
            lambda outcome: self._show(reading, options, outcome) + note,
        )

    def _metadata(self, reading: LayerInput, options: dict[str, Any]) -> dict[str, Any]:
        source = reading.source
        images = [layer.name for layer in reading.layers]
        return {
            "flic": options | {"axes": source.axes, "spacing": source.spacing},
            "flic_images": images,
        }

    def _write(self, reading: LayerInput, labels: Array, metadata: dict[str, Any]) -> ResultLayer:
        image = reading.layers[0]
        result = self._results.get(image.unique_id)
        if result and result.can_take(reading):
            result.replace(reading, labels)
            result.layer.metadata.update(metadata)
        else:
            result = self._results[image.unique_id] = ResultLayer(
                self._viewer, reading, labels, f"{image.name} superpixels", metadata
            )
        self._result = result
        return result

    def _show(self, reading: LayerInput, options: dict[str, Any], outcome: work.Outcome) -> str:
        self._leave_steps()
        self._measuring.cancel()
        result = self._write(reading, outcome.labels, self._metadata(reading, options))
        result.nested = outcome.nested
        result.layer.metadata.pop("flic_cut", None)
        result.set_table(outcome.table)
        self.inspect.show(result)
        if outcome.nested:
            with self.granularity.changed.blocked():
                self.granularity.max = self.granularity.value = outcome.nested.n_segments
        if outcome.timeline and self.step_mode.value:
            result.layer.visible = False
            self.steps.open(reading, outcome.timeline)
            self._step_bindings.event(reading.layers[0].events.data, self._on_image_replaced)
        self._granularity_row.visible = outcome.nested is not None and self.steps.frame is None
        kind = (
            "supervoxels"
            if reading.source.layout.length("Z") > 1 and len(reading.source.spacing) > 2
            else "superpixels"
        )
        return f"{outcome.superpixels:,} {kind} in {_duration(outcome.seconds)}."

    def _on_granularity(self, count: int) -> None:
        old = self._result
        if old is None or old.nested is None:
            return
        nested, reading, metadata = old.nested, old.reading, dict(old.layer.metadata)
        labels = nested.cut(count)
        result = self._write(reading, labels, metadata | {"flic_cut": count})
        result.nested = nested
        result.set_table(None)
        self.inspect.show(result)
        self._set_status(f"Merged to {labels.max():,} superpixels.")
        self._measuring.start(lambda _: reading.source.table(labels), result.set_table)

    def _on_step_mode(self, enabled: bool) -> None:
        if not enabled:
            self._leave_steps()
        elif not self._running.busy:
            self._set_status("Press Run to record the search.")
            self._rerun_if_live()

    def _on_image_replaced(self) -> None:
        self._leave_steps()
        self._set_status(
            "Step mode ended, because the image changed. Press Run to record it again."
        )

    def _leave_steps(self) -> None:
        self._step_bindings.release()
        if self.steps.frame and self._result:
            self._result.layer.visible = True
            self._granularity_row.visible = self._result.nested is not None
        self.steps.close()

    def _export(self, frames: Frames, path: Path, speed: float) -> None:
        self._start(
            "Exporting…",
            lambda progress: save_movie(frames, path, speed, progress),
            lambda _: f"Saved {path.name}.",
        )

    def _ask_for_folder(self) -> None:
        folder = QFileDialog.getExistingDirectory(self.native, "Folder for the labels")
        if not folder:
            return
        options = self.settings.values()
        try:
            choices = self.inputs.choices()
            reading = read(self._viewer, choices)
            job, image = reading.source.job(**options), reading.layers[0]
        except Exception as error:
            self._stop(explain(error))
            return
        out = Path(folder) / (re.sub(r"[^\w.-]+", "_", image.name) + "_labels.ome.zarr")
        unit = pixel_sizes(image, choices.axes)[1]

        def show(found: tuple[list[Any], int, float]) -> str:
            levels, count, seconds = found
            layer = self._viewer.add_labels(
                [reading.source.for_layer(level) for level in levels],
                multiscale=True,
                name=f"{image.name} superpixels",
                metadata=self._metadata(reading, options),
                **reading.placement.keywords,
            )
            style_labels(self._viewer, layer, outlines=True, over=image)
            return f"{count:,} superpixels in {_duration(seconds)}, saved as {out.name}."

        self._in_use = reading.layers
        self._start(
            f"Writing {out.name}…",
            lambda progress: work.segment_to_disk(job, out, unit, progress),
            show,
        )
