"""Small files in the vendors' formats, for which no library here has a writer."""

import struct

import imagecodecs
import numpy as np
import tifffile


def _segment(name, content):
    return struct.pack("<16sqq", name, len(content), len(content)) + content


def write_czi(path, tiles, xml, zstd=False):
    """`tiles` are pairs of a uint16 plane and its start along each of the axes, such as S or X."""
    body, entries, offset = b"", b"", 32 + 512
    for plane, starts in tiles:
        sizes = dict(zip("YX", plane.shape, strict=True))
        entry = struct.pack("<2siqiiBB4si", b"DV", 1, offset + len(body), 0, 6 * zstd, 0, 0, b"", 6)
        for a in "XYZCSM":
            entry += struct.pack(
                "<4siifi", a.encode(), starts.get(a, 0), sizes.get(a, 1), 0, sizes.get(a, 1)
            )
        pixels = plane.astype("<u2").tobytes()
        if zstd:
            pixels = b"\3\1\1" + imagecodecs.zstd_encode(pixels[::2] + pixels[1::2])
        head = (struct.pack("<iiq", 0, 0, len(pixels)) + entry).ljust(256, b"\0")
        body, entries = body + _segment(b"ZISRAWSUBBLOCK", head + pixels), entries + entry
    text = xml.encode()
    metadata = _segment(b"ZISRAWMETADATA", struct.pack("<ii248x", len(text), 0) + text)
    directory = _segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(tiles)) + entries)
    places = (offset + len(body) + len(metadata), offset + len(body))
    header = struct.pack("<iiii16s16siqqiq", 1, 0, 0, 0, b"", b"", 0, *places, 0, 0)
    path.write_bytes(
        _segment(b"ZISRAWFILE", header.ljust(512, b"\0")) + body + metadata + directory
    )


def write_lif(path, images):
    """`images` maps a name to uint16 values of the axes ZCYX, and the metres along Z, Y and X."""
    elements, blocks = "", b""
    for number, (name, (values, steps)) in enumerate(images.items()):
        channels = "".join(
            f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" Min="0" Max="65535" '
            f'NameOfMeasuredQuantity="" Unit="" LUTName="Green" IsLUTInverted="0" BitInc="0" '
            f'BytesInc="{c * values.strides[1]}"/>'
            for c in range(values.shape[1])
        )
        dimensions = "".join(
            f'<DimensionDescription DimID="{code}" NumberOfElements="{values.shape[axis]}" '
            f'Origin="0" Length="{step * (values.shape[axis] - 1)}" Unit="m" BitInc="0" '
            f'BytesInc="{values.strides[axis]}"/>'
            for code, axis, step in zip((3, 2, 1), (0, 2, 3), steps, strict=True)
        )
        block = f"MemBlock_{number}"
        elements += (
            f'<Element Name="{name}"><Data><Image><ImageDescription><Channels>{channels}</Channels>'
            f"<Dimensions>{dimensions}</Dimensions></ImageDescription></Image></Data>"
            f'<Memory Size="{values.nbytes}" MemoryBlockID="{block}"/></Element>'
        )
        blocks += struct.pack("<IIBQBI", 0x70, 0, 0x2A, values.nbytes, 0x2A, len(block))
        blocks += block.encode("utf-16-le") + values.tobytes()
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="project"><Children>'
        f"{elements}</Children></Element></LMSDataContainerHeader>"
    )
    header = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml))
    path.write_bytes(header + xml.encode("utf-16-le") + blocks)


def write_positions(folder, planes, own_uuids=True, companion=False):
    """Write Pos0.ome.tif and on, whose pixels are 1, 2, 3... µm wide, as one OME-TIFF set."""
    images = "".join(
        f'<Image ID="Image:{n}" Name="Pos{n}"><Pixels ID="Pixels:{n}" DimensionOrder="XYCZT" '
        f'Type="{plane.dtype}" SizeX="{plane.shape[1]}" SizeY="{plane.shape[0]}" SizeC="1" '
        f'SizeZ="1" SizeT="1" PhysicalSizeX="{n + 1}" PhysicalSizeY="{n + 1}">'
        f'<Channel ID="Channel:{n}:0" SamplesPerPixel="1"/><TiffData IFD="0" PlaneCount="1">'
        f'<UUID FileName="Pos{n}.ome.tif">urn:uuid:{n}</UUID></TiffData></Pixels></Image>'
        for n, plane in enumerate(planes)
    )
    xml = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
        'UUID="urn:uuid:{}">{}</OME>'
    )
    folder.mkdir(exist_ok=True)
    if companion:
        (folder / "set.companion.ome").write_text(xml.format("set", images))
        images = '<BinaryOnly MetadataFile="set.companion.ome" UUID="urn:uuid:set"/>'
    for n, plane in enumerate(planes):
        description = xml.format(n if own_uuids else 0, images)
        tifffile.imwrite(folder / f"Pos{n}.ome.tif", plane, description=description, metadata=None)


def write_ngff(group, values, axes, scale, translation=None, levels=1):
    """Fill a Zarr group as an image. `axes` are the metadata's own entries."""
    datasets = []
    for level in range(levels):
        part = values[..., :: 2**level, :: 2**level]
        group.create_array(str(level), shape=part.shape, dtype=part.dtype)[...] = part
        steps = [*scale[:-2], *(np.array(scale[-2:]) * 2**level).tolist()]
        transforms = [{"type": "scale", "scale": steps}]
        if translation:
            transforms.append({"type": "translation", "translation": translation})
        datasets.append({"path": str(level), "coordinateTransformations": transforms})
    image = {"axes": axes, "datasets": datasets}
    if group.metadata.zarr_format == 2:
        group.attrs["multiscales"] = [image | {"version": "0.4"}]
    else:
        group.attrs["ome"] = {"version": "0.5", "multiscales": [image]}


def space(*names):
    return [{"name": name, "type": "space", "unit": "micrometer"} for name in names]
