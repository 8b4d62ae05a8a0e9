"""Open napari on an image, with the widget docked."""

import os
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from napari_flic._base.installing import install_command
from napari_flic._io import samples
from napari_flic._io.series import Series

from .file_layers import image_layers, labels_layer, lined_up
from .layers.identity import IMAGE_PATH

if TYPE_CHECKING:
    from napari import Viewer
    from napari.components import ViewerModel
    from napari.layers import Image, Labels

_LAYOUT_MILLISECONDS = 200  # Time for Qt to lay out the window.


def add_layers(
    viewer: "ViewerModel", image: Series, name: str, labels: Series | None
) -> tuple[list["Image"], "Labels | None"]:
    """Add a layer for each of an image's channels, and one for its labels."""
    from napari.layers import Labels

    if labels is not None:
        image, labels = lined_up(image, labels)
    data, keywords = image_layers(image, name)
    added = viewer.add_image(data, **keywords)
    layers = added if isinstance(added, list) else [added]
    if image.path:
        for layer in layers:
            layer.metadata[IMAGE_PATH] = str(image.path.absolute())
    viewer.dims.axis_labels = layers[0].axis_labels
    if labels is None:
        return layers, None
    data, keywords = labels_layer(labels, f"{name} labels")
    labelled = Labels(data, **keywords)
    viewer.add_layer(labelled)
    return layers, labelled


def show(viewer: "Viewer", image: Series | None, name: str, labels: Series | None) -> Any:
    """Add an image, or the sample, and segment it unless `labels` are given. Returns the widget."""
    from napari_flic._napari.model.session import Session
    from napari_flic._napari.outlines import style_labels

    if image is None:
        image = samples.tissue()
        name = image.name
    layers, labelled = add_layers(viewer, image, name, labels)
    viewer.layers.selection.clear()
    viewer.layers.selection.update(layers)
    widget = viewer.window.add_plugin_dock_widget("napari-flic", "FLIC superpixels")[1]
    if labelled is None:
        widget.run()
    else:
        style_labels(viewer, labelled, outlines=True, over=layers[0])
        session = Session.of(viewer)
        if session.owner_of(labelled) is None:  # Another program made them.
            session.choose_superpixels(labelled)
    return widget


def choose_series(images: Sequence[Series]) -> Series | None:
    """Ask which of a file's images to open. Returns None if the user cancels."""
    from napari.qt import get_current_stylesheet
    from qtpy.QtWidgets import QInputDialog

    titles = [
        f"{each.number}: {each.name} ({each.axes} {'×'.join(map(str, each.layout.shape))})"
        for each in images
    ]
    dialog = QInputDialog()
    dialog.setWindowTitle("Choose a series")
    dialog.setLabelText(f"This file holds {len(images)} images. Which one should be opened?")
    dialog.setComboBoxItems(titles)
    dialog.setOption(QInputDialog.InputDialogOption.UseListViewForComboBoxItems)
    dialog.setStyleSheet(get_current_stylesheet())
    dialog.setOkButtonText("Open")
    dialog.resize(560, 320)
    return images[titles.index(dialog.textValue())] if dialog.exec() else None


def _missing_for_a_window() -> str | None:
    """Say what keeps a window from opening, or return None."""
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY"))):
        return "there is no display. Without one, use: napari-flic run IMAGE -o FOLDER"
    try:
        import qtpy  # noqa: F401
    except ImportError:
        return f"napari needs Qt. To install it, run: {install_command('PyQt6')}"
    return None


def launch(images: Sequence[Series], labels: Series | None) -> int:
    """Run napari on one of these images, or on the sample, and return the exit status."""
    if missing := _missing_for_a_window():
        print(f"error: {missing}", file=sys.stderr)
        return 1
    import napari
    from qtpy.QtCore import QTimer

    viewer = napari.Viewer()
    image = choose_series(images) if len(images) > 1 else next(iter(images), None)
    if images and image is None:
        viewer.close()
        return 0
    show(viewer, image, image.name if image else "", labels)
    # The dock narrows the canvas only once Qt has laid out the window, which would crop the image.
    QTimer.singleShot(_LAYOUT_MILLISECONDS, lambda: viewer.reset_view())
    napari.run()
    return 0
