"""Rows that both docks have: the offer to recover painting, and saving."""

from collections.abc import Callable, Mapping
from pathlib import Path

from magicgui.widgets import PushButton
from napari.layers import Labels
from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget

from napari_flic._base.wording import safe_file_name
from napari_flic._napari.layers.identity import path_of
from napari_flic._napari.messages import Report, reporting
from napari_flic._napari.model.adoption import discard_copy, recover
from napari_flic._napari.model.image import ImageModel
from napari_flic._napari.model.saving import save
from napari_flic._napari.model.session import Session

from .parts import group, paragraph, row

LABEL_FORMATS = {"OME-TIFF": (".ome.tif", ".tif", ".tiff"), "OME-Zarr": (".ome.zarr", ".zarr")}


def ask_for_path(
    parent: QWidget,
    title: str,
    model: ImageModel,
    name: str,
    formats: Mapping[str, tuple[str, ...]],
) -> Path | None:
    """Ask where to save, starting beside the image. `formats` gives the endings of each format."""
    filters = {f"{kind} (*{' *'.join(ends)})": ends for kind, ends in formats.items()}
    source = path_of(model.layer)
    first = next(iter(formats.values()))[0]
    folder = source.parent if source else Path()
    suggested = folder / (safe_file_name(name) + first)
    text, chosen = QFileDialog.getSaveFileName(parent, title, str(suggested), ";;".join(filters))
    if not text:
        return None
    ends = filters.get(chosen) or next(iter(filters.values()))
    every_end = tuple(end for each in formats.values() for end in each)
    is_suggestion = text.endswith(first) and first not in ends  # Only the format was changed.
    if text.lower().endswith(every_end) and not is_suggestion:
        return Path(text)
    path = Path(text.removesuffix(first) + ends[0])
    if path.exists():  # The dialog asked about another name.
        answer = QMessageBox.question(parent, title, f"{path.name} exists. Replace it?")
        return path if answer == QMessageBox.StandardButton.Yes else None
    return path


def ask_to_save(parent: QWidget, model: ImageModel, layer: Labels) -> None:
    """Ask where to save a layer of labels, and start saving it."""
    name = layer.name if model.layer.name in layer.name else f"{model.layer.name} {layer.name}"
    title = f"Save '{layer.name}'"
    # Our reader claims this ending, so File > Open places the file even with no dock open.
    if path := ask_for_path(parent, title, model, f"{name}_labels", LABEL_FORMATS):
        save(model, layer, path)


class RecoveryOffer:
    """Offers the painting that an earlier session left unsaved on the current image."""

    def __init__(self, session: Session, report: Report) -> None:
        self._session = session
        self._report = report
        self.note = paragraph()
        self.recover = PushButton(
            name="recover", text="Recover", tooltip="Open that painting as a new layer."
        )
        self.discard = PushButton(
            name="discard", text="Discard", tooltip="Delete that painting for good."
        )
        self.widget = group([self.note, row(self.recover, self.discard)], labels=False)
        self.recover.changed.connect(lambda: self._answer(recover))
        self.discard.changed.connect(lambda: self._answer(discard_copy))

    def _answer(self, action: Callable[[ImageModel], None]) -> None:
        if (model := self._session.current) and model.annotations.recoverable:
            with reporting(self._report):
                action(model)

    def show_model(self, model: ImageModel | None) -> None:
        """Offer the newest of an image's copies, or hide if it has none."""
        copies = model.annotations.recoverable if model else []
        self.widget.visible = bool(copies)
        if model is None or not copies:
            return
        name = copies[0].name.removeprefix(f"{model.layer.name} ")
        self.note.value = f"This image's '{name}' from {copies[0].when} was never saved."
        if len(copies) > 1:
            self.note.value += f" Another {len(copies) - 1} will be offered next."
