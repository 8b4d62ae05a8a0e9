"""Small things that the dock's pages share."""

from collections.abc import Callable
from pathlib import Path

from magicgui.widgets import PushButton, RadioButtons
from qtpy.QtWidgets import QRadioButton

from napari_flic._napari.layers.identity import path_of
from napari_flic._napari.messages import reporting
from napari_flic._napari.model.session import Session


class Choice(RadioButtons):
    """A row of tools, each with its hint as a tooltip."""

    def __init__(self, hints: dict[str, str], value: str) -> None:
        tooltip = "What the left mouse button does."
        super().__init__(choices=list(hints), orientation="horizontal", tooltip=tooltip)
        self.value = value
        for choice in self.native.findChildren(QRadioButton):
            choice.setToolTip(hints[choice.text()])

    def reset_choices(self, *_: object) -> None:
        # napari calls this at each change of its layers. magicgui would then make new buttons, of
        # which some appear as windows of their own.
        if not self.choices:
            super().reset_choices()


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
