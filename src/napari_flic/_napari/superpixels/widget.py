"""The widget "FLIC superpixels"."""

from pathlib import Path

from magicgui.widgets import CheckBox, Container, ProgressBar, PushButton, Slider, Widget
from napari import Viewer
from qtpy.QtWidgets import QFileDialog
from superqt.utils import QSignalDebouncer, QSignalThrottler

from napari_flic._napari.messages import reporting
from napari_flic._napari.model import segmenting, work
from napari_flic._napari.model.image import ImageModel
from napari_flic._napari.model.session import Session
from napari_flic._napari.qt.dock import DockWatcher, Subscriptions, keep_in_view
from napari_flic._napari.qt.parts import (
    Folded,
    group,
    make_scrollable,
    paragraph,
    row,
    with_readout_tooltip,
)
from napari_flic._napari.qt.polling import keep_polling
from napari_flic._napari.qt.shared_rows import RecoveryOffer
from napari_flic._napari.qt.status import StatusLine
from napari_flic._napari.qt.task_rows import TaskRows
from napari_flic._napari.step_mode.panel import StepPanel
from napari_flic._segment.warm_up import COMPILING_NOTE, must_compile

from .image_controls import ImageControls
from .inspect_panel import InspectPanel
from .option_controls import OptionControls
from .save_controls import SaveControls

_LIVE_DELAY_MILLISECONDS = 60  # A dragged slider then starts one run, and not one a step.
_MERGE_INTERVAL_MILLISECONDS = 120  # Each merge redraws the outlines.
_TOO_LARGE = "This image is too large for memory. Preview a part, or write all labels to a folder."


class SuperpixelWidget(Container[Widget]):
    """Runs FLIC on the active image layer and adds a Labels layer.

    It only shows the viewer's `Session` and calls it, so closing it loses nothing.
    """

    def __init__(self, napari_viewer: Viewer) -> None:
        session = Session.of(napari_viewer)
        self._session = session
        keep_polling(session.scheduler)
        self.status = StatusLine()
        report = self.status.say
        self.inputs = ImageControls(session, report)
        self.settings = OptionControls(session)
        self.inspect = InspectPanel(session, report)
        self.saving = SaveControls(session, report)
        self.recovery = RecoveryOffer(session, report)
        self.tasks = TaskRows(session.scheduler)
        self.steps = StepPanel(session, report)
        self._make_run_controls()
        self.sections = {
            title: Folded(title, tooltip, content)
            for title, tooltip, content in (
                ("Channels and mask", "Join layers as channels, or mask.", self.inputs.more),
                ("More options", "Smoothing, adaptive sizes and variants.", self.settings.more),
                ("Inspect", "Other views of the result, and its accuracy.", self.inspect.widget),
            )
        }
        super().__init__(
            labels=False,
            widgets=[
                self.recovery.widget,
                group([*self.inputs.main, *self.settings.main]),
                self.inputs.note,
                self.inputs.use_file,
                self._large_note,
                row(self.settings.by_name["refine"], self.inputs.contrast),
                self.settings.by_name["track"],
                row(self.live, self.step_mode),
                row(self.run_button, self.to_disk_button),
                self.saving.widget,
                self._granularity_row,
                self.steps.widget,
                *self.sections.values(),
            ],
        )
        # These come and go, so they stand at the foot, where they move no button.
        make_scrollable(self, foot=[self.tasks.widget, self._progress_row, self.status])
        self._connect()
        self._subscriptions = Subscriptions(self.native)
        self._watcher = DockWatcher(self.native, self._attach, self.steps.pause, self._detach)
        keep_in_view(session.viewer, self.native)
        self._attach()
        self._warm_up()

    def _make_run_controls(self) -> None:
        """Make the controls that start, stop and coarsen a run."""
        self.run_button = PushButton(name="run_button", text="Run", tooltip="Make the superpixels.")
        self.cancel_button = PushButton(
            name="cancel_button", text="Cancel", tooltip="Stop, and keep what was there before."
        )
        self.to_disk_button = PushButton(
            name="to_disk_button",
            text="Whole image…",
            tooltip="Segment the whole image in parts, into a folder of your choice. "
            "Choosing the same folder again resumes.",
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
        self.granularity = Slider(
            name="granularity",
            label="Merge to",
            min=1,
            tooltip="Merge the result into fewer superpixels, at once.",
        )
        self._large_note = paragraph(_TOO_LARGE)
        self._progress_row = row(self.progress, self.cancel_button)
        self._granularity_row = group([with_readout_tooltip(self.granularity)])

    def _connect(self) -> None:
        """Have the controls call us, with a timer for those that change many times in a drag."""
        self._run_timer = QSignalDebouncer(parent=self.native)
        self._run_timer.setTimeout(_LIVE_DELAY_MILLISECONDS)
        self._run_timer.triggered.connect(self._run_if_due)
        self._run_is_due = False
        self._merge_timer = QSignalThrottler(parent=self.native)
        self._merge_timer.setTimeout(_MERGE_INTERVAL_MILLISECONDS)
        self._merge_timer.triggered.connect(self._merge)
        self._merge_is_due = False
        self.run_button.changed.connect(lambda: self.run())
        self.to_disk_button.changed.connect(self._ask_for_folder)
        self.cancel_button.changed.connect(self._cancel)
        self.step_mode.changed.connect(self._on_step_mode)
        self.granularity.changed.connect(self._on_granularity)
        self.settings.changed.connect(self._rerun_if_live)
        self.live.changed.connect(self._rerun_if_live)

    @property
    def busy(self) -> bool:
        """Whether any work is under way."""
        return self._run_is_due or self._merge_is_due or self._session.scheduler.busy

    @property
    def _model(self) -> ImageModel | None:
        model = self._session.current
        return model if model and model.is_image else None

    def _attach(self) -> None:
        """Follow the session while the dock is in view."""
        if not self._subscriptions:
            session = self._session
            subscribe = self._subscriptions.add
            subscribe(session.changed, self._show_model)
            subscribe(session.inputs_changed, self._rerun_if_live)
            subscribe(session.reported, self.status.say)
            subscribe(session.scheduler.changed, self._show_tasks)
            subscribe(session.steps_changed, self._show_steps)
            self._show_model()

    def _detach(self) -> None:
        """Stop following the session, and leave step mode."""
        self._subscriptions.release()
        self._run_is_due = False
        self._merge_is_due = False
        self.steps.close()
        if model := self._model:
            model.end_steps()

    def _warm_up(self) -> None:
        """Get the engine ready while the user chooses the options."""
        note = COMPILING_NOTE if must_compile(refine=True) else "Starting…"

        def done(_: None) -> str | None:
            is_waiting = self._subscriptions.is_live and self.status.value == note
            return "Ready." if is_waiting else None

        self.status.say(note)
        self._session.tasks.start("warm up", work.warm_up_once, done)

    def _show_model(self) -> None:
        """Make every control show the current image."""
        model = self._model
        self.steps.forget_closed_image()
        for part in (self.inputs, self.inspect, self.saving, self.recovery):
            part.show_model(model)
        self._suit_to_image(model)
        self._show_granularity(model)
        self._show_tasks()

    def _suit_to_image(self, model: ImageModel | None) -> None:
        """Suit the options and the buttons to the image's shape and size."""
        source = None
        unit = "px"
        if model:
            with reporting(lambda _: None):  # Run will say what is wrong.
                source = model.inputs.unmasked_source()
                unit = model.inputs.pixel_size.symbol
        is_large = source is not None and segmenting.is_too_large(source)
        made = segmenting.count_made(model, source) if model and source else None
        self.settings.show_source(source, unit, is_large, made)
        self.to_disk_button.visible = is_large
        self._large_note.visible = is_large
        self.run_button.text = "Preview visible region" if is_large else "Run"

    def _show_granularity(self, model: ImageModel | None) -> None:
        """Offer to merge the latest result, if it can be merged and step mode is closed."""
        result = model.superpixels.result if model else None
        if model is None or result is None or result.nested is None or model.superpixels.recorded:
            self._granularity_row.visible = False
            return
        self._granularity_row.visible = True
        with self.granularity.changed.blocked():
            self.granularity.max = result.nested.n_segments
            self.granularity.value = model.superpixels.merge_count or result.nested.n_segments

    def _show_tasks(self) -> None:
        running = self._model.tasks.get("run") if self._model else None
        self._progress_row.visible = running is not None
        self.progress.value = round(100 * running.fraction) if running else 0
        self.tasks.refresh(shown_elsewhere=running)

    def _show_steps(self) -> None:
        """Open step mode on the current image's recording, or close it if there is none."""
        self.steps.close()
        model = self._model
        if model is None or model.superpixels.recorded is None:
            return
        if not self.step_mode.value:  # It was unticked during the run.
            model.end_steps()
            return
        for section in self.sections.values():
            section.collapse()
        result, timeline = model.superpixels.recorded
        self.steps.open(result.layer_input, timeline)

    def run(self) -> None:
        """Segment the chosen image, or its visible region if the whole is too large."""
        self._run_is_due = False
        with reporting(self.status.say):
            model = self._session.require_image()
            model.tasks.cancel("run")
            segmenting.run(model, self.settings.values(), recorded=self.step_mode.value)

    def _cancel(self) -> None:
        if self._model and (task := self._model.tasks.get("run")):
            self._session.scheduler.cancel(task)

    def _rerun_if_live(self) -> None:
        if self.live.value and self._model:
            self._model.tasks.cancel("run")
            self._run_is_due = True
            self._run_timer.throttle()

    def _run_if_due(self) -> None:
        if self._run_is_due:
            self.run()

    def _on_granularity(self, count: int) -> None:
        if model := self._model:
            model.superpixels.merge_count = count
            self._merge_is_due = True
            self._merge_timer.throttle()

    def _merge(self) -> None:
        self._merge_is_due = False
        for model in self._session.models:
            with reporting(self.status.say):
                segmenting.merge(model)

    def _on_step_mode(self, enabled: bool) -> None:
        model = self._model
        if model and not enabled:
            model.end_steps()
            self.steps.close()
        elif enabled and not (model and "run" in model.tasks):
            self.status.say("Press Run to record the search.")
            self._rerun_if_live()

    def _ask_for_folder(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self.native, "Folder for the labels"):
            with reporting(self.status.say):
                model = self._session.require_image()
                segmenting.run_to_disk(model, self.settings.values(), Path(folder))
