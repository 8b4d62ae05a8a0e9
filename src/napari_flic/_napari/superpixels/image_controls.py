"""Controls for what to segment: the image, its axes and pixel size, more channels and a mask."""

from typing import Any

from magicgui.widgets import CheckBox, ComboBox, LineEdit, PushButton
from napari.layers import Image, Labels, Shapes

from napari_flic._napari.layers.axes import guess_axes
from napari_flic._napari.layers.channels import channel_name
from napari_flic._napari.layers.inputs import scopes_for
from napari_flic._napari.messages import Report, reporting
from napari_flic._napari.model import calibration
from napari_flic._napari.model.image import ImageModel
from napari_flic._napari.model.session import Session
from napari_flic._napari.qt.channel_picker import ChannelPicker
from napari_flic._napari.qt.layer_choice import LayerChoice
from napari_flic._napari.qt.parts import Offered, group, narrow, paragraph, set_quietly

_MEANINGS = {"T": "time", "Z": "depth", "C": "channels"}


def _describe(model: ImageModel) -> str:
    """Say how an image is read, and what about that is a guess."""
    layer = model.layer
    axes = model.inputs.axes
    if len(axes) != layer.ndim:
        return f"Axes needs {layer.ndim} letters, one for each dimension."
    notes = []
    channels = model.inputs.channels_to_segment
    if len(channels) > 1 or len(model.inputs.file_channels) > 1:
        noun = "Channels" if len(channels) > 1 else "Channel"
        notes.append(f"{noun}: {', '.join(map(channel_name, channels))}.")
    sides = zip(axes, model.inputs.selection.shape, strict=True)
    named = [f"{a} is {_MEANINGS.get(a, 'frames')} ({n})" for a, n in sides if a not in "YX"]
    if named:
        notes.append(f"{', '.join(named)}.")
    if offer := calibration.file_offer(model):
        notes.append(offer)
    elif model.inputs.typed_axes is None and "Z" in guess_axes(model.viewer, layer).unnamed:
        notes.append("Depth is a guess: if that axis is time, change Z to T.")
    return " ".join(notes)


class ImageControls:
    """`main` lists the controls that are always shown, and `more` holds the folded ones."""

    def __init__(self, session: Session, report: Report) -> None:
        self._session = session
        self._report = report
        self._scopes = Offered()
        self._levels = Offered()
        self.image = LayerChoice(
            session.viewer,
            Image,
            session.choose_image,
            name="image",
            label="Image",
            tooltip="The image to segment. It follows the active layer.",
        )
        self.axes = LineEdit(
            name="axes",
            label="Axes",
            tooltip="A letter for each dimension: Z, Y and X are space, C is channels, and T or "
            "any other letter counts separate frames. Correct it if it is wrong.",
        )
        self.pixel_size = LineEdit(
            name="pixel_size",
            label="Pixel size",
            tooltip="The layer's scale. Type one number, or one for each spatial axis, and a unit: "
            "for example 2 x 0.5 x 0.5 um. Then press Enter.",
        )
        self.scope = narrow(
            ComboBox(
                name="scope",
                choices=self._scopes,
                label="Segment",
                tooltip="Only the slice on screen, every slice by itself, or supervoxels "
                "through the depth.",
            )
        )
        self.level = narrow(
            ComboBox(
                name="level",
                choices=self._levels,
                label="Level",
                tooltip="The resolution to work at. Coarser is quicker.",
            )
        )
        self.note = paragraph()
        self.use_file = PushButton(
            name="use_file",
            text="Use the file's calibration",
            tooltip="napari's reader left out the axes or the pixel size. Take them from the file.",
        )
        self.channels = ChannelPicker(session, report)
        self.mask = LayerChoice(
            session.viewer,
            (Labels, Shapes),
            lambda layer: self._set(mask=layer),
            "none",
            name="mask",
            label="Mask",
            tooltip="Segment only inside these labels or shapes.",
        )
        self.contrast = CheckBox(
            name="contrast",
            text="Use contrast limits",
            tooltip="Segment what you see: values beyond a layer's contrast limits count as equal.",
        )
        self.main = [self.image, self.axes, self.pixel_size, self.scope, self.level]
        self.more = group([self.mask])
        self.more.native.layout().insertWidget(0, self.channels)
        self.axes.changed.connect(lambda text: self._set(typed_axes=text.strip().upper()))
        self.scope.changed.connect(lambda scope: self._set(chosen_scope=scope))
        self.level.changed.connect(lambda level: self._set(level=level))
        self.contrast.changed.connect(lambda is_on: self._set(uses_contrast_limits=is_on))
        self.pixel_size.native.editingFinished.connect(self._on_pixel_size)
        self.use_file.changed.connect(self._on_use_file)

    def _set(self, **inputs: Any) -> None:
        if model := self._session.current:
            model.inputs.change(**inputs)

    def _on_pixel_size(self) -> None:
        model = self._session.current
        text = self.pixel_size.value
        self.pixel_size.native.setModified(False)
        if model and text != calibration.pixel_size_text(model):
            with reporting(self._report):
                calibration.set_pixel_size(model, text)
            self.pixel_size.value = calibration.pixel_size_text(model)

    def _on_use_file(self) -> None:
        with reporting(self._report):
            calibration.use_file_calibration(self._session.require_image())

    def show_model(self, model: ImageModel | None) -> None:
        """Show an image's choices, and only the controls that apply to it."""
        layer = model.layer if model else None
        self.image.show_layer(layer)
        self.mask.show_layer(model.inputs.mask if model else None)
        self.channels.show_model()
        self.scope.visible = layer is not None and layer.ndim > 2
        self.axes.visible = layer is not None and layer.ndim > 2
        self.level.visible = layer is not None and layer.multiscale
        self.contrast.enabled = model is not None
        self.pixel_size.visible = model is not None
        self.use_file.visible = bool(model and calibration.file_offer(model))
        self.note.value = _describe(model) if model else ""
        self.note.visible = bool(self.note.value)
        if model is None:
            return
        if self.axes.value.strip().upper() != model.inputs.axes:
            set_quietly(self.axes, model.inputs.axes)
        if not self.pixel_size.native.isModified():
            self.pixel_size.value = calibration.pixel_size_text(model)
        set_quietly(self.contrast, model.inputs.uses_contrast_limits)
        self._scopes.show(
            self.scope,
            [(scope, scope) for scope in scopes_for(model.inputs.axes)],
            model.inputs.scope,
        )
        shapes = [" × ".join(map(str, s[: model.layer.ndim])) for s in model.layer.level_shapes]
        self._levels.show(
            self.level, [(f"{n}: {s}", n) for n, s in enumerate(shapes)], model.inputs.level
        )
