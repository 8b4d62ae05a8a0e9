"""Saving all the work in a viewer as one project."""

import copy
import dataclasses
import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Shapes

from napari_flic._annotate.model_file import save_model
from napari_flic._annotate.trained import TrainedModel
from napari_flic._base.arrays import Array
from napari_flic._base.errors import InputError
from napari_flic._base.wording import counted
from napari_flic._napari.layers.identity import ANNOTATION, OPTIONS, image_key, path_of, shape_of
from napari_flic._napari.layers.placement import Placement, placement_of
from napari_flic._napari.messages import short_name
from napari_flic._napari.model.annotation import is_writable, labels_of
from napari_flic._napari.model.files import start_saving
from napari_flic._napari.model.image import ImageModel
from napari_flic._napari.model.recovery import checksums
from napari_flic._napari.model.strokes import holds_objects

from .classes import marks_of
from .objects import is_mended, objects_of
from .project_file import Contents, write_project
from .workflow import Workflow

_MOST_EMBEDDED_BYTES = 1 << 28
# The attributes of `Inputs` that are stored as they are.
STORED_INPUTS = ("typed_axes", "has_typed_axes", "has_typed_pixel_size", "chosen_scope", "level")


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # On Windows, it lies on another drive.
        return path.as_posix()


def _image_entry(layer: Image, folder: Path, contents: Contents) -> dict[str, Any]:
    """Describe an Image layer: by its file, or with its pixels if it has none."""
    entry: dict[str, Any] = {
        "name": layer.name,
        "key": image_key(layer),
        "shape": shape_of(layer),
        "transform": Placement.of(layer).keywords,
        "contrast_limits": layer.contrast_limits,
    }
    if path := path_of(layer):
        # An image that `napari-flic view` opened has no plugin.
        return entry | {"path": _relative(path, folder), "plugin": layer.source.reader_plugin}
    if not isinstance(layer.data, np.ndarray) or layer.data.nbytes > _MOST_EMBEDDED_BYTES:
        raise InputError(
            f"'{layer.name}' has no file, and is too large to go into the project. Save it as a "
            "file and open that, or use Save annotation for its marks."
        )
    return entry | {"array": contents.put(layer.data), "rgb": layer.rgb, "blending": layer.blending}


def _labels_entry(model: ImageModel, layer: Labels, contents: Contents) -> dict[str, Any]:
    kept = {key: layer.metadata[key] for key in (ANNOTATION, OPTIONS) if key in layer.metadata}
    entry: dict[str, Any] = {"name": layer.name, "metadata": copy.deepcopy(kept)}
    placement = placement_of(layer)
    if placement and placement.anchor is model.layer:
        entry["grid"] = model.inputs.grid_metadata(placement)
    else:
        entry["transform"] = Placement.of(layer).keywords
    labels = labels_of(layer)
    if isinstance(labels, np.ndarray) or is_writable(labels):
        return entry | {"labels": contents.put_labels(labels)}
    if labels.size * labels.dtype.itemsize > _MOST_EMBEDDED_BYTES:
        raise InputError(f"'{layer.name}' is too large to go into the project. Close it first.")
    return entry | {"labels": contents.put_labels(np.asarray(labels))}


def _mask_entry(model: ImageModel, contents: Contents) -> dict[str, Any] | None:
    mask = model.inputs.mask
    if mask is None:
        return None
    if not isinstance(mask, Shapes):
        return _labels_entry(model, mask, contents)
    return {
        "name": mask.name,
        "transform": Placement.of(mask).keywords,
        "shapes": [contents.put(vertices) for vertices in mask.data],
        "shape_types": mask.shape_type,
    }


def _work_entry(
    workflow: Workflow, model: ImageModel, images: list[Image], contents: Contents
) -> dict[str, Any]:
    """Describe what was done on one image."""
    inputs = model.inputs
    entry: dict[str, Any] = {
        "image": images.index(inputs.image),
        "channels": [images.index(layer) for layer in inputs.channels],
        "inputs": {name: getattr(inputs, name) for name in STORED_INPUTS},
        "mask": _mask_entry(model, contents),
    }
    superpixels = model.superpixels.layer
    if superpixels is not None and is_writable(labels_of(superpixels)):
        entry["superpixels"] = _labels_entry(model, superpixels, contents)
    if marks := marks_of(model):
        entry["marks"] = _labels_entry(model, marks.layer, contents)
    if objects := objects_of(model):
        entry["objects"] = _labels_entry(model, objects.layer, contents) | {
            "is_mended": is_mended(objects),
            "is_current": workflow.counts.is_current(model, objects),
            "is_painted": holds_objects(model.annotations.current),
        }
    return entry


def _model_bytes(model: TrainedModel) -> Array:
    with tempfile.TemporaryDirectory() as folder:
        save_model(model, Path(folder) / "model")
        return np.fromfile(Path(folder) / "model", np.uint8)


def _contents(workflow: Workflow, models: list[ImageModel], folder: Path) -> Contents:
    contents = Contents()
    session = workflow.session
    used = {layer for model in models for layer in model.inputs.image_layers}
    images = [layer for layer in session.viewer.layers if layer in used]
    contents.header = {
        "stage": int(workflow.stage),
        "paint_class": session.tools.paint_class,
        "images": [_image_entry(layer, folder, contents) for layer in images],
        "work": [_work_entry(workflow, model, images, contents) for model in models],
        "choices": [
            {"kind": kind._asdict()} | dataclasses.asdict(choices)
            for kind, choices in workflow.classes.by_kind.items()
        ],
    }
    if loaded := workflow.teaching.loaded:
        array = contents.put(_model_bytes(loaded))
        contents.header["model"] = {"name": workflow.teaching.loaded_name, "array": array}
    return contents


def save_project(workflow: Workflow, path: Path) -> None:
    """Save the current image and every other that has been worked on, as they are now."""
    session = workflow.session
    current = session.require_image()
    others = [each for each in session.images if each is not current]
    models = [current, *(each for each in others if each.annotations.by_layer)]
    contents = _contents(workflow, models, path.absolute().parent)
    saved = [
        (annotation, checksums(annotation.labels))
        for model in models
        for annotation in (marks_of(model), objects_of(model))
        if annotation and is_writable(annotation.labels)
    ]

    def done(_: None) -> str:
        for annotation, sums in saved:
            annotation.mark_saved(sums)
        workflow.project_path = path
        return f"Saved {short_name(path)}, with the work on {counted(len(models), 'image')}."

    start_saving(workflow.tasks, path, lambda draft, _: write_project(draft, contents), done)
