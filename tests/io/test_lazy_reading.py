import contextlib
import pickle
from types import SimpleNamespace

import mrcfile
import nibabel
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis.extra.numpy import basic_indices
from made_files import write_czi, write_lif

from napari_flic._io.lazy_array import LazyArray
from napari_flic._io.reading import list_series, open_series

VALUES = np.arange(3 * 2 * 32 * 48, dtype=np.uint16).reshape(3, 2, 32, 48)
PLANES = [(VALUES[z, c], {"Z": z, "C": c}) for c in range(2) for z in range(3)]
WRITERS = {
    "plain.tif": lambda path: tifffile.imwrite(path, VALUES, imagej=True, byteorder=">"),
    "tiled.ome.tif": lambda path: tifffile.imwrite(path, VALUES, tile=(16, 16), compression="zlib"),
    "a.czi": lambda path: write_czi(
        path, [(p, {"C": s["Z"], "Z": s["C"]}) for p, s in PLANES], "<a/>"
    ),
    "a.lif": lambda path: write_lif(path, {"a": (VALUES, (1, 1, 1))}),
    "a.mrc": lambda path: mrcfile.write(path, VALUES),
    "a.nii": lambda path: nibabel.Nifti1Image(VALUES, np.eye(4)).to_filename(path),
    "a.npy": lambda path: np.save(path, VALUES),
}
NAMES = [pytest.param(name, marks=pytest.mark.czi) if name == "a.czi" else name for name in WRITERS]


@settings(max_examples=200)
@given(basic_indices(VALUES.shape))
def test_a_lazy_array_is_indexed_like_numpy(index):
    lazy = LazyArray(VALUES.__getitem__, VALUES.shape, VALUES.dtype)
    np.testing.assert_array_equal(lazy[index], VALUES[index], strict=True)


@pytest.mark.parametrize("name", NAMES)
def test_parts_are_read_on_demand_also_on_a_cluster(tmp_path, name):
    WRITERS[name](tmp_path / name)
    [series] = list_series(tmp_path / name, load_small=False)
    sent = pickle.dumps(series.levels[0])
    assert len(sent) < VALUES.nbytes / 4
    for level in (series.levels[0], pickle.loads(sent)):
        np.testing.assert_array_equal(level[1:, 1, 5:20, 30:], VALUES[1:, 1, 5:20, 30:])


@pytest.mark.parametrize("name", NAMES)
def test_a_file_that_is_cut_short_is_refused(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(ValueError, match="cannot be read as"):
        list_series(path)


def test_each_position_of_an_nd2(tmp_path, monkeypatch):
    """No library writes ND2, so a stand-in answers as the nd2 package does."""
    points = [
        SimpleNamespace(name=name, stagePositionUm=SimpleNamespace(x=x, y=0, z=0))
        for name, x in (("left", -5), ("right", 5))
    ]

    class File:
        sizes, shape, dtype = {"T": 3, "P": 2, "Y": 32, "X": 48}, VALUES.shape, VALUES.dtype
        experiment = (SimpleNamespace(type="XYPosLoop", parameters=SimpleNamespace(points=points)),)

        def voxel_size(self):
            return SimpleNamespace(x=0.5, y=0.5, z=1)

        def read_frame(self, number):
            return VALUES.reshape(6, 32, 48)[number]

    monkeypatch.setattr("nd2.ND2File", lambda path: contextlib.nullcontext(File()))
    (tmp_path / "a.nd2").touch()
    _, right = open_series(tmp_path / "a.nd2")
    assert (right.name, right.axes, right.calibrations[0].origin["X"]) == ("right", "TYX", 5)
    np.testing.assert_array_equal(right.levels[0], VALUES[:, 1])
