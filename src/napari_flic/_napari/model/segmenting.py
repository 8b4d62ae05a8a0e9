"""Making an image's superpixels: a run or a preview, a coarser cut, or all of it on disk."""

import math
from pathlib import Path
from typing import Any

from napari.layers import Labels, Layer
from numpy.typing import ArrayLike

from napari_flic._base.arrays import Array
from napari_flic._base.axes import SPATIAL
from napari_flic._base.errors import InputError
from napari_flic._base.memory import is_large
from napari_flic._base.wording import counted, safe_file_name
from napari_flic._napari.layers.coordinates import pixels_between, to_pixel
from napari_flic._napari.layers.identity import OPTIONS
from napari_flic._napari.layers.inputs import CURRENT_SLICE, CURRENT_VOLUME, LayerInput, read
from napari_flic._napari.layers.pixel_size import PixelSize
from napari_flic._napari.messages import short_name
from napari_flic._segment.options import DEFAULT_COUNT
from napari_flic._segment.source import ImageSource
from napari_flic._segment.warm_up import COMPILING_NOTE, must_compile

from . import work
from .image import ImageModel
from .result import ResultLayer
from .superpixels import Recorded

_CUT = "flic_cut"  # In a layer's metadata: the number of superpixels that it was merged to.
RECORDED_PIXELS = 1 << 22  # The log of a larger run would take too much memory.
PREVIEW_PIXELS = 1 << 23  # About what a large screen shows.
MERGED_AT_ONCE_PIXELS = 1 << 20  # Larger results are merged in the background.


def _duration(seconds: float) -> str:
    return f"{1000 * seconds:.0f} ms" if seconds < 1 else f"{seconds:.1f} s"


def _is_volume(source: ImageSource) -> bool:
    return min(source.layout.shape_of(SPATIAL)) > 1


def _noun(source: ImageSource) -> str:
    return "supervoxel" if _is_volume(source) else "superpixel"


def is_too_large(source: ImageSource) -> bool:
    return is_large(source.layout, source.image.dtype.itemsize)


def starting_count(source: ImageSource) -> int:
    """Return a number of superpixels for a first look at an image.

    They are 16 pixels wide in a plane of 512 × 512, and twice that in one of 4096 × 4096.
    Supervoxels are wider, because a slice also cuts through the tips of many.
    """
    shape = source.layout.shape_of(source.layout.spatial_axes)
    finest = min(source.spacing)
    extents = sorted(n * step / finest for n, step in zip(shape, source.spacing, strict=True))
    area = extents[-1] * extents[-2] / 512**2
    width = 25 * area ** (1 / 4) if _is_volume(source) else 16 * area ** (1 / 6)
    count = max(DEFAULT_COUNT, math.prod(max(1, extent / width) for extent in extents))
    two_digits = int(float(f"{count:.2g}"))
    return max(1, min(two_digits, math.prod(shape)))


def count_made(model: ImageModel, source: ImageSource) -> int | None:
    """Return the number of superpixels a frame in the latest result, if it is of this source."""
    result = model.superpixels.result
    if result is None or result.nested is None:
        return None
    made = result.layer_input.source
    is_alike = made.layout == source.layout and made.spacing == source.spacing
    return result.nested.n_segments if is_alike else None


def _with_contrast_limits(model: ImageModel, options: dict[str, Any]) -> dict[str, Any]:
    """Add the layers' contrast limits to the options, if those are to be used."""
    if not model.inputs.uses_contrast_limits:
        return options
    limits = [tuple(map(float, layer.contrast_limits)) for layer in model.inputs.selection.layers]
    return options | {"intensity_range": tuple(limits) if len(limits) > 1 else limits[0]}


def _metadata(
    model: ImageModel, layer_input: LayerInput, options: dict[str, Any]
) -> dict[str, Any]:
    """Return what a layer of superpixels records of how and where it was made."""
    source = layer_input.source
    return model.inputs.grid_metadata(layer_input.placement) | {
        OPTIONS: options | {"axes": source.axes, "spacing": source.spacing},
        "flic_images": [layer.name for layer in layer_input.layers],
    }


def _select(model: ImageModel, layer: Labels, selected_before: set[Layer]) -> None:
    """Make a result the active layer, unless the user has turned to other layers meanwhile."""
    selection = model.viewer.layers.selection
    if set(selection) == selected_before or not selection:
        selection.active = layer


def _read_for_run(model: ImageModel, recorded: bool) -> tuple[LayerInput, str]:
    """Return what a run segments, and a note for the user if that is only the visible region."""
    selection = model.inputs.selection
    layer_input = read(model.viewer, selection)
    layout = layer_input.source.layout
    if recorded and layout.length(layout.label_axes) > RECORDED_PIXELS:
        layer_input = read(model.viewer, selection, RECORDED_PIXELS)
        reason = "The image is too large to record"
    elif is_too_large(layer_input.source):
        layer_input = read(model.viewer, selection, PREVIEW_PIXELS)
        reason = "This is a preview"
    else:
        return layer_input, ""
    layout = layer_input.source.layout
    extent = " × ".join(map(str, layout.shape_of(layout.spatial_axes)))
    return layer_input, f"{reason}, so only {extent} pixels of the visible region were used."


def run(model: ImageModel, options: dict[str, Any], recorded: bool = False, note: str = "") -> None:
    """Segment an image in the task "run", or only its visible region if it is too large.

    A `recorded` run opens step mode. The `note` ends the report.
    """
    options = _with_contrast_limits(model, options)
    layer_input, note_on_region = _read_for_run(model, recorded)
    job = layer_input.source.job(**options)
    metadata = _metadata(model, layer_input, options)
    selected = set(model.viewer.layers.selection)

    def show(outcome: work.Outcome) -> str:
        _show_outcome(model, layer_input, outcome, metadata, selected)
        made = counted(outcome.superpixels, _noun(layer_input.source))
        sentences = [f"{made} in {_duration(outcome.seconds)}.", note_on_region, note]
        cover = model.owned.covered_by()
        if cover and not recorded:  # Step mode hides the cover itself.
            sentences.append(f"The image is under '{cover}': hide that to see it.")
        return " ".join(filter(None, sentences))

    model.inputs.keep_selected_channels()
    model.superpixels.run_layers = (model.inputs.image, *layer_input.layers)
    title = f"Running… {COMPILING_NOTE}" if must_compile(refine=True) else "Running…"
    model.tasks.start("run", lambda progress: work.segment(job, recorded, progress), show, title)


def _show_outcome(
    model: ImageModel,
    layer_input: LayerInput,
    outcome: work.Outcome,
    metadata: dict[str, Any],
    selected_before: set[Layer],
) -> None:
    """Make a finished run the latest result, and open step mode if it was recorded."""
    model.end_steps()
    model.tasks.cancel("merge")
    model.superpixels.merge_count = None
    result = _show_labels(model, layer_input, outcome.labels, metadata)
    _select(model, result.layer, selected_before)
    result.layer.metadata.pop(_CUT, None)
    nested = outcome.nested
    result.nested = nested
    if nested is not None:  # The first cut works out the hierarchy, so later ones are quick.
        model.tasks.start("hierarchy", lambda _: nested.cut(1))
    if outcome.timeline:
        result.layer.visible = False
        model.superpixels.recorded = Recorded(result, outcome.timeline)
        model.steps_changed.emit()
    model.changed.emit()


def _show_labels(
    model: ImageModel, layer_input: LayerInput, labels: Array, metadata: dict[str, Any]
) -> ResultLayer:
    """Show labels in the latest result's layer, or in a new one if that has been edited."""
    result = model.superpixels.result
    if result and result.can_take(layer_input):
        result.replace(layer_input, labels)
        result.layer.metadata.update(metadata)
    else:
        name = f"{model.layer.name} superpixels"
        data = layer_input.source.for_layer(labels)
        layer = model.owned.add_labels(data, name, layer_input.placement, metadata=metadata)
        result = ResultLayer(model.viewer, layer, layer_input, labels, model.tasks)
        model.superpixels.result = result
        model.superpixels.results.append(result)
    model.superpixels.show_only(result.layer)
    model.inspection.show(result)
    result.measure()
    result.follow_spacing()  # The image may have been calibrated during the run.
    return result


def run_again(model: ImageModel, note: str = "") -> None:
    """Segment with the latest result's options. A size stays the same number of pixels."""
    assert model.superpixels.result is not None
    options = model.superpixels.result.options
    del options["axes"]
    old_pixel = min(options.pop("spacing"))
    source = model.inputs.unmasked_source()
    if options.get("size"):
        options["size"] *= min(source.spacing) / old_pixel
    if not source.layout.frame_axes:
        options.pop("track", None)
    run(model, options, note=note)


def merge(model: ImageModel) -> None:
    """Merge the latest result into `merge_count` superpixels a frame, unless it is so."""
    old = model.superpixels.result
    count = model.superpixels.merge_count
    model.tasks.cancel("merge")
    if old is None or old.nested is None or count is None or count == old.layer.metadata.get(_CUT):
        return
    nested = old.nested

    def show(labels: Array) -> str:
        metadata = old.layer.metadata | {_CUT: count}
        result = _show_labels(model, old.layer_input, labels, metadata)
        result.nested = nested
        model.changed.emit()
        return f"Merged to {counted(int(labels.max()), _noun(old.layer_input.source))}."

    if old.labels.size <= MERGED_AT_ONCE_PIXELS:
        model.reported.emit(show(nested.cut(count)))
    else:
        model.tasks.start("merge", lambda _: nested.cut(count), show)


def run_to_disk(model: ImageModel, options: dict[str, Any], folder: Path) -> None:
    """Segment the whole image in parts, into OME-Zarr. Other work does not interrupt it."""
    layer_input = read(model.viewer, model.inputs.selection)
    options = _with_contrast_limits(model, options)
    source = layer_input.source
    metadata = _metadata(model, layer_input, options)
    job = source.job(**options)
    out = folder / f"{safe_file_name(model.layer.name)}_labels.ome.zarr"
    if f"write {out}" in model.tasks:
        raise InputError(f"{short_name(out)} is being written. Wait for that, or cancel it first.")
    calibration = PixelSize.of(layer_input.placement, source.axes[: model.layer.ndim]).calibration
    selected = set(model.viewer.layers.selection)

    def show(written: tuple[list[Any], int, float]) -> str:
        levels, count, seconds = written
        if model.is_open:
            data = list(map(source.for_layer, levels))
            name = f"{model.layer.name} superpixels"
            layer = model.owned.add_labels(data, name, layer_input.placement, metadata=metadata)
            model.superpixels.show_only(layer)
            _select(model, layer, selected)
        return (
            f"{counted(count, _noun(source))} in {_duration(seconds)}, saved as {short_name(out)}."
        )

    model.inputs.keep_selected_channels()
    model.tasks.start(
        f"write {out}",
        lambda progress: work.segment_to_disk(job, out, calibration, progress),
        show,
        f"Writing {short_name(out)}…",
    )


def explain_missed_click(model: ImageModel, position: ArrayLike) -> str:
    """Say why a click met no superpixel. On a slice that has none yet, start to segment it."""
    name = model.layer.name
    layer = model.superpixels.layer
    result = model.superpixels.result
    if layer is None:
        return f"'{name}' has no superpixels. Make some with FLIC superpixels, or choose a layer."
    pixel = to_pixel(model.viewer, model.layer, position)
    if model.viewer.dims.ndisplay == 3 or not pixels_between(model.layer, pixel, pixel):
        return f"That is beside '{name}', the image that is being annotated."
    is_one_slice = model.inputs.scope in (CURRENT_SLICE, CURRENT_VOLUME) and model.layer.ndim > 2
    if not (result and result.layer is layer and is_one_slice):
        return f"'{layer.name}' does not cover this place. Make superpixels here first."
    run_again(model)
    return "There were no superpixels here, so they are being made. Click again when they show."
