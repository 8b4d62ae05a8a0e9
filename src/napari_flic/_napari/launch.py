"""Open napari on an image, with the widget docked."""

import os
import sys
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from napari_flic._base.axes import AxisLayout
from napari_flic._io.reading import open_image
from napari_flic._io.series import Series

_LOADED_BYTES = 1 << 28
_SPLIT_CHANNELS = 8
_LAYOUT_MILLISECONDS = 200


def _layer_arguments(opened: Series, split: bool) -> tuple[Any, dict[str, Any]]:
    """Return a layer's data and keywords. Axes of length 1 go, and channels come first."""
    layout, calibration = (
        AxisLayout(opened.axes, tuple(opened.levels[0].shape)),
        opened.calibrations[0],
    )
    kept = [a for a in opened.axes if a in "YX" or layout.length(a) > 1]
    axes = sorted(kept, key=lambda axis: (axis != "C", axis == "S"))
    levels = []
    for level in opened.levels:
        if level.size * level.dtype.itemsize <= _LOADED_BYTES:
            level = np.asarray(level)
        elif not isinstance(level, np.ndarray):
            chunks = getattr(level, "chunks", None) or [
                2048 if a in "YXS" else 1 for a in opened.axes
            ]
            level = da.from_array(level, tuple(chunks), name=False, meta=np.empty(0, level.dtype))
        level = level[tuple(slice(None) if a in kept else 0 for a in opened.axes)]
        levels.append(level.transpose([kept.index(a) for a in axes]))
    keywords: dict[str, Any] = {"multiscale": len(levels) > 1}
    if split:
        keywords["rgb"] = "S" in axes
        if "C" in axes and layout.length("C") <= _SPLIT_CHANNELS:
            keywords["channel_axis"] = 0
            axes.remove("C")
    axes = [a for a in axes if a != "S"]
    keywords |= {
        "scale": tuple(calibration.step(a) for a in axes),
        "translate": tuple(calibration.origin.get(a, 0.0) for a in axes),
        "units": tuple(calibration.units.get(a, "pixel") for a in axes),
        "axis_labels": tuple(a.lower() for a in axes),
    }
    return levels if len(levels) > 1 else levels[0], keywords


def show(viewer: Any, image: Series | None, name: str, labels: Series | None) -> Any:
    """Add an image, or the sample, and segment it unless `labels` are given. Returns the widget."""
    from napari_flic._napari.layers.style import style_labels

    if image is None:
        from skimage.data import astronaut

        layers = [viewer.add_image(astronaut(), name="astronaut")]
    else:
        data, keywords = _layer_arguments(image, split=True)
        added = viewer.add_image(data, name=name, **keywords)
        layers = added if isinstance(added, list) else [added]
        viewer.dims.axis_labels = layers[0].axis_labels
    viewer.layers.selection.update(layers)
    widget = viewer.window.add_plugin_dock_widget("napari-flic", "FLIC superpixels")[1]
    if labels is None:
        widget.run()
    else:
        data, keywords = _layer_arguments(labels, split=False)
        layer = viewer.add_labels(data, name=f"{name} labels", **keywords)
        style_labels(viewer, layer, outlines=True, over=layers[0])
    return widget


def launch(file: Path | None, labels_file: Path | None, axes: str | None) -> int:
    opened = []
    for path, its_axes in ((file, axes), (labels_file, None)):
        try:
            opened.append(None if path is None else open_image(path, its_axes))
        except (OSError, ValueError) as error:
            print(f"error: {path}: {error}", file=sys.stderr)
            return 1
    if opened[1] and opened[1].levels[0].dtype.kind not in "bui":
        print(
            f"error: {labels_file}: labels must be integers; name the image first", file=sys.stderr
        )
        return 1
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY"))):
        print(
            "error: there is no display. Without one, use: napari-flic run IMAGE -o FOLDER",
            file=sys.stderr,
        )
        return 1
    try:
        import qtpy  # noqa: F401
    except ImportError:
        print("error: napari needs Qt. In the checkout, run: pip install '.[all]'", file=sys.stderr)
        return 1
    import napari
    from qtpy.QtCore import QTimer

    viewer = napari.Viewer()
    show(viewer, opened[0], file.absolute().name.split(".")[0] if file else "", opened[1])
    # The dock narrows the canvas only once Qt has laid out the window, which would crop the image.
    QTimer.singleShot(_LAYOUT_MILLISECONDS, lambda: viewer.reset_view())
    napari.run()
    return 0
