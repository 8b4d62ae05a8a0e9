"""Bringing a saved project back into a viewer."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes

from napari_flic._annotate.model_file import load_model
from napari_flic._annotate.recipe import Counting
from napari_flic._base.archives import DamagedError
from napari_flic._base.errors import InputError
from napari_flic._base.wording import counted
from napari_flic._napari.layers.helpers import keeping_selection, users_layers
from napari_flic._napari.layers.identity import GRID, IMAGE_PATH, image_key, placement_on, shape_of
from napari_flic._napari.messages import Problem, short_name
from napari_flic._napari.model.annotation import Annotation, layer_data
from napari_flic._napari.model.image import ImageModel
from napari_flic._napari.model.recovery import checksums
from napari_flic._napari.model.strokes import holds_objects
from napari_flic._napari.reader import get_reader

from .classes import Choices, Kind
from .objects import UNEDITED
from .overlays import Stage, show_stage
from .project_file import Contents, blaming, read_project
from .project_saving import STORED_INPUTS
from .workflow import Workflow

Locate = Callable[[Path], Path | None]
"""Asks the user where a file has gone. None means that they gave up."""


def add_as_the_command_does(viewer: ViewerModel, path: Path) -> list[Layer]:
    """Open a file with our own reader, even if napari would not offer it that file."""
    read = get_reader(str(path))
    if read is None:
        raise InputError("its format is not one of those we read")
    layers = []
    for data, keywords, kind in read(str(path)):
        added = getattr(viewer, f"add_{kind}")(data, **keywords)
        layers += added if isinstance(added, list) else [added]
    for layer in layers:
        layer.metadata[IMAGE_PATH] = str(path.absolute())
    return layers


def _matching(entry: dict[str, Any], layers: list[Image], taken: list[Image]) -> Image | None:
    fitting = (each for each in layers if shape_of(each) == entry["shape"] and each not in taken)
    return next((each for each in fitting if image_key(each) == entry["key"]), None)


def _located(
    viewer: ViewerModel, entries: list[dict[str, Any]], project: Path, locate: Locate
) -> dict[str, Path]:
    """Find the file of each image that is not open, before anything in the viewer is changed."""
    found: dict[str, Path] = {}
    for entry in entries:
        stored = entry.get("path")
        if stored is None or stored in found or _matching(entry, users_layers(viewer, Image), []):
            continue
        expected = (project.parent / stored).resolve()
        # Files that were moved have likely been moved together.
        places = [expected, *(path.with_name(expected.name) for path in found.values())]
        path = next((each for each in places if each.exists()), None) or locate(expected)
        if path is None:
            raise InputError(
                f"The project was not opened, because {expected.name} is missing. Put it back in "
                f"{expected.parent}, or open the project again and show where it is."
            )
        found[stored] = path
    return found


def _transform(stored: dict[str, Any]) -> dict[str, Any]:
    arrays = {name: np.array(stored[name], float) for name in ("rotate", "shear", "affine")}
    names = ("scale", "translate", "units", "axis_labels")
    return arrays | {name: tuple(stored[name]) for name in names}


class _Opening:
    """The opening of one project. `notes` gathers what the user should know."""

    def __init__(self, workflow: Workflow, contents: Contents) -> None:
        self._workflow = workflow
        self._session = workflow.session
        self._viewer = workflow.session.viewer
        self._contents = contents
        self._images: list[Image] = []
        self._opened: dict[Path, list[Image]] = {}
        self.notes: list[str] = []

    def _from_file(self, entry: dict[str, Any], path: Path) -> Image:
        """Open a file once, and return the layer in it that an entry describes."""
        if path not in self._opened:
            try:
                if entry["plugin"] is None:
                    layers = add_as_the_command_does(self._viewer, path)
                else:
                    layers = self._viewer.open(path, plugin=entry["plugin"])
            except Exception as error:  # The reader is another plugin's, and may raise anything.
                raise InputError(f"{path.name} could not be opened: {error}") from error
            self._opened[path] = [each for each in layers if isinstance(each, Image)]
        free = [each for each in self._opened[path] if each not in self._images]
        if layer := _matching(entry, free, []):
            return layer
        alike = [each for each in free if shape_of(each) == entry["shape"]]
        if not alike:
            raise InputError(
                f"{path.name} holds no image of shape {tuple(entry['shape'])}, as the project's "
                "did. Open that image yourself, and then the project."
            )
        self.notes.append(f"The pixels of {path.name} have changed since, so check the marks.")
        return next((each for each in alike if each.name == entry["name"]), alike[0])

    def open_images(self, paths: dict[str, Path]) -> None:
        """Find each image among the open layers, in its file, or in the project itself."""
        for entry in self._contents.header["images"]:
            layer = _matching(entry, users_layers(self._viewer, Image), self._images)
            if layer is None and "path" in entry:
                layer = self._from_file(entry, paths[entry["path"]])
            elif layer is None:
                pixels = self._contents.arrays[entry["array"]]
                layer = Image(
                    pixels, name=entry["name"], rgb=entry["rgb"], blending=entry["blending"]
                )
                self._viewer.add_layer(layer)
            for name, value in _transform(entry["transform"]).items():
                setattr(layer, name, value)
            layer.contrast_limits = entry["contrast_limits"]
            self._images.append(layer)

    def _add_labels(self, model: ImageModel, entry: dict[str, Any]) -> Labels:
        labels = self._contents.labels(entry["labels"])
        metadata = dict(entry["metadata"])
        if "grid" not in entry:
            layer = Labels(
                labels, name=entry["name"], metadata=metadata, **_transform(entry["transform"])
            )
            with keeping_selection(self._viewer):
                self._viewer.add_layer(layer)
            return layer
        grid = entry["grid"][GRID]
        channels = shape_of(model.layer)[model.inputs.axes.find("C")]
        data = layer_data(labels, grid["axes"], channels)
        placement = placement_on(model.layer, grid)
        return model.owned.add_labels(data, entry["name"], placement, metadata=metadata)

    def _annotation(self, model: ImageModel, entry: dict[str, Any], is_objects: bool) -> Annotation:
        """Add stored marks or objects, unless they are open already. Others are hidden."""
        stored = checksums(self._contents.labels(entry["labels"]))
        earlier = [a for a in model.annotations.by_layer.values() if holds_objects(a) == is_objects]
        if earlier and checksums(earlier[-1].labels) == stored:
            return model.annotations.use(earlier[-1].layer)
        for each in earlier:
            each.layer.visible = False
            self.notes.append(f"'{each.layer.name}' was open already, and is now hidden.")
        return model.annotations.use(self._add_labels(model, entry), is_saved=True)

    def _mask(self, model: ImageModel, entry: dict[str, Any] | None) -> Labels | Shapes | None:
        if entry is None:
            return None
        if "shapes" not in entry:
            return self._add_labels(model, entry)
        vertices = [self._contents.arrays[name] for name in entry["shapes"]]
        settings = {"name": entry["name"], "face_color": "transparent", "edge_color": "white"}
        settings |= _transform(entry["transform"])
        layer = Shapes(vertices, shape_type=entry["shape_types"], **settings)
        with keeping_selection(self._viewer):
            self._viewer.add_layer(layer)
        return layer

    def restore_work(self, entry: dict[str, Any]) -> ImageModel:
        """Give one image its channels, mask, superpixels, marks and objects."""
        model = self._session.model_of(self._images[entry["image"]])
        inputs = model.inputs
        model.tasks.cancel("read calibration")  # The project's own calibration holds.
        inputs.change(**{name: entry["inputs"][name] for name in STORED_INPUTS})
        if not 0 <= inputs.level < len(model.layer.level_shapes):
            inputs.change(level=0)
            raise DamagedError("its image has no such level")
        inputs.pick_channels(self._images[number] for number in entry["channels"])
        inputs.change(mask=self._mask(model, entry["mask"]))
        self._workflow.following.leave_alone(model)
        if "superpixels" in entry and model.superpixels.layer is None:
            model.superpixels.show_only(self._add_labels(model, entry["superpixels"]))
        marks = None
        if "marks" in entry:
            marks = self._annotation(model, entry["marks"], is_objects=False)
        if "objects" in entry:
            objects = self._annotation(model, entry["objects"], is_objects=True)
            objects.layer.preserve_labels = True
            if not entry["objects"]["is_mended"]:
                objects.layer.metadata[UNEDITED] = True
            if not entry["objects"]["is_painted"]:
                model.annotations.current = marks
        return model

    def restore_choices(self) -> None:
        """Bring back the classes, what is counted, and any loaded model."""
        header = self._contents.header
        for entry in header["choices"]:
            self._workflow.classes.by_kind[Kind(**entry["kind"])] = Choices(
                names={int(value): str(name) for value, name in entry["names"].items()},
                counting=Counting(**entry["counting"]) if entry["counting"] else None,
                counts_marks=bool(entry["counts_marks"]),
                width=int(entry["width"]),
            )
        self._session.tools.paint_class = max(1, int(header["paint_class"]))
        if "model" not in header:
            self._workflow.teaching.use(None)
            return
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "model"
            path.write_bytes(self._contents.arrays[header["model"]["array"]].tobytes())
            self._workflow.teaching.use(load_model(path), str(header["model"]["name"]))


def open_project(workflow: Workflow, path: Path, locate: Locate) -> None:
    """Open a project's images, unless they are open, and put its work back on them."""
    session = workflow.session
    contents = read_project(path)
    with blaming(path):
        stage = Stage(contents.header["stage"])
        paths = _located(session.viewer, contents.header["images"], path.absolute(), locate)
        opening = _Opening(workflow, contents)
        opening.open_images(paths)
        entries = contents.header["work"]
        models = [opening.restore_work(entry) for entry in entries]
        opening.restore_choices()
        for model, entry in zip(models, entries, strict=True):
            if entry.get("objects", {}).get("is_current"):
                workflow.counts.vouch_for(model)
        current, *others = models
    for model in others:  # The workflow arranges the layers of the current image alone.
        show_stage(model, stage, prediction=None, with_unsure=False)
    for layer in current.inputs.image_layers:
        layer.visible = True
    session.choose_image(current.inputs.image)
    session.viewer.reset_view()
    workflow.project_path = path
    workflow.go_to(stage, keeps_object_mode=True)
    message = f"Opened {short_name(path)}, with the work on {counted(len(models), 'image')}."
    text = " ".join([message, *dict.fromkeys(opening.notes)])
    session.tool_reported.emit(Problem(text) if opening.notes else text)
