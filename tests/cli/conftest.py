import pytest

from napari_flic._cli import main
from napari_flic._io.reading import open_image


@pytest.fixture
def segmented(tmp_path):
    """Run the command into a new folder, and return the labels that it wrote, by name."""

    def run(*arguments, count=("-n", 20)):
        out = tmp_path / f"out{len(list(tmp_path.glob('out*')))}"
        assert main(["run", *map(str, [*count, *arguments, "-o", out])]) == 0
        return {
            p.name.rpartition("_labels")[0]: open_image(p)
            for p in sorted(out.glob("*_labels.*"))
            if p.suffix not in (".csv", ".geojson")
        }

    return run
