"""The entries of napari's File > Open Sample, which napari.yaml names."""

from napari_flic._io import samples
from napari_flic._io.series import Series

from .file_layers import image_layers
from .reader import LayerData


def _layers(series: Series) -> list[LayerData]:
    data, keywords = image_layers(series, series.name)
    return [(data, keywords, "image")]


def tissue() -> list[LayerData]:
    """Open the stained tissue."""
    return _layers(samples.tissue())


def nuclei() -> list[LayerData]:
    """Open a made field of nuclei."""
    return _layers(samples.well(1))


def paler_nuclei() -> list[LayerData]:
    """Open a second field, on which to check what was learned from the first."""
    return _layers(samples.well(2))


def membranes() -> list[LayerData]:
    """Open the made cells between membranes."""
    return _layers(samples.membranes())


def stack() -> list[LayerData]:
    """Open the made confocal stack."""
    return _layers(samples.stack())
