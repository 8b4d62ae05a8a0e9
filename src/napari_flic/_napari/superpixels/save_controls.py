"""Buttons that save the current image's superpixels, their table and their outlines."""

from collections.abc import Callable

from magicgui.widgets import PushButton
from napari.layers import Labels

from napari_flic._napari.messages import Report, reporting
from napari_flic._napari.model import exporting
from napari_flic._napari.model.image import ImageModel
from napari_flic._napari.model.session import Session
from napari_flic._napari.qt.parts import row
from napari_flic._napari.qt.shared_rows import ask_for_path, ask_to_save


class SaveControls:
    """The buttons are greyed out while there is nothing to save, so that they never move."""

    def __init__(self, session: Session, report: Report) -> None:
        self._session = session
        self._report = report
        self.labels = PushButton(
            name="save_button",
            text="Save…",
            tooltip="Save the labels as OME-TIFF or OME-Zarr, with their pixel size and position.",
        )
        self.table = PushButton(
            name="table_button",
            text="Table…",
            tooltip="Export the size, position and intensity of each superpixel as CSV. For "
            "supervoxels, the column 'area' is their volume.",
        )
        self.outlines = PushButton(
            name="outlines_button",
            text="GeoJSON…",
            tooltip="Export the outlines of the slice on screen as GeoJSON, which QuPath imports.",
        )
        self.widget = row(self.labels, self.table, self.outlines)
        self.labels.changed.connect(lambda: self._act(self._save_labels))
        self.table.changed.connect(lambda: self._act(self._save_table))
        self.outlines.changed.connect(lambda: self._act(self._save_outlines))

    def show_model(self, model: ImageModel | None) -> None:
        self.widget.enabled = model is not None and model.superpixels.layer is not None
        # Step mode's controls need the room.
        self.widget.visible = model is None or model.superpixels.recorded is None

    def _act(self, action: Callable[[ImageModel, Labels], None]) -> None:
        model = self._session.current
        if model and model.superpixels.layer is not None:
            with reporting(self._report):
                action(model, model.superpixels.layer)

    def _save_labels(self, model: ImageModel, layer: Labels) -> None:
        ask_to_save(self.widget.native, model, layer)

    def _save_table(self, model: ImageModel, layer: Labels) -> None:
        export = exporting.prepare_table(model, layer)
        formats = {"CSV": (".csv",)}
        if path := ask_for_path(self.widget.native, "Export the table", model, layer.name, formats):
            export(path)

    def _save_outlines(self, model: ImageModel, layer: Labels) -> None:
        export = exporting.prepare_outlines(model, layer)
        formats = {"GeoJSON": (".geojson", ".json")}
        if path := ask_for_path(self.widget.native, "Export outlines", model, layer.name, formats):
            export(path)
