"""Results for the next tool: outlines, tables, and labels inside their image."""

import json

import ngff_zarr
import numpy as np
import pandas as pd
import pytest
import shapely
import tifffile
import zarr
from helpers import texture
from made_files import space, write_ngff

from napari_flic import flic, region_table
from napari_flic._cli import main
from napari_flic._io.exports import write_table
from napari_flic._io.reading import open_image

STACK = (texture((2, 40, 50)) * 255).astype(np.uint8)
AXES = [{"name": "c", "type": "channel"}, *space("y", "x")]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("flags", [[], ["--chunked"], ["--start-label", 0]])
def test_outlines_and_table_of_each_frame(tmp_path, segmented, flags):
    tifffile.imwrite(tmp_path / "a.tif", STACK, imagej=True, metadata={"axes": "TYX"})
    found = segmented(tmp_path / "a.tif", "--geojson", "--table", "--spacing", "2,2", *flags)["a"]
    labels, folder = np.asarray(found.levels[0]), found.path.parent
    features = json.loads((folder / "a_labels.geojson").read_text())["features"]
    assert [each["properties"]["label"] for each in features] == np.unique(labels).tolist()
    for each in features:
        frame = labels[each["geometry"].get("plane", {"t": 0})["t"]]
        area = shapely.geometry.shape(each["geometry"]).area
        assert area == np.count_nonzero(frame == each["properties"]["label"])
    expected = region_table(labels, STACK, axes="TYX", spacing=(2, 2), background=-1)
    pd.testing.assert_frame_equal(pd.read_csv(folder / "a_labels.csv"), expected, check_dtype=False)


def test_outlines_of_a_coarse_level_count_the_finest_pixels(tmp_path, segmented):
    write_ngff(zarr.open_group(tmp_path / "a.zarr", mode="w"), STACK, AXES, [1, 1, 1], levels=2)
    folder = segmented(tmp_path / "a.zarr", "--geojson", "--level", 1)["a"].path.parent
    outlines = shapely.from_geojson((folder / "a_labels.geojson").read_text())
    assert outlines.bounds == (0, 0, 50, 40)


def test_names_stay_text_in_a_table(tmp_path):
    names = ["=1+1", "-GFP", 'a,"b"\nc', "细胞"]
    write_table(tmp_path / "a.csv", pd.DataFrame({"class": pd.Categorical(names), "@mean": -1.5}))
    table = pd.read_csv(tmp_path / "a.csv")
    assert table.to_dict("list") == {"class": ["'=1+1", "'-GFP", *names[2:]], "'@mean": [-1.5] * 4}


@pytest.mark.parametrize("version", [2, 3])
def test_labels_join_those_of_an_image(tmp_path, capsys, version):
    path = tmp_path / "a.ome.zarr"
    image = zarr.open_group(path, mode="w", zarr_format=version)
    write_ngff(image, STACK, AXES, [1, 0.5, 0.5], [0, 7, 9], levels=2)
    write_ngff(image.create_group("labels/cells"), STACK[:1], AXES, [1, 1, 1])
    listed = {"labels": ["cells"], "author": "kept"}
    image["labels"].attrs.update(listed if version == 2 else {"ome": listed})
    before = contents(path)
    del before[path / "labels" / (".zattrs" if version == 2 else "zarr.json")]

    def attach(name, *flags):
        return main(["run", str(path), "--attach", name, *flags])

    assert attach("flic", "-n", "9") == 0
    assert (attach("flic"), attach("flic", "-n", "20", "--overwrite")) == (1, 0)
    assert attach("cells", "--overwrite") == 1
    assert "holds other labels" in capsys.readouterr().err
    assert before.items() <= contents(path).items()
    attributes = dict(zarr.open_group(path / "labels", mode="r").attrs)
    assert (listed | {"labels": ["cells", "flic"]}).items() <= attributes.get(
        "ome", attributes
    ).items()
    ours = open_image(path / "labels/flic")
    assert (ours.is_labels, ours.calibrations) == (True, open_image(path).calibrations)
    expected = flic(STACK, 20, axes="CYX")
    levels = ngff_zarr.from_ngff_zarr(str(path / "labels/flic")).images
    np.testing.assert_array_equal(levels[0].data[0], expected)
    np.testing.assert_array_equal(levels[1].data[0], expected[::2, ::2])


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_attached_labels_show_in_consolidated_metadata(tmp_path, segmented):
    path = tmp_path / "a.zarr"
    write_ngff(zarr.open_group(path, mode="w"), STACK, AXES, [1, 1, 1], levels=2)
    zarr.consolidate_metadata(path)
    outside = segmented(path, "--attach", "flic", "--chunked")["a"]
    inside = zarr.open_consolidated(path, mode="r")["labels/flic/0"]
    np.testing.assert_array_equal(inside[0], outside.levels[0])
