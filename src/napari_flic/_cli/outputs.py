"""The files that are written for one image."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_flic._base.atomic import atomically
from napari_flic._base.axes import AxisLayout
from napari_flic._base.errors import InputError
from napari_flic._base.memory import bytes_needed, memory_limit
from napari_flic._io.exports import write_geojson, write_table
from napari_flic._io.reading import is_our_labels
from napari_flic._io.writing import attach_labels, attached_path, write_labels
from napari_flic._measure.polygons import polygons
from napari_flic._measure.regions import region_table
from napari_flic._render.picture import fitted_size, outlined, png_bytes

from .inputs import InputImage
from .request import Request
from .sources import stem

_PREVIEW_SIDES = (512, 2048)


def _write_preview(path: Path, image: InputImage, labels: Any) -> None:
    """Draw the outlines over the middle of the first frame."""
    layout, index = image.layout, {}
    for letter in layout.label_axes:
        middle, half = layout.length(letter) // 2, _PREVIEW_SIDES[1] // 2
        around = (
            slice(max(0, middle - half), middle + half)
            if letter in "YX"
            else slice(middle, middle + 1)
        )
        index[letter] = 0 if letter in layout.frame_axes else around
    pixels = np.asarray(image.pixels[tuple(index.get(a, slice(None)) for a in layout.axes)])
    is_colour = layout.length("S") == layout.channels and layout.channels in (3, 4)
    pixels = layout.to_volume(pixels)[..., : 3 if is_colour else None]
    if image.series.nodata is not None and not is_colour:
        pixels = np.where(pixels == image.series.nodata, np.nan, pixels)
    shown = layout.to_volume(np.asarray(labels[tuple(index.values())]), channels=False)
    side = int(np.clip(max(shown.shape[1:]), *_PREVIEW_SIDES))
    size = fitted_size(shown.shape[1:], tuple(image.calibration.step(a) for a in "YX"), side)
    with atomically(path) as temporary:
        temporary.write_bytes(png_bytes(outlined(pixels, shown, is_colour, size)))


def _outlines(
    image: InputImage, labels: Any, background: int, names: Mapping[int, str] | None
) -> dict[str, Any]:
    """Outline every plane, in pixels of the finest level, as QuPath counts them."""
    layout = AxisLayout(image.layout.label_axes, tuple(labels.shape))
    steps = np.divide(image.series.layout.shape_of("YX"), layout.shape_of("YX")).tolist()
    features = []
    for t, frame in enumerate(np.ndindex(layout.shape_of(layout.frame_axes))):
        volume = np.asarray(labels[layout.frame_index(frame, layout.axes)])
        for z, plane in enumerate(layout.to_volume(volume, channels=False)):
            found = polygons(plane, spacing=steps, background=background, names=names)["features"]
            for feature in found if z or t else ():
                feature["geometry"]["plane"] = {"c": -1, "z": z, "t": t}
            features += found
    return {"type": "FeatureCollection", "features": features}


class Outputs:
    """Call `reserve` before the work, so that none is wasted on an output that is refused."""

    def __init__(
        self, request: Request, image: InputImage, name: str, ending: str, taken: set[Path]
    ) -> None:
        self._request, self._image, self._taken = request, image, taken
        self._name, self._ending = name, ending
        self._extras: dict[str, Path] = {}
        self._attached: Path | None = None
        self.labels: Path | None = None

    def __str__(self) -> str:
        return " and ".join(str(path) for path in (self.labels, self._attached) if path)

    def _claim(self, path: Path, resumable: bool = False) -> Path:
        if path.resolve() in self._taken:
            raise FileExistsError(
                f"{path} is another input or output of this run; choose another -o"
            )
        if path.exists() and not (self._request.overwrite or resumable):
            raise FileExistsError(f"{path} exists; pass --overwrite to replace it")
        self._taken.add(path.resolve())
        return path

    def reserve(self, in_parts: bool = False) -> None:
        """Choose the paths and check that they are free. A run `in_parts` resumes its folder."""
        request, series = self._request, self._image.series
        if request.attach:
            path = attached_path(series, request.attach)
            if path.exists() and not is_our_labels(path):
                raise FileExistsError(f"{path} holds other labels; give --attach another name")
            self._attached = self._claim(path)
        if (request.table or request.geojson) and in_parts:
            layout = self._image.layout
            if bytes_needed(layout, self._image.pixels.dtype.itemsize, 16) > memory_limit():
                raise InputError("it is too large for --table and --geojson; use a coarser --level")
        if request.out is None:
            return
        suffix = ".ome.zarr" if in_parts else ".tif" if series.nifti_header is None else ".nii.gz"
        out = request.out
        if not request.names_one_output:
            out = out / f"{self._name}{self._ending}{suffix}"
        self.labels = self._claim(out, resumable=in_parts)
        base = stem(out).removesuffix("_labels")
        for flag, end in (("preview", "_preview.png"), ("geojson", ".geojson"), ("table", ".csv")):
            if getattr(request, flag):
                name = base if flag == "preview" else stem(out)
                self._extras[flag] = self._claim(out.with_name(name + end))
        if series.geo_tags and out.suffix.lower() not in (".tif", ".tiff"):
            warnings.warn("only labels in a TIFF keep the position on the map", stacklevel=2)
        try:
            out.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise OSError(
                f"cannot make the folder {out.parent} ({error.strerror}); choose another -o"
            ) from error

    def write_labels(self, labels: Any, options: Mapping[str, Any]) -> None:
        """Write labels that have the image's axes without its channels."""
        image = self._image
        if self.labels is not None:
            options = {**options, "series": image.series.number}
            axes = image.layout.label_axes
            write_labels(self.labels, labels, axes, image.calibration, options, image=image.series)

    def write_extras(
        self,
        labels: Any,
        options: Mapping[str, Any],
        *,
        background: int = 0,
        names: Mapping[int, str] | None = None,
        table: pd.DataFrame | None = None,
    ) -> None:
        """Write what else the flags ask for. `table` replaces that of the labels' regions."""
        image, extras, request = self._image, self._extras, self._request
        if request.attach:
            attach_labels(image.series, request.level, request.attach, labels, options)
        if "preview" in extras:
            _write_preview(extras["preview"], image, labels)
        if "geojson" in extras:
            write_geojson(extras["geojson"], _outlines(image, labels, background, names))
        if "table" in extras:
            if table is None:
                axes, spacing = image.layout.axes, image.spacing
                table = region_table(
                    labels, image.pixels, spacing=spacing, axes=axes, background=background
                )
            write_table(extras["table"], table)
