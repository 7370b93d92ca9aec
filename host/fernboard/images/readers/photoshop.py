"""Photoshop: the merged picture. Pillow takes layers for pages, and selections for alpha."""

import io
import re
import struct
from typing import IO, Any

import numpy as np
from PIL import Image

from fernboard.core.checks import check_storable
from fernboard.core.errors import FernError
from fernboard.images.colour_space import ColourSpace
from fernboard.images.raster import COLOURS, Raster
from fernboard.images.readers import pillow

SIGNATURES = (b"8BPS\0\1",)
_PROFILE, _VERSION = 1039, 1057  # resources; the second says whether there is a merged picture
_BITMAP, _INDEXED = 0, 2
_MODELS = {1: "L", 3: "RGB", 4: "CMYK", 8: "L", 9: "LAB"}  # duotone is shown as grey
_TYPES = {8: "u1", 16: ">u2", 32: ">f4"}
_MOST_RESOURCES = 1 << 28  # bytes


def read_file(stream: IO[bytes], max_pixels: int) -> Raster:
    stream.seek(12)
    channels, height, width, bits, mode = struct.unpack(">H2I2H", stream.read(14))
    check_storable(width, height, max_pixels)
    _section(stream, 0)  # the colour table
    resources, layers = _resources(_section(stream, _MOST_RESOURCES)), _section(stream, 1024)
    if resources.get(_VERSION, b"")[4:5] == b"\0":
        raise FernError("it has only layers; save it again with Maximize Compatibility, or as PNG")
    if mode in (_BITMAP, _INDEXED):
        return pillow.raster(Image.open(stream, formats=["PSD"]))
    if mode not in _MODELS or bits not in _TYPES or channels < COLOURS[_MODELS[mode]]:
        raise FernError("it is a Photoshop file in a mode that is not read; save it as RGB")
    model = _MODELS[mode]
    # Deep layers are in a block of their own. A count of them above 0 says that there is no alpha.
    found = re.search(rb"^(?!\0{4})....(..)|8BIMLr(?:16|32)....(..)", layers, re.DOTALL)
    selections = found and int.from_bytes(found[1] or found[2], signed=True) > 0
    count = COLOURS[model] + (channels > COLOURS[model] and not selections)
    rows = _rows(stream, width * bits // 8, height, channels, count)
    samples = np.moveaxis(rows.view(_TYPES[bits]).reshape(count, height, width), 0, 2)
    if count > COLOURS[model] and model != "LAB" and bits < 32:
        samples = _without_matte(samples, (1 << bits) - 1)
    return Raster(
        samples,
        model,
        inverted=model == "CMYK",
        profile=resources.get(_PROFILE) or None,
        space=ColourSpace(gamma=1.0 if bits == 32 else None),
    )


def _section(stream: IO[bytes], most: int) -> bytes:
    """Pass over a section, and return its beginning."""
    (length,) = struct.unpack(">I", stream.read(4))
    data = stream.read(min(length, most))
    stream.seek(length - len(data), io.SEEK_CUR)
    return data


def _resources(data: bytes) -> dict[int, bytes]:
    found, at = {}, 0
    while at + 12 <= len(data):
        number, named = struct.unpack_from(">4xHB", data, at)
        at += 8 + (named & ~1)
        (length,) = struct.unpack_from(">I", data, at)
        found[number] = data[at + 4 : at + 4 + length]
        at += 4 + length + length % 2
    return found


def _rows(stream: IO[bytes], row_bytes: int, height: int, channels: int, count: int) -> Any:
    """Return the bytes of the first `count` channels."""
    (compression,) = struct.unpack(">H", stream.read(2))
    if compression > 1:
        raise FernError("its merged picture is compressed as ZIP, which is not read")
    length = row_bytes * height * count
    if compression:
        lengths = np.frombuffer(stream.read(2 * height * channels), ">u2")
        length = int(lengths[: height * count].sum())
    size, codec = (row_bytes, height * count), "packbits" if compression else "raw"
    return np.asarray(Image.frombytes("L", size, stream.read(length), codec, "L"))


def _without_matte(samples: Any, white: int) -> Any:
    """Photoshop lays the merged colours over white. Some other programs leave them straight."""
    colours, alpha = samples[..., :-1].astype(np.float32), samples[..., -1:]
    if (covered := colours - (white - alpha)).min() < -white / 255:
        return samples
    np.divide(covered * white, alpha, out=colours, where=alpha > 0)
    return np.dstack([np.rint(colours).clip(0, white).astype(alpha.dtype), alpha])
