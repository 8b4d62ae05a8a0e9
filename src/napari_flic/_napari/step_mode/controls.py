"""The widgets of step mode, and their layout."""

from magicgui.widgets import CheckBox, ComboBox, Label, PushButton
from qtpy.QtCore import Qt
from qtpy.QtGui import QImage, QPixmap

from napari_flic._napari.qt.parts import group, narrow, paragraph, row
from napari_flic._replay.schedule import SPEEDS
from napari_flic._replay.timeline import STEP_SIZES
from napari_flic._replay.views.loupe import draw_loupe
from napari_flic._replay.views.text import bars_html, legend_html

from .chapter_bar import ChapterBar
from .display import Display

_LOUPE = 110  # Its side, in pixels of the screen.
_COMPARISONS = (
    ("Compare", ""),
    ("Scans: forward against back-and-forth", "scan"),
    ("Seeds: separate against joint updates", "update"),
    ("Last run: this one against the one before", "previous"),
)
_HINT = "Point at an outline for the loupe. Click for a turn."


def _with_room(label: Label, lines: int) -> Label:
    """Keep room for some lines, so that the controls below stay put as the text changes."""
    label.min_height = lines * label.native.fontMetrics().lineSpacing() + 2
    label.native.setAlignment(Qt.AlignmentFlag.AlignTop)
    return label


class StepControls:
    """The widgets alone. `StepPanel` gives them their behaviour."""

    def __init__(self) -> None:
        self._has_previous = False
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
            choices=lambda _: _COMPARISONS if self._has_previous else _COMPARISONS[:-1],
            tooltip="Show a second run beside this one: with the other way of scanning, with the "
            "other way of updating the seeds, or the one before you last pressed Run.",
        )
        self.follow_camera = CheckBox(
            name="follow_camera", text="Follow", tooltip="Zoom in on the superpixel being scanned."
        )
        self.fill = CheckBox(
            name="fill", text="Mean colours", tooltip="Fill each superpixel with its mean colour."
        )
        self.follow_slice = CheckBox(
            name="follow",
            text="Slice",
            value=True,
            tooltip="Go to the slice being scanned. Untick to stay on a slice of your choice.",
        )
        self.caption = _with_room(paragraph(name="caption"), lines=2)
        self.explanation = _with_room(paragraph(name="explanation"), lines=2)
        self.loupe = Label(name="loupe", visible=False, tooltip="The pixel among its neighbours.")
        self.loupe.native.setFixedSize(_LOUPE, _LOUPE)
        self.inspector = paragraph(rich=True, name="inspector")
        self._lay_out()

    def _lay_out(self) -> None:
        """Put the widgets into rows, which make up `widget`."""
        # The list of comparisons opens wider than its narrow box, to show the longest in full.
        choices = self.compare.native.view()
        choices.setMinimumWidth(choices.fontMetrics().horizontalAdvance(_COMPARISONS[-1][0]) + 40)
        # At the least widths that Qt would give them, these rows would not fit the dock.
        for button in (self.back, self.play, self.forward, self.save):
            button.min_width = 50
        self.step_size.min_width = 105
        self.speed.min_width = 65
        self.compare.min_width = 95
        parts = [
            row(self.back, self.play, self.forward, self.save),
            row(self.step_size, self.speed, narrow(self.compare)),
            row(self.follow_camera, self.fill, self.follow_slice),
            self.caption,
            self.explanation,
            row(self.loupe, self.inspector),
        ]
        self.widget = group(parts, labels=False, visible=False)
        self.widget.native.layout().insertWidget(1, self.timeline)

    def _reset_comparison(self, has_previous: bool) -> None:
        self._has_previous = has_previous
        with self.compare.changed.blocked():
            self.compare.reset_choices()
            self.compare.value = ""

    def _explain(self, display: Display) -> None:
        """Show the loupe, or else the chapter's purpose and the legend."""
        scene = display.explained_scene
        decision = display.decision
        playback = display.playback
        self.loupe.visible = decision is not None
        if decision is None:
            section = playback.storyline.section_at(playback.position)
            self.explanation.value = section.chapter.purpose
            hint = "" if scene.seeds is None else _HINT
            self.inspector.value = f"{legend_html(scene.chapter.kind)}<small>{hint}</small>"
            return
        self.explanation.value = decision.verdict
        self.inspector.value = bars_html(scene, decision)
        side = round(_LOUPE * self.loupe.native.devicePixelRatioF())
        pixels = draw_loupe(scene, decision, side).tobytes()
        picture = QPixmap.fromImage(
            QImage(pixels, side, side, 3 * side, QImage.Format.Format_RGB888)
        )
        picture.setDevicePixelRatio(side / _LOUPE)
        self.loupe.native.setPixmap(picture)
