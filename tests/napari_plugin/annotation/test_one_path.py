"""The dock, Process folder, the command and the library give the same objects and tables."""

import dataclasses
import os
import subprocess

import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from classifying import count, mark, open_channels, predict
from headless import Headless
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from made_files import space, write_ngff
from made_nuclei import marks_on, nuclei

from napari_flic import Classifier, region_table
from napari_flic._cli import main
from napari_flic._io.reading import open_series
from napari_flic._napari.layers.inputs import EACH_SLICE
from napari_flic._napari.learning.file_channels import names_in_file
from napari_flic._napari.learning.objects import table_of
from napari_flic._napari.learning.workflow import Workflow
from napari_flic._napari.model.calibration import set_pixel_size

NAMES = ["DAPI", "GFP", "RFP"]
SHAPE = (68, 82)  # The edge cuts some nuclei.
PLANES = [nuclei(0, SHAPE)[0], nuclei(0, SHAPE, radius=13)[0] // 2, nuclei(5, SHAPE, radius=4)[0]]
MARKS = marks_on(nuclei(0, SHAPE)[1])


@dataclasses.dataclass
class Case:
    picked: list  # The channels that the user leaves ticked.
    order: list  # That of the channels in a second file.
    named: bool = True
    stored_axis: str = ""  # A further axis, as the file names it.
    read_as: str = ""  # "T" if the user types that, or "slices" for slice by slice.
    level: int = 0
    stored_step: float | None = 0.5
    typed_step: float | None = None
    split: bool = True
    border: bool = True
    walls: int | None = None
    smallest: float | None = None


cases = st.builds(
    Case,
    picked=st.lists(st.sampled_from([0, 1, 2]), min_size=1, unique=True).map(sorted),
    order=st.permutations([0, 1, 2]),
    named=st.booleans(),
    stored_axis=st.sampled_from(["", "Z", "T"]),
    read_as=st.sampled_from(["", "T", "slices"]),
    level=st.sampled_from([0, 1]),
    stored_step=st.sampled_from([None, 0.5, 0.325]),
    typed_step=st.sampled_from([None, 0.65]),
    split=st.booleans(),
    border=st.booleans(),
    walls=st.sampled_from([None, None, 1]),
    smallest=st.sampled_from([None, 40.0]),
)


def write(path, case, order):
    """Write a pyramid whose level `case.level` holds the planes, and return that level."""
    image = np.stack([PLANES[number] for number in order])
    if case.stored_axis:
        image = np.stack([image, np.roll(image, 2, -1)], axis=1)
    metadata = {"axes": f"C{case.stored_axis}YX"}
    if case.named:
        metadata["Channel"] = {"Name": [NAMES[number] for number in order]}
    if case.stored_step:
        metadata |= {f"PhysicalSize{a}": case.stored_step for a in "XY"} | {"PhysicalSizeZ": 1.5}
    with tifffile.TiffWriter(path, ome=True) as file:
        finest = image.repeat(2, -1).repeat(2, -2) if case.level else image
        file.write(finest, subifds=case.level, photometric="minisblack", metadata=metadata)
        if case.level:
            file.write(image, subfiletype=1, photometric="minisblack")
    return image


def teach(work, path, case):
    open_channels(work, path)
    inputs = work.model.inputs
    inputs.pick_channels(inputs.file_channels[number] for number in case.picked)
    inputs.change(level=case.level)
    if case.stored_axis and case.read_as == "T":
        inputs.change(typed_axes="TYX", has_typed_axes=True)
    if case.stored_axis and case.read_as == "slices":
        inputs.change(chosen_scope=EACH_SLICE)
    if case.typed_step:
        set_pixel_size(work.model, f"{case.typed_step} um")
    marks = MARKS.repeat(1 + case.level, 0).repeat(1 + case.level, 1)
    mark(work, np.stack([marks, 0 * marks]) if case.stored_axis else marks)


class InProcess:
    """Stands in for the process that Process folder starts, which takes seconds to import."""

    def __init__(self, command, **_):
        self.status = main([*command[command.index("classify") :], "--workers=1"])

    def poll(self):
        return self.status

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    terminate = __exit__


def labels_in(path):
    return np.asarray(open_series(path)[0].levels[0])


@pytest.mark.slow
@settings(max_examples=12, phases=[Phase.explicit, Phase.generate])  # Shrinking takes minutes.
@given(cases)
@example(Case([0], [2, 0, 1]))
@example(Case([0, 1], [1, 0, 2], stored_axis="Z", read_as="slices", level=1, typed_step=0.65))
def test_every_front_end_finds_the_same(tmp_path_factory, case):
    folder = tmp_path_factory.mktemp("images")
    image = write(folder / "a.ome.tif", case, [0, 1, 2])
    write(folder / "b.ome.tif", case, case.order if case.named else [0, 1, 2])
    work = Headless()
    workflow = Workflow.of(work.session)
    teach(work, folder / "a.ome.tif", case)
    classes = predict(work).copy()
    chosen = {name: getattr(case, name) for name in ("split", "border", "walls", "smallest")}
    objects = count(work, of=2, **chosen)
    labels = objects.labels.copy()
    table = table_of(objects)
    model = folder / "model.flicmodel"
    workflow.save_model(model)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(subprocess, "Popen", InProcess)
        workflow.process_folder(folder)
        work.wait()
    work.close()

    assert (
        main(["classify", str(model), str(folder), "-o", str(folder / "out"), "--workers=1"]) == 0
    )
    for out in (folder / "classified", folder / "out"):
        for name in "ab":
            np.testing.assert_array_equal(labels_in(out / f"{name}_classes.tif"), classes)
            np.testing.assert_array_equal(labels_in(out / f"{name}_objects.tif"), labels)
            written = pd.read_csv(out / f"{name}_objects.csv")
            pd.testing.assert_frame_equal(written, table, check_dtype=False, check_index_type=False)

    classifier = Classifier.load(model)
    np.testing.assert_array_equal(classifier.predict(image), classes)
    found = classifier.predict_objects(image, 2, **chosen)
    np.testing.assert_array_equal(found, labels)
    if not case.stored_axis:
        spacing = classifier.get_params()["spacing"]
        measured = region_table(found, image[case.picked], axes="CYX", spacing=spacing)
        np.testing.assert_allclose(measured, table[table.columns[: measured.shape[1]]])

    # The next day, the file with the other order is opened and the model loaded.
    work = Headless()
    open_channels(work, folder / "b.ome.tif")
    Workflow.of(work.session).load(model)
    np.testing.assert_array_equal(count(work).labels, labels)
    work.close()


def test_a_mask_gives_the_dock_what_it_gives_the_library(work):
    image = PLANES[0]
    mask = np.indices(SHAPE).sum(axis=0) < 110
    layer = work.add_image(image)
    work.model.inputs.change(mask=work.viewer.add_labels(mask.astype(np.uint8)))
    work.viewer.layers.selection.active = layer
    mark(work, MARKS)
    classes = predict(work)
    workflow = Workflow.of(work.session)
    trained = workflow.teaching.trainer.learn(workflow.teaching.prepare(work.model).training, abs)
    library = Classifier()._adopt(trained)
    np.testing.assert_array_equal(classes, library.predict(image, mask=mask))
    assert not classes[~mask].any()
    np.testing.assert_array_equal(count(work).labels, library.predict_objects(image, 2, mask=mask))


def test_a_tiff_that_napari_opened_lends_its_channel_names_and_pixel_size(work, workflow, tmp_path):
    case = Case([0, 1, 2], [1, 0, 2])
    write(tmp_path / "a.ome.tif", case, case.order)
    work.open(tmp_path / "a.ome.tif")
    work.model.inputs.change(typed_axes="CYX")
    mark(work, MARKS)
    assert count(work).settings["size"] == ["area", "µm²"]
    reading = workflow.recipe().reading
    assert (reading.channels.chosen_names, reading.pixel_size) == (["GFP", "DAPI", "RFP"], None)


def test_a_folder_that_is_opened_again_gives_its_present_channel_names(work, tmp_path):
    path = tmp_path / "a.zarr"
    image = zarr.open_group(path, mode="w", zarr_format=2)
    axes = [{"name": "c", "type": "channel"}, *space("y", "x")]
    write_ngff(image, np.stack(PLANES), axes, [1, 0.5, 0.5])
    image.attrs["omero"] = {}
    created = path.stat()
    for names in (NAMES, NAMES[::-1]):
        image.attrs["omero"] = {"channels": [{"label": name} for name in names]}
        # An editor that saves in place leaves the folder's own time as it was.
        os.utime(path, ns=(created.st_atime_ns, created.st_mtime_ns))
        open_channels(work, path)
        assert list(names_in_file(work.model)) == names
        work.viewer.layers.clear()


@pytest.mark.data
@pytest.mark.parametrize("others", [False, True], ids=["DAPI alone", "all channels"])
def test_a_real_file_counts_in_a_batch_as_in_the_dock(
    work, workflow, data_folder, tmp_path, others
):
    path = data_folder / "microscopy" / "vendor_files" / "nikon_four_channels.nd2"
    work.open(path, plugin="napari-flic")
    inputs = work.model.inputs
    assert inputs.channel_names == ["Mono", "DAPI", "FITC BP", "TRITC BP"]
    dapi = inputs.channels[1]
    if not others:
        inputs.pick_channels([dapi])
    mark(work, marks_on(dapi.data > np.quantile(dapi.data, 0.95)))
    assert [layer.visible for layer in inputs.file_channels] == [others, True, others, others]
    table = table_of(count(work))
    workflow.save_model(tmp_path / "m.flicmodel")
    work.wait()
    assert main(["classify", str(tmp_path / "m.flicmodel"), str(path), "-o", str(tmp_path)]) == 0
    counts = pd.read_csv(tmp_path / "object_counts.csv")
    assert counts["objects"][0] == len(table) > 5
    assert counts["total_area"][0] == pytest.approx(table["area"].sum())
