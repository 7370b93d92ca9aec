"""JPEG 2000: each channel's depth, and the ICC profile."""

import struct
from typing import IO

import numpy as np
from PIL import Image

from fernboard.core.extras import require
from fernboard.images.raster import DEEP, Raster
from fernboard.images.readers import pillow
from fernboard.images.readers.boxes import Box

_CODESTREAM = b"\xff\x4f\xff\x51"
_LONGEST_SIZ = 42 + 3 * 4


def read(image: Image.Image, stream: IO[bytes]) -> Raster:
    raster, file = pillow.raster(image), Box.file(stream)
    if not (head := file.read(_LONGEST_SIZ)).startswith(_CODESTREAM):
        head = file.find(b"jp2c").read(_LONGEST_SIZ)
        colours = file.find(b"jp2h", b"colr").read()
        if colours[:1] in (b"\2", b"\3"):
            raster = raster._replace(profile=raster.profile or colours[3:])
    (count,) = struct.unpack_from(">H", head, 40)
    bits = np.frombuffer(head, np.uint8)[42::3][:count].astype(int) % 128 + 1
    samples, held = raster.samples, 8 * raster.samples.itemsize
    if image.mode in ("P", "PA") or len(bits) != samples.shape[2] or (bits == held).all():
        return raster
    if (bits <= held).all():  # Pillow shifts them up, which leaves white short
        white = (1 << held) - (1 << held - bits)
        scaled = np.rint(samples * (((1 << held) - 1) / white)).clip(0, (1 << held) - 1)
        return raster._replace(samples=scaled.astype(samples.dtype))
    if samples.all():
        return raster._replace(converted=DEEP)
    # Pillow rounds the brightest samples up and past white, to 0.
    codecs = require("imagecodecs", "codecs", "a JPEG 2000 picture of more than 8 bits a sample")
    exact = np.atleast_3d(codecs.jpeg2k_decode(file.read(file.end)))
    exact = exact + (exact.dtype.kind == "i") * np.float32(2) ** (bits - 1)
    return raster._replace(samples=(exact / ((1 << bits) - 1)).astype(np.float32))
