"""The sample images, in napari's menu and as files."""

import numpy as np
import pytest
from napari.components import ViewerModel
from npe2 import PluginManager

from napari_flic import Classifier
from napari_flic._cli import main
from napari_flic._io import made_images, samples
from napari_flic._io.reading import open_image

PIXEL_SIZES = {
    "nuclei": (0.65, 0.65),
    "paler_nuclei": (0.65, 0.65),
    "membranes": (0.3, 0.3),
    "stack": (1, 0.4, 0.4),
    "tissue": (1, 1),
}


def test_the_menu_opens_each_sample_and_says_which_are_made():
    PluginManager.instance().discover()
    entries = PluginManager.instance().get_manifest("napari-flic").contributions.sample_data
    assert {entry.key for entry in entries} == PIXEL_SIZES.keys()
    for entry in entries:
        (layer,) = ViewerModel().open_sample("napari-flic", entry.key)
        is_made = entry.key != "tissue"
        assert ("made" in entry.display_name) == ("made" in layer.name) == is_made
        assert tuple(layer.scale) == PIXEL_SIZES[entry.key]
        assert str(layer.units[-1]) == ("micrometer" if is_made else "pixel")


def test_the_command_writes_calibrated_files_and_replaces_none(tmp_path, capsys):
    own = tmp_path / "made_membranes.ome.tif"
    own.write_text("mine")
    assert main(["samples", str(tmp_path)]) == 0
    assert own.read_text() == "mine"
    assert "there already" in capsys.readouterr().err
    assert len(list((tmp_path / "wells").iterdir())) == 6
    for sample in (samples.stack(), samples.tissue(), samples.well(2)):
        read = open_image(next(tmp_path.rglob(f"{sample.name}.ome.tif")))
        np.testing.assert_array_equal(read.levels[0], sample.levels[0])
        assert read.axes == sample.axes
        assert read.calibrations[0].steps == sample.calibrations[0].steps
        assert read.calibrations[0].units == sample.calibrations[0].units


def test_the_command_says_when_it_cannot_write(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["samples", str(tmp_path / "file")]) == 1
    assert "error" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "walls"),
    [(made_images.nuclei, None), (made_images.confocal_stack, None), (made_images.membranes, 1)],
)
def test_a_few_marks_count_the_objects_of_a_sample(make, walls):
    made = make()
    rng = np.random.default_rng(0)
    marks = np.zeros(made.image.shape, np.uint8)
    for value, region in ((1, made.objects == 0), (2, made.objects > 0)):
        marks.flat[rng.choice(np.flatnonzero(region), 60)] = value
    model = Classifier(spacing=made.spacing).fit(made.image, marks)
    found = model.predict_objects(made.image, 2, walls=walls)
    assert found.max() == pytest.approx(made.objects.max(), rel=0.15)
