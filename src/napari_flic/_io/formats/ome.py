"""What OME-XML says of an image: its calibration, its channels, and the files that hold it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from napari_flic._io.calibration import Calibration


def _origin(image: Element) -> tuple[dict[str, float], dict[str, str | None]]:
    """Return the stage's position at the first plane, and its units."""
    planes = image.findall("{*}Pixels/{*}Plane")
    first = min(planes, key=lambda p: [int(p.get(f"The{a}", 0)) for a in "TCZ"], default=None)
    for element, prefix in ((first, "Position"), (image.find("{*}StageLabel"), "")):
        found = {} if element is None else element.attrib
        if origin := {a: float(found[prefix + a]) for a in "ZYX" if prefix + a in found}:
            return origin, {a: found.get(f"{prefix}{a}Unit") for a in origin}
    return {}, {}


def calibration(image: Element) -> Calibration:
    """Return the steps and origin. A missing time step is taken from the planes' times."""
    found = image.findall("{*}Pixels")[0].attrib
    keys = {"T": "TimeIncrement"} | {axis: f"PhysicalSize{axis}" for axis in "ZYX"}
    steps = {axis: float(found.get(key, 0)) for axis, key in keys.items()}
    units = {a: found.get(key + "Unit", "s" if a == "T" else "µm") for a, key in keys.items()}
    if not steps["T"]:
        times = [
            plane
            for plane in image.findall("{*}Pixels/{*}Plane[@DeltaT]")
            if plane.get("TheZ", "0") == plane.get("TheC", "0") == "0"
        ]
        if len(times) > 1:
            seconds = [float(plane.attrib["DeltaT"]) for plane in times]
            steps["T"] = (max(seconds) - min(seconds)) / (len(times) - 1)
            units["T"] = times[0].get("DeltaTUnit", "s")
    return Calibration.of(steps, units).placed_at(*_origin(image))


def channel_names(image: Element) -> tuple[str, ...]:
    """Return each channel's name, or "" for one that has none."""
    return tuple(channel.get("Name", "") for channel in image.findall("{*}Pixels/{*}Channel"))


def file_names(element: Element) -> set[str]:
    """Return the files that hold the planes. An image of a single file may name none."""
    return {uuid.attrib["FileName"] for uuid in element.findall(".//{*}UUID[@FileName]")}


def described_series(root: Element, file: Any) -> Iterator[Element | None]:
    """Yield the element of each of a TiffFile's series. tifffile omits images that it lacks."""
    folder = Path(file.filehandle.dirname)
    images = [
        image for image in root.findall("{*}Image") if image.find(".//{*}TiffData") is not None
    ]
    if len(images) > len(file.series):
        images = [
            image
            for image in images
            if not file_names(image) or any((folder / n).exists() for n in file_names(image))
        ] or images
    remaining = iter(images)
    for series in file.series:
        width = str(series.keyframe.imagewidth)
        yield next((i for i in remaining if i.findall("{*}Pixels")[0].get("SizeX") == width), None)
