"""HEIC and AVIF: the primary picture, whole, with its depth, its crop and its colour space."""

import io
import struct
from typing import IO

from PIL import Image

from fernboard.core.checks import check_storable
from fernboard.core.errors import FernError
from fernboard.core.extras import require
from fernboard.images import colour_space
from fernboard.images.raster import DEEP, TURNS, Raster
from fernboard.images.readers import pillow
from fernboard.images.readers.boxes import Box

_AV1 = {b"avif", b"avis"}
_PICTURES = {b"mif1", b"mif2", b"heic", b"heix", b"heim", b"heis", *_AV1}


def brands(stream: IO[bytes]) -> set[bytes]:
    first = next(Box.file(stream).children(), None)
    data = first.read(256) if first and first.name == b"ftyp" else b""
    return {data[at : at + 4] for at in range(0, len(data), 4)}


def is_heif(stream: IO[bytes]) -> bool:
    return bool(brands(stream) & _PICTURES)


def is_video(stream: IO[bytes]) -> bool:
    """Say whether a file is a sequence that only PyAV reads. It may have a cover too."""
    found = brands(stream)
    return b"msf1" in found and not found & _AV1 and bool(Box.file(stream).find(b"moov").name)


def read_file(stream: IO[bytes], max_pixels: int) -> Raster:
    if brands(stream) & _AV1:
        if (image := pillow.opened(stream)) is None:
            raise FernError("the AVIF file is damaged or cut short, or this Pillow lacks AVIF")
        check_storable(*image.size, max_pixels)
        return read_avif(image, stream)._replace(frames=getattr(image, "n_frames", 1))
    file = require("pillow_heif", "heif", "a HEIC or HEIF picture").open_heif(stream)
    check_storable(file.size[0], file.size[1], max_pixels)
    # libheif puts the tiles together, and crops, turns and mirrors. EXIF's orientation is an echo.
    raster = pillow.raster(file.to_pillow())
    return raster._replace(
        converted=DEEP * (file.info["bit_depth"] > 8), turn=TURNS[1], frames=len(file)
    )


def read_avif(image: Image.Image, stream: IO[bytes]) -> Raster:
    raster, file = pillow.raster(image), Box.file(stream)
    deep = None
    for box in _properties(file.find(b"meta")):
        data = box.read(32)
        if box.name == b"pixi":
            deep = max(data[5:], default=8) > 8
        elif box.name == b"colr" and data.startswith(b"nclx"):
            space = colour_space.from_code_points(*struct.unpack_from(">2H", data, 4))
            raster = raster._replace(space=space)
        elif box.name == b"clap":
            raster = _cropped(raster, *struct.unpack(">4IiIiI", data))
    if deep is None:  # then the first configuration of the codec says, in a tile or in a track
        tables = file.find(b"meta", b"iprp").read() + file.find(b"moov").read()
        deep = bool(b"".join(tables.split(b"av1C")[1:2]).ljust(3, b"\0")[2] & 0x40)
    return raster._replace(converted=DEEP * deep)


def _properties(meta: Box) -> list[Box]:
    """Return those of the primary item."""
    primary = int.from_bytes(meta.find(b"pitm").read(8)[4:])
    boxes = list(meta.find(b"iprp", b"ipco").children())
    table = io.BytesIO(meta.find(b"iprp", b"ipma").read())
    version, flags, count = struct.unpack(">B2xBI", table.read(8).ljust(8, b"\0"))
    width = 1 + (flags & 1)
    for _ in range(count):
        item = int.from_bytes(table.read(4 if version else 2))
        entries = [int.from_bytes(table.read(width)) for _ in range(table.read(1)[0])]
        if item == primary:
            numbers = (entry & (1 << 8 * width - 1) - 1 for entry in entries)
            return [boxes[number - 1] for number in numbers if number]
    return []


def _cropped(raster: Raster, *fractions: int) -> Raster:
    """A clean aperture has a size, and an offset from the middle. One that is senseless is none."""
    if 0 in fractions[1::2]:
        return raster
    width, height, right, down = (
        a / b for a, b in zip(fractions[::2], fractions[1::2], strict=True)
    )
    rows, columns, _ = raster.samples.shape
    x, y = int((columns - width) / 2 + right), int((rows - height) / 2 + down)
    if min(x, y, width - 1, height - 1) < 0 or x + width > columns or y + height > rows:
        return raster
    return raster._replace(samples=raster.samples[y : y + int(height), x : x + int(width)])
