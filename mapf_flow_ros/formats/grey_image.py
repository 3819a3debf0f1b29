"""A map's image as 8-bit grey, by the arithmetic of GraphicsMagick, which Nav2 reads it with."""

import os
import re
import struct
import warnings
import zlib
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from mapf_flow_ros.errors import BadFileError, MapfFlowError
from mapf_flow_ros.formats.text import MEGABYTE, FilePath, opened
from mapf_flow_ros.space.limits import check_map_size

Grey = NDArray[np.uint8]
Mask = NDArray[np.bool_]

_GAP = rb"(?:\s|#[^\r\n]*[\r\n])+"
_PGM_HEADER = re.compile(rb"P([25])" + (_GAP + rb"(\d{1,20})") * 3 + rb"(?:#[^\r\n]*)?\s")
_BAND_PIXELS = 2**21
_PNG_CHANNELS = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}


def read_grey(path: FilePath) -> tuple[Grey, Mask | None]:
    """Grey levels with the top row first, and which pixels are not fully opaque, if any can be."""
    with opened(path) as file:
        head = file.read(65536)
        if head[:2] in (b"P2", b"P5"):
            return _read_pgm(path, file, head), None
        try:
            with warnings.catch_warnings():
                warnings.simplefilter(
                    "ignore"
                )  # Of metadata, and of sizes that are within our limit.
                return _read_with_pillow(path, file)
        except (MapfFlowError, MemoryError):
            raise
        except Exception as error:  # Each of Pillow's decoders has errors of its own.
            raise BadFileError(f"{path} is a damaged image: {error}") from None


def _read_pgm(path: FilePath, file: BinaryIO, head: bytes) -> Grey:
    """Pillow decodes plain and 16-bit PGM pixel by pixel, and ignores a size that is too small."""
    header = _PGM_HEADER.match(head)
    if header is None or not 0 < int(header[4]) < 65536:
        raise BadFileError(f"{path}: a PGM header must give the width, height and largest grey")
    kind, width, height, white = map(int, header.groups())
    check_map_size(width, height, str(path))
    file.seek(header.end())
    if kind == 5:
        samples = _binary_samples(file, width * height, np.dtype("u1" if white < 256 else ">u2"))
    else:
        samples = _plain_samples(path, file, width * height)
    if len(samples) != width * height:
        held = "fewer" if len(samples) < width * height else "more"
        raise BadFileError(
            f"{path}: the header says {width} × {height} pixels, but the file holds {held}"
        )
    if samples.max() > white:
        raise BadFileError(
            f"{path}: a pixel is {samples.max()}, but the header says {white} at most"
        )
    if white != 255 or samples.dtype != np.uint8:
        samples = ((np.arange(white + 1) * 65535 + white // 2) // white // 257).astype(np.uint8)[
            samples
        ]
    return samples.reshape(height, width)


def _binary_samples(file: BinaryIO, count: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    start = file.tell()
    spare = os.fstat(file.fileno()).st_size - start - count * dtype.itemsize
    if spare < 0:
        return np.empty(0, dtype)
    file.seek(start - 1)
    if file.read(2) != b"\r\n" or not spare:
        file.seek(start)
    samples = np.frombuffer(file.read((count + 2) * dtype.itemsize), np.uint8)
    # A closing line break is not a pixel.
    if spare <= 2 and not samples[count * dtype.itemsize :].tobytes().strip():
        return samples[: count * dtype.itemsize].view(dtype)
    return np.zeros(count + 1, dtype)


def _plain_samples(path: FilePath, file: BinaryIO, count: int) -> NDArray[Any]:
    parts, held = [np.empty(0, np.uint16)], 0
    while held <= count and (lines := file.read(MEGABYTE) + file.readline()):
        text = re.sub(rb"#[^\r\n]*", b"", lines)
        if text.translate(None, b"0123456789 \t\r\n\v\f"):
            raise BadFileError(f"{path}: the pixels of a plain PGM must be whole numbers")
        if text.strip():
            parts.append(np.fromstring(text, float, sep=" ").clip(max=65535).astype(np.uint16))
            held += len(parts[-1])
    return np.concatenate(parts)


def _read_with_pillow(path: FilePath, file: BinaryIO) -> tuple[Grey, Mask | None]:
    image = _open_image(path, file)
    width, height = image.size
    check_map_size(width, height, str(path))
    if image.format == "PNG" and not _png_is_whole(file):
        raise BadFileError(
            f"{path}: the header says {width} × {height} pixels, but the file holds another number"
        )
    image.load()
    has_alpha = image.mode in ("LA", "PA", "RGBA") or "transparency" in image.info
    grey = np.empty((height, width), np.uint8)
    translucent = np.empty((height, width), bool) if has_alpha else None
    # In bands, so that a large colour image is never held twice.
    rows = max(1, _BAND_PIXELS // width)
    for top in range(0, height, rows):
        band = image.crop((0, top, width, min(top + rows, height)))
        grey[top : top + rows] = _grey_of(band)
        if translucent is not None:
            translucent[top : top + rows] = _translucent_of(band)
    return grey, translucent


def _open_image(path: FilePath, file: BinaryIO) -> Any:
    """Not `Image.open`, which has a size limit of its own and knows formats that run programs."""
    from PIL import (
        BmpImagePlugin,
        GifImagePlugin,
        JpegImagePlugin,
        PngImagePlugin,
        PpmImagePlugin,
        TiffImagePlugin,
    )

    kinds: dict[tuple[bytes, ...], Any] = {
        (b"\x89PNG",): PngImagePlugin.PngImageFile,
        (b"BM",): BmpImagePlugin.BmpImageFile,
        (b"\xff\xd8",): JpegImagePlugin.JpegImageFile,
        (b"GIF8",): GifImagePlugin.GifImageFile,
        (b"II*", b"MM\0*"): TiffImagePlugin.TiffImageFile,
        (b"P1", b"P3", b"P4", b"P6"): PpmImagePlugin.PpmImageFile,
    }
    file.seek(0)
    magic = file.read(4)
    file.seek(0)
    for prefixes, kind in kinds.items():
        if magic.startswith(prefixes):
            return kind(file)
    raise BadFileError(f"{path} is not a PGM, PPM, PBM, PNG, BMP, JPEG, TIFF or GIF image")


def _png_is_whole(file: BinaryIO) -> bool:
    """Whether the rows match the header. Pillow would fill missing rows with black."""
    file.seek(16)
    width, height, depth, colour, _, _, interlaced = struct.unpack(">IIBBBBB", file.read(13))
    least = height * (1 + (width * depth * _PNG_CHANNELS[colour] + 7) // 8)
    most = least + (4 * height + 16 if interlaced else 0)
    inflater, held = zlib.decompressobj(), 0
    file.seek(8)
    while len(chunk := file.read(8)) == 8 and chunk[4:] != b"IEND":
        end = file.tell() + int.from_bytes(chunk[:4], "big")
        while chunk[4:] == b"IDAT" and held <= most:
            if not (data := file.read(min(16384, end - file.tell()))):
                break
            held += len(inflater.decompress(data))
        file.seek(end + 4)
    return bool(least <= held <= most)


def _grey_of(band: Any) -> Grey:
    if band.mode.startswith("I"):
        return (np.asarray(band).clip(0, 65535) // 257).astype(np.uint8)
    if band.mode in ("1", "L", "LA"):
        return np.asarray(band.convert("L"))
    red, green, blue, _ = (np.asarray(part, np.uint32) for part in band.convert("RGBA").split())
    # Rec. 601 luma, rounded at 16 bits and then cut to 8.
    return (((299 * red + 587 * green + 114 * blue) * 257 + 500) // 257_000).astype(np.uint8)


def _translucent_of(band: Any) -> Mask:
    if band.mode.startswith("I"):
        return np.asarray(np.asarray(band) == band.info["transparency"])
    return np.asarray(band.convert("RGBA").getchannel("A")) < 255
