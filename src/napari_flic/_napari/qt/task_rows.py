"""A progress bar and a Cancel button for each task that has a title."""

from magicgui.widgets import ProgressBar, PushButton, Widget

from napari_flic._napari.tasks import Scheduler, Task

from .parts import group, paragraph, row


class _TaskRow:
    def __init__(self, scheduler: Scheduler, task: Task) -> None:
        self.progress = ProgressBar(max=100, tooltip="How much of it is done.")
        self.cancel = PushButton(text="Cancel", tooltip="Stop this, and nothing else.")
        self.cancel.changed.connect(lambda: scheduler.cancel(task))
        parts: list[Widget] = [paragraph(task.title), row(self.progress, self.cancel)]
        self.widget = group(parts, labels=False)


class TaskRows:
    """`widget` is hidden while no such task runs."""

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self.rows: dict[Task, _TaskRow] = {}
        self.widget = group([], labels=False, visible=False)

    def refresh(self, shown_elsewhere: Task | None = None) -> None:
        """Show the tasks that are running now, and how far each has come."""
        running = self._scheduler.running.values()
        tasks = [task for task in running if task.title and task is not shown_elsewhere]
        for task in [each for each in self.rows if each not in tasks]:
            self.widget.remove(self.rows.pop(task).widget)
        for task in tasks:
            if task not in self.rows:
                self.rows[task] = _TaskRow(self._scheduler, task)
                self.widget.append(self.rows[task].widget)
            self.rows[task].progress.value = round(100 * task.fraction)
        self.widget.visible = bool(tasks)
