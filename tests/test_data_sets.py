"""Quality on public data sets, which are not part of the project: see docs/benchmarks.md."""

import runpy

import dask.array as da
import numpy as np
import pytest
import tifffile

from napari_flic import flic, flic_chunked, metrics
from napari_flic._cli import main
from napari_flic._io.reading import open_image

pytestmark = pytest.mark.data

FORMATS = {
    "imagej_tzcyx_hela_sim.tif": ("TZCYX", (2, 3, 169, 169), 0.124),
    "imagej_zcyx_spots.tif": ("ZCYX", (17, 88, 89), 0.094),
    "imagej_cyx_dna_mts_actin.tif": ("CYX", (350, 350), 0.132),
    "imagej_zyx_mitotic_plate.tif": ("ZYX", (6, 263, 263), 0.085),
    "imagej_tyx_polyp.tif": ("TYX", (3, 313, 313), 1),
    "imagej_palette_distmap.tif": ("YX", (131, 151), 0.758),
    "ome_cyx_48ch_pyramid.ome.tiff": ("CYX", (100, 100), 10000),
    "ome_cyx_2ch_jpeg_pyramid.ome.tiff": ("CYX", (2048, 2048), 1),
    "170918_tn_neutrophil_migration_wave.ome.tif": ("YX", (1024, 1024), 1),
    "png16_colocalization.png": ("YX", (1040, 1392), 1),
    "png16_small.png": ("YX", (371, 371), 1),
    "palette_nuclei_MADE.png": ("YX", (682, 682), 1),
    "mitotic_plate.ome.zarr": ("TCZYX", (6, 263, 263), 0.085),
    "nuclei_plk1.ome.zarr": ("TCZYX", (682, 682), 0.166),
}


@pytest.fixture(scope="module")
def scorer(data_folder):
    """The independent scorer that comes with the data."""
    return runpy.run_path(str(data_folder.parent / "tools" / "score.py"))


def scores(scorer, name, **options):
    found = scorer["score"](scorer["with_flic"](**options), scorer["load"](name))
    assert found["K"] == found["pieces"] == options["n_segments"]
    return found


@pytest.mark.parametrize(
    ("adaptive", "recall", "error", "accuracy", "density"),
    [(False, 0.870, 0.097, 0.951, 0.150), (True, 0.890, 0.080, 0.959, 0.130)],
)
def test_photographs(scorer, adaptive, recall, error, accuracy, density):
    found = scores(scorer, "bsds500/train", n_segments=200, adaptive=adaptive)
    assert found["BR"] >= recall
    assert found["UE"] <= error
    assert found["ASA"] >= accuracy
    assert found["density"] <= density


@pytest.mark.parametrize(
    ("name", "count", "error"),
    [
        ("nuclei2d", 1500, 0.041),
        ("em2d", 1000, 0.228),
        ("histology", 1500, 0.114),
        ("volumes", 1000, 0.110),
    ],
)
def test_microscopy(scorer, name, count, error):
    assert scores(scorer, name, n_segments=count)["UE"] <= error


@pytest.mark.parametrize(
    ("name", "count", "options", "limits"),
    [
        ("bsds500/train", 200, {"refine": True}, {"UE": 0.085, "density": 0.105}),
        ("bsds500/train", 200, {"refine": True, "adaptive": True}, {"UE": 0.074, "density": 0.11}),
        ("nuclei2d", 1500, {"refine": True}, {"UE": 0.040, "slivers": 0.02}),
        ("histology", 1500, {"refine": True}, {"UE": 0.112, "density": 0.205, "slivers": 0.03}),
        ("em2d", 1000, {"refine": True}, {"UE": 0.222, "density": 0.18}),
        ("volumes", 1000, {"refine": True}, {"UE": 0.098, "shards": 1.2}),
        ("em3d", 3000, {"refine": True}, {"UE": 0.047, "shards": 1.3}),
        ("em3d", 3000, {}, {"UE": 0.051, "shards": 2.5}),
    ],
)
def test_outlines_are_clean(scorer, name, count, options, limits):
    found = scores(scorer, name, n_segments=count, **options)
    assert {key: found[key] for key in limits if found[key] > limits[key]} == {}


@pytest.mark.parametrize("name", ["bsds500/val", "volumes"])
def test_the_metrics_agree_with_the_scorer(scorer, name):
    case = next(scorer["load"](name))
    case = case._replace(regions=case.regions[:1], boundaries=case.boundaries[:1])
    labels, truth = flic(case.image), case.regions[0]
    ours = {
        "UE": metrics.undersegmentation_error(labels, truth),
        "ASA": metrics.achievable_segmentation_accuracy(labels, truth),
        "density": metrics.contour_density(labels),
    }
    for boundary in case.boundaries:
        ours["BR"] = metrics.matched_boundary_recall(labels, boundary, truth_is_boundary=True)
    theirs = scorer["score"](lambda _: labels, [case])
    assert ours == pytest.approx({key: theirs[key] for key in ours})


@pytest.mark.parametrize("name", ["nuclei2d", "histology"])
def test_chunks_of_128_leave_no_trace(scorer, name, tmp_path_factory):
    def error_and_seams(labels, truth):
        across = [(side[127:-1:128] != side[128::128]).ravel() for side in (labels, labels.T)]
        return metrics.undersegmentation_error(labels, truth), np.concatenate(across).mean()

    whole, parts = [], []
    for case in scorer["load"](name):
        lazy = da.from_array(case.image, (128, 128, -1)[: case.image.ndim])
        labels = flic_chunked(lazy, tmp_path_factory.mktemp("out"), 1500).compute()
        parts.append(error_and_seams(labels, case.regions[0]))
        whole.append(error_and_seams(flic(case.image, 1500), case.regions[0]))
    error, seams = np.mean(parts, axis=0) / np.mean(whole, axis=0)
    assert error == pytest.approx(1, abs=0.03)
    assert seams == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("name", FORMATS)
def test_real_files(data_folder, tmp_path, capsys, name):
    axes, shape, pixel = FORMATS[name]
    out = tmp_path / "labels.tif"
    assert main(["run", str(data_folder / "microscopy" / "formats" / name), "-o", str(out)]) == 0
    assert f": {axes} " in capsys.readouterr().out
    assert tifffile.imread(out).shape == shape
    assert open_image(out).calibrations[0].step("X") == pytest.approx(pixel, abs=0.001)
