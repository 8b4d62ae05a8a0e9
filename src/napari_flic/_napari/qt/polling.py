"""The timer that hands the results of background tasks to the GUI thread."""

import weakref

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication

from napari_flic._napari.tasks import Scheduler

_MILLISECONDS = 5  # Well under one frame of the screen, so a result never seems late.
_NAME = "napari-flic polling"
_schedulers: "weakref.WeakSet[Scheduler]" = weakref.WeakSet()


def keep_polling(scheduler: Scheduler) -> None:
    """Poll a scheduler whenever it is busy. The application's timer outlasts the docks."""
    if scheduler not in _schedulers:
        _schedulers.add(scheduler)
        scheduler.woken.connect(_wake)
        _wake()


def _timer() -> QTimer:
    """Return the application's one timer, and make it if need be."""
    application = QApplication.instance()
    timer = application.findChild(QTimer, _NAME)
    if timer is None:
        timer = QTimer(application)
        timer.setObjectName(_NAME)
        timer.setInterval(_MILLISECONDS)
        timer.timeout.connect(_poll)
    return timer


def _wake() -> None:
    if QApplication.instance() is not None and not _timer().isActive():
        _timer().start()


def _poll() -> None:
    for scheduler in [each for each in _schedulers if each.needs_polling]:
        scheduler.poll()
    if not any(each.needs_polling for each in _schedulers):
        _timer().stop()
