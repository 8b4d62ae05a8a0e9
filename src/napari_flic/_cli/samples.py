"""`napari-flic samples`: write the sample images as files, on which to try batches."""

import argparse
from pathlib import Path

import tifffile

from napari_flic._io.series import Series

from . import console

_WELLS = 6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments to its parser."""
    parser.add_argument("folder", type=Path, help="Where to put them. It is made if need be.")


def _write(series: Series, folder: Path) -> None:
    """Write an OME-TIFF with the sample's pixel size, unless the name is taken."""
    path = folder / f"{series.name}.ome.tif"
    if path.exists():
        console.note(path, "is there already, and was left as it is")
        return
    metadata: dict[str, object] = {"axes": series.axes}
    for axis, step in series.calibrations[0].steps.items():
        metadata[f"PhysicalSize{axis}"] = step  # OME's default unit is the samples' own, µm.
    folder.mkdir(parents=True, exist_ok=True)
    tifffile.imwrite(path, series.levels[0], metadata=metadata, compression="zlib")
    print(path)


def main(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> int:
    """Write the samples, with the fields of nuclei in a subfolder. Returns the exit status."""
    from napari_flic._io import samples  # Slow to import, and the other commands do not need it.

    try:
        for series in (samples.tissue(), samples.membranes(), samples.stack()):
            _write(series, arguments.folder)
        for number in range(1, _WELLS + 1):
            _write(samples.well(number), arguments.folder / "wells")
    except OSError as error:
        console.error(arguments.folder, error)
        return 1
    return 0
