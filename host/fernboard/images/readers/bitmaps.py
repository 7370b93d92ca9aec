"""The simple formats: what their headers say that Pillow passes over."""

import io
import re
import struct
from typing import IO, Any

from PIL import Image

from fernboard.core.checks import MAX_PIXELS, MAX_PROFILE
from fernboard.core.errors import FernError
from fernboard.images.raster import DEEP, Raster
from fernboard.images.readers import pillow, png

_BC6H = 95, 96  # as DXGI numbers them
_CUBE, _VOLUME = 0x200, 0x200000


def _fields(stream: IO[bytes], at: int, layout: str) -> tuple[Any, ...]:
    stream.seek(at)
    size = struct.calcsize(layout)
    return struct.unpack(layout, stream.read(size).ljust(size, b"\0"))


def read_sun(image: Image.Image, stream: IO[bytes]) -> Raster:
    bits, kind = _fields(stream, 12, ">I4xI")
    if bits < 32:
        return pillow.raster(image)
    samples = pillow.unpacked(stream, "RGBA", "ARGB" if kind == 3 else "ABGR")  # Pillow has X last
    return _unless_all_clear(Raster.of(samples))


def read_xpm(_image: Image.Image, stream: IO[bytes]) -> Raster:
    """Pillow takes the last six digits of any colour."""

    def six_digits(colour: re.Match[bytes]) -> bytes:
        step = len(digits := colour[2]) // 3
        return colour[1] + b"".join((digits[n * step :][:step] * 2)[:2] for n in range(3))

    stream.seek(0)
    text = re.sub(rb'(?m)^(".*\sc\s+#)((?:[0-9a-fA-F]{3}){1,4})\b', six_digits, stream.read())
    return pillow.raster(Image.open(io.BytesIO(text), formats=["XPM"]))


def read_photo_cd(image: Image.Image, stream: IO[bytes]) -> Raster:
    has_more = stream.seek(0, io.SEEK_END) > 1 << 20
    note = "it has larger sizes, which are not read; this is the one of 768x512"
    return pillow.raster(image)._replace(notes=(note,) * has_more)


def read_sgi(image: Image.Image, stream: IO[bytes]) -> Raster:
    return pillow.raster(image)._replace(converted=DEEP * (_fields(stream, 3, "B") == (2,)))


def read_dds(image: Image.Image, stream: IO[bytes]) -> Raster:
    (depth,) = _fields(stream, 24, "<I")
    name, *masks, shape, format, count = _fields(stream, 84, "<4s4x4I4xI12xI8xI")
    if name != b"DX10":
        format, count = 0, 1
    deep = format in _BC6H or (name == bytes(4) and max(mask.bit_count() for mask in masks) > 8)
    count = max(count, 1) * (6 if shape & _CUBE else max(depth, 1) if shape & _VOLUME else 1)
    return pillow.raster(image)._replace(converted=DEEP * deep, frames=count)


def read_tga(image: Image.Image, _stream: IO[bytes]) -> Raster:
    return _unless_all_clear(pillow.raster(image))


def read_bmp(image: Image.Image, stream: IO[bytes]) -> Raster:
    start = 14 * (image.format == "BMP")
    size, bits, packing, space, at, length = _fields(stream, start, "<I10xHI36x4s52x2I")
    if size == 12:
        (bits,), packing = _fields(stream, start + 10, "<H"), 0
    if not packing and image.mode in ("1", "L") and bits != (1 if image.mode == "1" else 8):
        # Pillow has taken the depth from the palette.
        samples = pillow.unpacked(stream, "P", "P" if bits == 8 else f"P;{bits}")
        return Raster.of(samples, white=1 if image.mode == "1" else 255)
    raster = _unless_all_clear(pillow.raster(image))
    if size == 124 and space == b"DEBM" and raster.profile is None:  # an embedded profile
        stream.seek(start + at)
        raster = raster._replace(profile=stream.read(min(length, MAX_PROFILE)) or None)
    return raster


def _unless_all_clear(raster: Raster) -> Raster:
    """Many programs leave the fourth byte of these formats at 0, and mean nothing by it."""
    if raster.samples.shape[2] == 4 and raster.samples.any() and not raster.samples[..., 3].any():
        return raster._replace(samples=raster.samples[..., :3])
    return raster


def read_apple_icon(_image: Image.Image, stream: IO[bytes]) -> Raster:
    fresh: Any = pillow.opened(stream)
    return pillow.raster(fresh.icns.getimage())  # the image itself lacks the entry's palette


def read_icon(
    stream: IO[bytes], size: tuple[int, int] | None, max_pixels: int = MAX_PIXELS
) -> Raster:
    """Read the entry of an icon or a cursor that is of this size, or largest; and then deepest."""

    def rank(place: tuple[int, int]) -> tuple[bool, int, int]:
        if _fields(stream, place[1], "4s") == (b"\x89PNG",):
            width, height, bits = *_fields(stream, place[1] + 16, ">2I"), 32
        else:
            width, height, bits = _fields(stream, place[1] + 4, "<2I2xH")
            height //= 2  # it counts the mask
        return (width, height) == size, width * height, bits

    (count,) = _fields(stream, 4, "<H")
    length, at = best = max((_fields(stream, 14 + 16 * n, "<2I") for n in range(count)), key=rank)
    _, area, bits = rank(best)
    if area > max_pixels:
        raise FernError(f"the icon has {area:,} pixels, past the limit of {max_pixels:,}")
    stream.seek(at)
    if (data := stream.read(min(length, 1 << 26))).startswith(b"\x89PNG"):
        return png.read(Image.open(entry := io.BytesIO(data)), entry)
    width, height = struct.unpack_from("<2I", data, 4)
    head = struct.pack(
        "<3H2B2x2H2I", 0, 1, 1, width % 256, height // 2 % 256, 1, bits, len(data), 22
    )
    raster = pillow.raster(Image.open(io.BytesIO(head + data), formats=["ICO"]))
    if bits == 32 and not raster.samples[..., 3].any():  # then the mask counts, as it does at 24
        return pillow.raster(Image.open(io.BytesIO(head[:12] + b"\x18" + head[13:] + data)))
    return raster
