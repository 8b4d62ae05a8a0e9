"""Keeping a Labels layer and the helper layer of its outlines in step.

For outlines, the layer gets a transparent colormap and a helper layer below it holds the drawing.
The layer itself is unchanged otherwise, so it can be painted, picked and saved as any other.
"""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels
from napari.utils.colormaps import CyclicLabelColormap, label_colormap
from napari.utils.events import Event

from napari_flic._napari import compat
from napari_flic._napari.layers.bindings import Bindings
from napari_flic._napari.layers.helpers import is_helper, remove
from napari_flic._napari.layers.placement import TRANSFORM_EVENTS
from napari_flic._render.colours import OUTLINE, Rgb, outline_colour, rgb

from . import sheet
from .drawing import Drawing
from .timing import Delayed

_STYLES: "weakref.WeakValueDictionary[Any, LayerStyle]" = weakref.WeakValueDictionary()
_TRANSPARENT = "under outlines"  # The name of the colormap that hides the filled labels.


def has_outlines(layer: Labels) -> bool:
    """Say whether a layer is shown as outlines just now."""
    return bool(layer.colormap.name == _TRANSPARENT)


def drawing_of(layer: Labels) -> Drawing | None:
    """Return the drawing of a layer's outlines, if it has one."""
    style = _STYLES.get(layer.unique_id)
    return style.drawing if style else None


def style_of(viewer: ViewerModel, layer: Labels) -> "LayerStyle | None":
    """Return a layer's style, which is made on first use. One outside the viewer has none."""
    viewer = compat.unwrapped(viewer)
    layer = compat.unwrapped(layer)
    if layer not in viewer.layers:
        return None
    return _STYLES.get(layer.unique_id) or LayerStyle(viewer, layer)


def _colour_over(viewer: ViewerModel, image: Image | None) -> Rgb:
    """Choose a colour from the thumbnails of an image and of the channels blended with it."""
    if image is None:
        return rgb(OUTLINE)
    channels = [
        each
        for each in viewer.layers
        if isinstance(each, Image) and each.visible and not is_helper(each)
        if each.blending == "additive"
    ]
    picture = np.max([each.thumbnail[..., :3] for each in (image, *channels)], axis=0)
    lit = picture.any(axis=-1)  # napari pads a thumbnail with black to make it square.
    shown = picture[np.ix_(lit.any(axis=1), lit.any(axis=0))]
    return outline_colour(shown) if shown.size else rgb(OUTLINE)


class LayerStyle:
    """How one layer is shown. It lasts until the layer leaves the viewer."""

    def __init__(self, viewer: ViewerModel, labels: Labels) -> None:
        self._viewer = viewer
        self._labels = labels
        self._outlines = False
        self._over: Image | None = None
        self._chosen_colour: Rgb | None = None
        self._colour = rgb(OUTLINE)
        self._has_highlighted = False
        self._is_updating = False
        self._filled_colormap = labels.colormap
        if has_outlines(labels):  # A duplicate of an outlined layer. It gets napari's default.
            self._filled_colormap = label_colormap(49, 0.5)
        self.drawing: Drawing | None = None
        self._duplicates: list[Labels] = []
        # Layers are not added, moved or removed while napari is in the middle of doing so.
        self._update_later = Delayed(viewer, self._update)
        self._bindings = Bindings(viewer)
        self._image_bindings = Bindings(viewer)
        self._connect()
        _STYLES[labels.unique_id] = self

    def _connect(self) -> None:
        """Listen to everything that changes what the outlines should look like."""
        viewer = self._viewer
        events = self._labels.events

        def on(emitter: Any, call: Callable[[Event], object]) -> None:
            # napari holds methods weakly but functions strongly, and nothing else holds `self`.
            self._bindings.event(emitter, lambda event: call(event))

        def redraw(emitter: Any, method: Callable[[Drawing], None]) -> None:
            on(emitter, lambda _: method(self.drawing) if self.drawing else None)

        for emitter in compat.view_events(viewer):
            redraw(emitter, Drawing.follow_camera)
        for emitter in compat.unit_events(viewer):
            redraw(emitter, Drawing.draw)
        redraw(events.set_data, Drawing.follow_labels)
        redraw(events.labels_update, Drawing.follow_brush)
        on(events.visible, lambda _: self._on_visible())
        for name in TRANSFORM_EVENTS:
            on(getattr(events, name), lambda _: self._update(redraw=True))
        for emitter in (
            events.data,
            events.name,
            events.opacity,
            viewer.dims.events.ndisplay,
            compat.grid(viewer).events.enabled,
        ):
            on(emitter, lambda _: self._update())
        on(events.colormap, lambda _: self._on_restyled())
        on(events.contour, lambda _: self._on_restyled())
        on(viewer.layers.events.inserted, lambda event: self._on_inserted(event.value))
        on(viewer.layers.events.removed, lambda event: self._on_removed(event.value))
        on(viewer.layers.events.reordered, lambda _: self._update_later.request())
        on(viewer.layers.selection.events.changed, lambda _: self._on_selection())

    def choose(self, outlines: bool, over: Image | None, colour: Rgb | None) -> None:
        """Show outlines or not, in a colour or else in one that suits the image `over`."""
        if (outlines, over, colour) == (self._outlines, self._over, self._chosen_colour):
            return
        self._outlines = outlines
        self._over = over
        self._chosen_colour = colour
        self._image_bindings.release()
        if over is not None:
            self._image_bindings.event(over.events.colormap, lambda _: self._recolour())
        if outlines and self._labels.contour:
            self._labels.contour = 0
        self._recolour()
        self._update()

    def highlight(self, label: int | None) -> None:
        if label is not None and not self._has_highlighted:
            self._has_highlighted = True  # The helper layer then stays: adding one is slow.
            self._update()
        if self.drawing and self.drawing.bold_label != label:
            self.drawing.bold_label = label
            self.drawing.draw_soon()

    def _recolour(self) -> None:
        colour = self._chosen_colour or _colour_over(self._viewer, self._over)
        if self.drawing and colour != self._colour:
            self.drawing.layer.colormap = sheet.colormap(colour)
        self._colour = colour

    def _on_restyled(self) -> None:
        """Stop drawing outlines when the user gives the layer colours or contours of its own."""
        was_outlined = self._outlines and (self.drawing is not None or not self._labels.visible)
        is_restyled = self._labels.contour or not has_outlines(self._labels)
        if was_outlined and is_restyled and not self._is_updating:
            self._outlines = False
            self._update()

    def _on_inserted(self, layer: Any) -> None:
        parent = layer.source.parent  # A weak reference, if the layer was made from another.
        if isinstance(layer, Labels) and parent and parent() is self._labels:
            self._duplicates.append(layer)
        self._update_later.request()

    def _on_removed(self, layer: Any) -> None:
        if layer is self._over:
            self._over = None
            self._image_bindings.release()
        if self._is_updating:
            return
        if self.drawing and layer is self.drawing.layer:
            self._outlines = False
            self._has_highlighted = False
        if self.drawing and layer in (self._labels, self.drawing.layer):
            self.drawing.close()
        self._update_later.request()

    def _on_visible(self) -> None:
        # The helper leaves the list or returns later, as napari may be going through the list.
        if self.drawing:
            self.drawing.layer.visible = self._labels.visible
            self.drawing.draw()
        self._update_later.request()

    def _on_selection(self) -> None:
        if self.drawing and self.drawing.layer in self._viewer.layers.selection:
            self._update_later.request()

    def _update(self, redraw: bool = False) -> None:
        """Make the helper layer and the labels' colormap agree with what was chosen."""
        if self._is_updating:
            return
        self._is_updating = True
        try:
            viewer = self._viewer
            labels = self._labels
            is_present = labels in viewer.layers
            is_flat = viewer.dims.ndisplay == 2 and not compat.grid(viewer).enabled
            is_wanted = is_present and is_flat and (self._outlines or self._has_highlighted)
            self._deselect_helper()
            is_drawn = is_wanted and labels.visible
            if self.drawing and not (is_drawn and self.drawing.is_usable):
                self._remove_drawing(self.drawing)
            if is_drawn:
                self._show_drawing(redraw)
            self._set_transparent(is_wanted and self._outlines)
            if not is_present:
                self._bindings.release()
                self._image_bindings.release()
                _STYLES.pop(labels.unique_id, None)
        finally:
            self._is_updating = False
        self._style_duplicates()

    def _style_duplicates(self) -> None:
        """Style the layer's new duplicates like it, since they copy its transparent colormap."""
        while self._duplicates:
            duplicate = self._duplicates.pop()
            if duplicate.unique_id not in _STYLES and (style := style_of(self._viewer, duplicate)):
                style.choose(self._outlines, self._over, self._chosen_colour)
                style._update()

    def _show_drawing(self, redraw: bool) -> None:
        """Keep the helper layer just below the labels, and alike in name, units and opacity."""
        layers = self._viewer.layers
        labels = self._labels
        if self.drawing is None:
            self.drawing = Drawing(self._viewer, labels, self._colour)
            redraw = True
            helper = self.drawing.layer
            helper.events.visible.connect(lambda _: self._show_labels(helper.visible))
        helper = self.drawing.layer
        if layers.index(helper) != layers.index(labels) - 1:
            layers.move(layers.index(helper), layers.index(labels))
        wanted = {
            "name": f"{labels.name} outlines",
            "units": compat.units(labels) or helper.units,
            "visible": labels.visible,
            # A thin line needs more opacity than a filled area to be seen as well.
            "opacity": 1 - (1 - labels.opacity) ** 2,
        }
        for name, value in wanted.items():
            if getattr(helper, name) != value:
                setattr(helper, name, value)
        if redraw or self.drawing.shows_all != self._outlines:
            self.drawing.shows_all = self._outlines
            self.drawing.draw()

    def _show_labels(self, visible: bool) -> None:
        if self._labels.visible != visible:
            self._labels.visible = visible

    def _remove_drawing(self, drawing: Drawing) -> None:
        self.drawing = None
        drawing.close()
        remove(self._viewer, drawing.layer)

    def _deselect_helper(self) -> None:
        """Select the labels in place of their helper, so that Save and Delete act on them."""
        layers = self._viewer.layers
        if self.drawing is None or self.drawing.layer not in layers.selection:
            return
        helper = self.drawing.layer
        if len(layers.selection) > 1:
            layers.selection.discard(helper)
        elif self._labels in layers:
            layers.selection.active = self._labels
        else:  # Deleting the labels has selected the layer below them.
            index = layers.index(helper)
            nearest = index - 1 if index > 0 else 1  # The one below the helper, or else above.
            layers.selection.active = layers[nearest] if nearest < len(layers) else None

    def _set_transparent(self, transparent: bool) -> None:
        labels = self._labels
        if transparent and not has_outlines(labels):
            self._filled_colormap = labels.colormap
            labels.colormap = CyclicLabelColormap(colors=np.zeros((2, 4)), name=_TRANSPARENT)
        elif has_outlines(labels) and not transparent:
            labels.colormap = self._filled_colormap
