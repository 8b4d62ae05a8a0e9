"""A progress bar and a Cancel button for each job that runs beside the current image's Run."""

from magicgui.widgets import ProgressBar, PushButton, Widget

from napari_flic._napari.model.jobs import BackgroundJob, Scheduler
from napari_flic._napari.qt.parts import group, paragraph, row


class _JobRow:
    def __init__(self, scheduler: Scheduler, job: BackgroundJob) -> None:
        self.progress = ProgressBar(max=100, tooltip="How much of it is done.")
        self.cancel = PushButton(text="Cancel", tooltip="Stop this, and nothing else.")
        self.cancel.changed.connect(lambda: scheduler.cancel(job))
        parts: list[Widget] = [paragraph(job.title), row(self.progress, self.cancel)]
        self.widget = group(parts, labels=False)


class JobRows:
    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self.rows: dict[BackgroundJob, _JobRow] = {}
        self.widget = group([], labels=False, visible=False)

    def refresh(self, shown_elsewhere: BackgroundJob | None) -> None:
        running = self._scheduler.running.values()
        jobs = [job for job in running if job.title and job is not shown_elsewhere]
        for job in [each for each in self.rows if each not in jobs]:
            self.widget.remove(self.rows.pop(job).widget)
        for job in jobs:
            if job not in self.rows:
                self.rows[job] = _JobRow(self._scheduler, job)
                self.widget.append(self.rows[job].widget)
            self.rows[job].progress.value = round(100 * job.fraction)
        self.widget.visible = bool(jobs)
