"""An image's annotations: the layers that are painted, and the copies that can be recovered."""

from collections.abc import Callable
from typing import Any

from napari.components import ViewerModel
from napari.layers import Labels, Layer

from napari_flic._napari.layers.identity import ANNOTATION, shape_of
from napari_flic._napari.layers.placement import Placement
from napari_flic._napari.tasks import Tasks

from .annotation import Annotation, empty_labels, layer_data
from .inputs import Inputs
from .ownership import OwnedLayers
from .recoverable import Recoverable, find_copies, has_copies


class Annotations:
    """`current` is painted into. `by_layer` holds it and those painted before, oldest first."""

    def __init__(
        self,
        viewer: ViewerModel,
        inputs: Inputs,
        owned: OwnedLayers,
        tasks: Tasks,
        on_change: Callable[[], None],
    ) -> None:
        self._viewer = viewer
        self._inputs = inputs
        self._owned = owned
        self._tasks = tasks
        self._on_change = on_change
        self.current: Annotation | None = None
        self.by_layer: dict[Labels, Annotation] = {}
        self.recoverable: list[Recoverable] = []  # Newest first.

    def add(
        self, labels: Any, name: str, placement: Placement, metadata: dict[str, Any], is_saved: bool
    ) -> Annotation:
        """Add a layer for labels that have no channel axis, and paint into it from now on."""
        axes = self._inputs.checked_axes
        channels = shape_of(self._inputs.layer)[axes.find("C")]
        data = layer_data(labels, axes[placement.skip :], channels)
        metadata = {ANNOTATION: {}} | metadata
        # Marks or objects that lay over another image would be taken for that image's.
        layer = self._owned.add_labels(data, name, placement, stays_under=True, metadata=metadata)
        return self.use(layer, is_saved)

    def require(self) -> Annotation:
        """Return the current one, adding an empty one over the whole image if there is none."""
        if self.current:
            return self.current
        image = self._inputs.layer
        sides = zip(shape_of(image), self._inputs.checked_axes, strict=True)
        shape = tuple(length for length, axis in sides if axis != "C")
        is_first = not any(ANNOTATION in each.metadata for each in self._viewer.layers)
        name = "annotation" if is_first else f"{image.name} annotation"
        return self.add(empty_labels(shape), name, self._inputs.full_grid, {}, is_saved=False)

    def use(self, layer: Labels, is_saved: bool = False) -> Annotation:
        """Paint into this layer from now on. The image then owns it."""
        if layer not in self.by_layer:
            self.by_layer[layer] = Annotation(self._tasks, layer, self._inputs.key, is_saved)
            self._owned.take(layer)
        annotation = self.by_layer[layer]
        self.current = annotation
        self._on_change()
        return annotation

    def take_over(self, other: "Annotations") -> None:
        """Go on with the annotations of another model."""
        for layer, annotation in other.by_layer.items():
            annotation.move_copy(self._inputs.key)
            self.by_layer[layer] = annotation
        self.current = self.current or other.current
        other.by_layer = {}
        other.current = None
        self._on_change()

    def look_for_copies(self) -> None:
        """Find the painting that was left unsaved on this image."""
        # The keys need pixels, so they are not worked out while there is nothing to find.
        self.recoverable = find_copies(self._inputs.keys) if has_copies() else []
        self._on_change()

    def forget(self, layer: Layer) -> None:
        """Let go of a layer that was removed. What is unsaved in it can then be recovered."""
        for painted in list(self.by_layer):
            if layer is painted or layer is self._inputs.layer:
                closed = self.by_layer.pop(painted)
                closed.close()
                if closed is self.current:
                    self.current = None
                self.look_for_copies()
