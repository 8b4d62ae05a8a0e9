"""The writer that napari's File > Save offers for Labels layers."""

from pathlib import Path
from typing import Any

from napari_flic._napari.model.saving import write_layer_data


def write_layer(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Write labels as OME-TIFF or OME-Zarr, with their pixel size, origin and options.

    Parameters
    ----------
    path : str
        Ends in .tif, .tiff or .zarr.
    data, attributes
        The layer, as napari hands it to a writer.
    """
    write_layer_data(Path(path), data, attributes)
    return [path]
