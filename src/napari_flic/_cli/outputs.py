"""The files that are written for one image."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from napari_flic._annotate.appearance import middle_region, plane_of
from napari_flic._base.arrays import Array
from napari_flic._base.atomic import atomically
from napari_flic._base.errors import InputError
from napari_flic._base.memory import bytes_needed, memory_limit
from napari_flic._io.exports import write_geojson, write_table
from napari_flic._io.input_image import InputImage
from napari_flic._io.reading import is_our_labels
from napari_flic._io.series import Series
from napari_flic._io.writing import attach_labels, attached_path, write_labels
from napari_flic._measure.outlines import Position, label_outlines
from napari_flic._measure.regions import region_table
from napari_flic._render.picture import fitted_size, outlined, png_bytes

from .request import Request
from .sources import stem

_PREVIEW_SIDES = (512, 2048)  # The least and the most pixels along a preview's longer side.
_EXTRAS_BYTES_A_PIXEL = 16  # Allowed for a table or outlines, which need all labels in memory.


def picture_of(series: Series, image: InputImage, labels: Any, sides: tuple[int, int]) -> Array:
    """Draw outlines over the middle of the first frame, with the longer side between `sides`."""
    layout = image.layout
    region = middle_region(layout)
    is_colour = layout.length("S") == layout.channels and layout.channels in (3, 4)
    pixels = plane_of(image.pixels, layout, region)[..., : 3 if is_colour else None]
    if series.nodata is not None and not is_colour:
        pixels = np.where(pixels == series.nodata, np.nan, pixels)
    shown = plane_of(labels, layout, region, channels=False)
    side = int(np.clip(max(shown.shape), *sides))
    size = fitted_size(shown.shape, tuple(image.calibration.step(a) for a in "YX"), side)
    return outlined(pixels[None], shown[None], is_colour, size)


def position_of(series: Series, image: InputImage) -> Position:
    """Place a level's labels in the finest level, whose pixels QuPath counts."""
    height, width = np.divide(series.layout.shape_of("YX"), image.layout.shape_of("YX")).tolist()
    return Position(step=(height, width))


class Outputs:
    """Call `reserve` before the work, so that none is wasted on an output that is refused."""

    def __init__(
        self, request: Request, series: Series, image: InputImage, name: str, taken: set[Path]
    ) -> None:
        """`name` is that of the labels without a suffix. No path in `taken` is written."""
        self._request = request
        self.series = series
        self.image = image
        self._name = name
        self._taken = taken
        self._preview: Path | None = None
        self._outlines: Path | None = None
        self._table: Path | None = None
        self._attached: Path | None = None
        self.labels: Path | None = None
        self.claimed: list[Path] = []

    def __str__(self) -> str:
        return " and ".join(str(path) for path in (self.labels, self._attached) if path)

    def claim(self, path: Path, *, resumable: bool = False) -> Path:
        """Check that a path may be written, and keep it for this image."""
        if path.resolve() in self._taken:
            raise FileExistsError(
                f"{path} is another input or output of this run; choose another -o"
            )
        if path.exists() and not (self._request.overwrite or resumable):
            raise FileExistsError(f"{path} exists; pass --overwrite to replace it")
        self._taken.add(path.resolve())
        self.claimed.append(path)
        return path

    def _claim_extras(self, labels: Path) -> None:
        """Claim the further files that the flags ask for, which are named after the labels."""
        name = stem(labels)
        if self._request.preview:
            preview = labels.with_name(f"{name.removesuffix('_labels')}_preview.png")
            self._preview = self.claim(preview)
        if self._request.geojson:
            self._outlines = self.claim(labels.with_name(f"{name}.geojson"))
        if self._request.table:
            self._table = self.claim(labels.with_name(f"{name}.csv"))

    def reserve(self, *, in_parts: bool, resumable: bool = True) -> None:
        """Choose the paths and check that they are free. A run `in_parts` may resume its folder."""
        request = self._request
        series = self.series
        if request.attach:
            path = attached_path(series, request.attach)
            if path.exists() and not is_our_labels(path):
                raise FileExistsError(f"{path} holds other labels; give --attach another name")
            self._attached = self.claim(path)
        if (request.table or request.geojson) and in_parts:
            itemsize = self.image.pixels.dtype.itemsize
            if bytes_needed(self.image.layout, itemsize, _EXTRAS_BYTES_A_PIXEL) > memory_limit():
                raise InputError("it is too large for --table and --geojson; use a coarser --level")
        if request.out is None:
            return
        suffix = ".tif" if series.nifti_header is None else ".nii.gz"
        if in_parts:
            suffix = ".ome.zarr"
        out = request.out
        if not request.names_one_output:
            out = out / f"{self._name}{suffix}"
        self.labels = self.claim(out, resumable=in_parts and resumable)
        self._claim_extras(out)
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
        if self.labels is not None:
            self.write_beside(self.labels, labels, options)

    def write_beside(self, path: Path, labels: Any, options: Mapping[str, Any]) -> None:
        """Write further labels of the same image, to a path from `claim`."""
        image = self.image
        options = {**options, "series": self.series.number}
        axes = image.layout.label_axes
        write_labels(path, labels, axes, image.calibration, options, image=self.series)

    def write_extras(
        self,
        labels: Any,
        options: Mapping[str, Any],
        *,
        background: int = 0,
        names: Mapping[int, str] | None = None,
    ) -> None:
        """Write what else the flags ask for."""
        series = self.series
        image = self.image
        if self._request.attach:
            shapes = [level.shape for level in series.levels]
            level = shapes.index(image.pixels.shape)
            attach_labels(series, level, self._request.attach, labels, options)
        if self._preview:
            with atomically(self._preview) as temporary:
                temporary.write_bytes(png_bytes(picture_of(series, image, labels, _PREVIEW_SIDES)))
        if self._outlines:
            axes = image.layout.label_axes
            position = position_of(series, image)
            outlines = label_outlines(labels, axes, position, background=background, names=names)
            write_geojson(self._outlines, outlines)
        if self._table:
            axes = image.layout.axes
            table = region_table(
                labels, image.pixels, spacing=image.spacing, axes=axes, background=background
            )
            write_table(self._table, table)
