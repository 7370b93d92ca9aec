"""PNG: the colour key at its own depth, all 16 bits of a sample, cICP, and APNG's blending."""

import struct
from typing import IO, Any

import numpy as np
from PIL import Image

from fernboard.images import colour_space
from fernboard.images.raster import DEEP, Raster
from fernboard.images.readers import pillow

_GREY, _RGB, _GREY_ALPHA, _RGBA = 0, 2, 4, 6  # colour types
_OVER, _SOURCE = 1, 0  # ways to blend


def read(image: Image.Image, stream: IO[bytes]) -> Raster:
    raster, chunks = pillow.raster(image), _chunks(stream)
    depth, kind = chunks[b"IHDR"][8:10]
    if len(points := chunks.get(b"cICP", b"")) == 4:  # it comes before all other tags
        space = colour_space.from_code_points(*points[:2])
        if not (space.notes and raster.profile):  # which may well map HDR's tones
            raster = raster._replace(profile=None, space=space)
    stored = tuple(np.frombuffer(chunks.get(b"tRNS", b"")[:6].ljust(6), ">u2").tolist())
    is_stored = b"tRNS" in chunks and image.info.get("transparency") in (stored, stored[0])
    if kind == _GREY and depth in (2, 4) and is_stored:
        white = (1 << depth) - 1
        return raster._replace(key=((stored[0] & white) * 255 // white,))
    if depth < 16 or kind == _GREY:
        return raster
    if getattr(image, "is_animated", False):  # only Pillow's 8 bits can be had
        key = tuple(each >> 8 for each in stored) if is_stored else raster.key
        return raster._replace(converted=DEEP, key=key)
    if kind == _GREY_ALPHA:
        samples = pillow.unpacked(stream, "RGBA", "RGBA").view(">u2")
        return raster._replace(samples=samples, model="L")
    # Taken as little-endian, each sample gives its other byte.
    samples = raster.samples * np.uint16(256) + pillow.unpacked(
        stream, image.mode, f"{image.mode};16L"
    )
    key = stored if is_stored else raster.key and tuple(each * 257 for each in raster.key)
    return raster._replace(samples=samples, key=key)


def seek(image: Any, number: int) -> None:
    """Go to an APNG's frame, and load it. Pillow would blend alpha as if it were a colour."""
    image.seek(number)
    if number and image.tile and image.blend_op == _OVER and image.mode in ("RGBA", "LA"):
        box, image.blend_op = image.info["bbox"], _SOURCE
        under = image._new(image.im.crop(box)).convert("RGBA")
        both = Image.alpha_composite(under, image.crop(box).convert("RGBA"))
        image.paste(both.convert(image.mode), box)
    image.load()


def _chunks(stream: IO[bytes]) -> dict[bytes, bytes]:
    """Return the beginning of each chunk that comes before the samples."""
    chunks: dict[bytes, bytes] = {}
    at = 8
    while True:
        stream.seek(at)
        length, name = struct.unpack(">I4s", stream.read(8))
        if name in (b"IDAT", b"fdAT", b"IEND"):
            return chunks
        chunks[name] = stream.read(min(length, 16))
        at += length + 12
