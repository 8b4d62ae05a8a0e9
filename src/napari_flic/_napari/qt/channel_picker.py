"""A list in which the user ticks the layers that are an image's channels."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractItemView, QListWidget, QListWidgetItem, QSizePolicy

from napari_flic._napari.layers.channels import channel_name
from napari_flic._napari.messages import Report, reporting
from napari_flic._napari.model.session import Session

_MOST_ROWS = 4  # A longer list scrolls.
_LAYER_ID = Qt.ItemDataRole.UserRole


class ChannelPicker(QListWidget):  # type: ignore[misc]
    """Shows the current image's candidates. It is hidden while there is nothing to choose."""

    def __init__(self, session: Session, report: Report) -> None:
        super().__init__()
        self._session = session
        self._report = report
        self.setToolTip(
            "The ticked layers are used together, as the channels of one image. Both docks share "
            "this choice."
        )
        self.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.itemChanged.connect(self._on_ticked)

    def _on_ticked(self) -> None:
        items = [self.item(row) for row in range(self.count())]
        ticked = [
            item.data(_LAYER_ID) for item in items if item.checkState() == Qt.CheckState.Checked
        ]
        with reporting(self._report):
            inputs = self._session.require_image().inputs
            inputs.pick_channels(
                each for each in inputs.candidates if str(each.unique_id) in ticked
            )
        self.show_model()  # The last channel cannot be unticked.

    def show_model(self) -> None:
        """List the candidates, and tick those that are picked."""
        model = self._session.current
        candidates = model.inputs.candidates if model else ()
        picked = model.inputs.channels_to_segment if model else ()
        # The items are reused, since Qt may be in the middle of telling us about one of them.
        self.blockSignals(True)
        while self.count() > len(candidates):
            self.takeItem(self.count() - 1)
        while self.count() < len(candidates):
            self.addItem(QListWidgetItem())
        for row, layer in enumerate(candidates):
            item = self.item(row)
            item.setText(channel_name(layer))
            item.setData(_LAYER_ID, str(layer.unique_id))
            item.setCheckState(
                Qt.CheckState.Checked if layer in picked else Qt.CheckState.Unchecked
            )
        self.blockSignals(False)
        self.setHidden(len(candidates) < 2)
        if candidates:
            rows = min(len(candidates), _MOST_ROWS)
            self.setFixedHeight(rows * self.sizeHintForRow(0) + 2 * self.frameWidth() + 2)
