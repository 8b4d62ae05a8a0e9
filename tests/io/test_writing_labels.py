import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, TiffImagePlugin

from napari_flic._io.calibration import Calibration
from napari_flic._io.reading import is_our_labels, open_image
from napari_flic._io.writing import write_labels

SUFFIXES = [".ome.tif", ".ome.zarr"]
METRES = {"Å": 1e-10, "nm": 1e-9, "um": 1e-6, "mm": 1e-3, "dm": 0.1, "inch": 0.0254}
TIMES = {"µs": "microsecond", "s": "second", "min": "minute", "days": "day", None: None}
STEPS, PLACES = st.floats(1e-3, 1e3), st.floats(-1e4, 1e4).map(lambda x: round(x, 3))


@pytest.mark.slow
@pytest.mark.parametrize("suffix", SUFFIXES)
@settings(max_examples=25)
@given(st.data())
def test_axes_spacing_units_and_origin_come_back(tmp_path_factory, suffix, data):
    letters = data.draw(st.sampled_from(["YX", "ZYX", "TYX", "TZYX", "PYX", "TPZYX"]))
    axes = "".join(data.draw(st.permutations(letters)))
    shape = [data.draw(st.integers(2, 3 if a in "TPZ" else 40)) for a in axes]
    dtype = data.draw(st.sampled_from(["u1", "i4", ">u2", "i8"]))
    labels = np.random.default_rng(0).integers(0, 200, shape).astype(dtype)
    steps, origin = ({a: data.draw(kind) for a in axes} for kind in (STEPS, PLACES))
    units = {a: data.draw(st.sampled_from([*METRES])) for a in axes if a in "ZYX"}
    units["T"] = data.draw(st.sampled_from([*TIMES]))
    options = {"name": data.draw(st.text(max_size=8)) + '<&">µ', "size": 2.5}
    path = tmp_path_factory.mktemp("out") / f"labels{suffix}"

    write_labels(path, labels, axes, Calibration.of(steps, units, origin), options)

    found = open_image(path)
    assert (found.axes, found.options, is_our_labels(path)) == (letters, options, True)
    np.testing.assert_array_equal(found.levels[0][...], labels.transpose(*map(axes.index, letters)))
    calibration = found.calibrations[0]
    for a in axes:
        factor = METRES[units[a]] / METRES[units["X"]] if a in "ZYX" else 1
        assert calibration.step(a) == pytest.approx(steps[a] * factor, rel=1e-9)
        assert calibration.origin.get(a, 0) == pytest.approx(origin[a] * factor, rel=1e-9)
    assert calibration.units["Y"] == Calibration.of({"X": 1}, units).units["X"]
    assert calibration.units.get("T") == (TIMES[units["T"]] if "T" in axes else None)


def test_zarr_metadata_gives_the_origin_as_a_translation_after_the_scale(tmp_path):
    calibration = Calibration.of(
        {"Y": 500, "X": 0.25}, {"Y": "nm", "X": "um"}, {"Y": 2000, "X": -7}
    )
    write_labels(tmp_path / "a.zarr", np.ones((8, 8), int), "YX", calibration)
    ome = json.loads((tmp_path / "a.zarr/zarr.json").read_text())["attributes"]["ome"]
    assert ome["multiscales"][0]["datasets"][0]["coordinateTransformations"] == [
        {"type": "scale", "scale": [0.5, 0.25]},
        {"type": "translation", "translation": [2, -7]},
    ]


def test_zarr_metadata_is_as_released(tmp_path):
    released = Path(__file__).parents[1] / "released/stored/labels.ome.zarr"
    calibration = Calibration.of({"Y": 0.5, "X": 0.5}, {"Y": "um", "X": "um"})
    write_labels(tmp_path / "a.zarr", np.ones((96, 128), np.int32), "YX", calibration)
    ours, theirs = (
        json.loads((p / "zarr.json").read_text()) for p in (tmp_path / "a.zarr", released)
    )
    assert json.dumps(ours["attributes"]["ome"]) == json.dumps(theirs["attributes"]["ome"])


class OneSquare:
    shape, dtype, reads = (65536, 65536), np.dtype(np.uint8), 0

    def __getitem__(self, region):
        self.reads += 1
        y, x = (np.arange(side.start, side.stop) // 100 == 409 for side in region)
        return np.outer(y, x) * np.uint8(7)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_huge_sparse_annotation_is_saved_in_little_memory(tmp_path, suffix):
    labels, path = OneSquare(), tmp_path / f"a{suffix}"
    tracemalloc.start()
    write_labels(path, labels, "YX", Calibration(), filled=[np.s_[40900:41000, 40900:41000]])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (labels.reads, peak < 50e6) == (4, True)
    levels, around = open_image(path).levels, np.s_[40800:41120, 40800:41120]
    np.testing.assert_array_equal(levels[0][around], labels[around])
    np.testing.assert_array_equal(levels[3][5100:5140, 5100:5140], labels[around][::8, ::8])


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_stopped_write_leaves_the_earlier_labels(tmp_path, suffix):
    def stop(done):
        if done:
            raise KeyboardInterrupt

    path, ones = tmp_path / f"a{suffix}", np.ones((2, 9, 9), np.uint8)
    write_labels(path, ones, "ZYX", Calibration())
    write_labels(path, ones * 2, "ZYX", Calibration())
    with pytest.raises(KeyboardInterrupt):
        write_labels(path, ones * 3, "ZYX", Calibration(), progress=stop)
    assert list(tmp_path.iterdir()) == [path]
    np.testing.assert_array_equal(open_image(path).levels[0][...], ones * 2)


def test_a_folder_that_is_not_ours_is_never_replaced(tmp_path):
    (tmp_path / "a.zarr").mkdir()
    (tmp_path / "a.zarr/notes.txt").write_text("precious")
    with pytest.raises(FileExistsError, match="not FLIC's"):
        write_labels(tmp_path / "a.zarr", np.ones((4, 4), int), "YX", Calibration())
    assert (tmp_path / "a.zarr/notes.txt").read_text() == "precious"
    assert not is_our_labels(tmp_path / "a.zarr")


@settings(max_examples=25)
@given(st.data())
def test_axes_spacing_units_and_origin_come_back_from_nifti(tmp_path_factory, data):
    stored = data.draw(st.sampled_from(["XY", "XYZ", "XYZT"]))
    axes = "".join(data.draw(st.permutations(stored)))
    labels = np.random.default_rng(0).integers(0, 200, range(2, 2 + len(axes)), np.int32)
    steps, origin = ({a: data.draw(kind) for a in axes} for kind in (STEPS, PLACES))
    unit, time = data.draw(st.sampled_from([*METRES])), data.draw(st.sampled_from(["s", "min"]))
    given = Calibration.of(steps, dict.fromkeys("ZYX", unit) | {"T": time}, origin)
    path = tmp_path_factory.mktemp("out") / data.draw(st.sampled_from(["a.nii", "a.nii.gz"]))

    write_labels(path, labels, axes, given, {"size": 2.5})

    found = open_image(path)
    assert (found.axes, found.options, found.is_labels) == (stored, {"size": 2.5}, True)
    np.testing.assert_array_equal(found.levels[0], labels.transpose(*map(axes.index, stored)))
    calibration = found.calibrations[0].in_unit(unit)
    for a in axes:
        factor = 60 if (a, time) == ("T", "min") else 1
        assert calibration.step(a) == pytest.approx(steps[a] * factor, rel=1e-6)
        assert calibration.origin[a] == pytest.approx(origin[a] * factor, rel=1e-6)
    assert calibration.unit("T") == ("second" if "T" in axes else None)


def test_a_tiff_of_ordinary_size_is_in_strips_which_imagej_can_open(tmp_path):
    labels = np.arange(1100 * 2100, dtype=np.int32).reshape(1100, 2100) // 999
    labels[:1024, 1024:2048] = 0
    write_labels(tmp_path / "a.tif", labels, "YX", Calibration())
    with Image.open(tmp_path / "a.tif") as picture:
        assert TiffImagePlugin.STRIPOFFSETS in picture.tag_v2
        np.testing.assert_array_equal(picture, labels)
