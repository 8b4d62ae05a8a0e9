"""A batch that a lab can rely on: its rows, its notes, resuming, its workers and its report."""

import dataclasses
import json
import os
import re
import signal

import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from made_files import space, write_ngff
from made_nuclei import marks_on, nuclei
from scipy import ndimage

from napari_flic import Classifier
from napari_flic._annotate.model_file import load_model, save_model
from napari_flic._annotate.recipe import Counting, Recipe
from napari_flic._cli import classifying, main, processes
from napari_flic._io.channels import ChannelChoice
from napari_flic._io.input_image import Reading, TypedPixelSize

NAMES = {1: "background", 2: "nucleus"}
DAPI, TRUTH = nuclei(shape=(120, 120))  # 16 nuclei.
GFP = nuclei(4, (120, 120), (0.5, 0.5))[0]  # 4 larger things.


def write(path, image, axes="YX", step=0.5, channels=None, **metadata):
    path.parent.mkdir(exist_ok=True)
    if step:
        metadata |= {"PhysicalSizeX": step, "PhysicalSizeY": step}
    if channels:
        metadata["Channel"] = {"Name": channels}
    tifffile.imwrite(
        path, image, ome=True, photometric="minisblack", metadata={"axes": axes, **metadata}
    )
    return path


def saved(path, image=DAPI, counting=Counting(2), **reading):  # noqa: B008
    """Save a model with a recipe, as the dock does."""
    classifier = Classifier(spacing=(0.5, 0.5), unit="um")
    classifier.fit(image, marks_on(TRUTH), class_names=NAMES).save(path)
    recipe = Recipe(Reading(**reading), counting)
    save_model(dataclasses.replace(load_model(path), recipe=recipe), path)
    return path


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return saved(tmp_path_factory.mktemp("model") / "nuclei.flicmodel")


@pytest.fixture
def classify(tmp_path):
    """Classify inputs into tmp_path/out, and return the exit status and the table of counts."""

    def run(model, *words, workers=1):
        words = [model, *words, "-o", tmp_path / "out", "--workers", workers]
        status = main(["classify", *map(str, words)])
        texts = {"notes": str, "series": str}
        counts = pd.read_csv(tmp_path / "out" / "object_counts.csv", dtype=texts)
        return status, counts.fillna(dict.fromkeys(texts, ""))

    return run


def test_the_model_knows_what_it_counts_and_flags_override_it(model, tmp_path, classify):
    image = write(tmp_path / "a.tif", DAPI)
    assert classify(model, image)[1]["objects"].tolist() == [16]
    assert classify(model, image, "--smallest", 500, "--overwrite")[1]["objects"].tolist() == [0]
    other = classify(model, image, "--objects", "background", "--no-split", "--overwrite")[1]
    assert other[["class", "objects"]].values.tolist() == [["background", 1]]


def test_a_model_that_counts_nothing_says_so(tmp_path, capsys):
    model = saved(tmp_path / "m.flicmodel", counting=None)
    assert (
        main(["classify", str(model), str(write(tmp_path / "a.tif", DAPI)), "-o", str(tmp_path)])
        == 0
    )
    assert "--objects CLASS counts one" in capsys.readouterr().err


def test_channels_are_matched_by_name(tmp_path, classify):
    choice = ChannelChoice(("GFP", "DAPI"), (1,))
    model = saved(tmp_path / "m.flicmodel", channels=choice)
    write(tmp_path / "in" / "a.tif", np.stack([DAPI, GFP]), "CYX", channels=["dapi", "GFP"])
    write(tmp_path / "in" / "b.tif", np.stack([GFP, DAPI]), "CYX")
    write(tmp_path / "in" / "c.tif", np.stack([GFP, DAPI]), "CYX", channels=["GFP", "RFP"])
    status, counts = classify(model, tmp_path / "in")
    assert (status, counts["objects"].tolist()[:2]) == (1, [16, 16])
    assert "no names" in counts["notes"][1]
    assert "needs the channels DAPI, but these are GFP, RFP" in counts["error"][2]


def test_a_model_without_names_takes_them_from_the_first_file(tmp_path, classify):
    model = saved(tmp_path / "m.flicmodel", np.stack([DAPI, GFP]))
    write(tmp_path / "in" / "a.tif", np.stack([DAPI, GFP]), "CYX", channels=["DAPI", "GFP"])
    write(tmp_path / "in" / "b.tif", np.stack([GFP, DAPI]), "CYX", channels=["GFP", "DAPI"])
    counts = classify(model, tmp_path / "in")[1]
    assert counts["objects"].tolist() == [16, 16]
    assert counts["total_area"][0] == counts["total_area"][1]
    assert "taken to be DAPI, GFP" in counts["notes"][0]


def test_typed_axes_and_pixel_size_are_used_and_a_file_that_differs_is_noted(tmp_path, classify):
    typed = {"taught_axes": "TYX", "axes_were_typed": True, "unit": "micrometer"}
    model = saved(tmp_path / "m.flicmodel", pixel_size=TypedPixelSize((0.5, 0.5), "YX"), **typed)
    write(tmp_path / "in" / "a.tif", np.stack([DAPI] * 2), "ZYX", step=None)
    write(tmp_path / "in" / "b.tif", np.stack([DAPI] * 2), "TYX", step=0.8)
    counts = classify(model, tmp_path / "in")[1]
    assert counts[["objects", "area_unit"]].values.tolist() == [[32, "µm²"]] * 2
    assert counts["total_area"][0] == counts["total_area"][1]
    assert "pixel size" not in counts["notes"][0]
    assert "file's pixel size is 0.8 × 0.8 µm, but the model's 0.5 × 0.5 µm" in counts["notes"][1]


def test_areas_and_volumes_are_distinct_and_an_assumed_z_step_is_noted(
    model, tmp_path, classify, capsys
):
    write(tmp_path / "in" / "a.tif", DAPI)
    write(tmp_path / "in" / "b.tif", np.stack([DAPI] * 2), "ZYX")
    write(tmp_path / "in" / "c.tif", np.stack([DAPI] * 2), "ZYX", PhysicalSizeZ=2)
    counts = classify(model, tmp_path / "in")[1]
    assert list(counts)[:5] == ["file", "class", "objects", "total_area", "unit"]
    assert counts["area_unit"].tolist() == ["µm²", "µm³", "µm³"]
    assert counts["measure"].tolist() == ["area", "volume", "volume"]
    assert ["no Z step" in notes for notes in counts["notes"]] == [False, True, False]
    assert capsys.readouterr().err.count("no Z step") == 1


def test_each_class_has_its_area(model, tmp_path, classify):
    classify(model, write(tmp_path / "a.tif", DAPI))
    areas = pd.read_csv(tmp_path / "out" / "class_areas.csv")
    pixels = np.bincount(tifffile.imread(tmp_path / "out" / "a_classes.tif").ravel())[1:]
    assert areas["class"].tolist() == ["background", "nucleus"]
    np.testing.assert_allclose(areas["area"], pixels / 4)
    np.testing.assert_allclose(areas["share"], pixels / DAPI.size)


def test_each_row_names_its_input_and_series(model, tmp_path, classify):
    inputs = [write(tmp_path / plate / "A1.tif", DAPI) for plate in ("plate1", "plate2")]
    with tifffile.TiffWriter(tmp_path / "two.tif", ome=True) as file:
        for name in ("left", "right"):
            file.write(DAPI, metadata={"Name": name})
    counts = classify(model, *inputs, tmp_path / "two.tif")[1]
    assert counts["input"].tolist() == [*map(str, inputs), *[str(tmp_path / "two.tif")] * 2]
    assert counts["series"].tolist() == ["", "", "series 0 left", "series 1 right"]


def test_a_file_that_fails_has_a_row_and_other_bits_have_a_note(model, tmp_path, classify):
    write(tmp_path / "in" / "a.tif", (DAPI // 4).astype(np.uint8))
    (tmp_path / "in" / "b.tif").write_text("not an image")
    status, counts = classify(model, tmp_path / "in")
    assert (status, counts["status"].tolist()) == (1, ["done", "failed"])
    assert "trained on uint16" in counts["notes"][0]
    assert "cannot be read as TIFF" in counts["error"][1]


def test_an_implausible_pixel_size_is_noted(model, tmp_path, classify):
    counts = classify(model, write(tmp_path / "a.tif", DAPI, step=3))[1]
    assert "6 times as wide" in counts["notes"][0]


def test_a_name_in_latin_1_has_a_row(model, tmp_path, classify):
    write(tmp_path / "in" / "plain.tif", DAPI).rename(tmp_path / "in" / os.fsdecode(b"caf\xe9.tif"))
    counts = classify(model, tmp_path / "in")[1]
    assert counts[["file", "objects"]].values.tolist() == [["café_objects", 16]]


def test_a_pattern_that_the_shell_left_is_expanded(model, tmp_path, classify):
    for name in ("b10.tif", "b2.tif", "c.tiff"):
        write(tmp_path / "in" / name, DAPI)
    counts = classify(model, tmp_path / "in" / "*.tif")[1]
    assert counts["file"].tolist() == ["b2_objects", "b10_objects"]


def test_a_stopped_batch_resumes_if_the_model_and_recipe_are_the_same(
    model, tmp_path, classify, monkeypatch
):
    for name in "abc":
        write(tmp_path / "in" / f"{name}.tif", DAPI)
    original = classifying.write_table

    def stop_at_b(path, table):  # Its classes and labels are on disk by now.
        if path.name.startswith("b"):
            raise KeyboardInterrupt
        original(path, table)

    with monkeypatch.context() as patch:
        patch.setattr(classifying, "write_table", stop_at_b)
        status, counts = classify(model, tmp_path / "in")
    assert (status, counts["status"].tolist()) == (130, ["done", "not finished", "not finished"])
    first = (tmp_path / "out" / "a_objects.tif").stat().st_mtime_ns
    status, counts = classify(model, tmp_path / "in")
    assert (status, counts["objects"].tolist()) == (0, [16] * 3)
    status, counts = classify(model, tmp_path / "in", "--smallest", 500)
    assert (status, counts["objects"].tolist()) == (1, [16] * 3)
    assert "not replaced" in counts["notes"][0]
    assert (tmp_path / "out" / "a_objects.tif").stat().st_mtime_ns == first


def write_plate(path, zarr_format):
    plate = zarr.open_group(path, mode="w", zarr_format=zarr_format)
    plate.attrs["plate"] = {"wells": [{"path": "A/1"}, {"path": "B/1"}]}
    for well in ("A/1", "B/1"):
        write_ngff(plate.create_group(f"{well}/0"), DAPI, space("y", "x"), [0.5, 0.5])
        plate[well].attrs["well"] = {"images": [{"path": "0"}]}
    return plate


def stale_rows(counts):
    return ["not replaced" in notes for notes in counts["notes"]]


def test_a_resumed_batch_notices_the_well_whose_pixels_changed(model, tmp_path, classify):
    plate = write_plate(tmp_path / "plate.zarr", 3)
    classify(model, tmp_path / "plate.zarr")
    plate["B/1/0/0"][...] = GFP
    status, counts = classify(model, tmp_path / "plate.zarr")
    assert (status, stale_rows(counts)) == (1, [False, True])


def test_a_resumed_batch_notices_the_well_whose_pixel_size_changed(model, tmp_path, classify):
    image = write_plate(tmp_path / "plate.zarr", 2)["A/1/0"]
    classify(model, tmp_path / "plate.zarr")
    multiscales = image.attrs["multiscales"]
    multiscales[0]["datasets"][0]["coordinateTransformations"][0]["scale"] = [0.6, 0.6]
    image.attrs["multiscales"] = multiscales
    assert stale_rows(classify(model, tmp_path / "plate.zarr")[1]) == [True, False]


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("zarr_format", [2, 3])
def test_attached_labels_are_no_change_of_their_image(model, tmp_path, classify, zarr_format):
    path = tmp_path / "a.zarr"
    image = zarr.open_group(path, mode="w", zarr_format=zarr_format)
    write_ngff(image, DAPI, space("y", "x"), [0.5, 0.5])
    zarr.consolidate_metadata(path)  # Attaching then rewrites the image's own metadata too.
    for _ in range(2):
        status, counts = classify(model, path, "--attach", "classes")
        assert (status, stale_rows(counts)) == (0, [False])


def test_a_resumed_batch_notices_a_change_inside_its_mask(model, tmp_path, classify):
    mask = zarr.create_array(tmp_path / "mask.zarr", data=np.ones(DAPI.shape, np.uint8))
    words = write(tmp_path / "a.tif", DAPI), "--mask", tmp_path / "mask.zarr"
    for _ in range(2):
        assert stale_rows(classify(model, *words)[1]) == [False]
    mask[:60] = 0
    assert stale_rows(classify(model, *words)[1]) == [True]


def test_a_resumed_batch_notices_a_change_in_another_file_of_a_set(model, tmp_path, classify):
    planes = "".join(
        f'<TiffData FirstT="{t}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="t{t}.ome.tif">urn:uuid:{t}</UUID></TiffData>'
        for t in range(2)
    )

    def write_frame(t, image):
        xml = (
            '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="urn:uuid:{t}"><Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYCZT" '
            'Type="uint16" SizeX="120" SizeY="120" SizeC="1" SizeZ="1" SizeT="2">'
            f'<Channel ID="Channel:0:0" SamplesPerPixel="1"/>{planes}</Pixels></Image></OME>'
        )
        tifffile.imwrite(tmp_path / f"t{t}.ome.tif", image, description=xml, metadata=None)

    write_frame(0, DAPI)
    write_frame(1, DAPI)
    for _ in range(2):
        counts = classify(model, tmp_path / "t0.ome.tif")[1]
        assert (counts["objects"].tolist(), stale_rows(counts)) == ([32], [False])
    write_frame(1, GFP)
    assert stale_rows(classify(model, tmp_path / "t0.ome.tif")[1]) == [True]


def test_repeating_a_refused_batch_never_takes_another_file_for_its_own(model, tmp_path, classify):
    theirs = write(tmp_path / "out" / "a_objects.tif", GFP).read_bytes()
    for _ in range(2):
        assert classify(model, write(tmp_path / "a.tif", DAPI))[0] == 1
    assert (tmp_path / "out" / "a_objects.tif").read_bytes() == theirs


def test_the_rows_of_an_earlier_release_stay(model, tmp_path, classify):
    (tmp_path / "out").mkdir()
    old = "file,class,objects,total_area,unit\nold_objects,nucleus,7,1.5,px\n"
    (tmp_path / "out" / "object_counts.csv").write_text(old)
    for _ in range(2):
        counts = classify(model, write(tmp_path / "a.tif", DAPI), "--overwrite")[1]
        assert counts["objects"].tolist() == [7, 16]


@pytest.mark.slow
def test_results_and_their_order_do_not_depend_on_the_workers(model, tmp_path, classify):
    for number, side in enumerate((400, 60, 90, 120)):
        write(tmp_path / "in" / f"{number}.tif", nuclei(number, (side, side))[0])
    tables = []
    for workers in (1, 2):
        classify(model, tmp_path / "in", "--overwrite", workers=workers)
        tables.append({path.name: path.read_text() for path in tmp_path.glob("out/*.csv")})
    assert len(tables[0]) == 6
    assert tables[0] == tables[1]


@pytest.mark.slow
def test_a_cluster_finds_the_same(model, tmp_path, classify):
    from distributed import LocalCluster

    for number in range(2):
        write(tmp_path / "in" / f"{number}.tif", nuclei(number)[0])
    here = classify(model, tmp_path / "in")[1]
    settings = {"processes": False, "protocol": "tcp", "host": "127.0.0.1"}
    with LocalCluster(
        n_workers=2, threads_per_worker=1, dashboard_address=None, **settings
    ) as cluster:
        there = classify(
            model, tmp_path / "in", "--overwrite", "--scheduler", cluster.scheduler_address
        )[1]
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) >= 2
    pd.testing.assert_frame_equal(here, there)


class DyingOnB(classifying.Classifying):
    def __call__(self, task, *arguments):
        if task.record.name == "b":
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGABRT))
        return super().__call__(task, *arguments)


@pytest.mark.slow
def test_a_worker_that_dies_costs_only_its_own_row(model, tmp_path, classify, monkeypatch):
    for name in "abcd":
        write(tmp_path / "in" / f"{name}.tif", DAPI)
    monkeypatch.setattr(classifying, "Classifying", DyingOnB)
    status, counts = classify(model, tmp_path / "in", workers=2)
    assert (status, counts["status"].tolist()) == (1, ["done", "failed", "done", "done"])
    assert "its worker died" in counts["error"][1]


@pytest.mark.slow
def test_tasks_run_side_by_side_only_within_the_memory():
    def processes_used(memory):
        tasks = [("a", 6), ("b", 6)]
        workers = processes.Workers(id, 2, memory)
        return max(len(workers._processes) for _ in workers.run(tasks))

    assert (processes_used(memory=10), processes_used(memory=12)) == (1, 2)


def test_the_report_puts_bad_images_first_and_keeps_names_as_text(model, tmp_path, classify):
    for number in range(3):
        write(tmp_path / "in" / f"good{number}.tif", nuclei(number + 1)[0])
    write(tmp_path / "in" / "x<b>blank&.tif", nuclei(radius=0)[0])
    write(tmp_path / "in" / "y_blurred.tif", ndimage.gaussian_filter(DAPI, 3))
    classify(model, tmp_path / "in")
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    titles = re.findall("<h3>(.*?)</h3>", page)
    assert sorted(titles[:2]) == ["x&lt;b&gt;blank&amp;.tif", "y_blurred.tif"]
    assert sorted(re.findall("Check it: (.*?)<", page)) == ["blurred", "less contrast"]
    assert page.count('src="data:image/jpeg') == page.count("src=") == 5


def test_outlines_of_slices_that_are_counted_apart_have_their_planes(tmp_path, classify):
    model = saved(tmp_path / "m.flicmodel", by_slice=True)
    stack = write(tmp_path / "a.tif", np.stack([DAPI] * 2), "ZYX")
    assert classify(model, stack, "--geojson")[1]["objects"].tolist() == [32]
    features = json.loads((tmp_path / "out" / "a_objects.geojson").read_text())["features"]
    assert [each["geometry"].get("plane", {"z": 0})["z"] for each in features] == [0] * 16 + [
        1
    ] * 16
