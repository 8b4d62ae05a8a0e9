"""How an image is read: its channels, axes, level and mask."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes

from napari_flic._base.errors import InputError
from napari_flic._napari.layers.axes import checked_axes, guess_axes
from napari_flic._napari.layers.channels import channel_name, coincide, in_file_order
from napari_flic._napari.layers.helpers import users_layers
from napari_flic._napari.layers.identity import GRID, describe_grid, image_key, shape_of
from napari_flic._napari.layers.inputs import InputSelection, LayerInput, read, scopes_for
from napari_flic._napari.layers.pixel_size import PixelSize
from napari_flic._napari.layers.placement import Placement
from napari_flic._segment.source import ImageSource

NO_IMAGE = "There is no image. Open one, or select an Image layer."


class FileCalibration(NamedTuple):
    """What an image's file says of each of the layer's axes."""

    axes: str
    scale: tuple[float, ...]
    translate: tuple[float, ...]
    units: tuple[str, ...]


class Inputs:
    """The user's choices about one image. Set them through `change` and `pick_channels`.

    `layer` stands for the image: all that we make follows its place, even while it is not among
    the picked `channels`.
    """

    def __init__(
        self, viewer: ViewerModel, layer: Image | Labels, on_change: Callable[[], None]
    ) -> None:
        self._viewer = viewer
        self._on_change = on_change
        self.layer = layer
        self.typed_axes: str | None = None
        # What the user typed goes into a model's recipe, and what came from the file does not.
        self.has_typed_axes = False
        self.has_typed_pixel_size = False
        self.chosen_scope = ""
        self.level = 0
        self.mask: Labels | Shapes | None = None
        self.uses_contrast_limits = False
        self.file_calibration: FileCalibration | None = None
        # All the layers that the image's file was split into, in the file's order.
        self.file_channels: tuple[Image, ...] = (layer,) if isinstance(layer, Image) else ()
        # The layers that are read, in order: those of the file, and then any that were joined.
        self.channels: tuple[Image, ...] = self.file_channels
        # Selecting several layers picks them only while the selection lasts, unless a run uses it.
        self.selected_channels: tuple[Image, ...] | None = None
        self._keys: dict[Layer, str] = {}

    def change(self, **choices: Any) -> None:
        """Set some of the attributes, and announce it if any of them differs."""
        if "typed_axes" in choices:
            choices.setdefault("has_typed_axes", choices["typed_axes"] is not None)
        if any(getattr(self, name) != value for name, value in choices.items()):
            vars(self).update(choices)
            self._on_change()

    def take_choices(self, other: "Inputs") -> None:
        """Read this image as another is read, apart from the channels."""
        self.change(
            typed_axes=other.typed_axes,
            has_typed_axes=other.has_typed_axes,
            has_typed_pixel_size=other.has_typed_pixel_size,
            chosen_scope=other.chosen_scope,
            level=other.level,
            mask=other.mask,
            uses_contrast_limits=other.uses_contrast_limits,
        )

    @property
    def image(self) -> Image:
        if not isinstance(self.layer, Image):
            raise InputError(NO_IMAGE)
        return self.layer

    @property
    def image_layers(self) -> tuple[Image, ...]:
        """Every Image layer that is a part of this image, whether it is picked or not."""
        return tuple(dict.fromkeys((*self.file_channels, *self.channels)))

    @property
    def candidates(self) -> tuple[Image, ...]:
        """The layers that can be picked: the image's own, then other grey ones in its place."""
        if not isinstance(self.layer, Image) or self.layer.rgb:
            return self.image_layers
        others = [
            each
            for each in reversed(users_layers(self._viewer, Image))
            if not each.rgb and coincide(self.layer, each)
        ]
        return self._in_order([*self.image_layers, *others])

    @property
    def channel_names(self) -> list[str]:
        """A name for each of the picked `channels`."""
        return [channel_name(each) for each in self.channels]

    @property
    def channels_to_segment(self) -> tuple[Image, ...]:
        """The layers that a run would read now."""
        return self.selected_channels or self.channels

    def _in_order(self, layers: Iterable[Image]) -> tuple[Image, ...]:
        wanted = set(layers)
        every = dict.fromkeys((*self.file_channels, *reversed(users_layers(self._viewer, Image))))
        return tuple(each for each in every if each in wanted)

    def pick_channels(self, layers: Iterable[Image]) -> None:
        """Read these layers as the image's channels from now on."""
        picked = self._in_order(layers)
        if not picked:
            raise InputError("An image needs at least one channel. Pick another one first.")
        self.change(channels=picked, selected_channels=None)

    def select_channels(self, layers: Iterable[Image]) -> None:
        """Segment these layers, for as long as they stay selected in napari's list."""
        self.change(selected_channels=self._in_order(layers))

    def keep_selected_channels(self) -> None:
        """Make the channels that are selected in napari's list the picked ones, as a run does."""
        self.channels = self.channels_to_segment
        self.selected_channels = None

    def add_file_channel(self, layer: Image) -> None:
        """Take in a further layer of the image's file, and pick it."""
        self.file_channels = in_file_order([*self.file_channels, layer])
        self.pick_channels([*self.channels, layer])

    def drop(self, layer: Layer) -> None:
        """Stop using a layer, as a channel or as the mask."""
        if layer is self.layer:
            return
        self._keys.pop(layer, None)
        self.file_channels = tuple(each for each in self.file_channels if each is not layer)
        remaining = tuple(each for each in self.channels if each is not layer)
        self.channels = remaining or self.file_channels
        if layer in (self.selected_channels or ()):
            self.selected_channels = None
        if layer is self.mask:
            self.mask = None

    def follow_new_data(self) -> None:
        """Forget what was known of the pixels, which have been replaced."""
        if isinstance(self.layer, Image):
            self._keys.clear()
        self.level = min(self.level, len(self.layer.level_shapes) - 1)

    def _key_of(self, layer: Layer) -> str:
        if layer not in self._keys:
            self._keys[layer] = image_key(layer)
        return self._keys[layer]

    @property
    def key(self) -> str:
        """A text by which this image is known again when it is reopened."""
        return self._key_of(self.layer)

    @property
    def keys(self) -> list[str]:
        """The key of each of the file's channels. Earlier work may be filed under any of them."""
        return [self._key_of(each) for each in self.file_channels or (self.layer,)]

    @property
    def axes(self) -> str:
        """A letter for each of the layer's dimensions. Typed letters may not be valid yet."""
        if self.typed_axes is None:
            return guess_axes(self._viewer, self.layer).axes
        return self.typed_axes

    @property
    def checked_axes(self) -> str:
        return checked_axes(shape_of(self.layer), self.axes)

    @property
    def scope(self) -> str:
        """How much is segmented at once, such as each slice or the volume."""
        offered = scopes_for(self.axes)
        return self.chosen_scope if self.chosen_scope in offered else offered[0]

    @property
    def pixel_size(self) -> PixelSize:
        """That of the finest level."""
        return PixelSize.of(self.layer, self.checked_axes)

    @property
    def selection(self) -> InputSelection:
        """What a run would segment now."""
        layers = self.channels_to_segment
        return InputSelection(self.image, layers, self.axes, self.scope, self.level, self.mask)

    def unmasked_source(self) -> ImageSource:
        """Return what a run would segment, to learn its shape even while the mask is unusable."""
        return read(self._viewer, replace(self.selection, mask=None)).source

    def read_whole(self, level: int = 0) -> LayerInput:
        """Return the whole image with its channels and no mask, without loading it."""
        return read(self._viewer, InputSelection(self.image, self.channels, self.axes, level=level))

    @property
    def full_grid(self) -> Placement:
        """The grid of an annotation: the whole image, without a leading channel axis."""
        return Placement.of(self.layer, skip=1 if self.axes.startswith("C") else 0)

    def grid_metadata(self, placement: Placement) -> dict[str, Any]:
        """Return the metadata by which a saved layer finds its place on this image again."""
        return {GRID: describe_grid(placement, self.checked_axes, self.key)}
