"""Everything that belongs to one image."""

from collections.abc import Callable
from typing import Any, NamedTuple

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes
from psygnal import Signal

from napari_flic._base.errors import InputError
from napari_flic._napari.layers.helpers import (
    is_helper,
    is_present,
    keeping_selection,
    users_layers,
)
from napari_flic._napari.layers.identity import (
    ANNOTATION,
    GRID,
    OPTIONS,
    describe_grid,
    image_key,
    shape_of,
)
from napari_flic._napari.layers.inputs import (
    InputSelection,
    LayerInput,
    checked_axes,
    guess_axes,
    read,
    scopes_for,
)
from napari_flic._napari.layers.placement import TRANSFORM_EVENTS, Placement, placement_of
from napari_flic._napari.outlines import style_labels
from napari_flic._replay.timeline import Timeline

from .annotation import Annotation, empty_labels, layer_data
from .history import History
from .inspection import FILLED, Inspection, Look
from .jobs import Jobs, Scheduler
from .recovery import Recoverable, find_copies, has_copies
from .result import ResultLayer

UNDO_KEY, REDO_KEY = "Control-Z", "Control-Shift-Z"


class Recorded(NamedTuple):
    result: ResultLayer
    timeline: Timeline


class FileCalibration(NamedTuple):
    """What an image's file says of each of the layer's axes."""

    axes: str
    scale: tuple[float, ...]
    translate: tuple[float, ...]
    units: tuple[str, ...]


class ImageModel:
    """One image with its inputs, superpixels, annotation, history and running work.

    `layer` is the Image layer. For superpixels that lie on no image it is their Labels layer.
    """

    changed = Signal()  # Anything that a dock shows.
    inputs_changed = Signal()  # What a run would segment.
    steps_changed = Signal()  # `recorded`.
    reported = Signal(str)  # How a job went.
    tool_reported = Signal(str)  # How a stroke or an undo went.

    def __init__(
        self, viewer: ViewerModel, layer: Image | Labels, scheduler: Scheduler, look: Look
    ) -> None:
        self.viewer, self.scheduler = viewer, scheduler
        self.layer: Image | Labels = layer
        self.jobs = Jobs(scheduler, self.reported.emit)
        self.saves = Jobs(scheduler, self.report_in_both_docks)
        self.status = ""  # The last that was reported.
        self.history = History()
        self.inspection = Inspection(viewer, self.jobs, look, self.changed.emit)

        self.typed_axes: str | None = None
        self.chosen_scope = ""
        self.level = 0
        self.mask: Labels | Shapes | None = None
        self.uses_contrast_limits = False
        self.kept_channels: tuple[Image, ...] = ()
        # A selection of several layers counts only while it lasts, unless a run uses it.
        self.selected_channels: tuple[Image, ...] | None = None
        self.file_calibration: FileCalibration | None = None

        self.results: list[ResultLayer] = []
        self.result: ResultLayer | None = None  # The latest.
        self.merge_count: int | None = None  # How many superpixels it is to be merged to.
        self.run_layers: tuple[Image, ...] = ()  # Those that the job "run" reads.
        self.recorded: Recorded | None = None  # While step mode is open.
        self.superpixels: Labels | None = None  # What the annotation tools work with.
        self.annotation: Annotation | None = None
        self.annotations: dict[Labels, Annotation] = {}  # It and those painted before it.
        self.recoverable: list[Recoverable] = []
        self._key: str | None = None
        self._hidden_with_image: list[Layer] = []

        for name in TRANSFORM_EVENTS:
            getattr(layer.events, name).connect(self._on_moved)
        layer.events.data.connect(self._on_data)
        if self.is_image:
            layer.events.contrast_limits.connect(self._on_contrast)
            layer.events.visible.connect(self._on_visible)

    @property
    def is_image(self) -> bool:
        return isinstance(self.layer, Image)

    @property
    def image(self) -> Image:
        if not isinstance(self.layer, Image):
            raise InputError("There is no image. Open one, or select an Image layer.")
        return self.layer

    @property
    def key(self) -> str:
        """A text by which this image is known again when it is reopened."""
        self._key = self._key or image_key(self.layer)
        return self._key

    @property
    def axes(self) -> str:
        """A letter for each of the layer's dimensions. Typed letters may not be valid yet."""
        if self.typed_axes is None:
            return guess_axes(self.viewer, self.layer)[0]
        return self.typed_axes

    @property
    def checked_axes(self) -> str:
        return checked_axes(shape_of(self.layer), self.axes)

    @property
    def scope(self) -> str:
        offered = scopes_for(self.axes)
        return self.chosen_scope if self.chosen_scope in offered else offered[0]

    @property
    def channels(self) -> tuple[Image, ...]:
        """The further layers that are channels of this image."""
        return self.kept_channels if self.selected_channels is None else self.selected_channels

    @property
    def selection(self) -> InputSelection:
        layers = (self.image, *self.channels)
        return InputSelection(layers, self.axes, self.scope, self.level, self.mask)

    def read_whole(self, level: int = 0) -> LayerInput:
        """Return the whole image with its channels and no mask, without loading it."""
        whole = InputSelection((self.image, *self.kept_channels), self.axes, level=level)
        return read(self.viewer, whole)

    def set_inputs(self, **inputs: Any) -> None:
        """Change attributes that decide what a run would segment."""
        if any(getattr(self, name) != value for name, value in inputs.items()):
            vars(self).update(inputs)
            for annotation in self.annotations.values():
                annotation.rename_axes(self.axes)
            self.changed.emit()
            self.inputs_changed.emit()

    def report_in_both_docks(self, text: str) -> None:
        self.reported.emit(text)
        self.tool_reported.emit(text)

    def _on_contrast(self) -> None:
        if self.uses_contrast_limits:
            self.inputs_changed.emit()

    def _on_visible(self) -> None:
        """Hide our layers with the image, if they would otherwise lie over another image."""
        if self.layer.visible:
            while self._hidden_with_image:
                self._hidden_with_image.pop().visible = True
            return
        images = [each for each in users_layers(self.viewer, Image) if each.blending != "additive"]
        is_wholly_hidden = not any(each.visible for each in self.kept_channels)
        if self.layer in images and is_wholly_hidden and not all(map(self.owns, images)):
            shown = [each for each in self.viewer.layers if each.visible and self.owns(each)]
            self._hidden_with_image = shown
            for each in shown:
                each.visible = False

    def _on_moved(self) -> None:
        for result in self.results:
            result.follow_spacing()
        self.changed.emit()
        self.inputs_changed.emit()

    def _on_data(self) -> None:
        if self.is_image:
            self._key = None
        self.level = min(self.level, len(self.layer.level_shapes) - 1)
        if self.recorded:
            self.end_steps("Step mode ended, because the image changed. Press Run to record it.")
        self.changed.emit()
        self.inputs_changed.emit()

    def owns(self, layer: Layer) -> bool:
        """Say whether a layer is this image, one of its channels, or made from it."""
        placement = placement_of(layer)
        return layer in (self.layer, self.superpixels, *self.kept_channels, *self.annotations) or (
            placement is not None and placement.anchor is self.layer
        )

    def grid_metadata(self, placement: Placement) -> dict[str, Any]:
        """Return the metadata by which a saved layer finds its place on this image again."""
        axes = self.checked_axes
        return {GRID: describe_grid(placement, axes, self.key)}

    @property
    def is_selected(self) -> bool:
        """Whether the selected layers, if any, all belong to this image."""
        return all(map(self.owns, self.viewer.layers.selection))

    def covering_images(self) -> list[Image]:
        """List the other images that hide this one when they are visible, lowest first."""
        layers, low, high = list(self.viewer.layers), *self.layer.extent.world[:, -2:]
        return [
            each
            for each in layers[layers.index(self.layer) + 1 :]
            if isinstance(each, Image) and not is_helper(each) and not self.owns(each)
            if each.blending != "additive" and each.opacity == 1
            if (each.extent.world[0, -2:] < high).all() and (each.extent.world[1, -2:] > low).all()
        ]

    def _place_in_list(self) -> int:
        """Return where a new layer goes: on top, unless the user has turned to another image."""
        layers = self.viewer.layers
        covering = self.covering_images() if self.is_open and not self.is_selected else []
        return int(layers.index(covering[0])) if covering else len(layers)

    def add_labels(self, data: Any, name: str, placement: Placement, **settings: Any) -> Labels:
        """Add a Labels layer that belongs to this image and follows it. It is not selected."""
        settings["metadata"] = self.grid_metadata(placement) | settings.get("metadata", {})
        settings = {"opacity": 0.55, "multiscale": isinstance(data, list)} | settings
        layer = Labels(data, name=name, **placement.keywords, **settings)
        placement.attach(layer)
        with keeping_selection(self.viewer):
            self.viewer.layers.insert(self._place_in_list(), layer)
        self.track(layer)
        return layer

    def track(self, layer: Labels) -> None:
        """Put a layer's edits into this image's history, which its undo keys then walk."""
        self.history.track(layer)
        layer.bind_key(UNDO_KEY, lambda _: self.undo(), overwrite=True)
        layer.bind_key(REDO_KEY, lambda _: self.redo(), overwrite=True)

    def undo(self) -> None:
        self.tool_reported.emit(self.history.undo())

    def redo(self) -> None:
        self.tool_reported.emit(self.history.redo())

    @property
    def superpixel_layers(self) -> list[Labels]:
        """The layers of superpixels that we made for this image, topmost first."""
        return [
            layer
            for layer in users_layers(self.viewer, Labels)
            if OPTIONS in layer.metadata and ANNOTATION not in layer.metadata and self.owns(layer)
        ]

    def result_for(self, layer: Labels | None) -> ResultLayer | None:
        """Return what is known of a layer of superpixels, if it was made in this session."""
        return next((r for r in self.results if r.layer is layer and r.is_intact), None)

    def use_superpixels(self, layer: Labels | None) -> None:
        if layer is not self.superpixels:
            self.superpixels = layer
            if layer is not None:
                self.track(layer)
            self.changed.emit()

    def show_only(self, layer: Labels) -> None:
        """Work with these superpixels from now on, and hide the older ones."""
        for each in self.superpixel_layers:
            if each in self._hidden_with_image:
                self._hidden_with_image.remove(each)
            if each.visible != (each is layer):
                each.visible = each is layer
        self.use_superpixels(layer)
        self.style(layer)

    def style(self, layer: Labels) -> None:
        look, image = self.inspection.look, self.image if self.is_image else None
        style_labels(self.viewer, layer, look.style != FILLED, over=image, colour=look.colour)

    def restyle(self) -> None:
        for layer in self.superpixel_layers:
            self.style(layer)

    def set_look(self, look: Look) -> None:
        if look != self.inspection.look:
            self.inspection.look = look
            self.restyle()
            self.inspection.redraw()

    def end_steps(self, message: str = "") -> None:
        if recorded := self.recorded:
            self.recorded = None
            recorded.result.layer.visible = True
            self.steps_changed.emit()
            self.changed.emit()
            if message:
                self.reported.emit(message)

    @property
    def full_grid(self) -> Placement:
        """The grid of an annotation: the whole image, without a leading channel axis."""
        return Placement.of(self.layer, skip=int(self.axes.startswith("C")))

    def add_annotation(
        self, labels: Any, name: str, placement: Placement, metadata: dict[str, Any], is_saved: bool
    ) -> Annotation:
        """Add a layer for labels that have no channel axis, and paint into it from now on."""
        axes = self.grid_metadata(placement)[GRID]["axes"]
        channels = shape_of(self.layer)[self.axes.find("C")]
        data, metadata = layer_data(labels, axes, channels), {ANNOTATION: {}} | metadata
        return self.use_annotation(
            self.add_labels(data, name, placement, metadata=metadata), is_saved
        )

    def require_annotation(self) -> Annotation:
        """Return the annotation, adding an empty one over the whole image if there is none."""
        if self.annotation:
            return self.annotation
        axes = self.checked_axes
        shape = tuple(n for n, axis in zip(shape_of(self.layer), axes, strict=True) if axis != "C")
        is_first = not any(ANNOTATION in each.metadata for each in self.viewer.layers)
        name = "annotation" if is_first else f"{self.layer.name} annotation"
        return self.add_annotation(empty_labels(shape), name, self.full_grid, {}, False)

    def use_annotation(self, layer: Labels, is_saved: bool = False) -> Annotation:
        """Paint into this layer from now on."""
        if layer not in self.annotations:
            self.annotations[layer] = Annotation(layer, self.key, is_saved)
            self.track(layer)
        self.annotation = annotation = self.annotations[layer]
        self.changed.emit()
        return annotation

    def look_for_copies(self) -> None:
        self.recoverable = find_copies(self.key) if has_copies() else []
        self.changed.emit()

    def forget(self, layer: Layer) -> None:
        """Let go of a layer that was removed from the viewer."""
        if "run" in self.jobs and layer in self.run_layers:
            self.jobs.cancel("run")
            self.reported.emit("Stopped, because the image layer was removed.")
        if self.recorded and layer in (self.layer, self.recorded.result.layer):
            self.end_steps("Step mode ended, because its image or result was removed.")
        self.history.forget(layer)
        self.kept_channels = tuple(each for each in self.kept_channels if each is not layer)
        if layer in (self.selected_channels or ()):
            self.selected_channels = None
        if layer is self.mask:
            self.mask = None
        if layer is self.inspection.truth:
            self.inspection.truth = None
        for result in [each for each in self.results if layer in (each.layer, self.layer)]:
            result.close()
            self.results.remove(result)
        if self.result and self.result not in self.results:
            self.result = None
            self.jobs.cancel("merge")
            self.scheduler.later(self._show_result)
        if layer is self.superpixels:
            self.superpixels = None
            self.superpixels = next(iter(self.superpixel_layers), None)
        for each in [each for each in self.annotations if layer in (each, self.layer)]:
            closed = self.annotations.pop(each)
            closed.close()
            self.annotation = None if closed is self.annotation else self.annotation
            self.look_for_copies()

    def _show_result(self) -> None:
        self.inspection.show(self.result)

    def start_job(
        self, name: str, title: str, work: Callable[..., Any], on_done: Callable[[Any], str | None]
    ) -> None:
        """Start a job that is shown, and that only another of this name replaces."""
        self.reported.emit(title)
        self.jobs.start(name, work, on_done, f"{self.layer.name}: {title}")

    @property
    def is_open(self) -> bool:
        return is_present(self.viewer, self.layer)
