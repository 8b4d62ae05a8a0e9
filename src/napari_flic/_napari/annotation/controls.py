"""Small things that the dock's pages share."""

import math
from collections.abc import Callable
from pathlib import Path

from magicgui.widgets import PushButton

from napari_flic._napari.learning.file_channels import path_of
from napari_flic._napari.messages import reporting
from napari_flic._napari.model.session import Session


def acting(session: Session, action: Callable[..., object]) -> Callable[..., None]:
    """Return a callback for a control's new value, whose errors go to the status line."""

    def act(value: object) -> None:
        with reporting(session.tool_reported.emit):
            action(value)
        session.changed.emit()  # A control whose change was refused shows the model again.

    return act


def button(session: Session, text: str, tooltip: str, action: Callable[[], object]) -> PushButton:
    """Return a button whose errors go to the status line."""
    made = PushButton(text=text, tooltip=tooltip)
    made.changed.connect(acting(session, lambda _: action()))
    return made


def next_button(session: Session, text: str, action: Callable[[], object]) -> PushButton:
    """Return the button that leads on from a stage."""
    made = button(session, text, "Go on to the next stage. The tabs above lead back.", action)
    made.native.setStyleSheet("font-weight: bold")
    return made


def start_folder(session: Session) -> str:
    """Return where a file dialog starts: beside the current image."""
    path: Path | None = path_of(session.current.layer) if session.current else None
    return str(path.parent) if path else ""


def number_text(value: float) -> str:
    """Show a measurement with about three digits."""
    if math.isnan(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= 100 or value == round(value, 0) else f"{value:.3g}"
