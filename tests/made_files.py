"""Small files in the vendors' formats, for which no library here has a writer."""

import struct
import uuid

import imagecodecs
import numpy as np
import tifffile


def _segment(name, content):
    return struct.pack("<16sqq", name, len(content), len(content)) + content


# CZI's codes for a pixel's type, by the dtype and the number of samples. Colours are stored as BGR.
_CZI_TYPES = {("uint8", 1): 0, ("uint16", 1): 1, ("uint8", 3): 3, ("uint16", 3): 4, ("uint8", 4): 9}
_CZI_COMPRESSIONS = {None: 0, "jpeg": 1, "lzw": 2, "jpegxr": 4, "zstd": 6}
_CZI_MASK = uuid.UUID("CBE3EA67-5BFC-492B-A16A-ECE378031448")


def _czi_pixels(plane, compression):
    """Encode a grey, RGB or RGBA plane."""
    if compression == "jpeg":
        return imagecodecs.jpeg8_encode(plane, level=100, subsampling="444")
    if compression == "jpegxr":
        return imagecodecs.jpegxr_encode(plane, level=1.0)
    if plane.ndim == 3:
        plane = plane[..., [2, 1, 0, 3][: plane.shape[2]]]
    pixels = plane.tobytes()
    if compression == "zstd":  # All low bytes come before all high ones.
        return b"\3\1\1" + imagecodecs.zstd_encode(pixels[::2] + pixels[1::2])
    return imagecodecs.lzw_encode(pixels) if compression == "lzw" else pixels


def _czi_mask(valid):
    """Return the metadata and the attachment that mark a tile's valid pixels."""
    if valid is None:
        return b"", b""
    bits = np.packbits(valid, axis=1)
    chunk = struct.pack("<4I", *valid.shape[::-1], 0, bits.shape[1]) + bits.tobytes()
    schema = "<AttachmentSchema><DataFormat>CHUNKCONTAINER</DataFormat></AttachmentSchema>"
    attachment = _CZI_MASK.bytes_le + struct.pack("<I", len(chunk)) + chunk
    return f"<METADATA>{schema}</METADATA>".encode(), attachment


def write_czi(path, tiles, xml="<ImageDocument/>", compression=None):
    """`tiles` are pairs of a plane and its start along each of the axes, such as S or X.

    Beside the starts, "shrink" is how many of the image's pixels one of the tile's spans, and
    "valid" is a mask of the pixels that were measured.
    """
    body, entries, offset = b"", b"", 32 + 512
    for plane, starts in tiles:
        kind = _CZI_TYPES[plane.dtype.name, np.atleast_3d(plane).shape[2]]
        code = _CZI_COMPRESSIONS[compression]
        entry = struct.pack("<2siqiiBB4si", b"DV", kind, offset + len(body), 0, code, 0, 0, b"", 6)
        for axis in "XYZCSM":
            stored = dict(zip("YX", plane.shape, strict=False)).get(axis, 1)
            size = stored * starts.get("shrink", 1) if axis in "XY" else 1
            entry += struct.pack("<4siifi", axis.encode(), starts.get(axis, 0), size, 0, stored)
        pixels = _czi_pixels(plane, compression)
        notes, mask = _czi_mask(starts.get("valid"))
        head = (struct.pack("<iiq", len(notes), len(mask), len(pixels)) + entry).ljust(256, b"\0")
        body += _segment(b"ZISRAWSUBBLOCK", head + notes + pixels + mask)
        entries += entry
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


def write_dv(path, values, steps, wavelengths):
    """Write DeltaVision's format. `values` are uint16 with the axes CZYX, and `steps` are XYZ."""
    channels, depth, height, width = values.shape
    # Each plane has 8 integers and 32 floats, among them the wavelengths that name its channel.
    extended = np.zeros((channels, depth, 40), "<f4")
    extended[:, :, 18:20] = np.array(wavelengths)[:, None]
    header = bytearray(1024)
    struct.pack_into("<4i", header, 0, width, height, channels * depth, 6)
    struct.pack_into("<3f", header, 40, *steps)
    struct.pack_into("<ih", header, 92, extended.nbytes, -16224)
    struct.pack_into("<2h", header, 128, 8, 32)
    struct.pack_into("<h14xh", header, 180, 1, channels)
    path.write_bytes(header + extended.tobytes() + values.astype("<u2").tobytes())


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
        named = {"dimension_names": [axis["name"] for axis in axes]}
        extra = named if group.metadata.zarr_format == 3 else {}
        group.create_array(str(level), shape=part.shape, dtype=part.dtype, **extra)[...] = part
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
