"""Controls for the options, made from their one definition."""

import math
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, FloatSlider, FloatSpinBox, SpinBox
from psygnal import Signal

from napari_flic._engine.workers import available_cores
from napari_flic._napari.model.segmenting import starting_count
from napari_flic._napari.model.session import Session
from napari_flic._napari.qt.parts import group, narrow, row, set_quietly, with_readout_tooltip
from napari_flic._segment.options import DEFAULT_COUNT, DEFAULTS, DESCRIPTIONS
from napari_flic._segment.source import ImageSource

_TICKS = ("refine", "track")  # Shown beside the main controls.
# Shown under "More options".
_FOLDED = (
    "adaptive",
    "sigma",
    "max_num_iter",
    "connectivity",
    "enforce_connectivity",
    "init",
    "scan",
    "update",
    "convert2lab",
    "workers",
)
# Options that are a list to choose from, with the text for each value.
_WORDS = {
    "connectivity": {1: "4 (6 in 3D)", 2: "8 (18 in 3D)", 3: "8 (26 in 3D)"},
    "convert2lab": {"auto": "if RGB", True: "yes", False: "no"},
    "workers": {0: "all cores"} | {count: str(count) for count in range(1, available_cores() + 1)},
}
_DEFAULT_WIDTH = 24  # Pixels.
_STEP = 0.5  # Of the compactness and the smoothing.


def _control(name: str) -> Any:
    """Make the control for an option, with that option's label, help and range."""
    description = DESCRIPTIONS[name]
    default = getattr(DEFAULTS, name)
    common: dict[str, Any] = {"name": name, "label": description.label, "tooltip": description.help}
    low, high = description.usual
    if name in _WORDS or description.choices:
        words: Any = _WORDS.get(name) or {choice: choice for choice in description.choices}
        return narrow(ComboBox(choices=[(text, value) for value, text in words.items()], **common))
    if description.kind is bool:
        return CheckBox(value=default, **common)
    if name == "compactness":
        slider = FloatSlider(value=default, min=low, max=high, step=_STEP, **common)
        return with_readout_tooltip(slider)
    control: Any
    if name == "sigma":  # One step below the range stands for the default.
        control = FloatSpinBox(value=low - _STEP, min=low - _STEP, max=high, step=_STEP, **common)
        control.native.setSpecialValueText("auto")
    elif description.kind is int:
        first = int(low) if default is None else default
        control = SpinBox(value=first, min=int(low), max=int(high), **common)
    else:
        control = FloatSpinBox(value=low, min=low, max=high, step=None, **common)
    control.native.setKeyboardTracking(False)
    return control


class OptionControls:
    """`by_name` has a control for each option, and `values` gives what they are set to."""

    changed = Signal()

    def __init__(self, session: Session) -> None:
        self._session = session
        self.by_name = {
            name: _control(name)
            for name in ("n_segments", "size", "compactness", *_TICKS, *_FOLDED)
        }
        self._count = self.by_name["n_segments"]
        self._size = self.by_name["size"]
        self._count.value = session.count or DEFAULT_COUNT
        self._count.step = None  # The step then grows with the number.
        # Room for a size such as "5.98 µm". napari's style sheet would override `setMinimumWidth`.
        self._size.native.setStyleSheet("QAbstractSpinBox { min-width: 98px }")
        self._size.hide()
        self._pixel = 0.0  # The size of a pixel, once `_set_pixel` has given one.
        self._is_large = False
        self.measure = ComboBox(
            name="measure",
            choices=[("number", "n_segments"), ("size", "size")],
            tooltip="Give the number of superpixels, or their mean width.",
        )
        amount = row(self.measure, self._count, self._size, label="Superpixels")
        self.main = [amount, self.by_name["compactness"]]
        self.more = group([self.by_name[name] for name in _FOLDED])
        for name, value in ({"refine": True} | session.controls).items():
            if name in self.by_name and name not in ("n_segments", "size"):
                self.by_name[name].value = value
        self.measure.changed.connect(self._on_measure)
        self._count.changed.connect(self._on_count)
        for control in self.by_name.values():
            control.changed.connect(self._on_change)
        self._set_pixel(1.0, "px")

    def _on_change(self) -> None:
        self.by_name["refine"].enabled = self.by_name["enforce_connectivity"].value
        self._session.controls = {name: each.value for name, each in self.by_name.items()}
        self.changed.emit()

    def _on_count(self, count: int) -> None:
        self._session.count = count

    def _show_measure(self) -> None:
        self._size.visible = self.measure.value == "size"
        self._count.visible = self.measure.value != "size"

    def _on_measure(self) -> None:
        self._show_measure()
        self.changed.emit()

    def show_source(
        self, source: ImageSource | None, unit: str, is_large: bool, made: int | None
    ) -> None:
        """Suit the controls to an image.

        Until a number is typed, it is the one already `made`, or else follows the image's size.
        """
        frames = source.layout.length(source.layout.frame_axes) if source else 1
        self.by_name["track"].visible = frames > 1 and not is_large
        if source is None:
            return
        self._set_pixel(min(source.spacing), unit)
        set_quietly(self._count, self._session.count or made or starting_count(source))
        if is_large != self._is_large:
            self._is_large = is_large
            # A size means the same in a preview as in the whole image.
            set_quietly(self.measure, "size" if is_large else "n_segments")
            self._show_measure()

    def _set_pixel(self, pixel: float, unit: str) -> None:
        """Show sizes in an image's unit, keeping their value in pixels."""
        self._size.native.setSuffix(f" {unit}")
        if pixel != self._pixel:
            width = self._size.value / self._pixel if self._pixel else _DEFAULT_WIDTH
            self._pixel = pixel
            with self._size.changed.blocked():
                self._size.native.setDecimals(max(1, 1 - math.floor(math.log10(pixel))))
                self._size.native.setRange(pixel, 1e5 * pixel)
                self._size.value = width * pixel

    def values(self) -> dict[str, Any]:
        """Return keywords for `flic`."""
        values = {name: control.value for name, control in self.by_name.items()}
        if self.measure.value == "size":
            del values["n_segments"]
        else:
            del values["size"]
        if self.by_name["track"].native.isHidden():
            values["track"] = False
        if not values["enforce_connectivity"]:  # Refining is done by merging.
            values["refine"] = False
        # A control cannot hold every value that leaves the choice to `flic`.
        if values["sigma"] < 0:
            values["sigma"] = "auto"
        if values["workers"] == 0:
            values["workers"] = None
        if values["convert2lab"] == "auto":
            values["convert2lab"] = None
        return values
