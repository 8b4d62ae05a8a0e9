"""The line in which a dock says how things went."""

from magicgui.widgets import Label

from napari_flic._napari.messages import Problem

from .parts import wrap

# A tint and a bar leave the text its own colour, so they suit both of napari's themes.
_PROBLEM_STYLE = (
    "QLabel { background: rgba(229, 57, 53, 60); border-left: 3px solid #E53935; padding: 3px }"
)


class StatusLine(Label):
    """Shows the latest message, and marks a `Problem` in red."""

    def __init__(self) -> None:
        super().__init__(name="status")
        wrap(self)

    @property
    def shows_problem(self) -> bool:
        return bool(self.native.styleSheet())

    def say(self, message: str) -> None:
        self.value = message
        self.native.setStyleSheet(_PROBLEM_STYLE if isinstance(message, Problem) else "")
